"""Measure live cleaning: the time per chunk, and the error at each delay beside ICA and regression.

python tests/benchmarks/live.py [--referee FOLDER] [--seeds N ...] [--only quality|latency]
"""

import argparse
import importlib
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import mne
import numpy as np
from scipy import signal

import mne_ocular
from mne_ocular.evaluation import simulate
from mne_ocular.streaming import StreamCleaner

DELAYS_S = (0.0, 0.05, 0.2)
CHUNK, N_RUNS = 32, 7
# Scenes without eye activity are cleaned with a fit on the same layout with it.
CALIBRATION = {"no-eyes": "clinical"}


def stream(raw, make):
    """Clean as live, then undo the delay, and annotate the blinks that were reported."""
    blinks = []
    live = make(raw.info, on_blink=blinks.append)
    data = np.hstack([live.process(raw.get_data()), live.flush()])[:, live.delay_samples :]
    marks = mne.Annotations([b.onset for b in blinks], [b.duration for b in blinks], "blink")
    return mne.io.RawArray(data, raw.info).set_annotations(marks)


def cleaners(calibration, peers):
    defl = partial(StreamCleaner, mne_ocular.DEFL().fit(calibration))
    makers = {f"DEFL {1000 * s:g} ms": partial(defl, delay_s=s) for s in DELAYS_S}
    makers["DEFL adapting"] = partial(defl, adapt=True)
    makers |= {f"RLS {1000 * s:g} ms": partial(StreamCleaner.rls, delay_s=s) for s in DELAYS_S}
    live = {name: partial(stream, make=make) for name, make in makers.items()}
    return live | {"ICA": peers.ica, "regression": peers.regression}


def quality(folder, seeds):
    sys.path.insert(0, str(folder))
    referee, peers = map(importlib.import_module, ("referee", "peers"))
    for number, case in enumerate([*referee.TRUTH_CASES, "clinical", "erp-study", "no-eyes"]):
        scores = {}
        for seed in seeds:
            scenes = referee.make_scenes(case, seed=seed)
            fits = referee.make_scenes(CALIBRATION.get(case, case), seed=seed)
            for scene, fit in zip(scenes, fits, strict=True):
                for name, clean in cleaners(fit.raw, peers).items():
                    rows = scores.setdefault(name, [])
                    if len(scene.truth) > 1 or not name.startswith(("ICA", "RLS")):
                        rows.append(referee.score_scene(clean, scene))
        if not number:
            print("case", "score", *scores, sep="\t")
        for measure in scores["regression"][0]:
            means = [
                f"{np.mean([row[measure] for row in rows]):.3f}"
                if rows and (measure == "error" or name.startswith(("DEFL", "RLS")))
                else "-"
                for name, rows in scores.items()
            ]
            print(case, measure, *means, sep="\t", flush=True)


def bandpass_callback(info):
    """The yardstick: a causal band-pass, as mne-lsl's ``stream.filter`` applies to each chunk."""
    sos = signal.butter(4, (1, 40), "band", fs=info["sfreq"], output="sos")
    state = np.zeros((len(sos), 2, info["nchan"]))

    def callback(data, timestamps, info):
        data, state[:] = signal.sosfilt(sos, data, axis=0, zi=state)
        return data, timestamps

    return callback


def milliseconds(callback, data, info):
    """The median and the 99th percentile over one run's chunks."""
    spent = []
    for start in range(0, len(data) - CHUNK, CHUNK):
        stamps = np.arange(start, start + CHUNK) / info["sfreq"]
        began = time.perf_counter()
        callback(data[start : start + CHUNK], stamps, info)
        spent.append(1000 * (time.perf_counter() - began))
    return np.percentile(spent, [50, 99])


def latency():
    print(f"ms per chunk of {CHUNK} samples by 64 channels: medians of {N_RUNS} runs of 2 minutes")
    print("rate", "cleaner", "median", "99th percentile", "in the worst run", sep="\t")
    for sfreq in 128, 256, 1000:
        raw = simulate("biosemi64", sfreq=sfreq, duration_s=120).raw
        info, data = raw.info, np.ascontiguousarray(raw.get_data().T, np.float32)
        defl = partial(StreamCleaner, mne_ocular.DEFL().fit(raw))
        lost = np.where(np.arange(64) == 9, np.nan, data)
        cases = {
            "band-pass": (bandpass_callback, data),
            "DEFL 0 ms": (defl, data),
            "DEFL 200 ms": (partial(defl, delay_s=0.2), data),
            "DEFL, a channel NaN": (defl, lost),
            "DEFL adapting": (partial(defl, adapt=True), data),
            "RLS 0 ms": (StreamCleaner.rls, data),
        }
        # The cleaners take turns, because a shared machine's speed drifts.
        runs = [
            [milliseconds(make(info), x, info) for make, x in cases.values()] for _ in range(N_RUNS)
        ]
        for name, own in zip(cases, np.swapaxes(runs, 0, 1), strict=True):
            figures = *np.median(own, axis=0), own[:, 1].max()
            print(f"{sfreq} Hz", name, *(f"{ms:.2f}" for ms in figures), sep="\t", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--referee", type=Path, help="the folder with referee.py, for quality")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--only", choices=["quality", "latency"])
    args = parser.parse_args()
    if args.only == "quality" and args.referee is None:
        parser.error("quality needs --referee")
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    if args.only != "quality":
        latency()
    if args.only != "latency" and args.referee is not None:
        quality(args.referee, args.seeds)


if __name__ == "__main__":
    main()
