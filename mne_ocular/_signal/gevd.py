"""Whitening and the generalised eigenvalue decomposition, safe on rank-deficient data."""

import numpy as np

from .._typing import Floats

# Null eigenvalues of a correlation matrix sit near 2e-8 of the largest after a FIF round trip.
RANK_TOLERANCE = 1e-7


def whiten(cov: Floats, tolerance: float = RANK_TOLERANCE) -> tuple[Floats, Floats]:
    """Return the whitener ``(rank, n)`` and its inverse ``(n, rank)``, strongest axis first.

    The rank is judged on the correlation matrix, so the channels' units do not matter.
    """
    scale = np.sqrt(np.diag(cov))
    scale = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(cov / np.outer(scale, scale))
    keep = np.flatnonzero(values > tolerance * max(values[-1], 0.0))[::-1]
    root, vectors = np.sqrt(values[keep]), vectors[:, keep]
    return (vectors / root).T / scale, scale[:, None] * vectors * root


def gevd(active: Floats, background: Floats) -> tuple[Floats, Floats, Floats]:
    """Diagonalise two covariances at once (Sameni & Gouy-Pailler 2014, eq. 4).

    Returns the power ratios in descending order, the filters ``(rank, n)``, which whiten
    ``background``, and the patterns ``(n, rank)``, each with its largest entry positive.
    """
    whitener, unwhitener = whiten(background)
    ratios, rotation = np.linalg.eigh(whitener @ active @ whitener.T)
    ratios, rotation = ratios[::-1], rotation[:, ::-1]
    patterns = unwhitener @ rotation
    signs = np.sign(patterns[np.abs(patterns).argmax(axis=0), np.arange(len(ratios))])
    return ratios, (rotation * signs).T @ whitener, patterns * signs
