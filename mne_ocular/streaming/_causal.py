"""State that carries a causal computation from one chunk to the next. Time is the first axis."""

import numpy as np

from .._typing import Floats, Ints

LONGEST_PUSH = 256  # samples; keeps every temporary array in the processor's cache
_COUNT = np.arange(1.0, LONGEST_PUSH + 1)[:, None]
# Sums increments twice, from the last value and sum. A product is faster than two cumulative sums.
_INTEGRATOR = np.hstack([_COUNT, np.ones_like(_COUNT), np.maximum(_COUNT - _COUNT.T + 1, 0)])


class History:
    """The rows of the last push, and ``reach`` rows before them. It starts filled with zeros."""

    def __init__(self, n_columns: int, reach: int) -> None:
        self._reach = reach
        self._rows = np.zeros((2 * (reach + LONGEST_PUSH) + 1, n_columns))
        self._start = self._stop = reach + 1

    def push(self, rows: Floats) -> None:
        if self._stop + len(rows) > len(self._rows):
            self._rewind()
        self._start, self._stop = self._stop, self._stop + len(rows)
        self._write(self._rows[self._start : self._stop], rows)

    def _rewind(self) -> None:
        self._rows[: self._reach + 1] = self._rows[self._stop - self._reach - 1 : self._stop]
        self._stop = self._reach + 1

    def _write(self, out: Floats, rows: Floats) -> None:
        out[:] = rows

    def lagged(self, lag: int) -> Floats:
        """A view of the last push, moved ``lag`` samples into the past."""
        return self._rows[self._start - lag : self._stop - lag]

    def taps(self, lags: Ints) -> Ints:
        """What :meth:`gather` needs to know about these lags."""
        return np.arange(LONGEST_PUSH)[:, None] + self._reach - lags

    def gather(self, taps: Ints) -> Floats:
        """The same for several lags: ``(n_times, n_lags, n_columns)``."""
        return self._rows[self._start - self._reach :].take(taps[: self._stop - self._start], 0)


class RunningSums(History):
    """Takes a signal's increments, and holds the signal's running sum up to a constant.

    A mean over any span is then one subtraction, so a filter that is constant between a few
    lags costs the same at every sampling rate, however far back it reaches.
    """

    def __init__(self, n_columns: int, reach: int) -> None:
        super().__init__(n_columns, reach)
        self._terms = np.zeros((LONGEST_PUSH + 2, n_columns))  # for _INTEGRATOR

    def _rewind(self) -> None:
        super()._rewind()
        self._rows[: self._stop] -= self._rows[0].copy()  # or precision would run out in time

    def _write(self, out: Floats, rows: Floats) -> None:
        terms = self._terms[: len(rows) + 2]
        terms[1], terms[2:] = self._rows[self._start - 1], rows
        np.matmul(_INTEGRATOR[: len(rows), : len(terms)], terms, out=out)
        terms[0] += _INTEGRATOR[: len(rows), 1] @ rows


def mean_weights(start: float, stop: float, reach: int) -> Floats:
    """Weights on running sums at lags 0 to ``reach`` for the mean between fractional lags."""
    near = np.maximum(1 - np.abs(np.arange(reach + 1) - np.array([[start], [stop]])), 0)
    return (near[0] - near[1]) / (stop - start)


class PeakHold:
    """Follows each column up at once, and down by at most ``fall`` a sample. Never below 0."""

    def __init__(self, fall: Floats) -> None:
        self._ramp, self._last = _COUNT * fall, np.zeros(len(fall))

    def __call__(self, values: Floats) -> Floats:
        ramp = self._ramp[: len(values)]
        held = np.maximum(np.maximum.accumulate(values + ramp), self._last) - ramp
        self._last = held[-1].copy()
        return held
