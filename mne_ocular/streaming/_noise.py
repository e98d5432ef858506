"""The noise SD of each of a stream's traces, over its last seconds."""

import numpy as np

from .._methods.defl.live import CHANGE_MEAN_S
from .._signal.covariance import robust_sd
from .._typing import Floats

_MIN_CHANGES, _MAX_CHANGES = (
    round(seconds / CHANGE_MEAN_S) for seconds in (2.0, 20.0)
)  # changes per trace
_N_PARTS = 3  # the traces are measured in so many groups, one in each chunk


class RunningNoiseSD:
    """Takes the changes at one update, and has measured them by the next.

    What is missing or frozen is skipped: after that, every sample would pass for a jump.
    """

    def __init__(self, n_traces: int) -> None:
        self._recent, self._n_stored = np.zeros((n_traces, _MAX_CHANGES)), np.zeros(n_traces, int)
        self._noise_sd = np.full(n_traces, np.inf)
        self._parts = np.array_split(np.arange(n_traces), _N_PARTS)
        self._changes: Floats | None = None
        self._to_do: list[int] = []

    def renew(self, changes: Floats) -> Floats:
        """The SDs so far, infinite where unknown. ``changes`` are ``(n_times, n_traces)``."""
        self._finish()
        self._changes, self._to_do = changes, list(range(_N_PARTS))
        if np.isinf(self._noise_sd).all():  # nothing is cleaned until the first are known
            self._finish()
        return self._noise_sd.copy()

    def advance(self) -> None:
        """Do a small part of the work. When this is called cannot change the result."""
        if self._changes is not None:
            self._store(self._changes)
            self._changes = None
        elif self._to_do:
            rows = self._parts[self._to_do.pop()]
            counts = np.minimum(self._n_stored[rows], _MAX_CHANGES)
            for count in set(counts[counts >= _MIN_CHANGES].tolist()):
                alike = rows[counts == count]
                self._noise_sd[alike] = robust_sd(self._recent[alike, :count])

    def _finish(self) -> None:
        while self._to_do:
            self.advance()

    def _store(self, change: Floats) -> None:
        moves = change != 0
        slots = (self._n_stored + moves.cumsum(axis=0) - 1) % _MAX_CHANGES
        self._recent[np.nonzero(moves)[1], slots[moves]] = change[moves]
        self._n_stored += moves.sum(axis=0)
