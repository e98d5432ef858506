"""Find closures: the lids fall, stay down, and rise again.

A high-pass takes away the plateau but not the two edges, so a closure is found as a pair of them.
"""

import numpy as np
from scipy import signal

from .._signal.baseline import bridged
from .._signal.resample import correlate, decimated_samples
from .._typing import Floats, Ints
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
# than they close, so less of that edge is seen. Tuned on simulated drowsiness.
_MIN_CLOSING, _MIN_OPENING = 0.55, 0.35
_MAX_FALL_BEFORE = 0.45  # of the closing edge; a high-pass at 0.5 Hz gives up to 0.4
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


def find_closures(
    padded: PaddedSegments,
    trace: Floats,
    model: BlinkModel,
    noise_sd: Floats,
    blinks: Events,
    sensitivity: float = 1.0,
) -> Events:
    """Pairs of large edges that have the lids' pattern and belong to none of ``blinks``."""
    is_open = ~cover(blinks, len(trace))
    if not (model.is_tall and is_open.any()):
        return new_events()
    trace = bridged(trace, ~is_open)
    sizes, pattern = edge_sizes(trace), (model.pattern / noise_sd)[:, None]

    near_blink, height = cover(blinks, len(trace), _EDGE, _EDGE), model.height / sensitivity

    def edges(sign: int, share: float) -> Ints:
        signed = untied(sign * sizes, padded.inside, model.noise_sd)
        found = signal.find_peaks(signed, height=share * height)[0]
        found = found[padded.inside[found] & ~near_blink[found]]
        return found[signed[found] >= windows(signed, found, 2 * _EDGE).max(axis=1)]

    closings, openings = edges(1, _MIN_CLOSING), edges(-1, _MIN_OPENING)
    # Closed lids cannot blink or close again, and nothing is known beyond the end of a segment.
    ends = np.flatnonzero(np.diff(padded.inside.astype(int)) < 0) + 1
    limits = np.sort(np.concatenate([ends, closings, peak_samples(blinks)]))
    pairs = []
    for closing in closings:
        limit = min(limits[limits > closing][0], closing + decimated_samples(LONGEST_CLOSURE_S))
        later = openings[(openings > closing) & (openings < limit)]
        # The end of a dip, such as that after a blink, also rises, but only to the usual level.
        usual = np.median(trace[max(closing - _USUAL, 0) : closing])
        is_above = trace[closing + _EDGE] - usual > _MIN_OPENING * height
        # So does the second phase of a K-complex, but just after a fall of nearly its size.
        is_rebound = sizes[closing - 2 * _EDGE : closing].min() < -_MAX_FALL_BEFORE * sizes[closing]
        if len(later) and is_above and not is_rebound:
            # After a high-pass the trace also sinks by itself, but less than when the lids open.
            pairs.append((closing, later[sizes[later].argmin()]))
    closings, openings = np.array(pairs, int).reshape(-1, 2).T
    seen = (padded.at(closings, EDGE_KERNEL) - padded.at(openings, EDGE_KERNEL)) / 2
    claimed = (model.filter @ seen)[None]
    real = explained(seen / noise_sd[:, None], pattern, claimed, _EDGE_NOISE_SD)
    return closures_between(trace, closings[real], openings[real])
