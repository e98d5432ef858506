"""DEFL, live: project on the eyes' few components, denoise those causally, project back.

A channel's "change" is defined in ``_methods/defl/live.py``. The thresholds here were tuned on
simulated recordings and PhysioNet's motor imagery runs: lower ones catch smaller eye movements,
and take more of the brain's own transients with them.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from .._detection.view import SOURCES, sees_the_eyes_plainly
from .._engine.fit import Fit
from .._methods.defl.live import CHANGE_MEAN_S, CLIP, LOADING, trace_filters
from .._recording.reference import orthonormal, project_out
from .._signal.covariance import regularized
from .._typing import Floats, Ints
from ._causal import History, PeakHold, RunningSums
from ._causal_wiener import CausalWiener, design
from ._gaps import GapFiller
from ._gate import Gate
from ._line import Engine

# The state of the eyes has two columns: the log power of blink activity, and that of gaze activity.
# Each of the design's blink and gaze powers applies at one of these activities, given in noise SDs.
_BLINK_ACTIVITY, _GAZE_ACTIVITY = 2 * np.log([2.0, 4.0, 12.0]), 2 * np.log([3.0, 7.0])
_HIGHEST = np.array([_BLINK_ACTIVITY[-1], _GAZE_ACTIVITY[-1]])
# For each activity a constant 1, and lines that rise from 0 to 1 between its knots.
_KNOTS = _BLINK_ACTIVITY, _GAZE_ACTIVITY
_SLOPES = block_diag(*(np.append(0, 1 / np.diff(knots)) for knots in _KNOTS))
_STARTS = np.hstack([np.append(-1, knots[:-1] / np.diff(knots)) for knots in _KNOTS])
_DECAYS_S = np.array([0.165, 0.025])  # of the two: a blink has a tail and a saccade has none
# A loose electrode moves the eyes' traces by so many noise SDs, and alone explains this share of
# the change that the eyes do not. Among fewer channels than these, the eyes can show on one alone.
_LOOSE_SNR, _LOOSE_SHARE, _LOOSE_CHANNELS = (8.0, 40.0), 0.8, 8
# In log odds. Tuned: with less, slow waves open the gate; with more, it opens late.
_ODDS_TO_OPEN = 0.6
_MISFIT_PRIOR = 4  # degrees of freedom: steadies the misfit when there are few channels
_JUMP = 100.0  # noise SDs in one sample, beyond what a blink adds
_LEAST_BLINK = 0.35  # of the typical height, to be reported; tuned on simulated and real blinks
_EYES_SIZE = 10.0  # in noise SDs, for predicting a missing channel
_EVENT_FREE_SNR, _ACTIVE_SNR = 4.0, 6.0  # the background is learned below, and patterns above
_MEMORY_S = 60.0  # how long a background is remembered
# The patterns learn from changes of which they explain this share. Tuned: low enough to follow a
# changed pattern, and too high for a pop.
_MIN_EXPLAINED = 0.6
_KEPT = 0.95  # of earlier events' weight at each new one: the patterns remember about twenty
_INERTIA = 1e4  # about one blink's power, in noise SDs; small events hardly move a pattern


class SpatialFilters:
    """Patterns, a background, and the filters that follow from them.

    The filters pass each pattern with a gain of one, so the traces keep their meaning from one
    update to the next, and the temporal filters stay valid. They exist after `invert` and then
    `solve`, which are apart so that two chunks can share the work.
    """

    def __init__(self, patterns: Floats, background: Floats) -> None:
        self.patterns, self.background = patterns, background
        self.n_picks, self.rank = patterns.shape

    def invert(self) -> None:
        self._precision = np.linalg.inv(self.background[: self.n_picks, : self.n_picks])

    def solve(self) -> None:
        # (n_channels, n_traces)
        self.filters = trace_filters(self.patterns, self.background, self._precision).T
        # The same, turned and scaled so that the traces' background is white.
        root = np.linalg.cholesky(self.filters.T @ self.background @ self.filters)
        self.white_filters = self.filters @ np.linalg.inv(root).T
        # The quadratic form of what the patterns leave on the picks, in noise SDs.
        picks, self.misfit = slice(self.n_picks), np.zeros(self.background.shape)
        explained = self.filters[picks, : self.rank] @ (self.patterns.T @ self._precision)
        self.misfit[picks, picks] = self._precision - explained


class DEFLEngine(Engine):
    """Mixes the design's Wiener filters by how active the eyes are, behind a gate."""

    predicts_missing = True

    def __init__(self, fit: Fit[Any], sfreq: float, delay: int, remove: str, adapt: bool) -> None:
        assert fit.model is not None
        model, eyes, noise_sd = fit.model.live, fit.eyes, fit.eyes.noise_sd
        super().__init__(len(noise_sd), sfreq, learns=adapt)
        self._noise_sd = noise_sd
        self._absent = absent = orthonormal(fit.projected, fit.null_space)
        self._gate = Gate(eyes.view.layout, sfreq, delay, _ODDS_TO_OPEN)
        self._view = (eyes.view.filters * noise_sd).T
        if sees_the_eyes_plainly(eyes.view.layout):
            self._view[:, SOURCES] = 0
        wiener = CausalWiener(sfreq, delay)
        lags, sources, activity = design(model, wiener, remove)
        self._traces, self._n_sources = RunningSums(model.spectra.shape[-1], lags), sources.shape[1]
        self._weights = np.hstack([sources, activity])
        self._activity_sums = np.zeros((activity.shape[1], 2))
        self._activity_sums[0, 0] = self._activity_sums[1:, 1] = 1
        self._hold = PeakHold(1 / sfreq / _DECAYS_S)
        # A filter must suit all that it sees of the future, as well as the sample that it cleans.
        lags = np.unique(np.linspace(wiener.lags[0], delay, 3).astype(int))
        self._states = History(2, lags) if delay else None

        self._blink_filter = np.zeros(len(noise_sd))
        self._blink_threshold, limit = np.inf, np.full(len(noise_sd), _JUMP)
        if (blink := eyes.blink) is not None:
            pattern = blink.pattern / noise_sd
            best = abs(blink.pattern[np.abs(pattern).argmax()])
            self._blink_filter = best * blink.filter * noise_sd
            self._blink_threshold = best * _LEAST_BLINK * blink.height
            limit += 2 * np.abs(pattern) * blink.height
        patterns = eyes.patterns / noise_sd[:, None]
        patterns *= _EYES_SIZE / np.sqrt(
            (patterns * np.linalg.solve(model.background, patterns)).sum(axis=0)
        )
        # An average reference may have been taken without a missing channel, so it says nothing.
        unsure = np.zeros((len(noise_sd), absent.shape[1]))
        unsure[: len(absent)] = absent / noise_sd[: len(absent), None]
        patterns = np.hstack([patterns, _EYES_SIZE * unsure / np.abs(unsure).max(axis=0)])
        self._fill = GapFiller(sfreq, limit, model.background + patterns @ patterns.T)
        self._precision = np.linalg.inv(model.background)
        self._next = SpatialFilters(model.patterns, model.background)
        # The sum of the outer products of the sources that the patterns have learned from.
        self._moments: Floats = np.zeros((self._next.rank, self._next.rank))
        self._next.invert()
        self._next.solve()
        self._use(self._next)

    def _use(self, spatial: SpatialFilters) -> None:
        self._spatial = spatial
        removed = spatial.patterns * self._noise_sd[: spatial.n_picks, None]
        self._removed = project_out(self._absent, removed).T

    def step(self, samples: Floats, times: Floats) -> Floats | None:
        spatial, increments = self._spatial, self._fill(samples / self._noise_sd)
        if self._absent.size and not self._fill.is_whole:
            self._keep_in_range(increments, np.flatnonzero(np.isnan(samples).any(axis=1)))
        mean, change = self._mean_and_change(increments)
        self._traces.push(increments @ spatial.filters)
        outputs = self._traces.gather().reshape(len(samples), -1) @ self._weights

        # What the eyes' patterns leave unexplained is a pop, a brain event or a noisy spell.
        # It raises the noise against which the eyes' power is judged.
        misfit, n_residual = _dots(change @ spatial.misfit, change), spatial.n_picks - spatial.rank
        noise_ratio = 1 + np.maximum(misfit - n_residual, 0) / (n_residual + _MISFIT_PRIOR)
        activity = np.square(outputs[:, self._n_sources :]) @ self._activity_sums
        now = np.log(np.maximum(activity / noise_ratio[:, None], 1))
        state = held = self._hold(np.minimum(now, _HIGHEST))
        if self._states is not None:
            self._states.push(held)
            state = self._states.gather().max(axis=1)
        power = _dots(eyes := change @ spatial.white_filters, eyes)
        gate, moves = self._gate(increments @ self._view, self._upset(change, power))
        self.blinks.feed(mean @ self._blink_filter, moves, times, self._blink_threshold)
        artifact = None if gate is None else self._mix(outputs, state, gate)
        if self._learns:
            if not self._fill.is_whole:
                power = np.where(np.isfinite(samples).all(axis=1), power, np.nan)
            self._keep(change, held, power, moves)
        return artifact

    def _keep_in_range(self, increments: Floats, rows: Ints) -> None:
        """Give the rows with a predicted channel the fit's reference, in place."""
        picks, scale = slice(len(self._absent)), self._noise_sd[: len(self._absent)]
        changes = (increments[rows, picks] * scale).T
        increments[rows, picks] = project_out(self._absent, changes).T / scale

    def _upset(self, change: Floats, power: Floats) -> Floats | None:
        """From 0 to 1, how much an electrode that moves by itself upsets the eyes' traces."""
        if change.shape[1] < _LOOSE_CHANNELS or not np.count_nonzero(power > _LOOSE_SNR[0] ** 2):
            return None
        weighted = change @ self._precision
        alone = (np.square(weighted) / self._precision.diagonal()).max(axis=1)
        share = (alone - power) / np.maximum(_dots(weighted, change) - power, 1)
        return ((share > _LOOSE_SHARE) * np.interp(np.sqrt(power), _LOOSE_SNR, [0, 1]))[:, None]

    def _mix(self, outputs: Floats, state: Floats, gate: Floats) -> Floats:
        """Interpolate between the design's filters, along the activity of blinks and of gaze."""
        shares = np.minimum(np.maximum(state @ _SLOPES - _STARTS, 0), 1)
        mix = (gate[:, None] * shares[:, :3])[:, :, None] * shares[:, None, 3:]
        choices = outputs[:, : self._n_sources].reshape(len(gate), -1, self._spatial.rank)
        return (mix.reshape(len(gate), 1, -1) @ choices)[:, 0] @ self._removed

    def _update(self, *kept: Floats) -> None:
        if self._next is not self._spatial:
            self._use(self._next)
        self.chores.append(partial(self._learn_background, *kept))

    def _learn_background(
        self, change: Floats, state: Floats, power: Floats, moves: Floats
    ) -> None:
        """Move the covariance towards that of the channels' changes between eye events."""
        if not np.count_nonzero(change) or np.count_nonzero(np.isnan(power)):  # frozen, or missing
            return
        event_free = change[(power < _EVENT_FREE_SNR**2) & (state[:, 0] < _BLINK_ACTIVITY[1])]
        old, rate = self._spatial.background, CHANGE_MEAN_S / _MEMORY_S
        longest, lengths = CLIP * np.sqrt(old.trace()), np.linalg.norm(event_free, axis=1)
        clipped = event_free * (longest / np.maximum(lengths, longest))[:, None]
        new = (1 - rate * len(clipped)) * old + rate * regularized(clipped.T @ clipped, LOADING)
        active = change[moves * power > _ACTIVE_SNR**2, : self._spatial.n_picks]
        self.chores.append(partial(self._learn_patterns, new, active))

    def _learn_patterns(self, background: Floats, active: Floats) -> None:
        """Regress the picks' changes on the sources, whose noise is unrelated to the residual's."""
        old, patterns = self._spatial, self._spatial.patterns
        sources = active @ old.filters[: old.n_picks, : old.rank]
        residual = active - sources @ patterns.T
        fits = (residual**2).sum(axis=1) < (1 - _MIN_EXPLAINED) * (active**2).sum(axis=1)
        if np.count_nonzero(fits):
            sources, residual = sources[fits], residual[fits]
            self._moments = _KEPT * self._moments + sources.T @ sources
            steadied = self._moments + _INERTIA * np.eye(old.rank)
            patterns = patterns + np.linalg.solve(steadied, sources.T @ residual).T
        self._next = SpatialFilters(patterns, background)
        self.chores.extend([self._next.invert, self._next.solve])


def _dots(a: Floats, b: Floats) -> Floats:
    """Of each row with its counterpart."""
    return (a[:, None] @ b[:, :, None])[:, 0, 0]
