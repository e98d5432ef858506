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
N_SWEEPS = 10  # tuned on simulated recordings: more cost time, and clean no better


def reweighted(data: Floats, basis: Floats, current: Floats) -> Floats:
    """A better ``c`` than ``current``, for ``basis @ c`` to fit each column of ``data``."""
    weights = data - basis @ current
    weights *= weights  # in place from here on, for speed
    weights += ROUNDING**2
    np.sqrt(weights, out=weights)
    np.reciprocal(weights, out=weights)
    n, k = basis.shape
    gram = ((basis.T[:, None] * basis.T).reshape(-1, n) @ weights).reshape(k, k, -1)
    gram[range(k), range(k)] += 1e-12 * gram.max() + 1e-30  # if the basis lacks rank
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


def expansion(data: Floats, initial_patterns: Floats) -> tuple[Floats, Floats]:
    """Patterns ``(n, k)`` and courses ``(k, m)`` whose product fits ``data`` ``(n, m)``."""
    patterns, courses = initial_patterns, np.linalg.pinv(initial_patterns) @ data
    for _ in range(N_SWEEPS):
        patterns = reweighted(data.T, courses.T, patterns.T).T
        courses = reweighted(data, patterns, courses)
    return patterns, courses
