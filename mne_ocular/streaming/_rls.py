"""RLS, live: regress the channels on references of the eyes, with no calibration.

A channel's "change" is defined in ``_methods/defl/live.py``. The thresholds here were tuned on
simulated recordings and PhysioNet's motor imagery runs: lower ones catch smaller eye movements,
and mistake more of the brain's own transients for them.
"""

from functools import partial

import mne
import numpy as np
from mne.utils import logger

from .._detection.geometry import Geometry, eye_distance
from .._detection.view import plain_view, trace_units
from .._methods.defl.live import CHANGE_MEAN_S
from .._recording.channels import Channels
from .._recording.names import is_horizontal_name
from .._signal.covariance import robust_sd
from .._signal.rls import RLS
from .._typing import Floats, Ints
from ._causal import Chores, RunningSums
from ._causal_wiener import DRIFT_HZ, CausalWiener
from ._gaps import GapFiller
from ._gate import Gate
from ._line import Engine

_NEAR_EYES = 0.8  # head radii: the Fp and AF rows, and F7 and F8
_FP1_FP2 = np.array([[-0.31, 0.95, -0.05], [0.31, 0.95, -0.05]])
_LEARNING_SNR = 4.5  # in noise SDs: while the eyes move, the weights learn from changes above this
_ODDS_TO_OPEN = 2.0  # log odds. A false alarm would also teach the weights, so it must be surer
# Derived for a 1/f spectrum: the SD of a change, over that behind the matched filter for blinks.
_CHANGE_SD = 1.9
_BLINK_HEIGHT = 6.0  # in noise SDs of the change
_RETURN_CHANGES = round(0.2 / CHANGE_MEAN_S)  # a blink falls this long after it rose
_INITIAL_INVERSE = 0.1  # the first weights, zero, count as ten samples of background
_JUMP = 200.0  # noise SDs in one sample
# A reference is taken to hold _EYES_OVER_BRAIN times more eyes than brain below _KNEE_HZ.
_EYES_OVER_BRAIN, _KNEE_HZ = 40.0, 2.5
# The brain's spectrum is taken to be flat up to a corner, and then to fall as EEG does, to a floor.
_BRAIN_CORNER_HZ, _BRAIN_EXPONENT, _BRAIN_FLOOR = 2.0, 1.5, 1e-3
_MAINS_POWER = 100.0  # in units of that flat part; large, so that the filter has a notch
_MIN_CHANGES, _MAX_CHANGES = round(2.0 / CHANGE_MEAN_S), round(20.0 / CHANGE_MEAN_S)  # per trace
_ROUNDING = 1e-9  # of a trace's level: all that is left of its change while it stands still
_N_PARTS = 3  # the traces are measured in so many groups, one in each chunk


def _references(channels: Channels, geometry: Geometry) -> tuple[Floats, int]:
    """Weights ``(n_channels, n_references)``, and how many of the first may show blinks.

    They give the EOG, or else a vertical and a horizontal trace from the EEG near the eyes.
    """
    names, rows, places = channels.names, np.eye(len(channels.names)), geometry.positions
    if len(names) < 2:
        raise ValueError("RLS needs two channels or more. For one, use a fitted DEFL.")
    if channels.eog:
        logger.info("Using as EOG: %s", ", ".join(channels.eog))
        is_sideways = np.array([is_horizontal_name(name) for name in names])
        upright, sideways = (rows[:, geometry.is_eog & m] for m in (~is_sideways, is_sideways))
        return np.hstack([upright, sideways]), upright.shape[1] or sideways.shape[1]
    near = np.flatnonzero(geometry.placed & (eye_distance(places) < _NEAR_EYES))
    if not len(near):
        raise ValueError(
            "RLS needs EOG channels, or EEG near the eyes (Fp1, Fp2, F7, F8), and found none. "
            "Name the channels that show the eyes in eog, or use a fitted DEFL."
        )
    front = near[np.linalg.norm(places[near, None] - _FP1_FP2, axis=2).argmin(axis=0)]
    left, right = near[places[near, 0].argmin()], near[places[near, 0].argmax()]
    used = np.unique([*front, left, right])
    logger.info("No EOG channel: using %s.", ", ".join(names[i] for i in used))
    vertical, horizontal = rows[front].mean(axis=0), rows[left] - rows[right]
    return np.column_stack([vertical] if left == right else [vertical, horizontal]), 1


def _smoother(sfreq: float, delay: int) -> tuple[Ints, Floats]:
    """A filter that keeps a reference's offset, drift, mains and fast rhythms out of the EEG."""
    wiener = CausalWiener(sfreq, delay)
    f = wiener.freqs[:, None, None]
    brain = 1 / (1 + f / _BRAIN_CORNER_HZ) ** _BRAIN_EXPONENT + _BRAIN_FLOOR
    eyes = _EYES_OVER_BRAIN * brain / (1 + (f / _KNEE_HZ) ** 2)
    kept = 1 / (1 + (DRIFT_HZ / f) ** 4)
    taps = wiener.solve(kept * eyes, brain + (1 - kept) * eyes, np.full((1, 1), _MAINS_POWER), 1)
    return wiener.lags, taps[:, 0]


class RunningNoiseSD:
    """Each trace's noise over its last seconds, measured in ``chores`` between two updates.

    What is missing or frozen is skipped: after that, every sample would pass for a jump.
    """

    def __init__(self, n_traces: int, chores: Chores) -> None:
        self._recent, self._n_stored = np.zeros((n_traces, _MAX_CHANGES)), np.zeros(n_traces, int)
        self._noise_sd = np.full(n_traces, np.inf)
        self._parts = np.array_split(np.arange(n_traces), _N_PARTS)
        self._chores = chores

    def renew(self, changes: Floats, levels: Floats) -> Floats:
        """The SDs so far, infinite where unknown. ``changes`` are ``(n_times, n_traces)``."""
        self._chores.append(partial(self._store, changes, levels))
        self._chores.extend(partial(self._measure, rows) for rows in self._parts)
        if not np.count_nonzero(np.isfinite(self._noise_sd)):  # nothing is cleaned until then
            self._chores.finish()
        return self._noise_sd.copy()

    def _measure(self, rows: Ints) -> None:
        counts = np.minimum(self._n_stored[rows], _MAX_CHANGES)
        for count in set(counts[counts >= _MIN_CHANGES].tolist()):
            alike = rows[counts == count]
            self._noise_sd[alike] = robust_sd(self._recent[alike, :count])

    def _store(self, change: Floats, levels: Floats) -> None:
        moves = np.abs(change) > _ROUNDING * levels
        slots = (self._n_stored + moves.cumsum(axis=0) - 1) % _MAX_CHANGES
        self._recent[np.nonzero(moves)[1], slots[moves]] = change[moves]
        self._n_stored += moves.sum(axis=0)


class RLSEngine(Engine):
    """Learns from the channels' changes while the eyes move, and subtracts behind a gate."""

    predicts_missing = False

    def __init__(self, info: mne.Info, channels: Channels, delay: int, memory_s: float) -> None:
        geometry, sfreq, n_picks = channels.geometry(info), info["sfreq"], len(channels.picks)
        self._references, n_vertical = _references(channels, geometry)
        self._view = plain_view(geometry)  # for the trained model, in the channels' own units
        n_channels, n_references = self._references.shape
        super().__init__(n_channels, sfreq, learns=True)
        self._gate = Gate(self._view.layout, sfreq, delay, _ODDS_TO_OPEN)
        self._gate.units *= np.inf
        self._traces_of = np.hstack([self._references, self._view.filters.T])
        self._is_used = self._references.any(axis=1)
        self._uses: Floats = self._is_used.reshape(-1, 1).astype(float)
        self._fill = GapFiller(sfreq, np.full(n_channels, np.inf), np.eye(n_channels))
        lags, self._smoother = _smoother(sfreq, delay)
        self._traces = RunningSums(n_references, lags)
        forgetting = np.exp(-CHANGE_MEAN_S / memory_s)
        self._rls = RLS(
            n_references, n_picks, forgetting=forgetting, initial_inverse=_INITIAL_INVERSE
        )
        self._weights = np.zeros((n_references, n_picks))

        # Traces are the channels, the references, and the view's. RLS takes the references first.
        n_traces = n_channels + self._traces_of.shape[1]
        self._at_channels = slice(n_channels)
        self._at_references = slice(n_channels, n_channels + n_references)
        self._rls_columns = np.append(n_channels + np.arange(n_references), np.arange(n_picks))
        self._largest = np.zeros(n_channels)  # change, before there is a limit for jumps
        self._measured = RunningNoiseSD(n_traces, self.chores)
        self._noise_sd: Floats = np.full(n_traces, np.inf)
        self._units = np.full(n_references, np.inf)  # the references' first noise SDs
        self._earlier: Floats = np.zeros((_RETURN_CHANGES, n_vertical))
        self._votes = np.zeros(n_vertical)
        self._blink_row, self._blink_filter = n_channels, self._references[:, 0]

    def step(self, samples: Floats, times: Floats) -> Floats | None:
        increments = self._fill(samples)
        mean, change = self._mean_and_change(increments)
        traces = increments @ self._traces_of
        self._traces.push(traces[:, : len(self._units)])
        jumps = None if self._fill.is_whole else np.sign(self._fill.jumpy @ self._uses)
        gate, moves = self._gate(traces[:, len(self._units) :], jumps)
        change = np.concatenate([change, change @ self._traces_of], axis=1)
        threshold = _BLINK_HEIGHT * float(self._noise_sd[self._blink_row])
        self.blinks.feed(mean @ self._blink_filter, moves, times, threshold)

        artifact = None
        if gate is not None:
            rows = self._at_references
            snr = (np.abs(change[:, rows]) / self._noise_sd[rows]).max(axis=1)
            learns = gate * moves * (snr > _LEARNING_SNR)
            if not self._fill.is_whole:
                learns *= np.isfinite(samples[:, self._is_used]).all(axis=1)
            smooth = gate[:, None] * (self._smoother @ self._traces.gather())
            artifact = self._regress(smooth / self._units, change, learns)
        self._keep(change, mean)
        return artifact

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
        levels = np.concatenate([levels, levels @ np.abs(self._traces_of)])
        self._noise_sd = noise_sd = self._measured.renew(changes, levels)
        had_no_limit = np.isinf(self._fill.limit) & self._is_used
        self._fill.limit = _JUMP * noise_sd[self._at_channels]
        if np.count_nonzero(had_no_limit):  # a jump until now is in the smoother's memory
            sizes = np.abs(changes[:, self._at_channels])
            self._largest = np.maximum(self._largest, sizes.max(axis=0))
            if (self._largest > self._fill.limit)[had_no_limit].any():
                self._gate.pause()
        self._units = np.where(np.isinf(self._units), noise_sd[self._at_references], self._units)
        view_sd = noise_sd[self._at_references.stop :] / _CHANGE_SD
        powers = np.where(self._view.filters.any(axis=1), view_sd**2, 0)
        self._gate.units = trace_units(powers, self._view.layout)
        self._orient((changes[:, self._at_references] / self._units)[:, : len(self._votes)])

    def _orient(self, change: Floats) -> None:
        """Find the reference and sign with blinks: they rise and fall, and a saccade only rises."""
        signs = np.concatenate([self._earlier, np.sign(change) * (abs(change) > _LEARNING_SNR)])
        earlier, self._earlier = signs[:-_RETURN_CHANGES], signs[-_RETURN_CHANGES:]
        if np.count_nonzero(returns := earlier * signs[_RETURN_CHANGES:] < 0):
            self._votes += (returns * earlier).sum(axis=0)
            best = int(np.abs(self._votes).argmax())
            self._blink_row = self._at_references.start + best
            self._blink_filter = self._references[:, best] * (-1 if self._votes[best] < 0 else 1)
