"""Run the five papers' experiments, and write each paper's figure beside ours.

python tests/benchmarks/reproduce.py [PAPER ...] [--repetitions N] [--tsv FILE]
"""

import argparse
import importlib
import inspect
import sys
import traceback
from numbers import Real
from pathlib import Path

import mne
import pandas as pd

PAPERS = ("defl", "ssa", "rls_ica", "tpe_ae", "ewt_sca")
COLUMNS = ["experiment", "measure", "paper", "ours"]


def reproduce(paper, n_repetitions=None):
    """The table of one paper. Only simulations have repetitions."""
    run = importlib.import_module(f"papers.{paper}").run
    repeats = n_repetitions and "n_repetitions" in inspect.signature(run).parameters
    rows = run(n_repetitions=n_repetitions) if repeats else run()
    return pd.DataFrame([[as_text(row[key]) for key in COLUMNS] for row in rows], columns=COLUMNS)


def as_text(value):
    if value is None or (isinstance(value, Real) and pd.isna(value)):
        return "-"
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("papers", nargs="*", help=f"any of {', '.join(PAPERS)} (default: all)")
    parser.add_argument("--repetitions", type=int, help="of a simulation (default: the paper's)")
    parser.add_argument("--tsv", type=Path, help="also write the table to this file")
    args = parser.parse_args()
    if unknown := set(args.papers) - set(PAPERS):
        parser.error(f"unknown paper {', '.join(sorted(unknown))}: choose from {', '.join(PAPERS)}")
    if args.repetitions is not None and args.repetitions < 1:
        parser.error("--repetitions must be at least 1")

    sys.path.insert(0, str(Path(__file__).parents[1] / "support"))  # the tests' helpers
    from shared_data import DATA

    if not DATA.is_dir():
        parser.error("the recordings were not found: set MNE_OCULAR_DATA to their folder")
    mne.set_log_level("error")
    tables, failed = {}, []
    for paper in args.papers or PAPERS:
        try:
            tables[paper] = reproduce(paper, args.repetitions)
        except Exception:  # the other papers take minutes, and are still wanted
            traceback.print_exc()
            failed.append(paper)
        else:
            print(f"\n{paper}\n{tables[paper].to_string(index=False)}", flush=True)
    if args.tsv and tables:
        pd.concat(tables, names=["method"]).droplevel(1).to_csv(args.tsv, sep="\t")
    return f"failed: {', '.join(failed)}" if failed else 0


if __name__ == "__main__":
    sys.exit(main())
