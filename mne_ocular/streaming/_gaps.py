"""Turn samples with gaps, offsets and jumps into finite increments."""

from itertools import pairwise

import numpy as np

from .._typing import Bools, Floats, Ints

# After a longer gap the offset may have moved further than the eyes have.
_LONGEST_BRIDGE_S = 1.0
_JUMPY_S = 1.1  # longer than a bridge, so that the jumps stay out when the channel returns


class GapFiller:
    """A missing channel is predicted from the others, and all stand still if all are missing.

    ``limit`` is the increment of each channel from which it is a jump of the amplifier and
    ignored. A channel that jumps again and again is "jumpy" and counts as missing, because the
    increments between its jumps would add up to a huge drift. ``covariance`` says how the channels
    move together.
    """

    def __init__(self, sfreq: float, limit: Floats, covariance: Floats) -> None:
        self.limit, self._longest = limit, _LONGEST_BRIDGE_S * sfreq
        self._precision = np.linalg.inv(covariance)
        self._predicted: list[int] = []
        self._weights: Floats = np.zeros((len(limit), 0))
        self._last = np.zeros(len(limit))  # measured, plus what was predicted since
        self._missed = np.full(len(limit), np.inf)  # samples since the last measured one
        self.is_whole = False  # whether the last samples were all there, and none was jumpy
        self._ends_whole = False
        self._jumpy_samples, self._count = round(_JUMPY_S * sfreq), 0
        self.jumpy: Bools = np.zeros((0, len(limit)), bool)  # in the last samples, if not whole
        self._previous = np.full(len(limit), np.nan)
        # The samples of each channel's last jump, and of the last that soon followed another.
        self._jumped, self._repeated = np.full((2, len(limit)), -np.inf)

    def __call__(self, samples: Floats) -> Floats:
        with np.errstate(invalid="ignore"):  # infinite samples
            increments = _differences(samples, self._previous)
        self._previous, self._count = samples[-1].copy(), self._count + len(samples)
        sizes = np.abs(increments)
        self.is_whole = self._ends_whole and np.count_nonzero(sizes < self.limit) == sizes.size
        if self.is_whole:
            self._last = self._previous
            return increments
        self.jumpy = self._is_jumpy(sizes > self.limit)
        known = np.isfinite(samples) & ~self.jumpy
        changes = np.flatnonzero((known[1:] != known[:-1]).any(axis=1)) + 1
        runs = pairwise([0, *changes, len(samples)])
        return np.vstack([self._run(samples[start:stop], known[start]) for start, stop in runs])

    def _is_jumpy(self, jumps: Bools) -> Bools:
        now = np.arange(self._count - len(jumps), self._count)[:, None]
        if jumps.any():
            jumped = np.maximum.accumulate(np.vstack([self._jumped, np.where(jumps, now, -np.inf)]))
            again = jumps & (now - jumped[:-1] < self._jumpy_samples)
            repeated = np.maximum.accumulate(np.where(again, now, self._repeated))
            self._jumped, self._repeated = jumped[-1], repeated[-1]
            return np.asarray(now - repeated < self._jumpy_samples)
        return np.asarray(now < self._repeated + self._jumpy_samples)

    def _run(self, samples: Floats, known: Bools) -> Floats:
        """Samples that all lack the same channels."""
        last = np.where(known & (self._missed > self._longest), samples[0], self._last)
        samples = np.where(known, samples, last)
        increments, self._last = _differences(samples, last), samples[-1]
        increments[np.abs(increments) > self.limit] = 0
        missing = np.flatnonzero(~known)
        if 0 < len(missing) < len(known):
            increments[:, missing] = predicted = increments @ self._predictor(missing)
            self._last[missing] += predicted.sum(axis=0)
        self._missed = np.where(known, 0, self._missed + len(samples))
        self._ends_whole = not len(missing)
        return increments

    def _predictor(self, missing: Ints) -> Floats:
        """Weights ``(n_channels, n_missing)``. A lost channel tends to stay lost, so keep them."""
        if (key := missing.tolist()) != self._predicted:
            rows = self._precision[missing]
            self._predicted, self._weights = key, -np.linalg.solve(rows[:, missing], rows).T
        return self._weights


def _differences(samples: Floats, previous: Floats) -> Floats:
    joined = np.concatenate([previous[None], samples])
    return joined[1:] - joined[:-1]
