"""Wiener filters that look ahead by a fixed delay and no further, and live DEFL's set of them.

"Tuned" means on simulated recordings and PhysioNet's motor imagery runs.
"""

from itertools import product

import numpy as np
from scipy import linalg

from .._methods.defl.live import BAND_EDGES_HZ, LiveModel
from .._signal.covariance import regularized
from .._signal.resample import DECIMATED_HZ
from .._typing import Floats, Ints
from ._causal import change_weights

DRIFT_HZ = 0.1  # slower than this, the electrodes' drift cannot be told from a held gaze
_MAINS_HZ = (50.0, 60.0)
_MEMORY_S = 8.0  # long enough to tell drift from a held gaze
_AHEAD_S = 0.25  # looking further would mostly let the next event in
_FINEST_S, _GROWTH = 0.005, 0.3  # a tap's width at the wanted sample, and per second from it
# The grid of frequencies resolves the longest taps at its low end, where they matter.
_FINEST_HZ, _GROWTH_HZ = 0.02, 0.012
_RIDGE = 1e-9  # only keeps the equations solvable

# The power that each filter expects, relative to that during blinks and that of gaze on average.
# Tuned: more steps would follow the eyes more closely, and each costs time in every chunk.
BLINK_POWERS, GAZE_POWERS = (0.0, 0.1, 1.0), (1.0, 8.0)
_ACTIVITY_MEAN_S = 0.0125  # the state is judged on a change with this short a mean, to catch onsets
_FLAT_BELOW_HZ = 2.0  # slower brain activity cannot be measured between eye events
_EYES_BELOW_HZ = 35.0  # the fit's spectra end at 32 Hz
_CHANCE_RATIO = 1.15  # by chance, a measured spectrum exceeds the background by this much. Tuned
# Drift and mains that a filter is ready for, whether or not the fit had them, in units of the
# background at _FLAT_BELOW_HZ.
_DRIFT, _MAINS = 1e-6, 300.0
_MIN_BLINK_SHARE = 0.02  # of the time. Dividing by less would make too much of a few blinks
_GAZE_FLOOR = 1e-3  # of the background: keeps the split of blinks from gaze solvable


class CausalWiener:
    """Least-squares filters on the running sums of some traces, for any signal and noise.

    Each filter is constant between the ``lags``, blind to offsets, and estimates the signal
    ``delay`` samples ago. Spectra are ``(len(freqs), n_traces, n_traces)``, real and symmetric.
    """

    def __init__(self, sfreq: float, delay: int) -> None:
        away = [0.0]
        while away[-1] < _MEMORY_S * sfreq:
            away.append(away[-1] + max(_FINEST_S * sfreq, 1, _GROWTH * away[-1]))
        steps, soonest = np.round(away).astype(int), max(delay - round(_AHEAD_S * sfreq), 0)
        self.lags: Ints = np.unique(np.maximum(delay + np.append(-steps, steps), soonest))
        self.sfreq = sfreq
        edges = [0.0]
        while edges[-1] < sfreq / 2:
            edges.append(min(edges[-1] * (1 + _GROWTH_HZ) + _FINEST_HZ, sfreq / 2))
        self.freqs: Floats = np.convolve(edges, [0.5, 0.5], "valid")
        self._widths = np.diff(edges)

        means = -np.diff(np.eye(len(self.lags)), axis=0) / np.diff(self.lags)[:, None]
        self._basis = means[:-1] - means[-1]
        responses = self._response(self._basis, self.lags, self.freqs)
        wanted = np.exp(-2j * np.pi * self.freqs * delay / sfreq)
        self._gram = _outer(responses) * self._widths[:, None, None]
        self._cross = (responses * wanted.conj()[:, None]).real * self._widths[:, None]
        lines = np.array([hz for hz in _MAINS_HZ if hz % sfreq])
        self._mains = _outer(self._response(self._basis, self.lags, lines)).sum(axis=0)

    def _response(self, weights: Floats, lags: Ints, freqs: Floats) -> Floats:
        step = np.exp(-2j * np.pi * freqs / self.sfreq)[:, None]
        return step**lags / (1 - step) @ weights.T

    def passed(self, weights: Floats, spectrum: Floats) -> Floats:
        """What a filter on running sums, at lags from 0 up, passes of a spectrum."""
        lags = np.flatnonzero(weights)
        gain = np.abs(self._response(weights[lags], lags, self.freqs)) ** 2
        return np.tensordot(gain * self._widths, spectrum, 1)

    def solve(self, signal: Floats, noise: Floats, mains: Floats, n_outputs: int) -> Floats:
        """Weights ``(len(lags) * n_traces, n_outputs)`` for the signal in the first traces.

        ``mains`` is the covariance of the lines at 50 and at 60 Hz.
        """
        n_traces = len(mains)
        gram = np.tensordot(self._gram, signal + noise, (0, 0)).transpose(0, 2, 1, 3)
        gram = gram.reshape(len(self._basis) * n_traces, -1) + np.kron(self._mains, mains)
        gram += _RIDGE * np.diag(np.diag(gram))
        cross = np.tensordot(self._cross, signal[:, :, :n_outputs], (0, 0))
        taps = linalg.cho_solve(linalg.cho_factor(gram), cross.reshape(-1, n_outputs))
        return (self._basis.T @ taps.reshape(len(self._basis), -1)).reshape(-1, n_outputs)


def _outer(responses: Floats) -> Floats:
    return (responses[:, :, None] * responses[:, None].conj()).real


def split_spectrum(total: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Two spectra that sum to ``total``: what exceeds ``expected``, and the rest."""
    floor = 1e-7 * np.trace(total + expected, axis1=1, axis2=2) + np.finfo(float).tiny
    root = np.linalg.cholesky(expected + floor[:, None, None] * np.eye(total.shape[1]))
    white = np.linalg.inv(root)
    ratios, axes = np.linalg.eigh(white @ total @ white.swapaxes(1, 2))
    axes = root @ axes
    transposed = axes.swapaxes(1, 2)
    excess, rest = np.maximum(ratios - 1, 0), np.clip(ratios, 0, 1)
    return axes * excess[:, None] @ transposed, axes * rest[:, None] @ transposed


def _spectra(model: LiveModel, freqs: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Cross-spectra ``(len(freqs), n_traces, n_traces)`` of blinks, gaze and the background.

    The fourth result is the background's at ``_FLAT_BELOW_HZ``.
    """
    centres = np.sqrt(BAND_EDGES_HZ[1:] * BAND_EDGES_HZ[:-1])
    always, blink_free, event_free = (
        model.spectra / (2 * np.sin(np.pi * centres / DECIMATED_HZ))[:, None, None] ** 2
    )
    first = np.searchsorted(centres, _FLAT_BELOW_HZ)
    event_free[:first] = event_free[first]
    eyes, brain = split_spectrum(always, _CHANCE_RATIO * event_free)
    gaze = split_spectrum(blink_free, _CHANCE_RATIO * event_free)[0]
    blinks, gaze = split_spectrum(eyes, gaze + _GAZE_FLOOR * brain)

    spread = np.column_stack(
        [np.interp(np.log(freqs), np.log(centres), row) for row in np.diag(centres**2)]
    )
    f = freqs[:, None, None]
    blinks, gaze, brain = (np.tensordot(spread, s, 1) / f**2 for s in (blinks, gaze, brain))
    kept = 1 / (1 + (DRIFT_HZ / f) ** 4) / (1 + (f / _EYES_BELOW_HZ) ** 8)
    above_band = np.maximum(1 - (BAND_EDGES_HZ[-1] / f) ** 2, 0) * event_free[-1]
    slow = regularized(event_free[first], 1e-6, scale=np.sum)
    noise = brain + (1 - kept) * (blinks + gaze) + above_band + (_DRIFT / f**4 + 1e-6) * slow
    return kept * blinks / max(model.blink_share, _MIN_BLINK_SHARE), kept * gaze, noise, slow


def _activity_filters(noise: Floats, blinks: Floats, gaze: Floats) -> Floats:
    """Spatial filters for blinks, and for gaze without blinks, from those three covariances."""
    for_blinks = linalg.eigh(blinks, noise)[1][:, -1:]
    ratios, for_gaze = linalg.eigh(gaze, noise + blinks)
    for_gaze *= np.sqrt(np.maximum(ratios, 0) / (1 + ratios))
    power = np.linalg.eigvalsh(for_gaze.T @ noise @ for_gaze)[-1]
    return np.hstack([for_blinks, for_gaze / np.sqrt(max(power, 1e-12))])


def design(model: LiveModel, wiener: CausalWiener, remove: str) -> tuple[Ints, Floats, Floats]:
    """Lags, and two sets of weights ``(n_lags * n_traces, n_outputs)`` on the traces' running sums.

    The first has an output for each blink power, gaze power and source, in that order: the filter
    for the lowest powers, and what each further power adds to the one before.
    The second gives the activity in noise SDs: one output for blinks, then those for gaze.
    """
    rank = model.patterns.shape[1]
    blinks, gaze, noise, slow = _spectra(model, wiener.freqs)
    sources = []
    for blink_power, gaze_power in product(BLINK_POWERS, GAZE_POWERS):
        parts = {"blinks": blink_power * blinks, "saccades": gaze_power * gaze}
        eyes = parts["blinks"] + parts["saccades"]
        signal = parts.get(remove, eyes)
        sources.append(wiener.solve(signal, noise + eyes - signal, _MAINS * slow, rank))
    grid = np.hstack(sources).reshape(-1, len(BLINK_POWERS), len(GAZE_POWERS), rank)
    steps = np.diff(np.diff(grid, axis=1, prepend=0), axis=2, prepend=0)

    change = change_weights(wiener.sfreq, _ACTIVITY_MEAN_S)[1]
    spatial = _activity_filters(
        *(wiener.passed(change, s) / (DECIMATED_HZ / 2) for s in (noise, blinks, gaze))
    )
    lags = np.union1d(wiener.lags, np.flatnonzero(change))
    weights = np.zeros((len(lags), len(slow), len(sources) * rank))
    weights[np.isin(lags, wiener.lags)] = steps.reshape(-1, *weights.shape[1:])
    change = np.pad(change, (0, lags[-1]))[lags]
    return lags, weights.reshape(-1, weights.shape[2]), np.kron(change[:, None], spatial)
