"""DEFL, live: project on the eyes' few components, denoise those causally, project back."""

import numpy as np

from .._typing import Floats
from ..algorithms.causal import History, PeakHold, RunningSums
from ..detection.detector import Detector
from ..methods.live_model import CLIP, LOADING, LiveModel, trace_filters
from ._design import Design
from ._engine import FADE_S, Engine
from ._gaps import GapFiller

# Alerts, in background levels, at which each of the design's blink and gaze powers applies.
_BLINK_ALERTS, _GAZE_ALERTS = np.log([2.0, 4.0, 12.0]), np.log([3.0, 7.0])
_BLINK_DECAY_S, _GAZE_DECAY_S = 0.33, 0.05  # a blink has a tail and a saccade has none
_AHEAD_S = 0.06  # given the delay, the filters change this long before an alert
# The gate opens between these sizes of the eyes' change, in background levels, and between
# these shares of the channels' change that the eyes' patterns explain.
_CLARITY, _SHARE = (3.0, 6.0), (0.3, 0.6)
_MISFIT_PRIOR = 4  # degrees of freedom: steadies the misfit when there are few channels
_JUMP = 100.0  # background levels in one sample, beyond what a blink adds
_EYES_SIZE = 10.0  # in background levels, for predicting a missing channel

_LESSON_S, _MEMORY_S = 1.0, 60.0
_TEACHING_CLARITY, _TEACHING_SHARE = 5.0, 0.6
_PATTERN_PRIOR = 500.0  # the power, in background levels, that the last patterns count for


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
        super().__init__(len(scale), sfreq, delay, _LESSON_S if adapt else None)
        self._adapt, self._absent, self._lags = adapt, absent, design.lags
        self._weights = np.hstack([design.sources, design.alerts])
        self._n_sources = design.sources.shape[1]
        self._n_picks, self._rank = model.patterns.shape
        self._traces = RunningSums(model.spectra.shape[-1], design.lags[-1])
        self._hold = PeakHold(1 / sfreq / np.array([_BLINK_DECAY_S, _GAZE_DECAY_S, FADE_S]))
        self._states = History(3, delay)
        self._state_lags = (delay, max(delay - round(_AHEAD_S * sfreq), 0))

        eyes = detector.patterns / scale[:, None]
        eyes *= _EYES_SIZE / np.sqrt((eyes * np.linalg.solve(model.background, eyes)).sum(axis=0))
        limit = np.full(len(scale), _JUMP)
        self._blink = blink = detector.blink
        if blink is not None:
            limit += 2 * np.abs(blink.pattern) * blink.height / scale
            best = abs(blink.pattern[np.abs(blink.pattern / scale).argmax()])
            self._blink_filter = best * blink.filter * scale
            self._blink_threshold = best * blink.threshold
        self._fill = GapFiller(sfreq, limit, model.background + eyes @ eyes.T)

        self._moments = np.zeros((self._n_picks + self._rank, self._rank))
        self._aim(model.patterns, model.background)

    def _aim(self, patterns: Floats, background: Floats) -> None:
        """Set the spatial filters. The traces keep their meaning, so the design stays valid."""
        self._patterns, self._background, n_picks = patterns, background, self._n_picks
        self._precision = np.linalg.inv(background[:n_picks, :n_picks])
        self._filters = trace_filters(patterns, background, self._precision).T
        self._trace_precision = np.linalg.inv(self._filters.T @ background @ self._filters)
        removed = patterns * self._scale[:n_picks, None]
        self._removed = (removed - self._absent @ (self._absent.T @ removed)).T

    def step(self, samples: Floats, times: Floats) -> Floats | None:
        increments = self._fill(samples / self._scale)
        mean, change = self._mean_and_change(increments)
        self._traces.push(increments @ self._filters)
        outputs = self._traces.gather(self._lags).reshape(len(samples), -1) @ self._weights

        # What the eyes' patterns leave unexplained is a pop, a brain event or a noisy spell.
        eyes = change @ self._filters
        rest = change[:, : self._n_picks] - eyes[:, : self._rank] @ self._patterns.T
        power, misfit = _power(eyes, self._trace_precision), _power(rest, self._precision)
        usual = self._n_picks - self._rank
        unrest = np.maximum((misfit + _MISFIT_PRIOR) / (usual + _MISFIT_PRIOR), 1)
        share = power / (power + np.maximum(misfit - usual, 1e-12))
        like_eyes = np.interp(share, _SHARE, (0, 1))
        like_eyes *= np.interp(np.sqrt(power / unrest), _CLARITY, (0, 1))
        if self._blink is not None:
            self.blinks.feed(mean @ self._blink_filter, like_eyes, times, self._blink_threshold)

        alerts, now = outputs[:, self._n_sources :] ** 2, np.empty((len(samples), 3))
        now[:, 0], now[:, 1] = alerts[:, 0], alerts[:, 1:].sum(axis=1)
        now[:, :2] = 0.5 * np.log(np.maximum(now[:, :2] / unrest[:, None], 1))
        now[:, 2] = like_eyes * self._gate_top
        held = self._hold(np.minimum(now, (_BLINK_ALERTS[-1], _GAZE_ALERTS[-1], np.inf)))
        self._states.push(held)
        artifact = self._mix(outputs, held[:, 2]) if held[:, 2].any() else None
        if self._adapt:
            self._note(change, power, np.isfinite(samples).all(axis=1))
        return artifact

    def _mix(self, outputs: Floats, gate: Floats) -> Floats:
        state = np.maximum(*map(self._states.lagged, self._state_lags))
        blink = _hats(state[:, 0], _BLINK_ALERTS) * np.minimum(gate, 1)[:, None]
        mix = blink[:, :, None] * _hats(state[:, 1], _GAZE_ALERTS)[:, None]
        choices = outputs[:, : self._n_sources].reshape(len(gate), -1, self._rank)
        return (mix.reshape(len(gate), 1, -1) @ choices)[:, 0] @ self._removed

    def _learn(self, notes: Floats) -> None:
        change, power = notes[:, :-2], notes[:, -2]
        if not (notes[:, -1].all() and change.any()):
            return
        rate, is_active = _LESSON_S / _MEMORY_S, power > _TEACHING_CLARITY**2
        still = change[~is_active]
        longest = CLIP * np.sqrt(np.trace(self._background))
        still *= longest / np.maximum(np.linalg.norm(still, axis=1, keepdims=True), longest)
        seen = still.T @ still / len(change)
        seen.flat[:: len(seen) + 1] += 2 * LOADING * np.trace(seen) / len(seen)
        background = (1 - rate * len(still) / len(change)) * self._background + rate * seen

        # The filters' noise is uncorrelated with the rest, so this regression has no bias.
        active = change[is_active, : self._n_picks]
        sources = active @ self._filters[: self._n_picks, : self._rank]
        rest = active - sources @ self._patterns.T
        fits = (rest**2).sum(axis=1) < (1 - _TEACHING_SHARE) * (active**2).sum(axis=1)
        patterns = self._patterns
        if fits.any():
            self._moments *= 1 - _FORGET
            self._moments += np.hstack([active, sources])[fits].T @ sources[fits]
            cross, gram = self._moments[: self._n_picks], self._moments[self._n_picks :]
            prior = _PATTERN_PRIOR * np.eye(self._rank)
            patterns = np.linalg.solve((gram + prior).T, (cross + patterns @ prior).T).T
        self._aim(patterns, background)


_FORGET = 0.05


def _power(x: Floats, precision: Floats) -> Floats:
    return np.einsum("ti,ti->t", x @ precision, x)


def _hats(values: Floats, knots: Floats) -> Floats:
    """The weight of each knot in a linear interpolation."""
    steps = np.arange(len(knots))
    return np.maximum(1 - np.abs(np.interp(values, knots, steps)[:, None] - steps), 0)
