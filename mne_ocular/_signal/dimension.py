"""How many signals stand out of the noise, judged from a covariance's eigenvalues.

Eigenvalues come in descending order along the last axis. One set gives an ``int``; with leading
axes the result is an integer array of their shape, and ``n_samples`` may have that shape too.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._typing import Floats, Ints

# Below this share of the largest, an eigenvalue is rounding error and may even be negative.
EIGENVALUE_FLOOR = 1e-13


def effective(eigenvalues: Floats, n_samples: ArrayLike, noise_variance: ArrayLike) -> Any:
    """Count the identifiable signals (Sameni & Gouy-Pailler 2014, eq. 15)."""
    values = np.asarray(eigenvalues)
    limit = np.asarray(noise_variance) * (1 + np.sqrt(values.shape[-1] / np.asarray(n_samples)))
    return _count((values > limit[..., None]).sum(axis=-1))


def marchenko_pastur_edge(n_dimensions: float, n_samples: float) -> float:
    """The largest eigenvalue that so many samples of white noise show (Marchenko-Pastur)."""
    return float((1 + np.sqrt(n_dimensions / n_samples)) ** 2)


def change_of_slope(eigenvalues: Floats) -> Any:
    """Count the eigenvalues before the point where their logarithmic plot flattens most."""
    logs = np.log(_relative(eigenvalues))
    if logs.shape[-1] < 3:  # no bend can be seen: the first either stands out or does not
        return _count((logs[..., 0] > logs[..., -1]).astype(int))
    bend = np.diff(logs, n=2, axis=-1)
    return _count(np.where(logs[..., 0] > logs[..., -1], bend.argmax(axis=-1) + 1, 0))


def aic(eigenvalues: Floats, n_samples: ArrayLike) -> Any:
    """The order, from 0 to ``n - 1``, with the least Akaike information criterion."""
    misfit, n_parameters = _misfit(eigenvalues, n_samples)
    return _count((misfit + n_parameters).argmin(axis=-1))


def mdl(eigenvalues: Floats, n_samples: ArrayLike) -> Any:
    """The order, from 0 to ``n - 1``, with the minimum description length.

    Like :func:`aic`, it assumes independent samples and white noise: on coloured noise it counts
    nearly every dimension as signal.
    """
    misfit, n_parameters = _misfit(eigenvalues, n_samples)
    penalty = 0.5 * n_parameters * np.log(np.asarray(n_samples))[..., None]
    return _count((misfit + penalty).argmin(axis=-1))


def _misfit(eigenvalues: Floats, n_samples: ArrayLike) -> tuple[Floats, Floats]:
    """Negative log-likelihood and free parameters of each order, for real Gaussian data."""
    values = _relative(eigenvalues)
    n = values.shape[-1]
    order = np.arange(n)
    n_noise = n - order
    noise_sum = np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]
    noise_log_sum = np.cumsum(np.log(values[..., ::-1]), axis=-1)[..., ::-1]
    # Arithmetic over geometric mean of the noise eigenvalues: 1 when they are all equal.
    spread = n_noise * np.log(noise_sum / n_noise) - noise_log_sum
    return 0.5 * np.asarray(n_samples)[..., None] * spread, order * (2 * n - order + 1) / 2 + 1


def _relative(eigenvalues: Floats) -> Floats:
    values = np.asarray(eigenvalues, dtype=float)
    largest = values[..., :1]
    return np.maximum(values / np.where(largest > 0, largest, np.inf), EIGENVALUE_FLOOR)


def _count(counts: Ints) -> int | Ints:
    return int(counts) if np.ndim(counts) == 0 else counts
