"""Decode left from right hand imagery with CSP, with and without eye cleaning ahead of it.

Run: python tests/benchmarks/decoding.py [method ...]
"""

import sys
from pathlib import Path

import mne
import numpy as np
from mne.decoding import CSP, Vectorizer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import RepeatedStratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from mne_ocular.decoding import OcularTransformer

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))

from shared_data import read_eegbci

RUNS = ("S001R04", "S001R08", "S001R12")
TMIN_S, TMAX_S = -1.0, 4.0


def read_epochs():
    raws = [read_eegbci(run).filter(0.5, 40) for run in RUNS]
    raw = mne.concatenate_raws(raws)
    events, names = mne.events_from_annotations(raw, {"T1": 0, "T2": 1})
    return mne.Epochs(raw, events, names, TMIN_S, TMAX_S, baseline=None, preload=True)


def band(X, sfreq, low, high):
    """One band of each epoch, from 0.5 to 2.5 s after the cue."""
    X = mne.filter.filter_data(X, sfreq, low, high, method="iir")
    return X[..., round((0.5 - TMIN_S) * sfreq) : round((2.5 - TMIN_S) * sfreq)]


def slow_shift(X, sfreq, channels):
    """Some channels' mean in the half second after the cue, less that in the second before."""
    cue, second = round(-TMIN_S * sfreq), round(sfreq)
    X = X[:, channels]
    return X[..., cue : cue + second // 2].mean(axis=-1) - X[..., cue - second : cue].mean(axis=-1)


def decoders(info):
    sfreq = info["sfreq"]
    for low, high in (8, 30), (1, 30):
        step = FunctionTransformer(band, kw_args={"sfreq": sfreq, "low": low, "high": high})
        yield f"CSP, {low}-{high} Hz", [step, CSP(4, reg="ledoit_wolf", log=True)]
    # A control: this decoder can only read where the eyes went after the cue.
    channels = mne.pick_channels(info.ch_names, ["Af7.", "Af8.", "F7..", "F8.."])
    step = FunctionTransformer(slow_shift, kw_args={"sfreq": sfreq, "channels": channels})
    yield "slow shift beside the eyes", [step, Vectorizer()]


def main(methods):
    mne.set_log_level("error")
    epochs = read_epochs()
    X, y = epochs.get_data(), epochs.events[:, 2]
    folds = RepeatedStratifiedKFold(n_splits=5, n_repeats=4, random_state=0)
    print(f"{len(y)} trials of one person; mean accuracy over {folds.get_n_splits()} folds")
    print(f"One accuracy near .7 has a standard error of {np.sqrt(0.7 * 0.3 / len(y)):.2f}.")
    print("decoder", "no cleaning", *methods, sep="\t")
    for name, steps in decoders(epochs.info):
        scores = []
        for first in [], *([OcularTransformer(epochs.info, method=m)] for m in methods):
            pipeline = make_pipeline(*first, *steps, LinearDiscriminantAnalysis())
            scores.append(cross_val_score(pipeline, X, y, cv=folds, error_score="raise").mean())
        print(name, *(f"{score:.3f}" for score in scores), sep="\t", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["defl"])
