"""What the two live methods share: the channels' change, and the times to learn."""

from abc import ABC, abstractmethod

import numpy as np

from .._methods.defl.live import CHANGE_LAG_S, CHANGE_MEAN_S
from .._typing import Floats
from ._blinks import BlinkWatch
from ._causal import LONGEST_PUSH, Chores, RunningSums, mean_weights

DRIFT_HZ = 0.1  # slower than this, the electrodes' drift cannot be told from a held gaze
# How often to learn. At low rates, a second has too few chunks to spread the work over.
_UPDATE_S, _MIN_UPDATE_SAMPLES = 1.0, 240
_N_EARLY_UPDATES = 3  # come after a second at any rate, for a quick start


def change_weights(sfreq: float, mean_s: float) -> tuple[Floats, Floats]:
    """Weights on running sums for the latest mean, and for its change."""
    width, lag = max(mean_s * sfreq, 1), CHANGE_LAG_S * sfreq
    reach = int(np.ceil(width + lag))
    latest = mean_weights(0, width, reach)
    return latest, latest - mean_weights(lag, lag + width, reach)


class Engine(ABC):
    """Estimates the artifact ``delay`` samples ago from the samples so far.

    A step is many small NumPy calls, whose number decides its time. So it skips what the usual
    chunk does not need, and learning is left as ``chores`` between two updates. An update
    comes after a fixed count of samples, so that the cutting cannot matter.
    """

    predicts_missing: bool  # else it must see a failing channel, to learn anew or to pause

    def __init__(self, n_channels: int, sfreq: float, *, learns: bool) -> None:
        self.blinks, self.chores = BlinkWatch(sfreq), Chores()
        weights = np.array(change_weights(sfreq, CHANGE_MEAN_S))
        lags = np.flatnonzero(weights.any(axis=0))
        self._channels, self._mean_weights = RunningSums(n_channels, lags), weights[:, lags]
        self._stride = round(CHANGE_MEAN_S * sfreq)  # neighbouring changes hold nothing new
        self._interval = self._stride * round(_UPDATE_S / CHANGE_MEAN_S)
        self._learns, self._count, self._n_updates = learns, 0, 0
        self._kept: list[list[Floats]] = []

    @property
    def room(self) -> int:
        """The most samples that the next step may take."""
        return min(self._interval - self._count, LONGEST_PUSH) if self._learns else LONGEST_PUSH

    @abstractmethod
    def step(self, samples: Floats, times: Floats) -> Floats | None:
        """From ``(n_times, n_channels)``, the artifact on the picks; None if there is none."""

    @abstractmethod
    def _update(self, *kept: Floats) -> None:
        """Adopt what was learned, and take the rows that the steps have kept since last time."""

    def _mean_and_change(self, increments: Floats) -> tuple[Floats, Floats]:
        self._channels.push(increments)
        both = self._mean_weights @ self._channels.gather()
        return both[:, 0], both[:, 1]

    @property
    def _rows_to_learn(self) -> slice:
        """The rows of this step to learn from."""
        return slice(-self._count % self._stride, None, self._stride)

    def _keep(self, *arrays: Floats) -> None:
        """Keep some rows to learn from, and learn if it is time. It ends every step."""
        rows = self._rows_to_learn
        if rows.start < len(arrays[0]):
            self._kept.append([array[rows] for array in arrays])
        self._count += len(arrays[0])
        if self._count == self._interval:
            self.chores.finish()
            self._update(*map(np.concatenate, zip(*self._kept, strict=True)))
            self._kept, self._count, self._n_updates = [], 0, self._n_updates + 1
            if self._n_updates == _N_EARLY_UPDATES:
                fewest = _MIN_UPDATE_SAMPLES // self._stride * self._stride
                self._interval = max(self._interval, fewest)
