"""Sketch the detected events as traces, to guide a cleaner."""

import numpy as np
from scipy import ndimage, special

from .._signal.resample import DECIMATED_HZ
from .._typing import Floats
from .events import LIDS, SACCADE, Events, cover, of_kind, peak_samples

_NEAR_S, _FADE_S = 3.0, 2.0


def _place(events: Events, half: int, waves: Floats, n_times: int) -> Floats:
    samples = peak_samples(events)[:, None] + np.arange(2 * half + 1)
    total = np.bincount(samples.ravel(), waves.ravel(), n_times + 2 * half)
    return total[half : half + n_times].astype(float)


def _lags(events: Events, half: int) -> Floats:
    return (np.round(events["peak"]) - events["peak"])[:, None] + np.arange(-half, half + 1)


def event_regressors(events: Events, n_times: int) -> Floats:
    """Three idealised traces: smooth bumps for the lids, and the gaze along each pattern."""
    blinks, saccades = of_kind(events, *LIDS), of_kind(events, SACCADE)
    lags = _lags(blinks, 120)
    rise, fall = blinks["peak"] - blinks["onset"], blinks["stop"] - blinks["peak"]
    rise, fall = np.maximum(rise, 2)[:, None], np.maximum(fall, 2)[:, None]
    sigma = blinks["half_width"][:, None] / 1.177 * np.where(lags < 0, rise, fall) / (rise + fall)
    matched_at_peaks = blinks["amplitude"][:, None] * np.exp(-0.5 * (lags / sigma) ** 2)
    traces = [_place(blinks, 120, matched_at_peaks, n_times)]
    lags = _lags(saccades, 6)
    speeds = special.ndtr(lags) - special.ndtr(lags - 1)
    for steps in saccades["step"].T:
        traces.append(np.cumsum(_place(saccades, 6, steps[:, None] * speeds, n_times)))
    return np.array(traces)


def nearness(events: Events, n_times: int, near_s: float = _NEAR_S) -> Floats:
    """1 within a few seconds of a confirmed event, fading to exactly 0 beyond."""
    reach = (near_s + _FADE_S / 2) * DECIMATED_HZ
    near = cover(events[events["confirmed"]], n_times, reach, reach).astype(float)
    return np.round(ndimage.uniform_filter1d(near, 2 * int(_FADE_S * DECIMATED_HZ / 2) + 1), 9)
