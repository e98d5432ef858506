"""Peaks that follow each other in a way that blinks seldom do, but brain waves or filters do."""

import numpy as np
from scipy import ndimage

from .._signal.resample import DECIMATED_HZ, decimated_samples
from .._typing import Bools, Floats
from .events import Events, peak_samples

# Physiology: periodic discharges recur at 1.3 to 3.5 Hz. The lids flutter faster, and less evenly.
_BEAT_PERIOD_S, _BEAT_JITTER = (0.28, 0.75), 0.25
# Physiology: rhythmic frontal delta is slower than this, and the lids flutter faster.
_FASTEST_DELTA_HZ = 3.3
_RESTLESS = 2.8  # the period in half widths: 2 for a sine, and more if the lids rest in between
_ALIKE = 2.5  # in height. The rebound of a high-passed blink is smaller than that
_ABOVE_LEVEL, _AROUND = 0.8, decimated_samples(2.0)  # in heights: a half for a sine, 1 for a blink
# Read off real blinks behind a causal high-pass at 1 Hz: the ripple comes about 0.4 s later, is
# twice as wide or more, and follows a fall of twice the blink's height.
_RIPPLE_DELAY, _RIPPLE_WIDTH, _RIPPLE_FALL = decimated_samples(0.7), 1.5, 1.6


def at_a_beat(peaks: Events) -> Bools:
    """Which peaks lie midway between their neighbours, at the pace of periodic discharges."""
    periods = np.diff(peaks["peak"]) / DECIMATED_HZ
    is_steady = np.zeros(len(peaks), bool)
    is_steady[1:-1] = (
        (np.abs(np.diff(periods)) < _BEAT_JITTER * periods[1:])
        & (periods[1:] > _BEAT_PERIOD_S[0])
        & (periods[1:] < _BEAT_PERIOD_S[1])
    )
    return is_steady


def in_a_delta_rhythm(trace: Floats, peaks: Events) -> Bools:
    """Which peaks are among three or more alike that follow each other slowly and without rest.

    A rhythm swings to both sides of the level around it, and the lids only to one.
    """
    periods, widths, heights = np.diff(peaks["peak"]), peaks["half_width"], peaks["amplitude"]
    is_linked = (
        (periods > DECIMATED_HZ / _FASTEST_DELTA_HZ)
        & (periods < _RESTLESS * np.minimum(widths[1:], widths[:-1]))
        & (np.abs(np.diff(np.log(heights))) < np.log(_ALIKE))
    )
    is_between = np.zeros(len(peaks), bool)
    is_between[1:-1] = is_linked[1:] & is_linked[:-1]
    for i in np.flatnonzero(is_between):
        peak = round(peaks["peak"][i])
        level = np.median(trace[max(peak - _AROUND, 0) : peak + _AROUND])
        is_between[i] = trace[peak] - level < _ABOVE_LEVEL * heights[i]
    return ndimage.binary_dilation(is_between)


def are_ripples(trace: Floats, blinks: Events) -> Bools:
    """A steep causal high-pass follows each blink with a deep trough and then a wider peak."""
    first, second = blinks[:-1], blinks[1:]
    troughs = np.minimum.reduceat(trace, peak_samples(blinks))[:-1]
    is_ripple = np.zeros(len(blinks), bool)
    is_ripple[1:] = (
        (second["peak"] - first["peak"] < _RIPPLE_DELAY)
        & (second["half_width"] > _RIPPLE_WIDTH * first["half_width"])
        & (trace[peak_samples(first)] - troughs > _RIPPLE_FALL * first["amplitude"])
    )
    return is_ripple
