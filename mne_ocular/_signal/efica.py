"""EFICA: FastICA refined with a nonlinearity per source (Koldovsky, Tichavsky & Oja 2006)."""

import warnings
from itertools import combinations

import numpy as np
from scipy import linalg
from scipy.special import gamma

from .._typing import Floats
from .ica import in_standard_order, sphere

# FastICA converges in tens of steps where the sources differ from Gaussian, else never.
MAX_STEPS = 100
MAX_TUNING_STEPS = 50
# One minus the cosine between successive filters: a turn of a tenth of a degree.
TOLERANCE = 1e-6
# A filter that fine tuning turns further than this cosine is drifting to another source.
MIN_TUNING_COSINE = 0.75
# The mean of log cosh of a standard Gaussian.
GAUSSIAN_CONTRAST = 0.374567
# Heavy tails get x exp(-rate |x|), bounded where their true score function is not continuous.
HEAVY_TAIL_RATE = 3.348
# Light tails get the score of a generalised Gaussian. Steeper ones than 15 overfit the extremes;
# at 2 the score is linear and separates nothing.
SHAPES = np.linspace(15, 2.2, 129)
SHAPE_KURTOSIS = gamma(5 / SHAPES) * gamma(1 / SHAPES) / gamma(3 / SHAPES) ** 2


def efica(data: Floats, n_components: int | None = None) -> tuple[Floats, Floats]:
    """Return the unmixing ``(n_components, n_channels)`` and the mixing matrix.

    The sources ``unmixing @ data`` have unit variance, and the strongest comes first.
    """
    white, filters, patterns = sphere(data, n_components)
    rotation = _symmetric_fastica(white, np.eye(len(white)))
    turned = _leave_saddles(white, rotation)
    if not np.array_equal(turned, rotation):
        rotation = _symmetric_fastica(white, turned)
    unmixing = _refine(white, rotation)
    return in_standard_order(unmixing @ filters, patterns @ np.linalg.inv(unmixing))


def _symmetric_fastica(white: Floats, rotation: Floats) -> Floats:
    from sklearn.decomposition import fastica  # slow to import

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "FastICA did not converge")
        return fastica(white.T, whiten=False, max_iter=MAX_STEPS, tol=TOLERANCE, w_init=rotation)[1]


def _leave_saddles(white: Floats, rotation: Floats) -> Floats:
    """Turn by 45 degrees each pair of components that is less Gaussian for it."""

    def contrast(sources: Floats) -> Floats:
        size = np.abs(sources)
        log_cosh = size + np.log1p(np.exp(-2 * size)) - np.log(2)
        return (log_cosh.mean(axis=1) - GAUSSIAN_CONTRAST) ** 2

    rotation, sources = rotation.copy(), rotation @ white
    contrasts, free = contrast(sources), np.ones(len(white), bool)
    turn = np.array([[1.0, 1.0], [1.0, -1.0]]) / np.sqrt(2)
    for pair in map(list, combinations(range(len(white)), 2)):
        if free[pair].all() and contrast(turn @ sources[pair]).max() > contrasts[pair].max():
            rotation[pair], free[pair] = turn @ rotation[pair], False
    return rotation


def _score(source: Floats, kurtosis: float) -> tuple[Floats, float]:
    """The nonlinearity that suits this kurtosis, and the mean of its slope."""
    size = np.abs(source)
    if kurtosis > 3:
        decay = np.exp(-HEAVY_TAIL_RATE * size)
        return source * decay, float(np.mean((1 - HEAVY_TAIL_RATE * size) * decay))
    shape = np.interp(kurtosis, SHAPE_KURTOSIS, SHAPES)
    power = size ** (shape - 2)
    return source * power, float((shape - 1) * power.mean())


def _fine_tune(white: Floats, start: Floats) -> tuple[Floats, float, float]:
    """One-unit FastICA from ``start``; returns the filter and the paper's tau and gamma."""
    kurtosis, row = float(np.mean((start @ white) ** 4)), start
    for _ in range(MAX_TUNING_STEPS):
        score, slope = _score(row @ white, kurtosis)
        before, row = row, white @ score / len(score) - slope * row
        row /= np.linalg.norm(row)
        if abs(row @ start) < MIN_TUNING_COSINE:
            row = start
            break
        if 1 - abs(row @ before) < TOLERANCE:
            break
    source = row @ white
    score, slope = _score(source, kurtosis)
    mu = np.mean(source * score)
    return row, float(abs(mu - slope)), float(np.mean(score**2) - mu**2)


def _refine(white: Floats, rotation: Floats) -> Floats:
    """Orthogonalise once for each source, weighing the others by how well each is known."""
    tuned = [_fine_tune(white, row) for row in rotation]
    rows, tau, spread = (np.array(part) for part in zip(*tuned, strict=True))
    # A binary source is its own score, so its spread is zero up to rounding.
    spread = np.maximum(spread, np.finfo(float).eps)
    refined = np.empty_like(rows)
    for k in range(len(rows)):
        # The paper's weights are for rows of length tau; these rows have length one.
        weights = tau**2 * spread[k] / (tau[k] ** 2 * (spread + tau**2))
        weights[k] = 1.0
        refined[k] = linalg.polar(weights[:, None] * rows)[0][k]
    return refined
