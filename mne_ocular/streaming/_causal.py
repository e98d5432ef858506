"""State that carries a causal computation from one chunk to the next. Time is the first axis."""

from collections import deque
from collections.abc import Callable

import numpy as np

from .._methods.defl.live import CHANGE_LAG_S
from .._typing import Bools, Floats, Ints

LONGEST_PUSH = 256  # samples; keeps every temporary array in the processor's cache
_COUNT = np.arange(1.0, LONGEST_PUSH + 1)[:, None]
# Sums increments twice, from the last value and sum. A product is faster than two cumulative sums.
_INTEGRATOR = np.hstack([_COUNT, np.ones_like(_COUNT), np.maximum(_COUNT - _COUNT.T + 1, 0)])


class History:
    """Gives the rows of the last push as they were some ``lags`` earlier. It starts with zeros."""

    def __init__(self, n_columns: int, lags: Ints) -> None:
        self._reach = int(lags.max())
        self._taps = np.arange(LONGEST_PUSH)[:, None] + self._reach - lags
        self._rows = np.zeros((2 * (self._reach + LONGEST_PUSH) + 1, n_columns))
        self._start = self._stop = self._reach + 1

    def push(self, rows: Floats) -> None:
        self._make_room(len(rows))[:] = rows

    def gather(self, first: int = 0, step: int = 1) -> Floats:
        """``(n_times, n_lags, n_columns)``, for every ``step``-th row of the last push."""
        taps = self._taps[first : self._stop - self._start : step]
        return self._rows[self._start - self._reach :].take(taps, 0)

    def oldest(self) -> Floats:
        """The same for the longest lag alone, as a view."""
        return self._rows[self._start - self._reach : self._stop - self._reach]

    def _make_room(self, n_rows: int) -> Floats:
        if self._stop + n_rows > len(self._rows):
            self._rewind()
        self._start, self._stop = self._stop, self._stop + n_rows
        return self._rows[self._start : self._stop]

    def _rewind(self) -> None:
        self._rows[: self._reach + 1] = self._rows[self._stop - self._reach - 1 : self._stop]
        self._stop = self._reach + 1


class RunningSums(History):
    """Takes a signal's increments, and holds the signal's running sum up to a constant.

    A mean over any span is then one subtraction, so a filter that is constant between a few
    lags costs the same at every sampling rate, however far back it reaches.
    """

    def __init__(self, n_columns: int, lags: Ints) -> None:
        super().__init__(n_columns, lags)
        self._terms = np.zeros((LONGEST_PUSH + 2, n_columns))  # for _INTEGRATOR

    def push(self, rows: Floats) -> None:
        out, terms = self._make_room(len(rows)), self._terms[: len(rows) + 2]
        terms[1], terms[2:] = self._rows[self._start - 1], rows
        np.matmul(_INTEGRATOR[: len(rows), : len(terms)], terms, out=out)
        terms[0] += _INTEGRATOR[: len(rows), 1] @ rows

    def _rewind(self) -> None:
        super()._rewind()
        self._rows[: self._stop] -= self._rows[0].copy()  # or precision would run out in time


def mean_weights(start: float, stop: float, reach: int) -> Floats:
    """Weights on running sums at lags 0 to ``reach`` for the mean between fractional lags."""
    near = np.maximum(1 - np.abs(np.arange(reach + 1) - np.array([[start], [stop]])), 0)
    return (near[0] - near[1]) / (stop - start)


def change_weights(sfreq: float, mean_s: float) -> tuple[Floats, Floats]:
    """Weights on running sums for the latest mean, and for its change."""
    width, lag = max(mean_s * sfreq, 1), CHANGE_LAG_S * sfreq
    reach = int(np.ceil(width + lag))
    latest = mean_weights(0, width, reach)
    return latest, latest - mean_weights(lag, lag + width, reach)


class PeakHold:
    """Follows each column up at once, and down by at most ``fall`` a sample. Never below 0."""

    def __init__(self, fall: Floats) -> None:
        self._ramp, self._last = _COUNT * fall, np.zeros(len(fall))

    def __call__(self, values: Floats) -> Floats:
        ramp = self._ramp[: len(values)]
        held = np.maximum(np.maximum.accumulate(values + ramp), self._last) - ramp
        self._last = held[-1].copy()
        return held


class Timer:
    """Runs from each sample that sets it, for as many samples as that one asks."""

    def __init__(self) -> None:
        self._until: Floats = np.zeros(1)
        self._latest = 0.0

    def __call__(self, first: int, n_times: int, lengths: Floats | None) -> Bools | None:
        """Whether it runs, in each column of ``lengths``. None stands for zero and for False."""
        if lengths is None and first >= self._latest:
            return None
        now = np.arange(first, first + n_times)[:, None]
        ends = now if lengths is None else now + lengths
        until = np.maximum.accumulate(np.maximum(ends, self._until))
        self._until, self._latest = until[-1], max(until[-1].tolist())
        return np.asarray(now < until)


class Chores(deque[Callable[[], object]]):
    """Small parts of a job that is due at a later sample, spread over the chunks until then.

    Their result may be used only after `finish`, so the cutting of the stream cannot matter.
    """

    def advance(self) -> None:
        if self:
            self.popleft()()

    def finish(self) -> None:
        while self:
            self.advance()
