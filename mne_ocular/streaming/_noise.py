"""The noise SD of each of a stream's traces, over its last seconds."""

from functools import partial

import numpy as np

from .._methods.defl.live import CHANGE_MEAN_S
from .._signal.covariance import robust_sd
from .._typing import Floats, Ints
from ._causal import Chores

_MIN_CHANGES, _MAX_CHANGES = round(2.0 / CHANGE_MEAN_S), round(20.0 / CHANGE_MEAN_S)  # per trace
_ROUNDING = 1e-9  # of a trace's level: all that is left of its change while it stands still
_N_PARTS = 3  # the traces are measured in so many groups, one in each chunk


class RunningNoiseSD:
    """Takes the changes at one update, and measures them in ``chores`` that end by the next.

    What is missing or frozen is skipped: after that, every sample would pass for a jump.
    """

    def __init__(self, n_traces: int, chores: Chores) -> None:
        self._recent, self._n_stored = np.zeros((n_traces, _MAX_CHANGES)), np.zeros(n_traces, int)
        self._noise_sd = np.full(n_traces, np.inf)
        self._parts = np.array_split(np.arange(n_traces), _N_PARTS)
        self._chores = chores

    def renew(self, changes: Floats, levels: Floats) -> Floats:
        """The SDs so far, infinite where unknown. ``changes`` are ``(n_times, n_traces)``."""
        self._chores.append(partial(self._store, changes, levels))
        self._chores.extend(partial(self._measure, rows) for rows in self._parts)
        if not np.count_nonzero(np.isfinite(self._noise_sd)):  # nothing is cleaned until then
            self._chores.finish()
        return self._noise_sd.copy()

    def _measure(self, rows: Ints) -> None:
        counts = np.minimum(self._n_stored[rows], _MAX_CHANGES)
        for count in set(counts[counts >= _MIN_CHANGES].tolist()):
            alike = rows[counts == count]
            self._noise_sd[alike] = robust_sd(self._recent[alike, :count])

    def _store(self, change: Floats, levels: Floats) -> None:
        moves = np.abs(change) > _ROUNDING * levels
        slots = (self._n_stored + moves.cumsum(axis=0) - 1) % _MAX_CHANGES
        self._recent[np.nonzero(moves)[1], slots[moves]] = change[moves]
        self._n_stored += moves.sum(axis=0)
