"""What the two live methods share: the channels' change, the gate, and the times to learn."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._typing import Floats
from ..algorithms.causal import LONGEST_PUSH, PeakHold, RunningSums, mean_weights
from ..methods.live_model import CHANGE_LAG_S, CHANGE_MEAN_S
from ._blinks import BlinkWatch

# The gate opens on a clear eye event, and stays open because small saccades go unseen around large
# ones. Once it has faded, it leaves the data bit for bit.
_HOLD_S, _FADE_S = 7.0, 1.0
_PAUSE_S = 6.0  # for a loose electrode: the filters take this long to forget a large step
DRIFT_HZ = 0.1  # slower than this, the electrodes' drift cannot be told from a held gaze


def change_weights(sfreq: float, mean_s: float) -> tuple[Floats, Floats]:
    """Weights on running sums for the latest mean, and for its change."""
    width, lag = max(mean_s * sfreq, 1), CHANGE_LAG_S * sfreq
    reach = int(np.ceil(width + lag))
    latest = mean_weights(0, width, reach)
    return latest, latest - mean_weights(lag, lag + width, reach)


class Engine(ABC):
    """Estimates the artifact ``delay`` samples ago from the samples so far.

    It learns only after fixed counts of samples, so that the cutting cannot matter. With a
    ``lesson_s`` of zero it never does.
    """

    def __init__(self, n_channels: int, sfreq: float, delay: int, lesson_s: float) -> None:
        self.blinks = BlinkWatch(sfreq)
        weights = np.array(change_weights(sfreq, CHANGE_MEAN_S))
        self._mean_lags = np.flatnonzero(weights.any(axis=0))
        self._mean_weights = weights[:, self._mean_lags]
        self._channels = RunningSums(n_channels, weights.shape[1])
        self._gate_top = 1 + (_HOLD_S + delay / sfreq) / _FADE_S
        self._gate_hold = PeakHold(np.array([1 / sfreq / _FADE_S]))
        self._pause_top = 1 + (_PAUSE_S + delay / sfreq) / _FADE_S
        self._pause_hold = PeakHold(np.array([1 / sfreq / _FADE_S]))
        self._stride = round(CHANGE_MEAN_S * sfreq)  # neighbouring changes teach nothing new
        self._lesson = self._stride * round(lesson_s / CHANGE_MEAN_S)
        self._count = 0
        self._notes: list[Floats] = []

    @property
    def room(self) -> int:
        """The most samples that the next step may take."""
        left = self._lesson - self._count if self._lesson else LONGEST_PUSH
        return min(left, LONGEST_PUSH)

    @abstractmethod
    def step(self, samples: Floats, times: Floats) -> Floats | None:
        """From ``(n_times, n_channels)``, the artifact on the picks; None if there is none."""

    @abstractmethod
    def _learn(self, notes: Floats) -> None:
        """Adapt to the rows that were noted since the last time."""

    def _mean_and_change(self, increments: Floats) -> tuple[Floats, Floats]:
        self._channels.push(increments)
        both = self._mean_weights @ self._channels.gather(self._mean_lags)
        return both[:, 0], both[:, 1]

    def _gate(self, opening: Floats, loose: Floats) -> Floats:
        """A column from 0 to 1, from how sure it is at each sample that the eyes move.

        It closes for a while if subtracting would copy a ``loose`` electrode to the others.
        """
        gate = np.minimum(self._gate_hold(opening[:, None] * self._gate_top), 1)
        return gate * np.maximum(1 - self._pause_hold(loose[:, None] * self._pause_top), 0)

    def _note(self, *columns: Any) -> None:
        """Keep some rows to learn from, and learn if it is time. It ends every step."""
        rows = slice(-self._count % self._stride, None, self._stride)
        self._notes.append(np.column_stack([column[rows] for column in columns]))
        self._count += len(columns[0])
        if self._count == self._lesson:
            notes, self._notes, self._count = np.vstack(self._notes), [], 0
            self._learn(notes)
