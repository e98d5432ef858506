"""Find closures: the lids fall, stay down, and rise again.

A high-pass takes away the plateau but not the two edges, so a closure is found as a pair of them.
From about 0.5 Hz it turns each edge into a peak, with one flank that is the lids' and a gentler one
that is the filter's. Speeds tell those apart. "Tuned" means on simulated drowsiness behind usual
high-passes, and against false closures in the recordings of some twenty waking people.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

from .._signal.baseline import bridged
from .._signal.resample import DECIMATED_HZ, correlate, decimated_samples, gaussian_kernel
from .._typing import Bools, Floats, Ints
from .blinks import WIDTH_S
from .events import CLOSURE, Events, cover, merge, new_events, peak_samples
from .eyes import BlinkModel
from .padded import PaddedSegments, untied, windows
from .patterns import explained
from .saccades import steps_at

LONGEST_CLOSURE_S = 10.0  # of longer ones, the closing and the reopening are an event each
_LONGEST = decimated_samples(LONGEST_CLOSURE_S)
_EDGE = decimated_samples(0.25)  # physiology: drowsy lids do most of a move in twice this time
_FASTEST_EDGE = decimated_samples(0.12)  # physiology: only a saccade is over sooner
_LEVEL = decimated_samples(0.05)  # the level on either side of an edge is averaged over twice this
_USUAL = decimated_samples(3.0)  # the level with open eyes is the median of this time
EDGE_KERNEL = np.zeros(2 * (_EDGE + _LEVEL) + 1)
EDGE_KERNEL[: 2 * _LEVEL + 1], EDGE_KERNEL[-2 * _LEVEL - 1 :] = np.array([-1, 1]) / (2 * _LEVEL + 1)
_SPEED_KERNEL = -np.gradient(gaussian_kernel(0.025, decimated_samples(0.1))) * DECIMATED_HZ
# Shares of the typical blink's height. Few looks upward are as large; the lids open more slowly
# than they close, so less of that edge is seen. Tuned.
_MIN_CLOSING, _MIN_OPENING = 0.55, 0.35
_MIN_REOPENED = 0.45  # of the closing edge; at 0.1 Hz a high-pass alone gives up to 0.3
_REPORTED_ALONE = 0.8  # tuned: a smaller edge without its partner may be a slow look up or down
_MIN_ABOVE = 0.2  # tuned: how far the closed lids must stand above the usual level at first
# In typical heights a second. Tuned: a peak with both flanks faster than this is surely a blink.
_BRISK = 4.0
_GENTLER = 0.7  # tuned: a flank that the filter made has at most this share of the edge's speed
_EDGE_NOISE_SD = 1.5  # tuned: the background allowed for in the pattern of an edge


class _Lids(NamedTuple):
    """The lids' trace without the brisk blinks, in heights of the smallest typical blink."""

    level: Floats
    sizes: Floats  # see edge_sizes
    speed: Floats  # a second


def _edge_times(trace: Floats, edges: Ints, sign: int) -> tuple[Floats, Floats]:
    """The middle and the duration of each edge, from the spread of its speed over time."""
    speeds = np.maximum(sign * np.diff(windows(trace, edges, _EDGE + _LEVEL)), 0) ** 2 + 1e-300
    lags = np.arange(speeds.shape[1]) - (speeds.shape[1] - 1) / 2
    middles = speeds @ lags / speeds.sum(axis=1)
    variances = speeds @ lags**2 / speeds.sum(axis=1) - middles**2
    # The squared speed of a half cosine has a standard deviation of 0.18 of its duration.
    return edges + middles, np.maximum(np.sqrt(np.maximum(variances, 0)) / 0.18, 2)


def edge_sizes(trace: Floats) -> Floats:
    """At each sample, the level a quarter of a second later less that as long before."""
    return correlate(trace[None], EDGE_KERNEL)[0]


def _speed(trace: Floats) -> Floats:
    return correlate(trace[None], _SPEED_KERNEL)[0]


def closures_between(trace: Floats, closings: Ints, openings: Ints) -> Events:
    """The closures that these edges of the blink trace begin and end."""
    first, closing = _edge_times(trace, closings, 1)
    last, opening = _edge_times(trace, openings, -1)
    rises, falls = (steps_at(trace, edges, EDGE_KERNEL) for edges in (closings, openings))
    return new_events(
        len(closings),
        kind=CLOSURE,
        confirmed=True,
        onset=first - closing / 2,
        peak=(first + last) / 2,
        stop=last + opening / 2,
        amplitude=(rises - falls) / 2,
        half_width=np.maximum(last - first, 1),
        rise_speed=np.pi / 2 / closing,
        fall_speed=np.pi / 2 / opening,
    )


def _halves_of_closures(trace: Floats, edges: Ints, sign: int) -> Events:
    """Closings (``sign`` 1) or reopenings (-1) alone. Width and the other edge's speed are NaN."""
    middles, durations = _edge_times(trace, edges, sign)
    halves = new_events(
        len(edges),
        kind=CLOSURE,
        onset=middles - durations / 2,
        peak=middles,
        stop=middles + durations / 2,
        amplitude=sign * steps_at(trace, edges, EDGE_KERNEL),
    )
    halves["rise_speed" if sign > 0 else "fall_speed"] = np.pi / 2 / durations
    return halves[durations > _FASTEST_EDGE]


def _are_brisk(trace: Floats, blinks: Events) -> Bools:
    speeds = windows(_speed(trace), peak_samples(blinks), _EDGE)
    return np.minimum(speeds[:, :_EDGE].max(axis=1), -speeds[:, _EDGE:].min(axis=1)) > _BRISK


def _closes_from_rest(lids: _Lids, closing: int) -> bool:
    """The end of a dip rises too, but only to the usual level. A K-complex has just fallen."""
    usual = np.median(lids.level[max(closing - _USUAL, 0) : closing])
    is_above = lids.level[closing : closing + _EDGE + 1].max() - usual > _MIN_ABOVE
    fall_before = -lids.speed[closing - 3 * _EDGE : closing].min()
    rise = lids.speed[closing - _EDGE : closing + _EDGE].max()
    return bool(is_above and fall_before <= _GENTLER * rise)


def _stays_closed(lids: _Lids, closing: int, opening: int) -> bool:
    """Whether the edges lie too far apart for one blink, with no rise that would make them two."""
    rise = lids.speed[min(closing + 2 * _EDGE, opening) : opening + 2 * _EDGE].max()
    fall = -lids.speed[opening - _EDGE : opening + _EDGE].min()
    return bool(opening - closing >= WIDTH_S[1] * DECIMATED_HZ and rise <= _GENTLER * fall)


def _pairs(lids: _Lids, closings: Ints, openings: Ints, limits: Ints, slow_blinks: Ints) -> Ints:
    """Each closing with the plainest opening before the next limit, as ``(2, n_pairs)``."""
    # After a high-pass the trace also sinks by itself, but less and slower than when the lids open.
    plainness = lids.sizes[openings] * windows(lids.speed, openings, _EDGE).min(axis=1)
    pairs = []
    for closing in closings:
        limit = min(limits[limits > closing].min(), closing + _LONGEST)
        is_later = (openings > closing) & (openings < limit)
        is_later &= -lids.sizes[openings] > _MIN_REOPENED * lids.sizes[closing]
        if not (is_later.any() and _closes_from_rest(lids, closing)):
            continue
        opening = openings[is_later][plainness[is_later].argmax()]
        holds_a_blink = ((slow_blinks > closing - _EDGE) & (slow_blinks < opening + _EDGE)).any()
        if not holds_a_blink or _stays_closed(lids, closing, opening):
            pairs.append((closing, opening))
    return np.array(pairs, int).reshape(-1, 2).T


def _is_alone(lids: _Lids, edge: int, sign: int, limits: Ints, slow_blinks: Ints) -> bool:
    """Whether an edge goes one way only, and the lids then stay shut for long, or had."""
    others = np.append(limits, slow_blinks[np.abs(slow_blinks - edge) > 2 * _EDGE])
    into_closure = sign * (others - edge)
    if ((into_closure > 0) & (into_closure < _LONGEST)).any():
        return False
    speeds = sign * lids.speed[edge - 3 * _EDGE : edge + 3 * _EDGE]
    return bool(-speeds.min() < _GENTLER * speeds.max())


def find_closures(
    padded: PaddedSegments,
    trace: Floats,
    model: BlinkModel,
    noise_sd: Floats,
    blinks: Events,
    sensitivity: float = 1.0,
) -> Events:
    """Large edges that have the lids' pattern. Only slow ``blinks`` can turn out to be such."""
    if not model.is_tall:
        return new_events()
    is_brisk = _are_brisk(trace / model.height, blinks)
    brisk, slow = peak_samples(blinks[is_brisk]), peak_samples(blinks[~is_brisk])
    trace = bridged(trace, cover(blinks[is_brisk], len(trace)))
    level = trace * sensitivity / model.height
    allowed = padded.inside & ~cover(blinks[is_brisk], len(trace), _EDGE, _EDGE)
    sizes = edge_sizes(level)
    if np.abs(sizes[allowed]).max(initial=0) < _MIN_CLOSING:  # as in most of a waking recording
        return new_events()
    lids = _Lids(level, sizes, _speed(level))

    def edges(sign: int, share: float) -> Ints:
        signed = untied(sign * lids.sizes, padded.inside, 1.0)
        found = signal.find_peaks(signed, height=share)[0]
        found = found[allowed[found]]
        return found[signed[found] >= windows(signed, found, 2 * _EDGE).max(axis=1)]

    def have_the_pattern(seen: Floats) -> Bools:
        pattern, claimed = (model.pattern / noise_sd)[:, None], (model.filter @ seen)[None]
        return explained(seen / noise_sd[:, None], pattern, claimed, _EDGE_NOISE_SD)

    closings, openings = edges(1, _MIN_CLOSING), edges(-1, _MIN_OPENING)
    # Closed lids cannot blink or close again, and nothing is known beyond the ends of a segment.
    limits = np.concatenate([np.flatnonzero(np.diff(padded.inside)) + 1, closings, brisk])
    first, last = _pairs(lids, closings, openings, limits, slow)
    real = have_the_pattern((padded.at(first, EDGE_KERNEL) - padded.at(last, EDGE_KERNEL)) / 2)
    found = [closures_between(trace, first[real], last[real])]

    openings = openings[lids.sizes[openings] < -_MIN_CLOSING]
    limits = np.concatenate([limits, openings, last[real]])
    for sign, some in (1, np.setdiff1d(closings, first[real])), (-1, np.setdiff1d(openings, last)):
        some = np.array([edge for edge in some if _is_alone(lids, edge, sign, limits, slow)], int)
        halves = _halves_of_closures(
            trace, some[have_the_pattern(padded.at(some, EDGE_KERNEL))], sign
        )
        was_a_blink = cover(blinks, len(trace))[peak_samples(halves)]
        is_plain = halves["amplitude"] * sensitivity > _REPORTED_ALONE * model.height
        halves["confirmed"] = is_plain | was_a_blink
        found.append(halves)
    return merge(*found)
