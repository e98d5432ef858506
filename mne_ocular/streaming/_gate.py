"""Say when a stream is to be cleaned, from the trained network's causal sibling.

That sees the traces of ``_detection/view.py`` twenty times a second, and only their past.
``training/live.py`` is the same in PyTorch.
"""

import numpy as np

from .._detection.network import FRAME_HZ, stored_weights
from .._detection.view import N_TRACES
from .._typing import Floats
from ._causal import LONGEST_PUSH, History, RunningSums, Timer, mean_weights

# These define the network: after a change, train again.
LAGS, N_TAPS = (1, 2, 8, 32, 1), 4  # of each block, in frames
# A feature is the mean over one span of the past less that over another, in seconds. Each is blind
# to offsets, and to mains at both 50 and 60 Hz.
_SPANS_S = [((0, 0.025), (0.1, 0.125)), ((0.025, 0.05), (0.125, 0.15)), ((0, 0.1), (0.1, 0.7))]

# The gate opens on an eye event, and stays open because small saccades go unseen around large ones.
# Once it has faded, it leaves the data bit for bit. Tuned on simulated recordings.
_HOLD_S, _FADE_S = 7.0, 1.0
_TAIL_S = 0.4  # physiology: for so long after an event, what is large is the event's own
# No event opens it while something else has filled this share of about this time.
_MOST_UNREST, _UNREST_S = 0.3, 1.0
_MEMORY_S = 6.5  # the filters take this long to forget a large step
_SHUT, _OPEN = np.zeros(LONGEST_PUSH), np.ones(LONGEST_PUSH)


def feature_weights(sfreq: float) -> Floats:
    """``(n_features, n_lags)``: weights on a trace's running sums."""
    spans = np.multiply(_SPANS_S, sfreq)
    reach = int(np.ceil(spans.max()))
    means = np.array([[mean_weights(start, stop, reach) for start, stop in two] for two in spans])
    return (means[:, 0] - means[:, 1]) / 4


class CausalNetwork:
    """Takes frames in order, in any portions. ``layout`` is that of the sensors' view."""

    def __init__(self, layout: Floats) -> None:
        stored = stored_weights(__package__)
        weights = {name: x.T.astype(float) for name, x in stored.items() if name != "version"}

        def linear(name: str, x: Floats) -> Floats:
            return x @ weights[f"{name}.weight"] + weights[f"{name}.bias"]

        context = np.maximum(linear("about", layout), 0)
        gain = 1 + linear("gain", context)
        self._stem = weights["stem.weight"] * gain, weights["stem.bias"] * gain
        self._head = weights["head.weight"], weights["head.bias"]
        self._blocks = []
        for index, lag in enumerate(LAGS):
            mix, out = (weights[f"blocks.{index}.{name}.weight"] for name in ("mix", "out"))
            past = History(len(gain), lag * np.arange(N_TAPS)[::-1])
            self._blocks.append((past, mix, linear(f"blocks.{index}.about", context), out))

    def __call__(self, features: Floats) -> Floats:
        """From ``(n_frames, n_features, n_traces)``, two log odds for each frame.

        They are that an eye event is under way, and that something large at the eyes is not theirs.
        """
        x = np.arcsinh(features.reshape(len(features), -1)) @ self._stem[0] + self._stem[1]
        for past, mix, bias, out in self._blocks:
            past.push(x)
            x += np.maximum(past.gather().reshape(len(x), -1) @ mix + bias, 0) @ out
        return x @ self._head[0] + self._head[1]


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
