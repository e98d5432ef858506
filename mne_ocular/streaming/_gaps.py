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
        self._missing: Ints = np.zeros(0, int)  # the channels that the last sample lacked
        self._weights: Floats = np.zeros((len(limit), 0))
        self._last = np.zeros(len(limit))  # measured, plus what was predicted since
        self._missed = np.full(len(limit), np.inf)  # samples since the last measured one
        self.is_whole = False  # whether the last samples were all there, and none was jumpy
        self._is_steady = False  # whether any sample came yet, and the last had no jumpy channel
        self._jumpy_samples, self._count = round(_JUMPY_S * sfreq), 0
        self.jumpy: Bools = np.zeros((0, len(limit)), bool)  # in the last samples, if not whole
        self._previous = np.full(len(limit), np.nan)
        # The samples of each channel's last jump, and of the last that soon followed another.
        self._jumped, self._repeated = np.full((2, len(limit)), -np.inf)

    def __call__(self, samples: Floats) -> Floats:
        with np.errstate(invalid="ignore"):  # infinite samples
            increments = samples - np.concatenate([self._previous[None], samples[:-1]])
        self._previous, self._count = samples[-1].copy(), self._count + len(samples)
        sizes = np.abs(increments)
        # The usual chunk has no jump, and lacks the same channels as the last sample, if any.
        n_known = sizes.size - len(samples) * len(self._missing)
        is_usual = self._is_steady and np.count_nonzero(sizes < self.limit) == n_known
        self.is_whole = is_usual and n_known == sizes.size
        if self.is_whole:
            self._last = self._previous
            return increments
        is_finite = np.isfinite(samples)
        if is_usual and np.count_nonzero(is_finite) == n_known:
            self.jumpy = np.zeros(samples.shape, bool)
            self._last = np.where(is_finite[-1], samples[-1], self._last)
            return self._with_missing(np.where(is_finite, increments, 0.0))
        self.jumpy = self._is_jumpy(sizes > self.limit)
        self._is_steady = not self.jumpy[-1].any()
        known = is_finite & ~self.jumpy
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
        increments, self._last = np.diff(samples, axis=0, prepend=last[None]), samples[-1]
        increments[np.abs(increments) > self.limit] = 0
        self._missed[known] = 0
        self._lose(np.flatnonzero(~known))
        return self._with_missing(increments)

    def _lose(self, missing: Ints) -> None:
        """Find the weights ``(n_channels, n_missing)`` that predict these channels."""
        if missing.tolist() == self._missing.tolist():
            return
        self._missing, rows = missing, self._precision[missing]
        if 0 < len(missing) < len(self._last):
            self._weights = -np.linalg.solve(rows[:, missing], rows).T
        else:
            self._weights = np.zeros(rows.T.shape)

    def _with_missing(self, increments: Floats) -> Floats:
        """Replace the zeros of the missing channels by their prediction, in place."""
        increments[:, self._missing] = predicted = increments @ self._weights
        self._last[self._missing] += predicted.sum(axis=0)
        self._missed[self._missing] += len(increments)
        return increments
