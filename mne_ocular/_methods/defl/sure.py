"""Wavelet shrinkage with thresholds from Stein's unbiased risk estimate (SURE).

The transform is the stationary one, which averages the decimated transform over all its shifts.
So the result at a sample depends on its neighbours alone, and not on where the signal was cut.
"""

from collections.abc import Sequence

import numpy as np
import pywt

from ..._typing import Floats

# The median of the absolute value of a standard normal variable.
MAD_OF_NORMAL = 0.6744897501960817


def sure(coefficients: Floats) -> float:
    """The soft threshold of least estimated risk, for coefficients with noise of variance 1."""
    squares = np.sort(np.append(coefficients**2, 0.0))
    n = len(coefficients)
    n_below = np.arange(n + 1)
    risk = n - 2 * n_below + np.cumsum(squares) + (n - n_below) * squares
    return float(np.sqrt(squares[risk.argmin()]))


def heuristic_sure(coefficients: Floats, n_independent: float | None = None) -> float:
    """SURE, or the universal threshold if the signal is too sparse (Donoho & Johnstone 1995)."""
    n = max(len(coefficients) if n_independent is None else n_independent, 2)
    universal = float(np.sqrt(2 * np.log(n)))
    if np.mean(coefficients**2) - 1 < np.log2(n) ** 1.5 / np.sqrt(n):
        return universal
    return min(sure(coefficients), universal)


def fit_thresholds(
    traces: Sequence[Floats], wavelet: str, n_levels: int, heuristic: bool = False
) -> Floats:
    """One threshold per level, coarsest first, for pieces ``(n_times,)`` of one signal.

    Each level has its own noise level, because the EEG that plays the noise is not white.
    """
    if not n_levels:
        return np.zeros(0)
    details = []
    for trace in traces:
        bands, inside = _transform(trace, wavelet, n_levels)
        details.append([band[inside] for band in bands[1:]])
    thresholds = np.zeros(n_levels)
    for i, level in enumerate(range(n_levels, 0, -1)):
        coefficients = np.concatenate([piece[i] for piece in details])
        noise = np.median(np.abs(coefficients)) / MAD_OF_NORMAL
        if noise > 0:
            scaled = coefficients / noise
            # Only every 2**level-th coefficient of a stationary transform is a new one.
            unit = heuristic_sure(scaled, len(scaled) / 2**level) if heuristic else sure(scaled)
            thresholds[i] = noise * unit
    return thresholds


def shrink(trace: Floats, thresholds: Floats, wavelet: str) -> Floats:
    """Soft-threshold the details of ``(n_times,)`` and keep its approximation whole."""
    if not len(thresholds):
        return trace
    (approximation, *details), inside = _transform(trace, wavelet, len(thresholds))
    kept = [d - np.clip(d, -limit, limit) for d, limit in zip(details, thresholds, strict=True)]
    return pywt.iswt([approximation, *kept], wavelet)[inside]


def reach(wavelet: str, n_levels: int) -> int:
    """How many samples to either side can influence one sample of :func:`shrink`."""
    return (pywt.Wavelet(wavelet).dec_len - 1) * (2**n_levels - 1)


def _transform(trace: Floats, wavelet: str, n_levels: int) -> tuple[list[Floats], slice]:
    """The bands of the mirrored trace, and where the trace lies in them."""
    margin = reach(wavelet, n_levels)  # the transform is circular: keep the two ends apart
    spare = -(len(trace) + 2 * margin) % 2**n_levels
    padded = np.pad(trace, (margin, margin + spare), mode="symmetric")
    bands = pywt.swt(padded, wavelet, n_levels, trim_approx=True)
    return bands, slice(margin, margin + len(trace))
