"""Estimate the slow eye activity that a first estimate has left, by Wiener gains on local power."""

import numpy as np
from scipy import ndimage

from .._signal.starlet import bands
from .._typing import Floats
from .bands import SLOW_BAND_HZ, SLOW_BAND_STRIDE, SLOW_HZ, local_mean, slow_band
from .fit import SlowModel
from .signs import weigh

# The slowest octave (51.1 s) and its local power (9.6 s). All else reaches less far.
REACH_S = 62.0

# The numbers below were tuned on simulated rolling, drowsiness, REM and frontal delta.
_WIDEN_S, _FADE_S = 3.0, 1.5  # a sign is found in the middle of what it stands for
_LONGEST_PAUSE_S = 30.0  # between two signs this close, the eyes only move less
_FIRST_TAIL_OCTAVE = 5  # below 0.3 Hz, the tail of a nearby event is reason enough to look
_PERIODS, _LONGEST_WINDOW_S = 4, 19.2  # over which the local power is averaged
# A brain event also shows outside the eyes' dimensions. Beyond their usual surges and the misfit
# of the eyes' patterns, that power is taken to put twice as much into the sources.
_SURGE, _MISFIT, _LEAK, _LEAK_S = 2.0, 0.03, 2.0, 1.1


def _at_slow_rate(x: Floats, n_times: int) -> Floats:
    return np.repeat(x, SLOW_BAND_STRIDE)[:n_times]


def _eyes_are_moving(model: SlowModel, left: Floats, n_times: int) -> Floats:
    """1 where a sign shows the eyes in the slow band ``left``, fading to exactly 0."""
    sign = weigh(model.signs, left).highest
    sign = ndimage.maximum_filter1d(sign, int(2 * _WIDEN_S * SLOW_BAND_HZ) | 1)
    sign = ndimage.grey_closing(sign, int(_LONGEST_PAUSE_S * SLOW_BAND_HZ) | 1)
    return np.round(local_mean(_at_slow_rate(sign, n_times), _FADE_S * SLOW_HZ), 9)


def _brain_events(model: SlowModel, slow: Floats, n_times: int) -> Floats:
    """The power that K-complexes and the like are expected to add to the sources."""
    n_picks, k = model.patterns.shape
    outside, inside = (
        local_mean(((filters @ slow[:n_picks]) ** 2).sum(axis=0), _LEAK_S * SLOW_BAND_HZ)
        for filters in (model.free, model.filters[:k, :n_picks])
    )
    excess = np.maximum(outside - _SURGE * model.free_power - _MISFIT * inside, 0)
    return _at_slow_rate(_LEAK * excess, n_times)


def slow_sources(
    model: SlowModel, low: Floats, removed: Floats, near_events: Floats, sensitivity: float = 1.0
) -> Floats | None:
    """The time courses ``(k, n_times)`` for ``model.patterns``; None if there is nothing to add.

    ``low`` ``(n_channels, n_times)`` are the data, ``removed`` ``(n_picks, n_times)`` is the first
    estimate, and ``near_events`` is 1 near an eye event, all at the slow rate. In each octave, the
    sources' measure less the first estimate is passed with the gain ``1 - noise / local power``.
    """
    (n_picks, k), n_times = model.patterns.shape, low.shape[1]
    filters, fast_sd = model.filters / model.fast_sd, model.fast_sd[:, None]
    known, left = filters[:k, :n_picks] @ removed, low.copy()
    left[:n_picks] -= removed
    left[n_picks:] -= fast_sd[n_picks:] * model.in_auxiliary @ known
    left = slow_band(left) / fast_sd
    moving = _eyes_are_moving(model, left, n_times)
    if not (moving.any() or near_events.any()):
        return None
    leak, sources = _brain_events(model, left, n_times), np.zeros((k, n_times))
    split = bands(np.vstack([filters @ low, known]), len(model.octaves))
    for index, (octave, x) in enumerate(zip(model.octaves, split, strict=True)):
        gate = moving if index < _FIRST_TAIL_OCTAVE else np.maximum(moving, near_events)
        if not gate.any():
            continue
        # An octave's period is about three times the spacing of its wavelet.
        window = min(_PERIODS * 3 * 2**index, _LONGEST_WINDOW_S * SLOW_HZ)
        missed = octave.from_traces @ x[:-k] - octave.from_sources @ x[-k:]
        share = (octave.from_traces[:, :k] ** 2).sum(axis=1, keepdims=True)
        noise = 1 + share * local_mean(leak, window)
        excess = np.maximum(sensitivity * local_mean(missed**2, window) / noise - 1, 0)
        sources += gate * (octave.to_sources @ (missed * excess / (excess + 1)))
    return sources
