"""Find closures: the lids fall, stay down, and rise again.

A high-pass takes away the plateau but not the two edges, so a closure is found as a pair of them.
From about 0.5 Hz it turns each edge into a peak, with one flank that is the lids' and a gentler one
that is the filter's. Speeds tell those apart. "Tuned" means on simulated drowsiness behind usual
high-passes, and against false closures in the recordings of some twenty waking people.
"""

import numpy as np
from scipy import signal

from .._signal.baseline import bridged
from .._signal.resample import DECIMATED_HZ, correlate, decimated_samples, gaussian_kernel
from .._typing import Bools, Floats, Ints
from .blinks import WIDTH_S
from .events import CLOSURE, Events, cover, new_events, peak_samples
from .eyes import BlinkModel
from .padded import PaddedSegments, untied, windows
from .patterns import explained

LONGEST_CLOSURE_S = 10.0  # of longer ones, each edge is cleaned as slow activity of the eyes
_EDGE = decimated_samples(0.25)  # physiology: drowsy lids do most of a move in twice this time
_LEVEL = decimated_samples(0.05)  # the level on either side of an edge is averaged over twice this
_USUAL = decimated_samples(3.0)  # the level with open eyes is the median of this time
EDGE_KERNEL = np.zeros(2 * (_EDGE + _LEVEL) + 1)
EDGE_KERNEL[: 2 * _LEVEL + 1], EDGE_KERNEL[-2 * _LEVEL - 1 :] = np.array([-1, 1]) / (2 * _LEVEL + 1)
# Shares of the typical blink's height. Few looks upward are as large; the lids open more slowly
# than they close, so less of that edge is seen. Tuned.
_MIN_CLOSING, _MIN_OPENING = 0.55, 0.35
_MIN_ABOVE = 0.2  # tuned: how far the closed lids must stand above the usual level at first
# In typical heights a second. Tuned: a peak with both flanks faster than this is surely a blink.
_BRISK = 4.0
_GENTLER = 0.7  # tuned: a flank that the filter made has at most this share of the edge's speed
_SPEED_KERNEL = -np.gradient(gaussian_kernel(0.025, decimated_samples(0.1))) * DECIMATED_HZ
_EDGE_NOISE_SD = 1.5  # tuned: the background allowed for in the pattern of the two edges


def edge_times(trace: Floats, edges: Ints, sign: int) -> tuple[Floats, Floats]:
    """The middle and the duration of each edge, from the spread of its speed over time."""
    speeds = np.maximum(sign * np.diff(windows(trace, edges, _EDGE + _LEVEL)), 0) ** 2 + 1e-300
    lags = np.arange(speeds.shape[1]) - (speeds.shape[1] - 1) / 2
    middles = speeds @ lags / speeds.sum(axis=1)
    variances = speeds @ lags**2 / speeds.sum(axis=1) - middles**2
    # The squared speed of a half cosine has a standard deviation of 0.18 of its duration.
    return edges + middles, np.maximum(np.sqrt(np.maximum(variances, 0)) / 0.18, 2)


def closures_between(trace: Floats, closings: Ints, openings: Ints) -> Events:
    """The closures that these edges of the blink trace begin and end."""
    (first, closing), (last, opening) = (
        edge_times(trace, closings, 1),
        edge_times(trace, openings, -1),
    )
    sizes = edge_sizes(trace)
    return new_events(
        len(closings),
        kind=CLOSURE,
        confirmed=True,
        onset=first - closing / 2,
        peak=(first + last) / 2,
        stop=last + opening / 2,
        amplitude=(sizes[closings] - sizes[openings]) / 2,
        half_width=np.maximum(last - first, 1),
        rise_speed=np.pi / 2 / closing,
        fall_speed=np.pi / 2 / opening,
    )


def edge_sizes(trace: Floats) -> Floats:
    """At each sample, the level a quarter of a second later less that as long before."""
    return correlate(trace[None], EDGE_KERNEL)[0]


def _speed(trace: Floats) -> Floats:
    """The slope, in the trace's units a second."""
    return correlate(trace[None], _SPEED_KERNEL)[0]


def _are_brisk(trace: Floats, blinks: Events, height: float) -> Bools:
    speeds = windows(_speed(trace), peak_samples(blinks), _EDGE)
    return (
        np.minimum(speeds[:, :_EDGE].max(axis=1), -speeds[:, _EDGE:].min(axis=1)) > _BRISK * height
    )


def _closes_from_rest(trace: Floats, speed: Floats, closing: int, height: float) -> bool:
    """The end of a dip rises too, but only to the usual level. A K-complex has just fallen."""
    usual = np.median(trace[max(closing - _USUAL, 0) : closing])
    is_above = trace[closing : closing + _EDGE + 1].max() - usual > _MIN_ABOVE * height
    fall_before = -speed[closing - 3 * _EDGE : closing].min()
    return bool(
        is_above and fall_before <= _GENTLER * speed[closing - _EDGE : closing + _EDGE].max()
    )


def _stays_closed(speed: Floats, closing: int, opening: int) -> bool:
    """Whether the edges lie too far apart for one blink, with no rise that would make them two."""
    rise = speed[min(closing + 2 * _EDGE, opening) : opening + 2 * _EDGE].max()
    fall = -speed[opening - _EDGE : opening + _EDGE].min()
    return bool(opening - closing >= WIDTH_S[1] * DECIMATED_HZ and rise <= _GENTLER * fall)


def find_closures(
    padded: PaddedSegments,
    trace: Floats,
    model: BlinkModel,
    noise_sd: Floats,
    blinks: Events,
    sensitivity: float = 1.0,
) -> Events:
    """Pairs of large edges that have the lids' pattern. Only slow ``blinks`` can be part of one."""
    if not model.is_tall:
        return new_events()
    is_brisk, height = _are_brisk(trace, blinks, model.height), model.height / sensitivity
    blinks, slow_peaks = blinks[is_brisk], blinks["peak"][~is_brisk]
    trace = bridged(trace, cover(blinks, len(trace)))
    sizes, speed = edge_sizes(trace), _speed(trace)
    allowed = padded.inside & ~cover(blinks, len(trace), _EDGE, _EDGE)

    def edges(sign: int, share: float) -> Ints:
        signed = untied(sign * sizes, padded.inside, model.noise_sd)
        found = signal.find_peaks(signed, height=share * height)[0]
        found = found[allowed[found]]
        return found[signed[found] >= windows(signed, found, 2 * _EDGE).max(axis=1)]

    closings, openings = edges(1, _MIN_CLOSING), edges(-1, _MIN_OPENING)
    # After a high-pass the trace also sinks by itself, but less and slower than when the lids open.
    plainness = sizes[openings] * windows(speed, openings, _EDGE).min(axis=1)
    # Closed lids cannot blink or close again, and nothing is known beyond the end of a segment.
    ends = np.flatnonzero(padded.inside[:-1] & ~padded.inside[1:]) + 1
    limits = np.sort(np.concatenate([ends, closings, peak_samples(blinks)]))
    pairs = []
    for closing in closings:
        limit = min(limits[limits > closing][0], closing + decimated_samples(LONGEST_CLOSURE_S))
        is_later = (openings > closing) & (openings < limit)
        if not (is_later.any() and _closes_from_rest(trace, speed, closing, height)):
            continue
        opening = openings[is_later][plainness[is_later].argmax()]
        holds_a_blink = ((slow_peaks > closing - _EDGE) & (slow_peaks < opening + _EDGE)).any()
        if not holds_a_blink or _stays_closed(speed, closing, opening):
            pairs.append((closing, opening))
    closings, openings = np.array(pairs, int).reshape(-1, 2).T
    seen = (padded.at(closings, EDGE_KERNEL) - padded.at(openings, EDGE_KERNEL)) / 2
    pattern, claimed = (model.pattern / noise_sd)[:, None], (model.filter @ seen)[None]
    real = explained(seen / noise_sd[:, None], pattern, claimed, _EDGE_NOISE_SD)
    return closures_between(trace, closings[real], openings[real])
