"""The spatial part of live DEFL, and how it follows the stream.

"Tuned" means on simulated recordings and PhysioNet's motor imagery runs.
"""

from functools import cached_property
from operator import attrgetter

import numpy as np

from .._methods.defl.live import CHANGE_MEAN_S, CLIP, LOADING, trace_filters
from .._signal.covariance import regularized
from .._typing import Bools, Floats

_MEMORY_S = 60.0  # how long a background is remembered
# The patterns learn from changes of which they explain this share. Tuned: low enough to follow a
# changed pattern, and too high for a pop.
_MIN_EXPLAINED = 0.6
_KEPT = 0.95  # of earlier events' weight at each new one: the patterns remember about twenty
_INERTIA = 1e4  # about one blink's power, in noise SDs; small events hardly move a pattern
# An update's cached properties, in the order in which they are computed.
_PARTS = ("_background", "spatial", "spatial.precision", "spatial.white_filters", "spatial.misfit")


class SpatialFilters:
    """Patterns, a background, and the filters that follow from them.

    The filters pass each pattern with a gain of one, so the traces keep their meaning from one
    update to the next, and the temporal filters stay valid. ``moments`` ``(rank, rank)`` sums
    the outer products of the sources that the patterns have learned from.
    """

    def __init__(self, patterns: Floats, background: Floats, moments: Floats | None = None) -> None:
        self.patterns, self.background = patterns, background
        self.n_picks, self.rank = patterns.shape
        self.moments = np.zeros((self.rank, self.rank)) if moments is None else moments

    @cached_property
    def precision(self) -> Floats:
        return np.linalg.inv(self.background[: self.n_picks, : self.n_picks])

    @cached_property
    def filters(self) -> Floats:
        """``(n_channels, n_traces)``."""
        return trace_filters(self.patterns, self.background, self.precision).T

    @cached_property
    def trace_whitener(self) -> Floats:
        """Gives the traces' background unit variance: ``(n_traces, n_traces)``."""
        return np.linalg.inv(np.linalg.cholesky(self.filters.T @ self.background @ self.filters)).T

    @cached_property
    def white_filters(self) -> Floats:
        return self.filters @ self.trace_whitener

    @cached_property
    def misfit(self) -> Floats:
        """The quadratic form of what the patterns leave on the picks, in noise SDs."""
        picks, form = slice(self.n_picks), np.zeros_like(self.background)
        explained = self.filters[picks, : self.rank] @ (self.patterns.T @ self.precision)
        form[picks, picks] = self.precision - explained
        return form


class SpatialUpdate:
    """The next filters, from the channels' changes between eye events and during them.

    Each call of ``advance`` does a small part of the work, so that no chunk bears all of it.
    Whatever is left is done when it is needed, so the timing cannot change the result.
    """

    def __init__(
        self, old: SpatialFilters, change: Floats, event_free: Bools, is_active: Bools
    ) -> None:
        self._old, self._change, self._event_free, self._is_active = (
            old,
            change,
            event_free,
            is_active,
        )
        self._to_do = list(reversed(_PARTS))

    def advance(self) -> None:
        if self._to_do:
            attrgetter(self._to_do.pop())(self)

    @cached_property
    def _background(self) -> Floats:
        old, event_free = self._old.background, self._change[self._event_free]
        longest = CLIP * np.sqrt(np.trace(old))
        event_free = (
            event_free
            * (longest / np.maximum(np.linalg.norm(event_free, axis=1), longest))[:, None]
        )
        seen = regularized(event_free.T @ event_free, LOADING)
        rate = CHANGE_MEAN_S / _MEMORY_S
        return (1 - rate * len(event_free)) * old + rate * seen

    @cached_property
    def spatial(self) -> SpatialFilters:
        """Regress the channels on the sources, whose noise is unrelated to the residual's."""
        old = self._old
        active = self._change[self._is_active, : old.n_picks]
        sources = active @ old.filters[: old.n_picks, : old.rank]
        residual = active - sources @ old.patterns.T
        fits = (residual**2).sum(axis=1) < (1 - _MIN_EXPLAINED) * (active**2).sum(axis=1)
        if not fits.any():
            return SpatialFilters(old.patterns, self._background, old.moments)
        sources, residual = sources[fits], residual[fits]
        moments = _KEPT * old.moments + sources.T @ sources
        shift = np.linalg.solve(moments + _INERTIA * np.eye(old.rank), sources.T @ residual)
        return SpatialFilters(old.patterns + shift.T, self._background, moments)
