"""Turn samples with gaps, offsets and jumps into finite increments."""

from itertools import pairwise

import numpy as np

from .._typing import Bools, Floats

# After a longer gap the offset may have moved further than the eyes have.
_LONGEST_BRIDGE_S = 1.0


class GapFiller:
    """A missing channel is predicted from the others, and all stand still if all are missing.

    ``limit`` is the increment of each channel from which it is a jump of the amplifier and
    ignored. ``covariance`` says how the channels move together.
    """

    def __init__(self, sfreq: float, limit: Floats, covariance: Floats) -> None:
        self.limit, self._longest = limit, _LONGEST_BRIDGE_S * sfreq
        self._precision = np.linalg.inv(covariance)
        self._last = np.zeros(len(limit))  # measured, plus what was predicted since
        self._missed = np.full(len(limit), np.inf)  # samples since the last measured one
        self._is_whole = False

    def __call__(self, samples: Floats) -> Floats:
        known = np.isfinite(samples)
        if self._is_whole and known.all():
            return self._increments(samples)
        changes = np.flatnonzero((known[1:] != known[:-1]).any(axis=1)) + 1
        runs = pairwise([0, *changes, len(samples)])
        return np.vstack([self._run(samples[start:stop], known[start]) for start, stop in runs])

    def _increments(self, samples: Floats) -> Floats:
        increments = samples.copy()
        increments[0] -= self._last
        increments[1:] -= samples[:-1]
        increments[np.abs(increments) > self.limit] = 0
        self._last = samples[-1].copy()
        return increments

    def _run(self, samples: Floats, known: Bools) -> Floats:
        """Samples that all lack the same channels."""
        self._last = np.where(known & (self._missed > self._longest), samples[0], self._last)
        increments = self._increments(np.where(known, samples, self._last))
        if known.any() and not known.all():
            rows = self._precision[~known]
            increments[:, ~known] = -np.linalg.solve(rows[:, ~known], rows @ increments.T).T
            self._last[~known] += increments[:, ~known].sum(axis=0)
        self._missed = np.where(known, 0, self._missed + len(samples))
        self._is_whole = bool(known.all())
        return increments
