"""DEFL, live: project on the eyes' few components, denoise those causally, project back."""

import numpy as np

from .._typing import Bools, Floats
from ..algorithms.causal import History, PeakHold, RunningSums
from ..algorithms.causal_wiener import soonest_lag
from ..detection.detector import Detector
from ..methods.live_model import LiveModel
from ._design import Design
from ._engine import Engine
from ._gaps import GapFiller
from ._space import LESSON_S, Lesson, Space

# Alerts, in background levels, at which each of the design's blink and gaze powers applies.
_BLINK_ALERTS, _GAZE_ALERTS = np.log([2.0, 4.0, 12.0]), np.log([3.0, 7.0])
_HIGHEST = np.array([_BLINK_ALERTS[-1], _GAZE_ALERTS[-1], 1])
_BLINK_DECAY_S, _GAZE_DECAY_S = 0.33, 0.05  # a blink has a tail and a saccade has none
# The gate opens between these excesses of the eyes' change over its usual size, in background
# levels, and between these shares of the channels' change that the eyes' patterns explain.
_EXCESS, _SHARE = (4.5, 6.0), (0.3, 0.6)
# A temporal spike has the pattern of a look to the side. So a change opens the gate at once only
# if this share of it is along the blink's pattern, and otherwise if it lasts: the means between
# the first four of these lags must all differ clearly from the mean between the last two.
_BLINK_LIKE, _LASTING_S, _LASTING_CLARITY = 0.6, (0, 0.05, 0.1, 0.15, 0.2, 0.3), 5.0
# A loose electrode moves the eyes' traces by these many background levels, and alone explains
# these shares of the change that the eyes do not.
_LOOSE_CLARITY, _LOOSE_SHARE = (10.0, 20.0), (0.7, 0.85)
_LOOSE_CHANNELS = 8  # among fewer, the eyes too can show on one electrode alone
_MISFIT_PRIOR = 4  # degrees of freedom: steadies the misfit when there are few channels
_JUMP = 100.0  # background levels in one sample, beyond what a blink adds
_EYES_SIZE = 10.0  # in background levels, for predicting a missing channel
_STILL_CLARITY, _ACTIVE_CLARITY = 4.0, 6.0  # changes that teach the background, and the patterns


class DEFLEngine(Engine):
    """Mixes the design's Wiener filters by how active the eyes are, behind a gate."""

    def __init__(
        self,
        model: LiveModel,
        detector: Detector,
        absent: Floats,
        design: Design,
        *,
        sfreq: float,
        delay: int,
        adapt: bool,
    ) -> None:
        scale = self._scale = detector.scale
        super().__init__(len(scale), sfreq, delay, LESSON_S if adapt else 0)
        self._adapt, self._absent, self._lags = adapt, absent, design.lags
        self._weights = np.hstack([design.sources, design.alerts])
        self._n_sources = design.sources.shape[1]
        self._traces = RunningSums(model.spectra.shape[-1], design.lags[-1])
        decays_s = np.array([_BLINK_DECAY_S, _GAZE_DECAY_S, _LASTING_S[-1]])
        self._hold, self._states = PeakHold(1 / sfreq / decays_s), History(3, delay)
        # A filter must suit all that it sees of the future, as well as the sample that it cleans.
        self._state_lags = np.unique(np.linspace(soonest_lag(sfreq, delay), delay, 3).astype(int))
        self._lasting_lags = lags = np.round(np.multiply(_LASTING_S, sfreq)).astype(int)
        means = -np.diff(np.eye(len(lags)), axis=0) / np.diff(lags)[:, None]
        self._lasting = means[:3] - means[-1]

        self._blink_pattern, self._blink_filter = np.zeros((2, len(scale)))
        self._blink_threshold, limit = np.inf, np.full(len(scale), _JUMP)
        if (blink := detector.blink) is not None:
            self._blink_pattern = blink.pattern / scale
            best = abs(blink.pattern[np.abs(self._blink_pattern).argmax()])
            self._blink_filter = best * blink.filter * scale
            self._blink_threshold = best * blink.threshold
            limit += 2 * np.abs(self._blink_pattern) * blink.height
        eyes = detector.patterns / scale[:, None]
        eyes *= _EYES_SIZE / np.sqrt((eyes * np.linalg.solve(model.background, eyes)).sum(axis=0))
        self._fill = GapFiller(sfreq, limit, model.background + eyes @ eyes.T)
        self._precision = np.linalg.inv(model.background)
        self._pending: Lesson | None = None
        self._use(Space(model.patterns, model.background))

    def _use(self, space: Space) -> None:
        self._space, blink = space, self._blink_pattern @ space.filters
        along = space.trace_precision @ blink
        self._along_blink = along / np.sqrt(along @ blink + 1e-300)
        removed = space.patterns * self._scale[: space.n_picks, None]
        self._removed = (removed - self._absent @ (self._absent.T @ removed)).T

    def step(self, samples: Floats, times: Floats) -> Floats | None:
        space, increments = self._space, self._fill(samples / self._scale)
        mean, change = self._mean_and_change(increments)
        self._traces.push(increments @ space.filters)
        outputs = self._traces.gather(self._lags).reshape(len(samples), -1) @ self._weights

        # What the eyes' patterns leave unexplained is a pop, a brain event or a noisy spell.
        eyes = change @ space.filters
        rest = change[:, : space.n_picks] - eyes[:, : space.rank] @ space.patterns.T
        power, misfit = _power(eyes, space.trace_precision), _power(rest, space.precision)
        surplus = np.maximum(misfit - (space.n_picks - space.rank), 1e-12)
        unrest = 1 + surplus / (space.n_picks - space.rank + _MISFIT_PRIOR)
        fits = np.interp(power / (power + surplus), _SHARE, (0, 1))
        excess = np.sqrt(power / unrest) - eyes.shape[1] ** 0.5
        vouched = fits * (excess > _EXCESS[0] / 2)
        self.blinks.feed(mean @ self._blink_filter, vouched, times, self._blink_threshold)

        alerts, now = outputs[:, self._n_sources :] ** 2, np.empty((len(samples), 3))
        now[:, 0], now[:, 1] = alerts[:, 0], alerts[:, 1:].sum(axis=1)
        now[:, :2] = 0.5 * np.log(np.maximum(now[:, :2] / unrest[:, None], 1))
        now[:, 2] = like_eyes = fits * np.interp(excess, _EXCESS, (0, 1))
        held = self._hold(np.minimum(now, _HIGHEST))
        self._states.push(held)
        opening = held[:, 2]
        if opening.any():
            is_blink = (eyes @ self._along_blink) ** 2 > _BLINK_LIKE * power
            opening = np.maximum(like_eyes * is_blink, np.minimum(2 * opening, 1) * self._lasts())
        gate = self._gate(opening, self._loose(change, power))
        artifact = self._mix(outputs, gate) if gate.any() else None

        if self._adapt:
            if self._pending is not None and 0 < self._count < self._lesson - len(samples):
                self._pending.advance()  # not in a chunk that takes two steps
            self._note(change, held[:, 0], power, np.isfinite(samples).all(axis=1))
        return artifact

    def _loose(self, change: Floats, power: Floats) -> Floats:
        """From 0 to 1, how much an electrode that moves by itself upsets the eyes' traces."""
        loose = np.interp(np.sqrt(power), _LOOSE_CLARITY, (0, 1))
        if change.shape[1] < _LOOSE_CHANNELS or not loose.any():
            return np.zeros(len(change))
        weighted = change @ self._precision
        alone = (weighted**2 / self._precision.diagonal()).max(axis=1)
        share = (alone - power) / np.maximum(np.einsum("ti,ti->t", weighted, change) - power, 1)
        return loose * np.interp(share, _LOOSE_SHARE, (0, 1))

    def _lasts(self) -> Bools:
        precision = self._space.trace_precision
        steps = self._lasting @ self._traces.gather(self._lasting_lags)
        total = steps.sum(axis=1)
        least = (steps @ (total @ precision)[:, :, None]).min(axis=(1, 2))
        return least > _LASTING_CLARITY * np.sqrt(_power(total, precision))

    def _mix(self, outputs: Floats, gate: Floats) -> Floats:
        state = self._states.gather(self._state_lags).max(axis=1)
        blink = _hats(state[:, 0], _BLINK_ALERTS) * gate
        mix = blink[:, :, None] * _hats(state[:, 1], _GAZE_ALERTS)[:, None]
        choices = outputs[:, : self._n_sources].reshape(len(gate), -1, self._space.rank)
        return (mix.reshape(len(gate), 1, -1) @ choices)[:, 0] @ self._removed

    def _learn(self, notes: Floats) -> None:
        if self._pending is not None:
            self._use(self._pending.space)
        change, blinking, clarity = notes[:, :-3], notes[:, -3], np.sqrt(notes[:, -2])
        self._pending = None
        if notes[:, -1].all() and change.any():  # nothing was missing or frozen
            still = change[(clarity < _STILL_CLARITY) & (blinking < _BLINK_ALERTS[1])]
            active = change[clarity > _ACTIVE_CLARITY]
            self._pending = Lesson(self._space, still, active, len(change))


def _power(x: Floats, precision: Floats) -> Floats:
    return np.einsum("ti,ti->t", x @ precision, x)


def _hats(values: Floats, knots: Floats) -> Floats:
    """The weight of each knot in a linear interpolation."""
    steps = np.arange(len(knots))
    return np.maximum(1 - np.abs(np.interp(values, knots, steps)[:, None] - steps), 0)
