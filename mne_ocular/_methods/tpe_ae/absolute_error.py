"""Fits under the absolute error with its corner rounded, for whitened data.

The exact solution under ``abs(r)`` is a weighted median, which jumps from one channel's value to
another's when the weights change ever so little. Under ``sqrt(r**2 + ROUNDING**2)`` the solution
moves smoothly with the data, and a large error still counts only by its size. It is found by
iteratively reweighted least squares, and no step raises the error.
"""

import numpy as np

from ..._typing import Floats

# In noise SDs. Errors of the background's own size are then weighed about as by least squares,
# which suits Gaussian noise best.
ROUNDING = 1.0
# Tuned on simulated recordings: further steps cost time, and no longer clean better.
N_STEPS = 1
N_SWEEPS = 10


def _reweighted(data: Floats, basis: Floats, current: Floats) -> Floats:
    """One step from ``current``: least squares with the weights ``1 / error`` of each entry."""
    weights = data - basis @ current
    weights *= weights  # in place from here on, for speed
    weights += ROUNDING**2
    np.sqrt(weights, out=weights)
    np.reciprocal(weights, out=weights)
    n, k = basis.shape
    gram = ((basis.T[:, None] * basis.T).reshape(-1, n) @ weights).reshape(k, k, -1)
    gram[range(k), range(k)] += 1e-12 * gram.max() + np.finfo(float).tiny  # if the basis lacks rank
    weights *= data
    return _solved(gram, basis.T @ weights)


def _solved(gram: Floats, targets: Floats) -> Floats:
    """Solve many small positive definite systems, ``(k, k, m)`` and ``(k, m)``.

    This is Gauss-Jordan elimination on all at once. NumPy's solver takes them one by one.
    """
    rows = np.concatenate([gram, targets[:, None]], axis=1)
    for i in range(len(rows)):
        pivot_row = rows[i] / rows[i, i]
        rows -= rows[:, i, None] * pivot_row
        rows[i] = pivot_row
    return rows[:, -1]


def multiples(data: Floats, basis: Floats) -> Floats:
    """The ``c`` ``(k, m)`` with which ``basis @ c`` fits each column of ``data`` ``(n, m)``."""
    found = np.linalg.pinv(basis) @ data
    for _ in range(N_STEPS):
        found = _reweighted(data, basis, found)
    return found


def expansion(data: Floats, initial_patterns: Floats) -> tuple[Floats, Floats]:
    """Patterns ``(n, k)`` and courses ``(k, m)`` whose product fits ``data`` ``(n, m)``."""
    patterns, courses = initial_patterns, multiples(data, initial_patterns)
    for _ in range(N_SWEEPS):
        patterns = _reweighted(data.T, courses.T, patterns.T).T
        courses = _reweighted(data, patterns, courses)
    return patterns, courses
