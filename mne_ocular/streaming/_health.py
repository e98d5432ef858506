"""Watch a stream for channels that fail, and for other units or references than the fit's."""

from collections import deque
from typing import Any

import numpy as np
from mne.utils import warn

from .._engine.fit import Fit
from .._recording.failing import find_noise, link_limits
from .._recording.reference import may_sum_to_zero, sums_to_zero
from .._recording.scan import STILL_S
from .._signal.resample import DECIMATED_HZ, decimated_samples
from .._signal.vitals import WINDOW_BOXES, Vitals, box_length, boxes_of, measure
from .._typing import Bools, Floats
from ._causal import Chores

_TICK_BOXES = 5  # a channel is flat if it stands still for a whole tick, a quarter of a second
_DOUBT_TICKS = 5  # after it was flat for long, it must move this long: its offset may be new
_REMEMBERED = 60  # windows, or two minutes
_LOST_WINDOWS, _LINKED_WINDOWS = 3, 2  # in a row: the first call for a judgement, the second end it
_SPOT_CHECK_SAMPLES = decimated_samples(2.0)
_OTHER_UNITS = 50.0  # units differ by 1000 or more, and noise by much less


class HealthWatch:
    """Judges on a fixed grid of samples, so that the cutting of the stream cannot matter."""

    def __init__(self, names: list[str], is_eog: Bools, types: list[str], sfreq: float) -> None:
        self._names, self._is_eog, self._types, self._sfreq = names, is_eog, types, sfreq
        self._box, self._limits = box_length(sfreq), link_limits(max(len(names), 2))
        self._tick, self._count, self.chores = _TICK_BOXES * self._box, 0, Chores()
        # One window fills while the chores measure the last.
        self._window, self._last_window = np.zeros((2, len(names), WINDOW_BOXES * self._box))
        self._vitals: deque[Vitals] = deque(maxlen=_REMEMBERED)
        self._n_lost, self._n_linked = np.zeros((2, len(names)), int)  # windows in a row
        self._still_ticks, self._doubt = np.zeros((2, len(names)), int)
        self._is_noise, self._was_reported = np.zeros((2, len(names)), bool)
        self._failing: Bools | None = None

    def __call__(self, samples: Floats) -> Bools | None:
        """Which of ``(n_times, n_channels)`` fail; None if none does."""
        found, start = None, 0
        while start < len(samples):
            stop = min(start + self._tick - self._count % self._tick, len(samples))
            if self._failing is not None:
                found = np.zeros(samples.shape, bool) if found is None else found
                found[start:stop] = self._failing
            at = self._count % self._window.shape[1]
            self._window[:, at : at + stop - start] = samples[start:stop].T
            self._count += stop - start
            if not self._count % self._tick:
                self._end_tick(at + stop - start)
            start = stop
        return found

    def _end_tick(self, filled: int) -> None:
        tick = self._window[:, filled - self._tick : filled]
        if filled == self._window.shape[1] and len(self._names) > 1:  # one has none to link to
            self._window, self._last_window = self._last_window, self._window
            self.chores.extend([self._cut_into_boxes, self._measure])
        elif filled == self._tick:  # the chores have had a tick's time
            self.chores.finish()
            self._find_noise()
        may_fail = self._is_noise | (tick[:, 0] == tick[:, -1])
        if self._failing is not None or np.count_nonzero(may_fail):
            self._judge((tick == tick[:, :1]).all(axis=1))

    def _cut_into_boxes(self) -> None:
        means, self._steps = boxes_of(self._last_window, self._box)
        with np.errstate(invalid="ignore"):
            self._changes = means[:, 2:] - means[:, :-2]

    def _measure(self) -> None:
        self._vitals.append(measure(self._changes[:, None], self._steps[:, None], {}))
        link = self._vitals[-1].link[:, 0].astype(float)
        self._n_lost = (self._n_lost + 1) * (link < self._limits.lost)
        self._n_linked = (self._n_linked + 1) * (link > self._limits.linked)

    def _find_noise(self) -> None:
        self._is_noise &= self._n_linked < _LINKED_WINDOWS
        is_suspect = (self._n_lost >= _LOST_WINDOWS) & ~self._is_noise
        if np.count_nonzero(is_suspect):
            history = Vitals(*np.concatenate(self._vitals, axis=-1))
            throughout, at_times = find_noise(history, self._is_eog, self._types)
            self._is_noise |= is_suspect & throughout
            for channel, runs in at_times.items():
                self._is_noise[channel] |= is_suspect[channel] and runs[-1, 1] == len(self._vitals)

    def _judge(self, is_still: Bools) -> None:
        self._still_ticks = (self._still_ticks + 1) * is_still
        is_flat = self._still_ticks * self._tick >= STILL_S * self._sfreq
        self._doubt = np.where(is_flat, _DOUBT_TICKS, np.maximum(self._doubt - 1, 0))
        failing = is_still | (self._doubt > 0) | self._is_noise
        self._failing = failing if failing.any() else None
        if not is_still.all():  # then the stream has stalled, and no electrode is to blame
            self._report(is_flat, "flat or railed")
            self._report(self._is_noise, "noise")

    def _report(self, is_failing: Bools, state: str) -> None:
        names = [self._names[i] for i in np.flatnonzero(is_failing & ~self._was_reported).tolist()]
        self._was_reported |= is_failing
        if names:
            warn(
                f"{', '.join(names)}: {state} at {self._count / self._sfreq:.0f} s of the stream. "
                "A channel that fails is left as it is until it works again. Check the electrode."
            )


class SpotCheck:
    """Warns, once, if the first seconds have other units or another reference than the fit."""

    def __init__(self, fitted: Fit[Any], sfreq: float, is_present: Bools) -> None:
        self._fitted, self._is_present = fitted, is_present
        self._step, self._count = max(round(sfreq / DECIMATED_HZ), 1), 0
        self._rows: list[Floats] = []

    def __call__(self, samples: Floats) -> None:
        if len(self._rows) < _SPOT_CHECK_SAMPLES:
            rows = samples[-self._count % self._step :: self._step]
            self._rows.extend(rows[np.isfinite(rows).all(axis=1)])
            self._count += len(samples)
            if len(self._rows) >= _SPOT_CHECK_SAMPLES:
                self._judge(np.transpose(self._rows[:_SPOT_CHECK_SAMPLES]))

    def _judge(self, data: Floats) -> None:
        fitted, has_pick = self._fitted, self._is_present[: len(self._fitted.channels.picks)]
        n_picks = np.count_nonzero(has_pick)
        sizes = np.median(np.abs(np.diff(data)), axis=1) / fitted.eyes.noise_sd[self._is_present]
        for group in sizes[:n_picks], sizes[n_picks:]:
            size = np.median(group) if len(group) else 1.0
            if size and not 1 / _OTHER_UNITS < size < _OTHER_UNITS:
                warn(
                    f"The stream's values are about {size:.1g} times those of the fit, so it is "
                    "not cleaned properly. Fit on data in the stream's units."
                )
                return
        is_average = sums_to_zero(data[:n_picks])
        if fitted.is_average and (n_lost := len(has_pick) - np.count_nonzero(sizes[:n_picks])):
            is_average = may_sum_to_zero(data[:n_picks], int(n_lost))
        if sizes.any() and is_average != fitted.is_average:
            then, now = ("with", "without") if fitted.is_average else ("without", "with")
            warn(
                f"The cleaner was fitted {then} an average reference, and the stream comes {now} "
                "one, so it is not cleaned properly. Fit on data with the stream's reference."
            )
