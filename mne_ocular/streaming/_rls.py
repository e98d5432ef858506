"""RLS, live: regress the channels on references of the eyes, with no calibration.

A channel's "change" is defined in ``_methods/defl/live.py``. The thresholds here were tuned on
simulated recordings and PhysioNet's motor imagery runs: lower ones catch smaller eye movements,
and mistake more of the brain's own transients for them.
"""

from typing import NamedTuple

import numpy as np

from .._methods.defl.live import CHANGE_MEAN_S
from .._signal.rls import RLS
from .._typing import Bools, Floats, Ints
from ._causal import RunningSums
from ._causal_wiener import CausalWiener
from ._engine import DRIFT_HZ, Engine, if_any, ramp
from ._gaps import GapFiller
from ._noise import RunningNoiseSD

_SNR = np.array([4.5, 6.0])  # of a reference's change, in noise SDs: opens the gate
_LEARNING_SNR = 4.5  # the weights learn from changes above this
_MIN_LEAD = 1.5  # a reference shows the eyes more clearly, by this much, than far channels do
_BEST_SHARE = 0.7  # and nearly as clearly as any channel, unlike a spike or a pop in the EEG
_MIN_SECOND = 0.25  # a pop on the EOG does not show on a second channel
_BLINK_HEIGHT = 6.0  # in noise SDs of the change
_RETURN_CHANGES = round(0.2 / CHANGE_MEAN_S)  # a blink falls this long after it rose
_INITIAL_INVERSE = 0.1  # the first weights, zero, count as ten samples of background
_JUMP = 200.0  # noise SDs in one sample
# A reference is taken to hold _EYES_OVER_BRAIN times more eyes than brain below _KNEE_HZ.
_EYES_OVER_BRAIN, _KNEE_HZ = 40.0, 2.5
# The brain's spectrum is taken to be flat up to a corner, and then to fall as EEG does, to a floor.
_BRAIN_CORNER_HZ, _BRAIN_EXPONENT, _BRAIN_FLOOR = 2.0, 1.5, 1e-3
_MAINS_POWER = 100.0  # in units of that flat part; large, so that the filter has a notch


class References(NamedTuple):
    weights: Floats  # (n_channels, n_references)
    n_vertical: int  # the first so many may show blinks, which open the gate
    far: Ints  # channels that are known to lie far from the eyes
    is_close: Bools  # so close to the eyes that it may show them better than the references do


def _smoother(sfreq: float, delay: int) -> tuple[Ints, Floats]:
    """A filter that keeps a reference's offset, drift, mains and fast rhythms out of the EEG."""
    wiener = CausalWiener(sfreq, delay)
    f = wiener.freqs[:, None, None]
    brain = 1 / (1 + f / _BRAIN_CORNER_HZ) ** _BRAIN_EXPONENT + _BRAIN_FLOOR
    eyes = _EYES_OVER_BRAIN * brain / (1 + (f / _KNEE_HZ) ** 2)
    kept = 1 / (1 + (DRIFT_HZ / f) ** 4)
    taps = wiener.solve(kept * eyes, brain + (1 - kept) * eyes, np.full((1, 1), _MAINS_POWER), 1)
    return wiener.lags, taps[:, 0]


class RLSEngine(Engine):
    """Learns from the channels' changes while the eyes move, and subtracts behind a gate."""

    predicts_missing = False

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
        super().__init__(n_channels, sfreq, delay, learns=True)
        self._references, self._n_channels = references.weights, n_channels
        self._vertical = slice(n_channels, n_channels + references.n_vertical)
        is_far = np.isin(np.arange(n_channels), references.far)
        self._far_weights = np.where(is_far, _MIN_LEAD, 0)[:, None]
        self._rival_weights = np.where(references.is_close, 0.0, 1.0)
        self._is_used = references.weights.any(axis=1)
        self._fill = GapFiller(sfreq, np.full(n_channels, np.inf), np.eye(n_channels))
        lags, self._smoother = _smoother(sfreq, delay)
        self._traces = RunningSums(n_references, lags[-1])
        self._taps = self._traces.taps(lags)
        forgetting = np.exp(-CHANGE_MEAN_S / memory_s)
        self._rls = RLS(
            n_references, n_picks, forgetting=forgetting, initial_inverse=_INITIAL_INVERSE
        )
        self._weights = np.zeros((n_references, n_picks))

        # Traces are the channels, then the references. RLS takes the references, then the picks.
        self._rls_columns = np.append(n_channels + np.arange(n_references), np.arange(n_picks))
        self._largest = np.zeros(n_channels)  # change, before there is a limit for jumps
        self._measured = RunningNoiseSD(n_channels + n_references, self.chores)
        self._noise_sd: Floats = np.full(n_channels + n_references, np.inf)
        self._units = np.full(n_references, np.inf)  # the references' first noise SDs
        self._earlier: Floats = np.zeros((_RETURN_CHANGES, references.n_vertical))
        self._votes = np.zeros(references.n_vertical)
        self._blink_row, self._blink_filter = n_channels, self._references[:, 0]

    def step(self, samples: Floats, times: Floats) -> Floats | None:
        increments = self._fill(samples)
        mean, change = self._mean_and_change(increments)
        self._traces.push(increments @ self._references)
        change = np.concatenate([change, change @ self._references], axis=1)
        like_eyes, learns = self._judge(np.abs(change) / self._noise_sd)

        loose = None
        if not self._fill.is_whole:
            loose = if_any(self._fill.jumpy[:, self._is_used].any(axis=1).astype(float))
            learns = learns * np.isfinite(samples[:, self._is_used]).all(axis=1)
        threshold = _BLINK_HEIGHT * float(self._noise_sd[self._blink_row])
        self.blinks.feed(mean @ self._blink_filter, like_eyes, times, threshold)
        artifact = None
        if (gate := self._gate(if_any(like_eyes), loose, len(samples))) is not None:
            smooth = gate[:, None] * (self._smoother @ self._traces.gather(self._taps))
            artifact = self._regress(smooth / self._units, change, learns * gate)
        self._keep(change, mean)
        return artifact

    def _judge(self, snr: Floats) -> tuple[Floats, Floats]:
        """For each sample: how much it is like a blink, and whether the eyes clearly move."""
        channels, references = snr[:, : self._n_channels], snr[:, self._n_channels :]
        if not np.count_nonzero(references > _LEARNING_SNR):
            return (nothing := np.zeros(len(snr))), nothing
        best, blink_snr = references.max(axis=1), snr[:, self._blink_row]
        second, first = np.sort(channels * self._rival_weights)[:, -2:].T
        rivals = np.maximum((channels.T * self._far_weights).max(axis=0), _BEST_SHARE * first)
        rivals[second <= _MIN_SECOND * first] = np.inf
        # Only a blink opens the gate, because a temporal spike passes for a saccade.
        like_blink = ramp(blink_snr, _SNR) * (blink_snr > rivals)
        return like_blink, best > np.maximum(rivals, _LEARNING_SNR)

    def _regress(self, smooth: Floats, change: Floats, learns: Floats) -> Floats:
        """Predict the picks from the references, with the weights that each sample left."""
        learned = self._rows_to_learn
        if not np.count_nonzero(learns[learned]):
            return smooth @ self._weights
        rows = learned.start + learned.step * learns[learned].nonzero()[0]
        samples = change[rows][:, self._rls_columns]
        samples[:, : len(self._units)] /= self._units
        weights = self._rls.weights_along(samples)
        self._weights = weights[-1]
        latest = rows.searchsorted(np.arange(len(smooth)), "right")
        return (smooth[:, None] @ weights[latest])[:, 0]

    def _update(self, *kept: Floats) -> None:
        changes, means = kept
        levels = np.abs(means).max(axis=0)
        levels = np.concatenate([levels, levels @ np.abs(self._references)])
        self._noise_sd = self._measured.renew(changes, levels)
        had_no_limit = np.isinf(self._fill.limit) & self._is_used
        self._fill.limit = _JUMP * self._noise_sd[: self._n_channels]
        if np.count_nonzero(had_no_limit):  # a jump until now is in the smoother's memory
            sizes = np.abs(changes[:, : self._n_channels])
            self._largest = np.maximum(self._largest, sizes.max(axis=0))
            if (self._largest > self._fill.limit)[had_no_limit].any():
                self._pause(np.ones(1), 1)
        self._units = np.where(
            np.isinf(self._units), self._noise_sd[self._n_channels :], self._units
        )
        self._orient(changes[:, self._vertical] / self._units[: len(self._votes)])

    def _orient(self, change: Floats) -> None:
        """Find the reference and sign with blinks: they rise and fall, and a saccade only rises."""
        signs = np.concatenate([self._earlier, np.sign(change) * (abs(change) > _LEARNING_SNR)])
        earlier, self._earlier = signs[:-_RETURN_CHANGES], signs[-_RETURN_CHANGES:]
        if np.count_nonzero(returns := earlier * signs[_RETURN_CHANGES:] < 0):
            self._votes += (returns * earlier).sum(axis=0)
            best = int(np.abs(self._votes).argmax())
            self._blink_row = self._n_channels + best
            self._blink_filter = self._references[:, best] * (-1 if self._votes[best] < 0 else 1)
