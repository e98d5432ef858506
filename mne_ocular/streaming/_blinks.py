"""Report each blink as soon as the lids are half open again.

"Tuned" means on simulated recordings and PhysioNet's motor imagery runs.
"""

from collections import deque
from typing import NamedTuple

from .._methods.defl.live import CHANGE_MEAN_S
from .._signal.resample import DECIMATED_HZ
from .._typing import Floats

# The durations follow from those of real blinks, with tuned margins.
_RISE_S = 0.35  # a blink leaves its base and passes the threshold within this time
_WIDTH_S = (0.06, 0.5)  # at half height; spikes are narrower, and glances and slow waves wider
_FALL_S = 0.3  # to half height; a filtered saccade sinks more slowly
# The width at 80% of the height over that at 50% is 0.57 for a bell, and near 1 for a glance.
_TOP, _FLAT_TOP = 0.8, 0.82
_LONGEST_S = 3 * _WIDTH_S[1]  # from base to base


class Blink(NamedTuple):
    """A blink that a :class:`StreamCleaner` saw.

    Times are on the clock of the timestamps in mne-lsl's callback, and in seconds from the first
    sample in :meth:`StreamCleaner.process`. The delay does not shift them.

    Attributes
    ----------
    onset, peak : float
        When the lids began to close, and when they were lowest.
    duration : float
        In seconds, extrapolated from the width at half height.
    amplitude : float
        The height on the channel that shows blinks best, in the data's units.
    """

    onset: float
    peak: float
    duration: float
    amplitude: float


class BlinkWatch:
    """Follows a smoothed trace on which blinks point up, at about the decimated rate."""

    def __init__(self, sfreq: float) -> None:
        self._step = max(round(sfreq / DECIMATED_HZ), 1)
        self._step_s = self._step / sfreq
        self._skip = 0
        self._recent: deque[float] = deque(maxlen=round(_RISE_S / self._step_s))
        self._pulse: list[float] = []  # from the base on, while the trace is up
        self._top, self._is_eyes = 0, False
        self.found: list[Blink] = []

    def feed(self, trace: Floats, moves: Floats, times: Floats, threshold: float) -> None:
        """``moves`` is 1 where the trained model sees an eye event."""
        ticks = slice(self._skip, None, self._step)
        self._skip = (self._skip - len(trace)) % self._step
        if not (values := trace[ticks].tolist()):
            return
        if not self._pulse and max(values) - min([*self._recent, *values]) <= threshold:
            self._recent.extend(values)
            return
        columns = values, moves[ticks].tolist(), times[ticks].tolist()
        for value, move, time in zip(*columns, strict=True):
            if self._pulse:
                self._follow(value, move, time)
                continue
            self._recent.append(value)
            if value - (base := min(self._recent)) > threshold:
                self._pulse = list(self._recent)[self._recent.index(base) :]
                self._top, self._is_eyes = len(self._pulse) - 1, bool(move)
                self._recent.clear()

    def _follow(self, value: float, move: float, time: float) -> None:
        pulse = self._pulse
        if value > pulse[self._top]:
            self._top = len(pulse)
        self._is_eyes |= bool(move)
        pulse.append(value)
        half = (pulse[0] + pulse[self._top]) / 2
        fall_s = (len(pulse) - 1 - self._top) * self._step_s
        if value < half:
            rise_s = sum(past > half for past in pulse[: self._top + 1]) * self._step_s
            width_s = rise_s + fall_s - self._step_s
            height = pulse[self._top] - pulse[0]
            top_s = (sum(past > pulse[0] + _TOP * height for past in pulse) - 1) * self._step_s
            is_shaped = _WIDTH_S[0] < width_s < _WIDTH_S[1] and top_s < _FLAT_TOP * width_s
            if is_shaped and self._is_eyes:
                peak = time - fall_s - CHANGE_MEAN_S / 2
                self.found.append(Blink(peak - 2 * rise_s, peak, 2 * width_s, height))
        if value < half or fall_s > _FALL_S or len(pulse) * self._step_s > _LONGEST_S:
            self._pulse = []
