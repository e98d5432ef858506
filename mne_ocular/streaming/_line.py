"""The delay line: holds every channel back, and subtracts an engine's estimate on the way out."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from .._methods.defl.live import CHANGE_MEAN_S
from .._recording.channels import Channels
from .._typing import Floats
from ._blinks import Blink, BlinkWatch
from ._causal import LONGEST_PUSH, Chores, History, RunningSums, Timer, change_weights
from ._health import HealthWatch, SpotCheck

# How often to learn. At low rates, a second has too few chunks to spread the work over.
_UPDATE_S, _MIN_UPDATE_SAMPLES = 1.0, 240
_N_EARLY_UPDATES = 3  # come after a second at any rate, for a quick start
_ZERO_SUM = 1e-5  # of the sum of sizes: what single precision leaves of a zero, with room to spare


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


class DelayLine:
    """The stream has the engine's ``channels``, but for the ``absent``. The picks change."""

    engine: Engine | None = None  # without one, it only delays
    spot_check: SpotCheck | None = None

    def __init__(
        self, info: mne.Info, channels: Channels, delay: int, absent: Collection[str] = ()
    ) -> None:
        self.delay, self.sfreq, types = delay, float(info["sfreq"]), info.get_channel_types()
        names = list(channels.without(absent).names)
        self.is_present = np.isin(channels.names, names)
        self._has_pick = self.is_present[: len(channels.picks)]
        self._has_all, self.n_picks = not absent, int(self._has_pick.sum())
        self._used = np.array([info.ch_names.index(name) for name in names])
        picks = self._used[: self.n_picks]  # NumPy takes a slice faster
        self._picks = slice(picks[0], picks[-1] + 1) if (np.diff(picks) == 1).all() else picks
        is_eog = np.isin(names, list(set(channels.eog) - set(channels.picks)))
        self._watch = HealthWatch(names, is_eog, [types[i] for i in self._used], self.sfreq)
        # A row is the channels, then the time, then 1, or 0 for a dropout.
        self._rows = History(len(types) + 2, np.array([delay]))
        self._is_stim = np.array(types) == "stim"
        self._failed, self.n_seen, self._was_zero = Timer(), 0, False

    def __call__(self, samples: NDArray[Any], times: Floats) -> tuple[Floats, Floats]:
        """From ``(n_times, n_channels)`` and their times, as many delayed and cleaned ones."""
        rows = np.empty((len(samples), len(self._is_stim) + 2))
        rows[:, :-2], rows[:, -2], rows[:, -1] = samples, times, 1
        if len(rows) and not self.n_seen:
            self._prime(rows[0])
        start, n_steps, had_chores = 0, 0, bool(self._watch.chores)
        while start < len(rows):
            room = LONGEST_PUSH if self.engine is None else self.engine.room
            self._step(rows[start : start + room])
            start, n_steps = start + room, n_steps + 1
        # A chunk does one chore at most, and none if an update has cut it into two steps.
        if n_steps == 1 and self.engine is not None:
            is_watching = had_chores or bool(self._watch.chores)
            (self._watch if is_watching else self.engine).chores.advance()
        return rows[:, :-2], rows[:, -2].copy()

    def take_blinks(self) -> list[Blink]:
        """Those that were found since the last call."""
        if self.engine is None:
            return []
        found, self.engine.blinks.found = self.engine.blinks.found, []
        return found

    def _prime(self, first: Floats) -> None:
        """Fill the delay with the first sample: zeros or NaN would upset the filters after us."""
        rows = np.zeros((self.delay, len(first)))
        rows[:, :-2] = np.where(self._is_stim, 0, first[:-2])
        rows[:, -2] = first[-2] + np.arange(-self.delay, 0) / self.sfreq
        self._rows.push(rows)

    def _step(self, rows: Floats) -> None:
        artifact = None if self.engine is None else self._estimate(self.engine, rows)
        if self.delay:
            self._rows.push(rows)
            rows[:] = self._rows.oldest()
        if artifact is not None:
            rows[:, self._picks] -= artifact * rows[:, -1:]
        self.n_seen += len(rows)

    def _estimate(self, engine: Engine, rows: Floats) -> Floats | None:
        """The artifact on the picks that the stream has; zero on those that fail."""
        samples, lengths = self._without_dropouts(rows), None
        if self.spot_check is not None:
            self.spot_check(samples)
        if (failing := self._watch(samples)) is not None:
            samples = np.where(failing, np.nan, samples) if engine.predicts_missing else samples
            # A pick is spared if it failed at any time from the delayed sample until now.
            lengths = (self.delay + 1.0) * failing[:, : self.n_picks]
        is_spared = self._failed(self.n_seen, len(rows), lengths)
        if not self._has_all:
            present, samples = samples, np.full((len(samples), len(self.is_present)), np.nan)
            samples[:, self.is_present] = present
        artifact = engine.step(samples, rows[:, -2])
        if artifact is not None and not self._has_all:
            artifact, picks = artifact[:, self._has_pick], present[:, : self.n_picks]
            # The stream's average reference may have been taken without the absent channels.
            is_centred = np.abs(picks.sum(axis=1)) < _ZERO_SUM * np.abs(picks).sum(axis=1)
            artifact -= np.where(is_centred, artifact.mean(axis=1), 0)[:, None]
        return artifact if artifact is None or is_spared is None else artifact * ~is_spared

    def _without_dropouts(self, rows: Floats) -> Floats:
        """The engine's channels, with NaN where all picks are zero. Such rows are marked."""
        samples = rows.take(self._used, axis=1)
        was_zero, self._was_zero = self._was_zero, False
        if np.count_nonzero(samples[:, 0]) < len(samples):
            is_zero = np.logical_not(samples[:, : self.n_picks].any(axis=1))
            self._was_zero = is_zero[-1]
            if self.n_picks <= 2:  # one or two channels can be zero by chance, but hardly twice
                is_zero &= np.append(was_zero, is_zero[:-1])
            rows[is_zero, -1], samples[is_zero] = 0, np.nan
        return samples
