"""The delay line: holds every channel back, and subtracts an engine's estimate on the way out."""

from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from .._recording.channels import Channels
from .._recording.reader import as_slice
from .._typing import Floats, Ints
from ._causal import LONGEST_PUSH, History, Timer
from ._channels import ABSENT, SpotCheck
from ._engine import Engine
from ._health import HealthWatch

_ZERO_SUM = 1e-5  # of the sum of sizes: what single precision leaves of a zero, with room to spare


class DelayLine:
    """``rows`` says where the stream has the engine's ``channels``, of which the picks change."""

    engine: Engine | None = None  # without one, it only delays
    spot_check: SpotCheck | None = None

    def __init__(self, info: mne.Info, channels: Channels, rows: Ints, delay: int) -> None:
        self.delay, self.sfreq = delay, float(info["sfreq"])
        self._is_present, self._used = rows != ABSENT, rows[rows != ABSENT]
        self._has_pick = self._is_present[: len(channels.picks)]
        self._has_all, self.n_picks = self._is_present.all(), int(self._has_pick.sum())
        self._picks = as_slice(self._used[: self.n_picks])
        names, types = [info.ch_names[i] for i in self._used], np.array(info.get_channel_types())
        is_eog = np.isin(channels.names, list(set(channels.eog) - set(channels.picks)))
        self._watch = HealthWatch(names, is_eog[self._is_present], types[self._used], self.sfreq)
        # A row is the channels, then the time, then 1, or 0 for a dropout.
        self._rows, self._is_stim = History(len(types) + 2, np.array([delay])), types == "stim"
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

    def _prime(self, first: Floats) -> None:
        """Fill the delay with the first sample: zeros or NaN would upset the filters after us."""
        row = np.append(np.where(self._is_stim, 0, first[:-2]), [0, 0])
        for lag in range(self.delay, 0, -LONGEST_PUSH):
            rows = np.tile(row, (min(lag, LONGEST_PUSH), 1))
            rows[:, -2] = first[-2] - (lag - np.arange(len(rows))) / self.sfreq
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
            present, samples = samples, np.full((len(samples), len(self._is_present)), np.nan)
            samples[:, self._is_present] = present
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
