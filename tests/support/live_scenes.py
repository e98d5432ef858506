"""Fitted cleaners and a feeding loop for the tests of live cleaning."""

from functools import cache
from itertools import pairwise

import numpy as np
from scenes import scene

import mne_ocular
from mne_ocular.streaming import StreamCleaner

KINDS = ("defl", "adapting", "rls")


@cache
def fitted(channels=None, remove="all", **options):
    """A DEFL from another run of the simulated person than ``scene(channels, **options)``."""
    calibration = scene(channels, duration_s=90, rng=1, **options).raw
    return mne_ocular.DEFL(remove=remove).fit(calibration, verbose="error")


def make(kind, info, **options):
    if kind == "rls":
        return StreamCleaner.rls(info, **options)
    cleaner = fitted(eog=True) if "VEOG" in info.ch_names else fitted()
    return StreamCleaner(cleaner, info, adapt=kind == "adapting", **options)


def feed(live, data, cuts=()):
    """The cleaned data, moved back by the delay."""
    parts = [live.process(data[:, a:b]) for a, b in pairwise([0, *cuts, data.shape[1]])]
    return np.hstack([*parts, live.flush()])[:, live.delay_samples :]


def error(cleaned, truth, rows=slice(19)):
    return np.linalg.norm((cleaned - truth)[rows]) / np.linalg.norm(truth[rows])
