"""Measure the blinks that the model has found, on the lids' trace."""

import numpy as np

from .._signal.resample import decimated_samples
from .._typing import Bools, Floats, Ints
from .events import BLINK, Events, new_events
from .padded import highest_near, windows

REACH = decimated_samples(0.5)  # physiology: a blink leaves and regains its base this near its peak
_FLANK = REACH // 4  # and does most of that in this time
PEAK_SEARCH = decimated_samples(0.075)  # the model places a peak to within a frame or so
NO_HEIGHT = 1e-6  # in background levels; less is rounding, as between a peak and its mirror image


def _crossing(flanks: Floats, levels: Floats) -> Floats:
    """How far from the peak each flank (one a row, peak first) first sinks to its level."""
    has_sunk = flanks <= levels[:, None]
    after = np.where(has_sunk.any(axis=1), np.maximum(has_sunk.argmax(axis=1), 1), REACH)
    rows = np.arange(len(flanks))
    above, below = flanks[rows, after - 1], flanks[rows, after]
    return after - np.clip((levels - below) / np.maximum(above - below, 1e-300), 0, 1)


def _heights(cut: Floats) -> Floats:
    """How far each window's middle stands above its base: the higher of its sides' lowest points.

    A side ends where the trace rises above the peak again.
    """
    top, lowest = cut[:, [REACH]], []
    for flank in cut[:, REACH::-1], cut[:, REACH:]:
        has_sunk = np.minimum.accumulate(flank, axis=1) < top - NO_HEIGHT
        is_beyond = np.logical_or.accumulate((flank > top + NO_HEIGHT) & has_sunk, axis=1)
        lowest.append(np.where(is_beyond, top, flank).min(axis=1))
    return np.maximum(top[:, 0] - np.maximum(*lowest), NO_HEIGHT)


def _kept_apart(blinks: Events) -> Events:
    """End each blink where the next begins. In a burst their feet overlap."""
    earlier, later = blinks[:-1], blinks[1:]
    overlap = earlier["stop"] > later["onset"]
    middle = (earlier["stop"] + later["onset"]) / 2
    border = np.clip(middle, earlier["peak"] + 0.5, later["peak"] - 0.5)[overlap]
    earlier["stop"][overlap] = later["onset"][overlap] = border
    return blinks


def measure_blinks(trace: Floats, inside: Bools, near: Ints, probabilities: Floats) -> Events:
    """The times, heights, widths and speeds of the blinks that peak near these samples."""
    peaks = highest_near(trace, inside, near, PEAK_SEARCH)
    # On the flat top of a long blink that is a mere ripple, and the peak lies further off.
    cut = windows(trace, peaks, REACH)
    is_ripple = 4 * _heights(cut) < cut[:, REACH] - cut.min(axis=1)
    is_ripple &= 2 * cut[:, REACH - _FLANK : REACH + _FLANK].min(axis=1) > cut[:, REACH] + cut.min(
        1
    )
    peaks[is_ripple] = highest_near(trace, inside, near[is_ripple], REACH // 2)
    peaks, first = np.unique(peaks, return_index=True)
    cut = windows(trace, peaks, REACH)
    before, top, after = cut[:, REACH - 1 : REACH + 2].T
    bend, heights = np.minimum(before - 2 * top + after, -1e-300), _heights(cut)
    # The top of a parabola through those three samples:
    centres = peaks + np.clip(0.5 * (before - after) / bend, -0.5, 0.5)
    halves, bases, speeds = [], [], []
    for is_opening, flank in (False, cut[:, REACH::-1]), (True, cut[:, REACH:]):
        half, low = (_crossing(flank, top - part * heights) for part in (0.5, 0.75))
        slopes = -np.diff(flank) * (np.arange(REACH) <= low[:, None])
        if is_opening:  # which is so slow that its steepest sample would be the noise's
            slopes = (slopes[:, 1:] + slopes[:, :-1]) / 2
        # On a change of gaze, one flank is taller than the blink stands above the other.
        speeds.append(slopes.max(axis=1) / np.maximum(heights, top - flank[:, :_FLANK].min(axis=1)))
        # The foot is hidden in the background, so the flank's line is followed to the base.
        bases.append(np.minimum(low + np.maximum(1.6 * (low - half), 1), REACH))
        halves.append(half)
    blinks = new_events(
        len(peaks),
        kind=BLINK,
        probability=probabilities[first],
        onset=peaks - bases[0],
        peak=centres,
        stop=peaks + bases[1],
        amplitude=heights,
        half_width=np.maximum(halves[0] + halves[1], 1),
        rise_speed=speeds[0],
        fall_speed=speeds[1],
    )
    return _kept_apart(blinks)
