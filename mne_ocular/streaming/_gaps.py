"""Turn samples with gaps, offsets and jumps into finite increments."""

from itertools import pairwise

import numpy as np

from .._typing import Bools, Floats

# After a longer gap the offset may have moved further than the eyes have.
_LONGEST_BRIDGE_S = 1.0
_UNRULY_S = 1.1  # longer than a bridge, so that the jumps stay out when the channel returns


class GapFiller:
    """A missing channel is predicted from the others, and all stand still if all are missing.

    ``limit`` is the increment of each channel from which it is a jump of the amplifier and
    ignored. A channel that jumps again and again counts as missing, because the increments
    between its jumps would add up to a huge drift. ``covariance`` says how the channels move
    together.
    """

    def __init__(self, sfreq: float, limit: Floats, covariance: Floats) -> None:
        self.limit, self._longest = limit, _LONGEST_BRIDGE_S * sfreq
        self._precision = np.linalg.inv(covariance)
        self._last = np.zeros(len(limit))  # measured, plus what was predicted since
        self._missed = np.full(len(limit), np.inf)  # samples since the last measured one
        self._is_whole = False
        self._unruly_samples, self._count = round(_UNRULY_S * sfreq), 0
        self.unruly: Bools = np.zeros((0, len(limit)), bool)  # in the last samples
        self._previous = np.full((1, len(limit)), np.nan)
        # The samples of each channel's last jump, and of the last that soon followed another.
        self._jumped, self._repeated = np.full((2, len(limit)), -np.inf)

    def __call__(self, samples: Floats) -> Floats:
        self.unruly = self._is_unruly(samples)
        known = np.isfinite(samples) & ~self.unruly
        if self._is_whole and known.all():
            return self._increments(samples)
        changes = np.flatnonzero((known[1:] != known[:-1]).any(axis=1)) + 1
        runs = pairwise([0, *changes, len(samples)])
        return np.vstack([self._run(samples[start:stop], known[start]) for start, stop in runs])

    def _is_unruly(self, samples: Floats) -> Bools:
        with np.errstate(invalid="ignore"):  # infinite samples
            jumps = np.abs(samples - np.concatenate([self._previous, samples[:-1]])) > self.limit
        first, self._count = self._count, self._count + len(samples)
        self._previous = samples[-1:].copy()
        if not jumps.any() and first - self._repeated.max() >= self._unruly_samples:
            return jumps
        now = np.arange(first, self._count)[:, None]
        jumped = np.maximum.accumulate(np.vstack([self._jumped, np.where(jumps, now, -np.inf)]))
        again = jumps & (now - jumped[:-1] < self._unruly_samples)
        repeated = np.maximum.accumulate(np.where(again, now, self._repeated))
        self._jumped, self._repeated = jumped[-1], repeated[-1]
        return np.asarray(now - repeated < self._unruly_samples)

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
