"""Stretches of consecutive samples, as rows of start and stop."""

import numpy as np

from .._typing import Bools, Ints


def runs_of(mask: Bools) -> Ints:
    """Each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def joined(runs: Ints, gap: float = 0) -> Ints:
    """The runs in order, with those that overlap or lie at most ``gap`` apart made one."""
    if not len(runs):
        return runs
    starts, stops = runs[np.argsort(runs[:, 0], kind="stable")].T
    stops = np.maximum.accumulate(stops)
    is_apart = starts[1:] - stops[:-1] > gap
    return np.column_stack([starts[np.append(True, is_apart)], stops[np.append(is_apart, True)]])


def lasting(runs: Ints, shortest: float) -> Ints:
    return runs[runs[:, 1] - runs[:, 0] >= shortest]
