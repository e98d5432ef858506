"""Noise SDs, covariances and spatial filters that a few wild samples do not ruin."""

from collections.abc import Callable

import numpy as np
from scipy import special

from .._typing import Floats

# A quantile below the median still measures the background when blinks fill half the time.
_QUANTILE, _GAUSSIAN_AT_QUANTILE = 0.4, 0.5244
_ENOUGH_SAMPLES = 1500  # the SD is then known to 4%


def thinned(x: Floats) -> Floats:
    """As many samples of the last axis as a standard deviation needs."""
    return x[..., :: max(x.shape[-1] // _ENOUGH_SAMPLES, 1)]


def robust_sd(x: Floats) -> Floats:
    """The standard deviation of the background along the last axis, for zero-mean signals."""
    sample = np.abs(thinned(x), order="C")
    rank = int(_QUANTILE * sample.shape[-1])
    sample.partition(rank)
    return sample[..., rank] / _GAUSSIAN_AT_QUANTILE


def noise_power(x: Floats) -> float:
    """The mean variance of the rows' background, the same for any rotation of the rows."""
    sample = thinned(x)
    power = np.quantile(np.einsum("ct,ct->t", sample, sample), _QUANTILE)
    return float(power / (2 * special.gammaincinv(len(x) / 2, _QUANTILE)))


def covariance(x: Floats) -> Floats:
    """The second moments of zero-mean rows; zeros if there are no samples."""
    return x @ x.T / max(x.shape[1], 1)


def clipped_covariance(x: Floats, limit: float = 3.0) -> Floats:
    """The covariance with no sample's vector longer than ``limit`` times the median length."""
    lengths = np.sqrt(np.einsum("ct,ct->t", x, x))
    if not lengths.any():
        return covariance(x)
    longest = limit * np.median(lengths[lengths > 0])
    return covariance(x * (longest / np.maximum(lengths, longest)))


def regularized(
    cov: Floats,
    amount: float,
    *,
    scale: Callable[[Floats], float] | None = np.mean,
    floor: float = 0.0,
) -> Floats:
    """Diagonal loading: ``cov + amount * (scale(variances) + floor) * identity``.

    It adds white noise to the model, so that filters do not lean on tiny differences between
    channels. ``scale=np.median`` ignores a few noisy channels; ``floor`` serves flat data.
    ``scale=None`` is for channels that are in units of their background already.
    """
    return cov + amount * (1.0 if scale is None else scale(np.diag(cov)) + floor) * np.eye(len(cov))


def distinct_axes(white_patterns: Floats, min_difference: float) -> tuple[Floats, Floats]:
    """Orthonormal axes ``(n, rank)`` that span whitened patterns, and the ``n - rank`` others.

    The patterns ``(n, k)`` are scaled to length 1, and zero ones are ignored. An axis counts if
    its singular value exceeds ``min_difference``, so near copies of a pattern count once.
    """
    patterns = white_patterns[:, white_patterns.any(axis=0)]
    axes, sizes, _ = np.linalg.svd(patterns / np.linalg.norm(patterns, axis=0))
    rank = int((sizes > min_difference).sum())
    return axes[:, :rank], axes[:, rank:]


def lcmv_filters(patterns: Floats, noise: Floats) -> Floats:
    """Filters ``(k, n)`` that pass each of ``k`` patterns alone, with the least noise."""
    weighted = np.linalg.solve(noise, patterns).T
    return np.linalg.pinv(weighted @ patterns, hermitian=True) @ weighted
