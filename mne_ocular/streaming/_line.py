"""The delay line: holds every channel back, and subtracts an engine's estimate on the way out."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._recording.reader import as_slice
from .._typing import Bools, Floats, Ints
from ._causal import LONGEST_PUSH, History
from ._channels import ABSENT, SpotCheck
from ._engine import Engine
from ._health import HealthWatch

_ZERO_SUM = 1e-5  # of the sum of sizes: what single precision leaves of a zero, with room to spare


class DelayLine:
    """``used`` are the channels that the engine reads, of which the first ``n_picks`` change."""

    def __init__(
        self,
        engine: Engine | None,
        spot_check: SpotCheck | None,
        watch: HealthWatch,
        used: Ints,
        n_picks: int,
        *,
        is_stim: Bools,
        sfreq: float,
        delay: int,
    ) -> None:
        self.engine, self._spot_check, self._watch = engine, spot_check, watch
        self._is_present, self._used = used != ABSENT, used[used != ABSENT]
        self._has_pick, self._has_all = self._is_present[:n_picks], self._is_present.all()
        self._n_picks = int(np.count_nonzero(self._has_pick))
        self._picks = as_slice(self._used[: self._n_picks])
        self._n_stepped, self._last_failed = 0, np.full(self._n_picks, -np.inf)
        self._spared_until = 0.0  # the sample at which the last failure has left the delay
        self._is_stim, self._sfreq, self._delay = is_stim, sfreq, delay
        # A row is the channels, then the time, then 1, or 0 for a dropout.
        self._rows = History(len(is_stim) + 2, delay)
        self.n_seen, self._was_zero = 0, False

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
        self.n_seen += len(rows)
        return rows[:, :-2], rows[:, -2].copy()

    def _prime(self, first: Floats) -> None:
        """Fill the delay with the first sample: zeros or NaN would upset the filters after us."""
        row = np.append(np.where(self._is_stim, 0, first[:-2]), [0, 0])
        for lag in range(self._delay, 0, -LONGEST_PUSH):
            rows = np.tile(row, (min(lag, LONGEST_PUSH), 1))
            rows[:, -2] = first[-2] - (lag - np.arange(len(rows))) / self._sfreq
            self._rows.push(rows)

    def _step(self, rows: Floats) -> None:
        samples = rows.take(self._used, axis=1)
        if np.count_nonzero(samples[:, 0]) < len(samples):
            is_dropout = self._dropouts(samples)
            rows[is_dropout, -1], samples[is_dropout] = 0, np.nan
        else:
            self._was_zero = False
        if self._spot_check is not None:
            self._spot_check(samples)
        artifact = (
            None if self.engine is None else self._estimate(self.engine, samples, rows[:, -2])
        )
        if self._delay:
            self._rows.push(rows)
            rows[:] = self._rows.lagged(self._delay)
        if artifact is not None:
            rows[:, self._picks] -= artifact * rows[:, -1:]

    def _estimate(self, engine: Engine, samples: Floats, times: Floats) -> Floats | None:
        """The artifact on the picks that the stream has; zero on those that fail."""
        if (failing := self._watch(samples)) is not None and engine.predicts_missing:
            samples = np.where(failing, np.nan, samples)
        if not self._has_all:
            present, samples = samples, np.full((len(samples), len(self._is_present)), np.nan)
            samples[:, self._is_present] = present
        artifact, is_spared = engine.step(samples, times), self._spared(failing, len(samples))
        if artifact is not None and not self._has_all:
            artifact, picks = artifact[:, self._has_pick], present[:, : self._n_picks]
            # The stream's average reference may have been taken without the absent channels.
            is_centred = np.abs(picks.sum(axis=1)) < _ZERO_SUM * np.abs(picks).sum(axis=1)
            artifact -= np.where(is_centred, artifact.mean(axis=1), 0)[:, None]
        return artifact if artifact is None or is_spared is None else artifact * ~is_spared

    def _spared(self, failing: Bools | None, n_times: int) -> Bools | None:
        """The picks that failed at any time from the delayed sample until now."""
        first, self._n_stepped = self._n_stepped, self._n_stepped + n_times
        if failing is None and first > self._spared_until:
            return None
        now = np.arange(first, self._n_stepped)[:, None]
        failed = np.where(False if failing is None else failing[:, : self._n_picks], now, -np.inf)
        last = np.maximum.accumulate(np.maximum(failed, self._last_failed))
        self._last_failed, self._spared_until = last[-1], last.max() + self._delay
        return np.asarray(now - last <= self._delay)

    def _dropouts(self, samples: Floats) -> Bools:
        is_zero = np.logical_not(samples[:, : self._n_picks].any(axis=1))
        was_zero, self._was_zero = np.append(self._was_zero, is_zero[:-1]), is_zero[-1]
        # One or two channels can be zero by chance, but hardly twice.
        return is_zero & was_zero if self._n_picks <= 2 else is_zero
