"""Measure closures: the lids fall, stay down, and rise again.

A high-pass takes away the plateau but not the two edges, so the model finds those.
"""

import numpy as np

from .._signal.resample import correlate, decimated_samples
from .._typing import Floats, Ints
from .events import CLOSURE, Events, merge, new_events
from .padded import windows
from .probabilities import LIKELY, PLAUSIBLE, Probabilities, runs

LONGEST_CLOSURE_S = 10.0  # of longer ones, the closing and the reopening are an event each
EDGE = decimated_samples(0.25)  # physiology: drowsy lids do most of a move in twice this time
_LEVEL = decimated_samples(0.05)  # the level on either side of an edge is averaged over twice this
_LAGS = np.arange(-EDGE - _LEVEL, EDGE + _LEVEL + 1)
EDGE_KERNEL = np.sign(_LAGS) * (np.abs(_LAGS) >= EDGE - _LEVEL) / np.sum(np.abs(_LAGS) <= _LEVEL)
_SD_OF_AN_EDGE = 0.18  # derived: of a half cosine's squared speed, as a share of its duration


def _edge_times(trace: Floats, edges: Ints, sign: int) -> tuple[Floats, Floats]:
    """The middle and the duration of each edge, from the spread of its speed over time."""
    speeds = np.maximum(sign * np.diff(windows(trace, edges, EDGE + _LEVEL)), 0) ** 2 + 1e-300
    lags = np.arange(speeds.shape[1]) - (speeds.shape[1] - 1) / 2
    middles = speeds @ lags / speeds.sum(axis=1)
    variances = speeds @ lags**2 / speeds.sum(axis=1) - middles**2
    return edges + middles, np.maximum(np.sqrt(np.maximum(variances, 0)) / _SD_OF_AN_EDGE, 2)


def edge_sizes(trace: Floats) -> Floats:
    """At each sample, the level a quarter of a second later less that as long before."""
    return correlate(trace[None], EDGE_KERNEL)[0]


def _sizes_at(trace: Floats, edges: Ints) -> Floats:
    return windows(trace, edges, EDGE + _LEVEL) @ EDGE_KERNEL


def closures_between(
    trace: Floats, closings: Ints, openings: Ints, probabilities: Floats
) -> Events:
    """The closures that these edges of the lids' trace begin and end."""
    first, closing = _edge_times(trace, closings, 1)
    last, opening = _edge_times(trace, openings, -1)
    return new_events(
        len(closings),
        kind=CLOSURE,
        probability=probabilities,
        onset=first - closing / 2,
        peak=(first + last) / 2,
        stop=last + opening / 2,
        amplitude=np.maximum(_sizes_at(trace, closings) - _sizes_at(trace, openings), 0) / 2,
        half_width=np.maximum(last - first, 1),
        rise_speed=np.pi / 2 / closing,
        fall_speed=np.pi / 2 / opening,
    )


def _halves_of_closures(trace: Floats, edges: Ints, sign: int, probabilities: Floats) -> Events:
    """Closings (``sign`` 1) or reopenings (-1) alone. Width and the other edge's speed are NaN."""
    middles, durations = _edge_times(trace, edges, sign)
    halves = new_events(
        len(edges),
        kind=CLOSURE,
        probability=probabilities,
        onset=middles - durations / 2,
        peak=middles,
        stop=middles + durations / 2,
        amplitude=np.maximum(sign * _sizes_at(trace, edges), 0),
    )
    halves["rise_speed" if sign > 0 else "fall_speed"] = np.pi / 2 / durations
    return halves


def measure_closures(trace: Floats, segment: Ints, said: Probabilities) -> Events:
    """Each closing with the opening that follows it, and the edges that have no partner.

    ``segment`` numbers the unbroken segment that each sample lies in.
    """
    (closings, closing_p), (openings, opening_p) = runs(said.closing), runs(said.opening)
    later = np.searchsorted(openings, closings)
    first = np.flatnonzero((later < len(openings)) & (np.diff(later, append=len(openings) + 1) > 0))
    last = later[first]
    is_pair = openings[last] - closings[first] <= decimated_samples(LONGEST_CLOSURE_S)
    is_pair &= segment[openings[last]] == segment[closings[first]]
    is_pair &= (closing_p[first] + opening_p[last]) / 2 >= LIKELY
    is_pair &= np.minimum(closing_p[first], opening_p[last]) >= PLAUSIBLE
    first, last = first[is_pair], last[is_pair]
    probabilities = np.maximum(closing_p[first], opening_p[last])
    closing_p, opening_p = closing_p**2, opening_p**2  # an edge alone may be a look up or down
    return merge(
        closures_between(trace, closings[first], openings[last], probabilities),
        _halves_of_closures(trace, np.delete(closings, first), 1, np.delete(closing_p, first)),
        _halves_of_closures(trace, np.delete(openings, last), -1, np.delete(opening_p, last)),
    )


def with_cut_closures(events: Events, n_times: int) -> Events:
    """The same events, but lids whose other edge lies outside the segment stay shut to its end."""
    events, longest = events.copy(), decimated_samples(LONGEST_CLOSURE_S)
    is_closure = events["kind"] == CLOSURE
    only_opens, only_closes = (
        is_closure & np.isnan(events[x]) for x in ("rise_speed", "fall_speed")
    )
    events["onset"][only_opens & (events["peak"] < longest)] = 0
    events["stop"][only_closes & (events["peak"] > n_times - longest)] = n_times - 1
    return events
