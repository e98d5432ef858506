"""The spatial part of live DEFL, and how it follows the stream.

"Tuned" means on simulated recordings and PhysioNet's motor imagery runs.
"""

import numpy as np

from .._methods.defl.live import CHANGE_MEAN_S, CLIP, LOADING, trace_filters
from .._signal.covariance import regularized
from .._typing import Floats

_MEMORY_S = 60.0  # how long a background is remembered
# The patterns learn from changes of which they explain this share. Tuned: low enough to follow a
# changed pattern, and too high for a pop.
_MIN_EXPLAINED = 0.6
_KEPT = 0.95  # of earlier events' weight at each new one: the patterns remember about twenty
_INERTIA = 1e4  # about one blink's power, in noise SDs; small events hardly move a pattern


class SpatialFilters:
    """Patterns, a background, and the filters that follow from them.

    The filters pass each pattern with a gain of one, so the traces keep their meaning from one
    update to the next, and the temporal filters stay valid. ``moments`` ``(rank, rank)`` sums
    the outer products of the sources that the patterns have learned from.

    The filters exist after `invert` and then `solve`, which are apart so that two chunks can
    share the work.
    """

    def __init__(self, patterns: Floats, background: Floats, moments: Floats | None = None) -> None:
        self.patterns, self.background = patterns, background
        self.n_picks, self.rank = patterns.shape
        self.moments = np.zeros((self.rank, self.rank)) if moments is None else moments

    def invert(self) -> None:
        self._precision = np.linalg.inv(self.background[: self.n_picks, : self.n_picks])

    def solve(self) -> None:
        # (n_channels, n_traces)
        self.filters = trace_filters(self.patterns, self.background, self._precision).T
        # The same, turned and scaled so that the traces' background is white.
        root = np.linalg.cholesky(self.filters.T @ self.background @ self.filters)
        self.white_filters = self.filters @ np.linalg.inv(root).T
        # The quadratic form of what the patterns leave on the picks, in noise SDs.
        picks, self.misfit = slice(self.n_picks), np.zeros(self.background.shape)
        explained = self.filters[picks, : self.rank] @ (self.patterns.T @ self._precision)
        self.misfit[picks, picks] = self._precision - explained


def next_background(old: Floats, event_free: Floats) -> Floats:
    """Move the covariance towards that of the channels' changes between eye events."""
    longest = CLIP * np.sqrt(old.trace())
    lengths = np.sqrt(np.square(event_free).sum(axis=1, keepdims=True))
    clipped = event_free * (longest / np.maximum(lengths, longest))
    seen = regularized(clipped.T @ clipped, LOADING)
    rate = CHANGE_MEAN_S / _MEMORY_S
    return (1 - rate * len(clipped)) * old + rate * seen


def next_filters(old: SpatialFilters, background: Floats, active: Floats) -> SpatialFilters:
    """Learn the patterns from the channels' changes during eye events.

    The channels are regressed on the sources, whose noise is unrelated to the residual's.
    """
    active = active[:, : old.n_picks]
    sources = active @ old.filters[: old.n_picks, : old.rank]
    residual = active - sources @ old.patterns.T
    fits = (residual**2).sum(axis=1) < (1 - _MIN_EXPLAINED) * (active**2).sum(axis=1)
    if not np.count_nonzero(fits):
        return SpatialFilters(old.patterns, background, old.moments)
    sources, residual = sources[fits], residual[fits]
    moments = _KEPT * old.moments + sources.T @ sources
    shift = np.linalg.solve(moments + _INERTIA * np.eye(old.rank), sources.T @ residual)
    return SpatialFilters(old.patterns + shift.T, background, moments)
