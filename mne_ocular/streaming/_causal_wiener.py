"""Wiener filters that look ahead by a fixed delay and no further, designed from spectra."""

import numpy as np
from scipy import linalg

from .._typing import Floats, Ints

_MAINS_HZ = (50.0, 60.0)
_MEMORY_S = 8.0  # long enough to tell drift from a held gaze
_AHEAD_S = 0.25  # looking further would mostly let the next event in
_FINEST_S, _GROWTH = 0.005, 0.3  # a tap's width at the wanted sample, and per second from it
# The grid of frequencies resolves the longest taps at its low end, where they matter.
_FINEST_HZ, _GROWTH_HZ = 0.02, 0.012
_RIDGE = 1e-9  # only keeps the equations solvable


class CausalWiener:
    """Least-squares filters on the running sums of some traces, for any signal and noise.

    Each filter is constant between the ``lags``, blind to offsets, and estimates the signal
    ``delay`` samples ago. Spectra are ``(len(freqs), n_traces, n_traces)``, real and symmetric.
    """

    def __init__(self, sfreq: float, delay: int) -> None:
        self._sfreq, self.lags = sfreq, _lags(sfreq, delay)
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
        step = np.exp(-2j * np.pi * freqs / self._sfreq)[:, None]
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


def soonest_lag(sfreq: float, delay: int) -> int:
    """The lag of the newest sample that the filters use."""
    return max(delay - round(_AHEAD_S * sfreq), 0)


def _lags(sfreq: float, delay: int) -> Ints:
    away = [0.0]
    while away[-1] < _MEMORY_S * sfreq:
        away.append(away[-1] + max(_FINEST_S * sfreq, 1, _GROWTH * away[-1]))
    steps = np.round(away).astype(int)
    return np.unique(np.maximum(delay + np.append(-steps, steps), soonest_lag(sfreq, delay)))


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
