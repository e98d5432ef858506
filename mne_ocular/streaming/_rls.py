"""RLS, live: regress the channels on references of the eyes, with no calibration."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints
from ..algorithms.causal import RunningSums
from ..algorithms.causal_wiener import CausalWiener
from ..algorithms.rls import RLS
from ..algorithms.robust import noise_level
from ..methods.live_model import CHANGE_MEAN_S
from ._engine import DRIFT_HZ, Engine
from ._gaps import GapFiller

_LESSON_S = 0.2  # short, so that the first blink already teaches the weights
_LEVEL_S = (2.0, 20.0)  # the least and the most data for the background levels
_LEVEL_LESSONS = 5
_CLARITY = (4.5, 6.0)  # of a reference's change, in background levels: opens the gate
_TEACHING_CLARITY = 4.5
_LEAD = 1.5  # a reference shows the eyes more clearly, by this much, than far channels do
_BEST_SHARE = 0.7  # and nearly as clearly as any channel, unlike a spike or a pop in the EEG
_ECHO = 0.25  # a pop on the EOG does not show on a second channel
_BLINK_HEIGHT = 6.0  # in background levels of the change
_DOUBT = 0.1  # the first weights, zero, count as ten samples of background
_ROUNDING = 1e-9  # of a channel's mean: all that is left of its change while it stands still
_JUMP = 200.0  # background levels in one sample
# A reference is taken to hold _EYES_OVER_BRAIN times more eyes than brain below _KNEE_HZ.
_EYES_OVER_BRAIN, _KNEE_HZ = 40.0, 2.5


class References(NamedTuple):
    weights: Floats  # (n_channels, n_references)
    n_alerting: int  # the first so many may show blinks, which open the gate
    far: Ints  # channels that are known to lie far from the eyes


def _smoother(sfreq: float, delay: int) -> tuple[Ints, Floats]:
    """A filter that keeps a reference's offset, drift, mains and fast rhythms out of the EEG."""
    wiener = CausalWiener(sfreq, delay)
    f = wiener.freqs[:, None, None]
    brain = 1 / (1 + f / 2) ** 1.5 + 1e-3
    eyes = _EYES_OVER_BRAIN * brain / (1 + (f / _KNEE_HZ) ** 2)
    kept = 1 / (1 + (DRIFT_HZ / f) ** 4)
    taps = wiener.solve(kept * eyes, brain + (1 - kept) * eyes, np.full((1, 1), 100.0), 1)
    return wiener.lags, taps[:, 0]


class RLSEngine(Engine):
    """Learns from the channels' changes while the eyes move, and subtracts behind a gate."""

    def __init__(
        self,
        references: References,
        n_picks: int,
        *,
        sfreq: float,
        delay: int,
        memory_s: float,
    ) -> None:
        n_channels, n_references = references.weights.shape
        super().__init__(n_channels, sfreq, delay, _LESSON_S)
        self._references, self._n_picks = references.weights, n_picks
        self._alerting, self._far = slice(references.n_alerting), references.far
        self._is_used = references.weights.any(axis=1)
        self._fill = GapFiller(sfreq, np.full(n_channels, np.inf), np.eye(n_channels))
        self._lags, self._taps = _smoother(sfreq, delay)
        self._traces = RunningSums(n_references, self._lags[-1])
        forgetting = np.exp(-CHANGE_MEAN_S / memory_s)
        self._rls = RLS(n_references, n_picks, forgetting=forgetting, initial_inverse=_DOUBT)
        self._units = np.full(n_references, np.inf)  # the references' first levels
        self._weights = np.zeros((n_references, n_picks))

        self._recent = np.zeros((n_channels + n_references, round(_LEVEL_S[1] / CHANGE_MEAN_S)))
        self._n_noted, self._n_lessons = np.zeros(len(self._recent), int), 0
        self._levels = np.full(len(self._recent), np.inf)  # of the channels, then the references
        self._earlier: Floats = np.zeros(references.n_alerting)  # the last lesson's changes
        self._votes = np.zeros(references.n_alerting)
        self._blink_row, self._blink_sign = 0, 1.0

    def step(self, samples: Floats, times: Floats) -> Floats | None:
        increments = self._fill(samples)
        mean, change = self._mean_and_change(increments)
        self._traces.push(increments @ self._references)
        smooth = self._taps @ self._traces.gather(self._lags)

        change = np.where(np.abs(change) > _ROUNDING * np.abs(mean), change, 0)
        change, n_channels = np.hstack([change, change @ self._references]), samples.shape[1]
        clarity = np.abs(change) / self._levels
        best = clarity[:, n_channels:].max(axis=1)
        second, first = np.sort(clarity[:, :n_channels], axis=1)[:, -2:].T
        is_known = np.isfinite(samples[:, self._is_used]).all(axis=1)
        rivals = _LEAD * clarity[:, self._far].max(axis=1, initial=0)
        rivals = np.maximum(rivals, _BEST_SHARE * first)
        is_eyes = (best > rivals) & (second > _ECHO * first)
        alert = clarity[:, n_channels + self._blink_row]  # a temporal spike passes for a saccade
        like_eyes = np.interp(alert, _CLARITY, (0, 1)) * (is_eyes & (alert > rivals))
        gate = self._gate(like_eyes, self._fill.unruly[:, self._is_used].any(axis=1).astype(float))

        trace = mean @ self._references[:, self._blink_row] * self._blink_sign
        threshold = _BLINK_HEIGHT * self._levels[n_channels + self._blink_row]
        self.blinks.feed(trace, like_eyes, times, threshold)
        artifact = gate * smooth @ self._weights if gate.any() else None
        teaches = is_known & is_eyes & (best > _TEACHING_CLARITY) & (gate[:, 0] > 0)
        self._note(change, teaches)
        return artifact

    def _learn(self, notes: Floats) -> None:
        n_channels = len(self._references)
        change = notes[:, :-1]
        self._measure_levels(change)
        self._orient(change[:, n_channels:][:, self._alerting] / self._units[self._alerting])
        if not notes[:, -1].any():
            return
        taught = change[notes[:, -1] > 0]
        self._rls.update((taught[:, n_channels:] / self._units).T, taught[:, : self._n_picks].T)
        self._weights = (self._rls.weights / self._units).T

    def _orient(self, change: Floats) -> None:
        """Find the reference and sign with blinks: they rise and fall, and a saccade only rises."""
        is_clear = np.minimum(np.abs(self._earlier), np.abs(change)) > _TEACHING_CLARITY
        returns = (is_clear & (self._earlier * change < 0)) * np.sign(self._earlier)
        self._earlier, self._votes = change, self._votes + returns.sum(axis=0)
        self._blink_row = int(np.abs(self._votes).argmax())
        self._blink_sign = -1.0 if self._votes[self._blink_row] < 0 else 1.0

    def _measure_levels(self, change: Floats) -> None:
        """Skip what is missing or frozen: after that, every sample would pass for a jump."""
        n_channels, length = len(self._references), self._recent.shape[1]
        moves = change != 0
        slots = (self._n_noted + moves.cumsum(axis=0) - 1) % length
        self._recent[np.nonzero(moves)[1], slots[moves]] = change[moves]
        self._n_noted += moves.sum(axis=0)
        self._n_lessons += 1
        if self._n_lessons % _LEVEL_LESSONS:
            return
        counts = np.minimum(self._n_noted, length)
        for count in np.unique(counts[counts * CHANGE_MEAN_S >= _LEVEL_S[0]]):
            self._levels[counts == count] = noise_level(self._recent[counts == count, :count])
        self._fill.limit = _JUMP * self._levels[:n_channels]
        self._units = np.where(np.isinf(self._units), self._levels[n_channels:], self._units)
