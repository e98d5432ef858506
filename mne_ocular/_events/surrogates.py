"""Count blinks around events, as they fell and as they might have by chance."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .._typing import Floats


def lag_counts(blinks: Floats, events: Floats, edges: Floats) -> Floats:
    """How many blinks fall in each bin of time from an event. Events are sorted."""
    first = np.searchsorted(events, blinks - edges[-1], side="right")
    count = np.searchsorted(events, blinks - edges[0], side="right") - first
    paired = np.arange(count.sum()) + np.repeat(first - np.cumsum(count) + count, count)
    bins = np.searchsorted(edges[1:-1], np.repeat(blinks, count) - events[paired], side="right")
    return np.bincount(bins, minlength=len(edges) - 1).astype(float)


def exposure(spans: Floats, events: Floats, edges: Floats) -> Floats:
    """The time, summed over events, in which each bin lies within the spans ``(n, 2)``."""
    elapsed = np.repeat(np.cumsum(np.append(0, np.diff(spans))), 2)[1:-1]
    return np.diff(np.interp(events[:, None] + edges, spans.ravel(), elapsed)).sum(axis=0)


def shifted_counts(
    blinks: Floats,
    spans: Floats,
    events: Floats,
    edges: Floats,
    piece_s: float,
    n_shifts: int,
    rng: np.random.Generator,
) -> Floats:
    """``lag_counts`` after turning each piece of the spans like a ring, by its own random lag.

    That keeps slow changes of the rate, bursts of blinks and the gaps. One lag for the whole
    recording would not do: between periodic stimuli it only moves the peak to another bin.
    """
    cuts = [np.linspace(a, b, max(round((b - a) / piece_s), 1) + 1) for a, b in spans]
    starts = np.concatenate([cut[:-1] for cut in cuts])
    lengths = np.concatenate([np.diff(cut) for cut in cuts])
    used, piece = np.unique(np.searchsorted(starts, blinks, "right") - 1, return_inverse=True)
    start, length = starts[used][piece], lengths[used][piece]
    phase = (blinks - start) / length
    phases = ((phase + rng.random(len(used))[piece]) % 1 for _ in range(n_shifts))
    return np.array([lag_counts(start + length * turned, events, edges) for turned in phases])


def p_value(observed: Floats, shifted: Floats) -> float:
    """How often chance departs as far from the mean histogram, in either direction.

    The observed counts are treated as one more shift, so the p-value is never zero.
    """
    # Neighbouring bins rise and fall together, and the root evens out the counts' variance.
    roots = np.sqrt(gaussian_filter1d(np.vstack([observed, shifted]), 1.0, axis=1) + 3 / 8)
    departure = ((roots - roots.mean(axis=0)) ** 2).sum(axis=1)
    return float(np.mean(departure >= departure[0] * (1 - 1e-9)))
