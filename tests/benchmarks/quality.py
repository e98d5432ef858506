"""How well our methods and their peers clean real and simulated recordings.

    python tests/benchmarks/quality.py --data DATA --fetch   # get the recordings, and score all
    python tests/benchmarks/quality.py --data DATA --quick   # our methods against the pass marks

doc/benchmarks.rst explains the scores. ICLabel needs: pip install mne-icalabel onnxruntime
"""

import argparse
import os
import sys
import tempfile
import warnings
from pathlib import Path

import joblib
import mne
import pandas as pd
import public_recordings
import quality_marks
import quality_people as people
import quality_real as real
import quality_report as report
import quality_simulated as simulated
from quality_cleaners import NAMES, OURS, UNTOUCHED, read_weights
from quality_peers import missing_packages

from mne_ocular._detection.network import weights_version

SEEDS = (0, 1)
KEYS = ["case", "table", "row", "cleaner"]


def arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--data", type=Path, default=os.environ.get("MNE_OCULAR_DATA"), help="or MNE_OCULAR_DATA")
    add("--fetch", action="store_true", help="first download what that folder lacks")
    add("--people", type=int, nargs="+", default=[], help="fetch these too, from motor imagery")
    add("--quick", action="store_true", help="no peers and one seed; fail if a mark is missed")
    add("--left-out", type=Path, help="a folder with without-group-G.npz, from python -m training")
    add("--cleaners", nargs="+", choices=NAMES[1:], help="default: all")
    add("--cache", type=Path, help="a folder for the peers' results; empty it if a peer changes")
    add("--jobs", type=int, default=1, help="how many processes to use")
    add("--tsv", type=Path, help="a file for every person's scores")
    add("--update-manual", action="store_true", help="rewrite the tables of README and manual")
    args = parser.parse_args()
    if args.data is None or not (args.fetch or args.data.is_dir()):
        parser.error("Name the folder of the recordings with --data, and fill it with --fetch.")
    if args.people and not (args.fetch and all(1 <= person <= 109 for person in args.people)):
        parser.error("--people takes numbers from 1 to 109, and needs --fetch.")
    if args.quick and (args.cleaners or args.left_out):
        parser.error("The pass marks of --quick are for our five methods, as they ship.")
    wanted = [UNTOUCHED, *(OURS if args.quick else args.cleaners or NAMES)]
    args.names = installed([name for name in NAMES if name in wanted])
    args.weights = []
    for group in range(people.N_GROUPS) if args.left_out else []:
        if not (path := args.left_out / f"without-group-{group}.npz").is_file():
            parser.error(f"{path} is missing: make it with python -m training --leave-out {group}.")
        args.weights.append(read_weights(path))
    if args.update_manual and args.names != NAMES:
        parser.error("--update-manual needs every cleaner.")
    if args.update_manual and any(one["version"] == weights_version() for one in args.weights):
        parser.error(f"{args.left_out} holds the shipped weights, which saw every patient.")
    return args


def installed(names):
    for name in names:
        if missing := missing_packages(name):
            print(f"Skipping {name}, which needs: pip install {' '.join(missing)}", file=sys.stderr)
    return [name for name in names if not missing_packages(name)]


def tasks(args, cache):
    """Each piece of work: its case, its function and that function's arguments."""
    data, shared = args.data, (args.names, cache)
    experiments = [
        (real.blinks, people.blinking(data)),
        (real.glances, people.glancing(data)),
        (real.at_rest, people.still(data)),
        (real.at_rest_with_eyes, people.still(data) + people.restless(data)),
        (real.asleep, people.sleepers(data)),
    ]
    for experiment, recordings in experiments:
        for recording in recordings:
            yield recording.person, experiment, recording, *shared
    for recording in people.labelled(data):
        yield recording.person, real.labels, recording
    for group, recordings in enumerate(people.patients(data)):
        for recording in recordings:
            if args.weights:
                weights = args.weights[group]
                yield recording.person, real.patient_left_out, recording, weights, *shared
            yield recording.person, real.patient, recording, *shared
    for seed in SEEDS[:1] if args.quick else SEEDS:
        for row in simulated.SCENES:
            yield f"seed {seed}", simulated.scene, row, seed, *shared
        yield f"seed {seed}", simulated.evoked, seed, *shared
    for recording in people.glancing(data)[:1] if {*OURS, "ICA"} <= {*args.names} else []:
        yield recording.person, real.processor_time, recording


def perform(case, function, *arguments):
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [(case, *score) for score in function(*arguments)]


def main():
    args = arguments()
    if args.fetch:
        public_recordings.fetch(args.data, args.people)
    with tempfile.TemporaryDirectory() as scratch:
        cache = args.cache or Path(scratch)
        cache.mkdir(parents=True, exist_ok=True)
        work = (joblib.delayed(perform)(*task) for task in tasks(args, cache))
        results = joblib.Parallel(args.jobs)(work)

    scores = pd.DataFrame([score for one in results for score in one], columns=[*KEYS, "value"])
    if len(failed := scores[scores["value"].isna()]):  # a mean would pass over them
        return f"These could not be scored:\n{failed}"
    scores = scores.groupby(KEYS, sort=False, as_index=False).mean()  # over each person's runs
    found = report.tables(scores)
    found["versions"] = f"These tables are of model {weights_version()} and MNE {mne.__version__}."
    for name, table in found.items():
        print(f".. quality.py: {name}\n\n{table}\n")
    if args.tsv:
        scores.to_csv(args.tsv, sep="\t", index=False)
    if args.update_manual:
        report.update_manual(found)
    if args.quick and (missed := quality_marks.missed(scores)):
        return "\n".join(["These pass marks were missed:", *missed])
    return 0


if __name__ == "__main__":
    sys.exit(main())
