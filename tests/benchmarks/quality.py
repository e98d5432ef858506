"""How well our methods and their peers clean, on simulated and on real recordings.

    python tests/benchmarks/quality.py --quick           # a minute, and no download
    python tests/benchmarks/quality.py                   # the manual's tables
    python tests/benchmarks/quality.py --people $(seq 20) --runs 1 3 --figure people.png

The people are those of mne.datasets.eegbci, read from the folder MNE_OCULAR_DATA if that is set.
For every peer: pip install mne-icalabel onnxruntime meegkit
"""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

import joblib
import mne
import pandas as pd
import quality_real as real
import quality_report as report
from quality_cleaners import NAMES, UNTOUCHED
from quality_peers import missing_packages
from quality_simulated import DENSE_CAP, SCENES, SFREQ, score_scene

import mne_ocular

DURATION_S = 90
QUICK_DURATION_S = 40
KEYS = ["case", "table", "row", "cleaner"]


def arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--quick", action="store_true", help="one short seed, no people, no ICLabel or ASR")
    add("--people", type=int, nargs="*", default=[1, 2, 4], help="from 1 to 109; default: 1 2 4")
    add("--runs", type=int, nargs="+", default=[1], help="each person's runs; default: 1")
    add("--seeds", type=int, nargs="+", default=[0, 1, 2], help="default: 0 1 2")
    add("--cleaners", nargs="+", choices=NAMES[1:], help="default: all")
    add("--cache", type=Path, help="a folder for the peers' results; empty it if a peer changes")
    add("--jobs", type=int, default=1, help="how many processes to use")
    add("--tsv", type=Path, help="a file for every single score")
    add("--others-from", type=Path, help="an earlier --tsv, for the cleaners that are not run")
    add("--figure", type=Path, help="a file for the figure")
    add("--update-manual", action="store_true", help="rewrite the manual's tables and figure")
    args = parser.parse_args()
    if not all(1 <= person <= 109 for person in args.people):
        parser.error("--people takes numbers from 1 to 109.")
    if args.quick:
        args.people, args.seeds = [], args.seeds[:1]
        args.cleaners = args.cleaners or [n for n in NAMES if n not in ("ICLabel", "ASR")]
    args.names = installed([n for n in NAMES if n in [UNTOUCHED, *(args.cleaners or NAMES)]])
    args.earlier = pd.DataFrame(columns=[*KEYS, "value"])
    if args.others_from:  # without na_values, pandas would read the cleaner "None" as missing
        args.earlier = pd.read_csv(args.others_from, sep="\t", na_values="", keep_default_na=False)
        cases = {f"seed {n}" for n in args.seeds} | {f"person {n}" for n in args.people}
        if cases != {case for case in args.earlier["case"] if case.startswith(("seed", "person"))}:
            parser.error(f"{args.others_from} is of other seeds or people. Name the same ones.")
    if args.update_manual and not (
        args.people and {*args.names, *args.earlier["cleaner"]} >= {*NAMES}
    ):
        parser.error("--update-manual needs every cleaner, and people.")
    return args


def installed(names):
    for name in names:
        if missing := missing_packages(name):
            print(f"Skipping {name}, which needs: pip install {' '.join(missing)}", file=sys.stderr)
    return [name for name in names if not missing_packages(name)]


def tasks(args, cache):
    """Each piece of work: its case, its function and that function's arguments."""
    duration_s = QUICK_DURATION_S if args.quick else DURATION_S
    yield "one run", time_cleaners, args
    for seed in args.seeds:
        for scene in SCENES:
            yield f"seed {seed}", score_scene, scene, seed, duration_s, args.names, cache
    for person in args.people:
        for run in args.runs:
            yield f"person {person}", real.score_person, person, run, args.names, cache
        for score in (real.score_real_brain, real.score_rest, real.score_calm_bands):
            yield f"person {person}", score, person, args.names, cache
    if args.people:
        for path in real.labelled_files():
            yield path.name, real.score_labels, path


def perform(case, function, *arguments):
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [(case, *score) for score in function(*arguments)]


def time_cleaners(args):
    if args.people:
        return real.seconds(real.read_eegbci(args.people[0], real.EYES_OPEN), longest_min=10)
    raw = mne_ocular.evaluation.simulate(**DENSE_CAP.options, sfreq=SFREQ).raw
    return real.seconds(raw, longest_min=1)


def main():
    args = arguments()
    for person in args.people:  # a missing file stops the run now, and not after minutes
        for run in {real.EYES_OPEN, real.EYES_CLOSED, *args.runs}:
            real.eegbci_file(person, run)
    with tempfile.TemporaryDirectory() as scratch:
        cache = args.cache or Path(scratch)
        cache.mkdir(parents=True, exist_ok=True)
        work = (joblib.delayed(perform)(*task) for task in tasks(args, cache))
        results = joblib.Parallel(args.jobs)(work)

    scores = pd.DataFrame(
        [score for result in results for score in result], columns=[*KEYS, "value"]
    )
    scores = scores.groupby(KEYS, sort=False, as_index=False).mean()  # over each person's runs
    if args.others_from:
        scores = pd.concat([scores, args.earlier]).drop_duplicates(KEYS)
    found = report.tables(scores)
    print(f"Seeds: {args.seeds}. People: {args.people or 'none'}. MNE {mne.__version__}.\n")
    for name, table in found.items():
        print(f".. quality.py: {name}\n\n{table}\n")
    if args.tsv:
        scores.to_csv(args.tsv, sep="\t", index=False)
    if args.figure:
        report.figure(scores).savefig(args.figure)
    if args.update_manual:
        report.update_manual(found)
        report.figure(scores).savefig(report.FIGURE, dpi=90)


if __name__ == "__main__":
    main()
