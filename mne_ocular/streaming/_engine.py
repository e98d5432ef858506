"""What the two live methods share: the channels' change, the gate, and the times to learn.

"Tuned" means on simulated recordings and PhysioNet's motor imagery runs.
"""

from abc import ABC, abstractmethod

import numpy as np

from .._methods.defl.live import CHANGE_LAG_S, CHANGE_MEAN_S
from .._typing import Floats
from ._blinks import BlinkWatch
from ._causal import LONGEST_PUSH, Latch, RunningSums, mean_weights

# The gate opens on a clear eye event, and stays open because small saccades go unseen around large
# ones. Once it has faded, it leaves the data bit for bit. Tuned.
_HOLD_S, _FADE_S = 7.0, 1.0
_PAUSE_S = 6.0  # for a loose electrode: the filters take this long to forget a large step
DRIFT_HZ = 0.1  # slower than this, the electrodes' drift cannot be told from a held gaze
# How often to learn. At low rates, a second has too few chunks to spread the work over.
_UPDATE_S, _MIN_UPDATE_SAMPLES = 1.0, 240
_N_EARLY_UPDATES = 3  # come after a second at any rate, for a quick start
_UNIT, _OPEN = np.array([0.0, 1.0]), np.ones(LONGEST_PUSH)


def change_weights(sfreq: float, mean_s: float) -> tuple[Floats, Floats]:
    """Weights on running sums for the latest mean, and for its change."""
    width, lag = max(mean_s * sfreq, 1), CHANGE_LAG_S * sfreq
    reach = int(np.ceil(width + lag))
    latest = mean_weights(0, width, reach)
    return latest, latest - mean_weights(lag, lag + width, reach)


def ramp(values: Floats, knots: Floats) -> Floats:
    """0 below the first of two knots, 1 above the second, and a line between."""
    return np.interp(values, knots, _UNIT)


def if_any(values: Floats) -> Floats | None:
    return values if np.count_nonzero(values) else None


class Engine(ABC):
    """Estimates the artifact ``delay`` samples ago from the samples so far.

    A step is many small NumPy calls, whose number decides its time. So it skips what the usual
    chunk does not need, and learning is spread over the steps between two updates. An update
    comes after a fixed count of samples, so that the cutting cannot matter.
    """

    predicts_missing: bool  # else it must see a failing channel, to learn anew or to pause

    def __init__(self, n_channels: int, sfreq: float, delay: int, *, learns: bool) -> None:
        self.blinks = BlinkWatch(sfreq)
        weights = np.array(change_weights(sfreq, CHANGE_MEAN_S))
        lags = np.flatnonzero(weights.any(axis=0))
        self._channels = RunningSums(n_channels, weights.shape[1])
        self._mean_taps, self._mean_weights = self._channels.taps(lags), weights[:, lags]
        self._open = Latch(_HOLD_S * sfreq + delay, _FADE_S * sfreq)
        self._pause = Latch(_PAUSE_S * sfreq + delay, _FADE_S * sfreq)
        self._stride = round(CHANGE_MEAN_S * sfreq)  # neighbouring changes hold nothing new
        n_rows = max(round(_UPDATE_S / CHANGE_MEAN_S), _MIN_UPDATE_SAMPLES // self._stride)
        self._interval = self._stride * round(_UPDATE_S / CHANGE_MEAN_S) if learns else 0
        self._later_interval, self._n_updates = self._stride * n_rows, 0
        self._count = 0
        self._buffered: list[tuple[Floats, ...]] = []

    @property
    def room(self) -> int:
        """The most samples that the next step may take."""
        left = self._interval - self._count if self._interval else LONGEST_PUSH
        return min(left, LONGEST_PUSH)

    @abstractmethod
    def step(self, samples: Floats, times: Floats) -> Floats | None:
        """From ``(n_times, n_channels)``, the artifact on the picks; None if there is none."""

    @abstractmethod
    def _update(self, buffered: list[tuple[Floats, ...]]) -> None:
        """Adopt what was learned, and take what each step has buffered since the last time."""

    @abstractmethod
    def _advance_update(self) -> None:
        """Do a small part of the work that the next update would otherwise do."""

    def _mean_and_change(self, increments: Floats) -> tuple[Floats, Floats]:
        self._channels.push(increments)
        both = self._mean_weights @ self._channels.gather(self._mean_taps)
        return both[:, 0], both[:, 1]

    def _gate(self, opening: Floats | None, loose: Floats | None, n_times: int) -> Floats | None:
        """From 0 to 1, by how likely it is that the eyes move; None while it is shut.

        It closes for a while if subtracting would copy a ``loose`` electrode to the others.
        """
        gate = self._open(opening, n_times) * (1 - self._pause(loose, n_times))
        if isinstance(gate, float):
            return _OPEN[:n_times] if gate else None
        return if_any(gate)

    @property
    def _rows_to_learn(self) -> slice:
        """The rows of this step to learn from."""
        return slice(-self._count % self._stride, None, self._stride)

    def _buffer(self, *arrays: Floats) -> None:
        """Keep some rows to learn from, and learn if it is time. It ends every step."""
        n_times, rows = len(arrays[0]), self._rows_to_learn
        if rows.start < n_times:
            self._buffered.append(tuple([array[rows] for array in arrays]))
        if self._count + n_times == self._interval:
            buffered, self._buffered, self._count = self._buffered, [], 0
            self._n_updates += 1
            if self._n_updates == _N_EARLY_UPDATES:
                self._interval = self._later_interval
            return self._update(buffered)
        if self._count:  # or else this chunk may have taken two steps
            self._advance_update()
        self._count += n_times
