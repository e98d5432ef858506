"""Say, from the causal network's probabilities, when a stream is to be cleaned."""

import numpy as np

from .._detection.network import FRAME_HZ
from .._detection.view import N_TRACES
from .._typing import Floats
from ._causal import LONGEST_PUSH, RunningSums, Timer
from ._network import CausalNetwork, feature_weights

# The gate opens on an eye event, and stays open because small saccades go unseen around large ones.
# Once it has faded, it leaves the data bit for bit. Tuned on simulated recordings.
_HOLD_S, _FADE_S = 7.0, 1.0
_TAIL_S = 0.4  # physiology: for so long after an event, what is large is the event's own
# No event opens it while something else has filled this share of about this time.
_MOST_UNREST, _UNREST_S = 0.3, 1.0
_MEMORY_S = 6.5  # the filters take this long to forget a large step
_SHUT, _OPEN = np.zeros(LONGEST_PUSH), np.ones(LONGEST_PUSH)


class Gate:
    """Opens when the eyes are likely to move, and shuts as soon as something else is likely to.

    So a discharge, or a loose electrode, ends the cleaning until the next eye event.
    """

    def __init__(self, layout: Floats, sfreq: float, delay: int, odds_to_open: float) -> None:
        self._odds_to_open = odds_to_open  # log odds; to keep it open, even odds do
        self.units: Floats = np.ones(N_TRACES)  # each trace's background
        self._network, self._frame = CausalNetwork(layout), round(sfreq / FRAME_HZ)
        weights = feature_weights(sfreq)
        lags = np.flatnonzero(weights.any(axis=0))
        self._traces, self._weights = RunningSums(N_TRACES, lags), weights[:, lags]
        self._tail, self._hold = _TAIL_S * sfreq + delay, _HOLD_S * sfreq + delay
        self._fade, self._count = _FADE_S * sfreq, 0
        self._memory, self._pause = _MEMORY_S * sfreq + delay, Timer()
        self._last_event, self._is_shut, self._unrest = -np.inf, True, 0.0
        # At the last frame: its sample, the level before it and after it, and if the eyes moved.
        self._frames = [(-self._frame, 0.0, 0.0, False)]

    def __call__(self, increments: Floats, upset: Floats | None) -> tuple[Floats | None, Floats]:
        """From the increments ``(n_times, n_traces)`` of a view's traces, two values a sample.

        They are how far the gate is open, or None if it is shut, and 1 while the eyes move.
        ``upset`` is a column: from 0 to 1, how large a step of one electrode each sample brought.
        """
        self._traces.push(increments)
        first, n_times, frames = self._count, len(increments), self._frames[-1:]
        # It pauses for as long as the filters remember a step.
        is_paused = self._pause(first, n_times, None if upset is None else self._memory * upset)
        if ticks := range(-first % self._frame, n_times, self._frame):
            past = self._traces.gather(ticks.start, ticks.step)
            odds = self._network(self._weights @ past / self.units).tolist()
            for tick, (eyes, foreign) in zip(ticks, odds, strict=True):
                eyes = -np.inf if is_paused is not None and is_paused[tick, 0] else eyes
                level, is_eyes = self._level(first + tick, eyes, foreign)
                frames.append((first + tick, frames[-1][2], level, is_eyes))
        self._count, self._frames = first + n_times, frames
        states = {frame[1:] for frame in frames}
        if states == {(0, 0, False)}:
            return None, _SHUT[:n_times]
        if states == {(1, 1, False)} and is_paused is None:
            return _OPEN[:n_times], _SHUT[:n_times]
        table, samples = np.array(frames), np.arange(first, self._count)
        starts, before, after, moves = table[table[:, 0].searchsorted(samples, "right") - 1].T
        # It opens at once, and shuts over a frame.
        gate = np.maximum(after, before + (after - before) * (samples - starts) / self._frame)
        return gate if is_paused is None else gate * ~is_paused[:, 0], moves

    def pause(self) -> None:
        self._pause(self._count, 1, np.array([self._memory]))

    def _level(self, sample: int, eyes: float, foreign: float) -> tuple[float, bool]:
        """From a frame's log odds: the gate's level, and whether the eyes move."""
        self._unrest += ((foreign > 0) - self._unrest) / (_UNREST_S * FRAME_HZ)
        is_closed = self._is_shut or sample - self._last_event > self._hold + self._fade
        is_eyes = eyes > (self._odds_to_open if is_closed else 0) and self._unrest < _MOST_UNREST
        if is_eyes:
            self._last_event, self._is_shut = sample, False
        since = sample - self._last_event
        self._is_shut = self._is_shut or (foreign > 0 and since > self._tail)
        level = min(max(1 - (since - self._hold) / self._fade, 0), 1)
        return 0.0 if self._is_shut else level, is_eyes
