"""Where the gain of a whole recording changes.

Sleep, muscles and the eyes each change some bands on some channels. Only a gain moves the slow
and the fast level of all channels at once, and by one factor. The limits were tuned on the same
recordings as those in ``failing``.
"""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._signal.vitals import Vitals, median_of, shared_level, usual_of
from .._typing import Floats

_SIDE = 5  # windows that are compared before and after a change
_LEAST = np.log(1.8)  # the detector bears less than this
_LEAST_ON_FEW, _FEW = np.log(3.0), 4  # few channels agree by chance more often
_SAME, _SAME_SHARE = np.log(1.25), 0.2  # how far two ratios may differ: this, or of their size


def _factor(before: Floats, after: Floats) -> Floats | None:
    """Each channel's change of gain as a logarithm, from its two levels; None if it is no gain."""
    slow, fast = (usual_of(new) - usual_of(old) for old, new in zip(before, after, strict=True))
    common = float(median_of(fast, 0))
    slack = max(_SAME, _SAME_SHARE * abs(common))
    is_large = abs(common) > (_LEAST if len(fast) >= _FEW else _LEAST_ON_FEW)
    is_alike = median_of(np.abs(fast - common), 0) < slack / 2
    if not (is_large and is_alike and abs(median_of(slow, 0) - common) < slack):
        return None
    return np.where(np.abs(fast) < abs(common) / 4, 0.0, common)  # an EOG may keep its own gain


def find_gain_changes(vitals: Vitals) -> tuple[list[int], Floats]:
    """The windows at which the gain changes, and each stretch's gains over the longest one's."""
    n_channels, n_windows = vitals.fast.shape
    if n_windows < 2 * _SIDE:
        return [], np.ones((1, n_channels))
    levels = np.array([vitals.slow, vitals.fast])
    shared = shared_level(vitals.fast).astype(float)
    sides = sliding_window_view(shared, _SIDE)
    steps = np.nan_to_num(median_of(sides[_SIDE:], 1) - median_of(sides[:-_SIDE], 1))
    sharpness = np.abs(np.nan_to_num(sides[_SIDE:].mean(axis=1) - sides[:-_SIDE].mean(axis=1)))
    candidates = np.flatnonzero(np.abs(steps) > _LEAST)
    changes: list[int] = []
    for at in (_SIDE + candidates[np.argsort(-sharpness[candidates])]).tolist():
        is_new = all(abs(at - other) >= _SIDE for other in changes)
        before, after = levels[..., at - _SIDE : at], levels[..., at : at + _SIDE]
        if is_new and _factor(before, after) is not None:
            changes.append(at)
    # A change must also hold for the whole stretches between it and its neighbours.
    while True:
        borders = [0, *sorted(changes), n_windows]
        stretches = np.split(levels, borders[1:-1], axis=2)
        factors = [_factor(before, after) for before, after in pairwise(stretches)]
        changes = [at for at, f in zip(borders[1:-1], factors, strict=True) if f is not None]
        if len(changes) == len(factors):
            logs = np.cumsum(np.array([np.zeros(n_channels), *factors]), axis=0)
            return changes, np.exp(logs - logs[np.argmax(np.diff(borders))])


def change_point(steps: Floats) -> int:
    """The most likely sample at which the variance of all rows changes."""
    power = np.nan_to_num(steps) ** 2
    power = (power / np.maximum(power.mean(axis=1, keepdims=True), np.finfo(float).tiny)).sum(0)
    n_before, n_after = np.arange(1, len(power)), np.arange(len(power) - 1, 0, -1)
    # The jump of an offset would pull the estimate toward the quiet side.
    power = np.minimum(power, 4 * np.quantile(power, 0.95)) + np.finfo(float).tiny
    before, after = np.cumsum(power)[:-1] / n_before, np.cumsum(power[::-1])[-2::-1] / n_after
    return 1 + int(np.argmin(n_before * np.log(before) + n_after * np.log(after)))
