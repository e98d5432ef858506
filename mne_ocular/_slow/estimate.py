"""Estimate the slow eye activity that a first estimate has left, by Wiener gains on local power."""

import numpy as np

from .._signal.starlet import bands
from .._typing import Floats
from .bands import SLOW_HZ, local_mean
from .fit import SlowModel

# The slowest octave (51.1 s) and its local power (9.6 s). All else reaches less far.
REACH_S = 62.0
_ROUNDING = 1e-9  # of the background: running sums leave less than this where an estimate is zero

# These were tuned on simulated rolling, drowsiness, REM and frontal delta.
_FIRST_TAIL_OCTAVE = 5  # below 0.3 Hz, the tail of a nearby event is reason enough to look
_PERIODS, _LONGEST_WINDOW_S = 4, 19.2  # over which the local power is averaged


def slow_sources(
    model: SlowModel, low: Floats, removed: Floats, moving: Floats, near_events: Floats
) -> Floats | None:
    """The time courses ``(k, n_times)`` for ``model.patterns``; None if there is nothing to add.

    ``low`` ``(n_channels, n_times)`` are the data and ``removed`` ``(n_picks, n_times)`` is the
    first estimate. ``moving`` is the weight of slow gaze, and ``near_events`` is 1 near an eye
    event. All are at the slow rate. In each octave, the sources' measure less the first estimate
    is passed with the gain ``1 - noise / local power``. Where that is not allowed, the first
    estimate can only shrink, by the share of it that the data do not show.
    """
    if not (moving.any() or near_events.any()):
        return None
    (n_picks, k), filters = model.patterns.shape, model.filters / model.fast_sd
    known, sources = filters[:k, :n_picks] @ removed, np.zeros((k, low.shape[1]))
    # The slow octaves of a first estimate reach far beyond it, where nothing is to be undone.
    is_touched = np.abs(removed / model.fast_sd[:n_picks, None]).max(axis=0) > _ROUNDING
    touched = is_touched * np.maximum(2 * local_mean(is_touched.astype(float), SLOW_HZ) - 1, 0)
    split = bands(np.vstack([filters @ low, known]), len(model.octaves))
    for index, (octave, x) in enumerate(zip(model.octaves, split, strict=True)):
        gate = moving if index < _FIRST_TAIL_OCTAVE else np.maximum(moving, near_events)
        # An octave's period is about three times the spacing of its wavelet.
        window = min(_PERIODS * 3 * 2**index, _LONGEST_WINDOW_S * SLOW_HZ)
        taken = octave.from_sources @ x[-k:]
        missed = octave.from_traces @ x[:-k] - taken
        excess = np.maximum(local_mean(missed**2, window) - 1, 0)
        invented = -local_mean(missed * taken, window / 2) / (local_mean(taken**2, window / 2) + 2)
        undone = touched * (1 - gate) * np.clip(invented, 0, 1) * taken
        sources += octave.to_sources @ (gate * missed * excess / (excess + 1) - undone)
    return sources
