"""Watch a stream for channels that stand still or turn to noise."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from mne.utils import warn

from .._detection.failing import STILL_S, find_noise, link_limits
from .._recording.helmet import MEG_TYPES
from .._signal.vitals import WINDOW_BOXES, Vitals, box_length, boxes_of, measure
from .._typing import Bools, Floats

_TICK_BOXES = 5  # a channel is flat if it stands still for a whole tick, a quarter of a second
_DOUBT_TICKS = 5  # after it was flat for long, it must move this long: its offset may be new
_REMEMBERED = 60  # windows, or two minutes
_LOST_WINDOWS, _LINKED_WINDOWS = 3, 2  # in a row: the first call for a judgement, the second end it


class HealthWatch:
    """Judges on a fixed grid of samples, so that the cutting of the stream cannot matter."""

    def __init__(
        self, names: Sequence[str], is_eog: Bools, types: Sequence[str], sfreq: float
    ) -> None:
        self._names, self._is_eog, self._sfreq = names, is_eog, sfreq
        self._kinds = np.unique(types, return_inverse=True)[1]
        self._is_meg = np.isin(types, MEG_TYPES)
        self._box = box_length(sfreq)
        self._tick, self._count = _TICK_BOXES * self._box, 0
        self._window = np.zeros((len(names), WINDOW_BOXES * self._box))
        self._vitals: deque[Vitals] = deque(maxlen=_REMEMBERED)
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
                self._judge(at + stop - start)
            start = stop
        return found

    def _judge(self, filled: int) -> None:
        tick = self._window[:, filled - self._tick : filled]
        is_still = (tick == tick[:, :1]).all(axis=1)
        # The search for noise takes two ticks, so that no single chunk bears the whole cost.
        if filled == self._window.shape[1] and len(self._names) > 1:
            self._measure(*boxes_of(self._window, self._box))
        elif filled == self._tick and len(self._vitals) >= _LOST_WINDOWS:
            self._judge_noise()
        if self._failing is None and not (is_still.any() or self._is_noise.any()):
            return
        self._still_ticks = (self._still_ticks + 1) * is_still
        is_flat = self._still_ticks * self._tick >= STILL_S * self._sfreq
        self._doubt = np.where(is_flat, _DOUBT_TICKS, np.maximum(self._doubt - 1, 0))
        failing = is_still | (self._doubt > 0) | self._is_noise
        self._failing = failing if failing.any() else None
        if not is_still.all():  # then the stream has stalled, and no electrode is to blame
            self._report(is_flat, "flat or railed")
            self._report(self._is_noise, "noise")

    def _measure(self, means: Floats, steps: Floats) -> None:
        with np.errstate(invalid="ignore"):
            self._vitals.append(measure((means[:, 2:] - means[:, :-2])[:, None], steps[:, None]))

    def _judge_noise(self) -> None:
        limits = link_limits(len(self._names))
        links = np.hstack([self._vitals[i].link for i in range(-_LOST_WINDOWS, 0)])
        self._is_noise &= ~(links[:, -_LINKED_WINDOWS:] > limits.linked).all(axis=1)
        is_suspect = (links < limits.lost).all(axis=1) & ~self._is_noise
        if is_suspect.any():
            parts = [(vitals.slow, vitals.fast, vitals.link) for vitals in self._vitals]
            history = Vitals(*map(np.hstack, zip(*parts, strict=True)))
            noise = find_noise(history, self._is_eog, self._kinds, self._is_meg)
            self._is_noise |= is_suspect & noise.throughout
            for channel, runs in noise.windows.items():
                self._is_noise[channel] |= is_suspect[channel] and runs[-1, 1] == len(parts)

    def _report(self, is_failing: Bools, state: str) -> None:
        names = [self._names[i] for i in np.flatnonzero(is_failing & ~self._was_reported).tolist()]
        self._was_reported |= is_failing
        if not names:
            return
        warn(
            f"{', '.join(names)}: {state} at {self._count / self._sfreq:.0f} s of the stream. "
            "A channel that fails is left as it is until it works again. Check "
            "the electrode."
        )
