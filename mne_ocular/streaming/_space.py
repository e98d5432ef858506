"""The spatial part of live DEFL, and how it follows the stream."""

from functools import cached_property

import numpy as np

from .._typing import Floats
from ..methods.live_model import CLIP, LOADING, trace_filters

LESSON_S, _MEMORY_S = 1.0, 60.0  # how often to adapt, and how long a background is remembered
_TEACHING_SHARE = 0.6  # low enough to follow a changed pattern, and too high for a pop
_KEPT = 0.95  # of earlier events' weight at each new one: the patterns remember about twenty
_INERTIA = 1e4  # about one blink's power, in background levels; it holds faint patterns still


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
    def trace_precision(self) -> Floats:
        return np.linalg.inv(self.filters.T @ self.background @ self.filters)


class Lesson:
    """The next space, from the channels' changes while the eyes were still and active.

    Each call of ``advance`` does a small part of the work, so that no chunk bears all of it.
    Whatever is left is done when it is needed, so the timing cannot change the result.
    """

    def __init__(self, old: Space, still: Floats, active: Floats, n_noted: int) -> None:
        self._old, self._still, self._active, self._n_noted = old, still, active, n_noted
        self._to_do = ["trace_precision", "precision", "space", "_background"]

    def advance(self) -> None:
        if self._to_do:
            name = self._to_do.pop()
            getattr(self.space if name.endswith("precision") else self, name)

    @cached_property
    def _background(self) -> Floats:
        old, still = self._old.background, self._still
        longest = CLIP * np.sqrt(np.trace(old))
        still = still * (longest / np.maximum(np.linalg.norm(still, axis=1), longest))[:, None]
        seen = still.T @ still
        seen.flat[:: len(seen) + 1] += LOADING * np.trace(seen) / len(seen)
        rate = LESSON_S / _MEMORY_S / self._n_noted
        return (1 - rate * len(still)) * old + rate * seen

    @cached_property
    def space(self) -> Space:
        """Regress the channels on the sources. The noise in those is unrelated to the rest's."""
        old = self._old
        active = self._active[:, : old.n_picks]
        sources = active @ old.filters[: old.n_picks, : old.rank]
        rest = active - sources @ old.patterns.T
        fits = (rest**2).sum(axis=1) < (1 - _TEACHING_SHARE) * (active**2).sum(axis=1)
        if not fits.any():
            return Space(old.patterns, self._background, old.taught)
        sources, rest = sources[fits], rest[fits]
        taught = _KEPT * old.taught + sources.T @ sources
        shift = np.linalg.solve(taught + _INERTIA * np.eye(old.rank), sources.T @ rest)
        return Space(old.patterns + shift.T, self._background, taught)
