"""JADE: ICA by joint diagonalisation of cumulant matrices (Cardoso & Souloumiac 1993)."""

import numpy as np

from .._typing import Floats, Ints
from .ica import in_standard_order, sphere

# Nearly Gaussian sources have no preferred rotation and may turn for ever; the others settle
# within some twenty sweeps.
MAX_SWEEPS = 100
# The angles are known to about 1 / sqrt(n_times); turns of a hundredth of that mean nothing.
ANGLE_TOLERANCE = 0.01
# Samples whose pairwise products are held at once: 7 MB for 20 components.
BLOCK_TIMES = 4096


def jade(
    data: Floats, n_components: int | None = None, max_sweeps: int = MAX_SWEEPS
) -> tuple[Floats, Floats]:
    """Return the unmixing ``(n_components, n_channels)`` and the mixing matrix.

    The sources ``unmixing @ data`` have unit variance, and the strongest comes first. The cost
    grows with the fourth power of ``n_components``, which is at most the rank of ``data``.
    """
    white, filters, patterns = sphere(data, n_components)
    tolerance = ANGLE_TOLERANCE / white.shape[1] ** 0.5
    rotation = joint_diagonaliser(_eigenmatrices(white), tolerance, max_sweeps)
    return in_standard_order(rotation @ filters, patterns @ rotation.T)


def joint_diagonaliser(matrices: Floats, tolerance: float, max_sweeps: int = MAX_SWEEPS) -> Floats:
    """Return the rotation ``r`` that makes every symmetric ``r @ matrix @ r.T`` most diagonal."""
    size = matrices.shape[-1]
    rotation, rounds = np.eye(size), _disjoint_pairs(size)
    for _ in range(max_sweeps):
        largest = 0.0
        for p, q in rounds:
            on, off = matrices[:, p, p] - matrices[:, q, q], 2 * matrices[:, p, q]
            angles = np.arctan2(2 * (on * off).sum(axis=0), (on**2 - off**2).sum(axis=0)) / 4
            turn = np.eye(size)
            turn[p, p] = turn[q, q] = np.cos(angles)
            turn[p, q], turn[q, p] = np.sin(angles), -np.sin(angles)
            matrices, rotation = turn @ matrices @ turn.T, turn @ rotation
            largest = max(largest, np.abs(angles).max(initial=0.0))
        if largest < tolerance:
            break
    return rotation


def _eigenmatrices(white: Floats) -> Floats:
    """The leading eigenmatrices of the fourth cumulants, each scaled by its eigenvalue."""
    size, n_times = white.shape
    rows, columns = np.triu_indices(size)
    moments = np.zeros((len(rows), len(rows)))
    for start in range(0, n_times, BLOCK_TIMES):
        block = white[:, start : start + BLOCK_TIMES]
        products = block[rows] * block[columns]
        moments += products @ products.T
    # These weights make the upper triangle an orthonormal basis of the symmetric matrices.
    diagonal = rows == columns
    weights = np.where(diagonal, 1.0, np.sqrt(2))
    gaussian = np.outer(diagonal, diagonal) + 2 * np.eye(len(rows))
    values, vectors = np.linalg.eigh(moments / n_times * np.outer(weights, weights) - gaussian)
    leading = np.argsort(-np.abs(values))[:size]
    matrices = np.zeros((size, size, size))
    triangles = (vectors * values).T[leading] / weights
    matrices[:, rows, columns] = matrices[:, columns, rows] = triangles
    return matrices


def _disjoint_pairs(size: int) -> list[tuple[Ints, Ints]]:
    """Every pair of indices once, in rounds whose Jacobi rotations can be made together."""
    p, q = np.triu_indices(size, 1)
    return [(p[(p + q) % size == k], q[(p + q) % size == k]) for k in range(size)]
