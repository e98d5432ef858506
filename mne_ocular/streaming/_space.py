"""The spatial part of live DEFL, and how it follows the stream."""

from functools import cached_property
from operator import attrgetter

import numpy as np

from .._methods.defl.live import CHANGE_MEAN_S, CLIP, LOADING, trace_filters
from .._typing import Bools, Floats

_MEMORY_S = 60.0  # how long a background is remembered
_TEACHING_SHARE = 0.6  # low enough to follow a changed pattern, and too high for a pop
_KEPT = 0.95  # of earlier events' weight at each new one: the patterns remember about twenty
_INERTIA = 1e4  # about one blink's power, in background levels; it holds faint patterns still
# A lesson's cached properties, in the order in which they are computed.
_PARTS = ("_background", "space", "space.precision", "space.white_filters", "space.misfit")


class Space:
    """Patterns, a background, and the filters that follow from them.

    The filters pass each pattern with a gain of one, so the traces keep their meaning from one
    space to the next, and the temporal filters stay valid.
    """

    def __init__(self, patterns: Floats, background: Floats, taught: Floats | None = None) -> None:
        self.patterns, self.background = patterns, background
        self.n_picks, self.rank = patterns.shape
        self.taught = np.zeros((self.rank, self.rank)) if taught is None else taught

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
        """The quadratic form of what the patterns leave on the picks, in background levels."""
        picks, form = slice(self.n_picks), np.zeros_like(self.background)
        explained = self.filters[picks, : self.rank] @ (self.patterns.T @ self.precision)
        form[picks, picks] = self.precision - explained
        return form


class Lesson:
    """The next space, from the channels' changes while the eyes were still and active.

    Each call of ``advance`` does a small part of the work, so that no chunk bears all of it.
    Whatever is left is done when it is needed, so the timing cannot change the result.
    """

    def __init__(self, old: Space, change: Floats, is_still: Bools, is_active: Bools) -> None:
        self._old, self._change, self._is_still, self._is_active = old, change, is_still, is_active
        self._to_do = list(reversed(_PARTS))

    def advance(self) -> None:
        if self._to_do:
            attrgetter(self._to_do.pop())(self)

    @cached_property
    def _background(self) -> Floats:
        old, still = self._old.background, self._change[self._is_still]
        longest = CLIP * np.sqrt(np.trace(old))
        still = still * (longest / np.maximum(np.linalg.norm(still, axis=1), longest))[:, None]
        seen = still.T @ still
        seen.flat[:: len(seen) + 1] += LOADING * np.trace(seen) / len(seen)
        rate = CHANGE_MEAN_S / _MEMORY_S
        return (1 - rate * len(still)) * old + rate * seen

    @cached_property
    def space(self) -> Space:
        """Regress the channels on the sources. The noise in those is unrelated to the rest's."""
        old = self._old
        active = self._change[self._is_active, : old.n_picks]
        sources = active @ old.filters[: old.n_picks, : old.rank]
        rest = active - sources @ old.patterns.T
        fits = (rest**2).sum(axis=1) < (1 - _TEACHING_SHARE) * (active**2).sum(axis=1)
        if not fits.any():
            return Space(old.patterns, self._background, old.taught)
        sources, rest = sources[fits], rest[fits]
        taught = _KEPT * old.taught + sources.T @ sources
        shift = np.linalg.solve(taught + _INERTIA * np.eye(old.rank), sources.T @ rest)
        return Space(old.patterns + shift.T, self._background, taught)
