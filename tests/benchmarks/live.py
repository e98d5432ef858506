"""Measure live cleaning: the time per chunk, and the error at each delay beside ICA and regression.

python tests/benchmarks/live.py [--seeds N ...] [--only quality|latency] [--cpu-time]
"""

import argparse
import time
import warnings
from functools import partial

import mne
import numpy as np
import pandas as pd
from quality_cleaners import able, clean
from quality_simulated import SFREQ, error
from scipy import signal

import mne_ocular
from mne_ocular.evaluation import simulate
from mne_ocular.streaming import StreamCleaner

DELAYS_S = (0.0, 0.05, 0.2)
CHUNK, N_RUNS = 32, 7
DURATION_S = 90
# The options of simulate.
SCENES = {
    "64 channels": {"channels": "biosemi64"},
    "19 channels and EOG": {"eog": True},
    "19 channels": {},
    "4 channels": {"channels": ["AF7", "AF8", "TP9", "TP10"]},
    "1 channel": {"channels": ["Fp1"]},
    "19, eyes still": {"blinks_per_min": 0, "saccades_per_min": 0},
    "19, deep sleep": {"behaviour": "deep-sleep"},
}


def stream(raw, make):
    """The recording cleaned as live, with the delay undone, and the blinks that were reported."""
    blinks = []
    live = make(raw.info, on_blink=blinks.append)
    data = np.hstack([live.process(raw.get_data()), live.flush()])[:, live.delay_samples :]
    return mne.io.RawArray(data, raw.info), blinks


def live_cleaners(calibration):
    defl = partial(StreamCleaner, mne_ocular.DEFL().fit(calibration))
    makers = {f"DEFL {1000 * s:g} ms": partial(defl, delay_s=s) for s in DELAYS_S}
    makers["DEFL adapting"] = partial(defl, adapt=True)
    if len(calibration.ch_names) > 1:
        makers |= {f"RLS {1000 * s:g} ms": partial(StreamCleaner.rls, delay_s=s) for s in DELAYS_S}
    return makers


def count_blinks(reported, events):
    """A true blink is found if its peak lies in a reported one. Each report counts once."""
    peaks_s = events.peak[events.kind == "blink"]
    holds = [peaks_s.between(blink.onset, blink.onset + blink.duration) for blink in reported]
    n_found = len({inside.idxmax() for inside in holds if inside.any()})
    return {"true": len(peaks_s), "found": n_found, "false": len(reported) - n_found}


def score(options, seed):
    """Yield each cleaner's scores. All are fitted on the scene, if it has eye activity."""
    record = partial(simulate, sfreq=SFREQ, duration_s=DURATION_S, rng=seed)
    scene = record(**options)
    has_eyes = not scene.events.empty
    for name, make in live_cleaners(scene.raw if has_eyes else record().raw).items():
        cleaned, blinks = stream(scene.raw, make)
        counts = count_blinks(blinks, scene.events)
        yield {"cleaner": name, "error": error(scene.clean, cleaned), **counts}
    # Fitted on data without eye activity, these two would not be what a live study uses.
    for name in able(["ICA", "Regression"], scene.raw) if has_eyes else []:
        yield {"cleaner": name, "error": error(scene.clean, clean(name, scene.raw))}


def quality(seeds):
    scores = pd.DataFrame(
        {"scene": scene, **row}
        for scene, options in SCENES.items()
        for seed in seeds
        for row in score(options, seed)
    )
    errors = scores.pivot_table("error", "scene", "cleaner", sort=False)
    print(errors.to_string(float_format="%.3f", na_rep="n/a"))
    print("\nBlinks, over all scenes")
    counts = scores.dropna().groupby("cleaner", sort=False)[["true", "found", "false"]].sum()
    print(counts.astype(int).to_string())


def bandpass_callback(info):
    """The yardstick: a causal band-pass, as mne-lsl's ``stream.filter`` applies to each chunk."""
    sos = signal.butter(4, (1, 40), "band", fs=info["sfreq"], output="sos")
    state = np.zeros((len(sos), 2, info["nchan"]))

    def callback(data, timestamps, info):
        data, state[:] = signal.sosfilt(sos, data, axis=0, zi=state)
        return data, timestamps

    return callback


def milliseconds(callback, data, info, clock):
    """The median and the 99th percentile over one run's chunks."""
    spent = []
    for start in range(0, len(data) - CHUNK, CHUNK):
        stamps = np.arange(start, start + CHUNK) / info["sfreq"]
        began = clock()
        callback(data[start : start + CHUNK], stamps, info)
        spent.append(1000 * (clock() - began))
    return np.percentile(spent, [50, 99])


def latency(clock):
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
            [milliseconds(make(info), x, info, clock) for make, x in cases.values()]
            for _ in range(N_RUNS)
        ]
        for name, own in zip(cases, np.swapaxes(runs, 0, 1), strict=True):
            figures = *np.median(own, axis=0), own[:, 1].max()
            print(f"{sfreq} Hz", name, *(f"{ms:.2f}" for ms in figures), sep="\t", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--only", choices=["quality", "latency"])
    parser.add_argument(
        "--cpu-time", action="store_true", help="do not count the waits for a busy processor"
    )
    args = parser.parse_args()
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    if args.only != "quality":
        latency(time.thread_time if args.cpu_time else time.perf_counter)
    if args.only != "latency":
        quality(args.seeds)


if __name__ == "__main__":
    main()
