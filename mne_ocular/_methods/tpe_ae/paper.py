"""Outer product expansion with absolute error (Itai, Funase, Cichocki & Yasukawa).

A window ``(..., n_channels, n_times)`` is approximated by ``patterns @ courses``, with patterns
``(..., n_channels, n_terms)`` and time courses ``(..., n_terms, n_times)``. The paper searches
for them at random. With all else fixed, though, the best pattern or course of a term is a
weighted median, so we alternate between exact steps and the error never rises.
"""

import numpy as np
from scipy import signal

from ..._typing import Floats, Ints

# On real saccades, further sweeps lower the error by less than one part in a thousand each.
N_SWEEPS = 10
FORMS = ("reference", "typical", "dc")
_TAPERED_SHARE = 0.25  # of a window, both ends together: it fades in and out, and leaves no step


def weighted_median(values: Floats, weights: Floats) -> Floats:
    """Return the ``m`` that minimises ``sum(weights * abs(values - m))`` along the last axis."""
    order = np.argsort(values, axis=-1)
    below = np.take_along_axis(np.broadcast_to(weights, values.shape), order, -1).cumsum(axis=-1)
    middle = np.argmax(below >= 0.5 * below[..., -1:], axis=-1, keepdims=True)
    return np.take_along_axis(values, np.take_along_axis(order, middle, -1), -1)[..., 0]


def best_multiple(rows: Floats, shape: Floats) -> Floats:
    """Return the multiple of ``shape`` ``(..., n)`` nearest to each of ``rows`` ``(..., m, n)``."""
    inverse = np.divide(1, shape, out=np.zeros_like(shape), where=shape != 0)
    return weighted_median(rows * inverse[..., None, :], np.abs(shape)[..., None, :])


def outer(pattern: Floats, course: Floats) -> Floats:
    """Return one term of the expansion."""
    return pattern[..., :, None] * course[..., None, :]


def principal_pattern(window: Floats) -> Floats:
    """Return the least-squares pattern, from which a term with no reference starts."""
    return np.linalg.eigh(window @ window.swapaxes(-1, -2))[1][..., -1]


def expand(
    window: Floats, n_terms: int, first_pattern: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return the patterns and courses that minimise the absolute error (eq. 2).

    Each term starts from what the earlier ones leave, the first from ``first_pattern`` if given.
    """
    residual, patterns, courses = window, [], []
    for term in range(n_terms):
        if term == 0 and first_pattern is not None:
            patterns.append(first_pattern)
        else:
            patterns.append(principal_pattern(residual))
        courses.append(best_multiple(residual.swapaxes(-1, -2), patterns[term]))
        residual = residual - outer(patterns[term], courses[term])
    for _ in range(N_SWEEPS):
        # Last term first: it claims what is new in the window before the first can drift there.
        for term in reversed(range(n_terms)):
            residual = residual + outer(patterns[term], courses[term])
            patterns[term] = best_multiple(residual, courses[term])
            courses[term] = best_multiple(residual.swapaxes(-1, -2), patterns[term])
            residual = residual - outer(patterns[term], courses[term])
    return np.stack(patterns, axis=-1), np.stack(courses, axis=-2)


def expand_with_reference(window: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """Return two terms: the background, started from ``reference``, and the artifact (sec. 3.2)."""
    return expand(window, 2, first_pattern=expand(reference, 1)[0][..., 0])


def expand_with_dc(window: Floats) -> tuple[Floats, Floats]:
    """Return two terms: a constant for each channel, and one outer product (eq. 1)."""
    levels = np.median(window, axis=-1)
    pattern = principal_pattern(window - levels[..., None])
    for _ in range(N_SWEEPS):
        centred = window - levels[..., None]
        course = best_multiple(centred.swapaxes(-1, -2), pattern)
        pattern = best_multiple(centred, course)
        levels = np.median(window - outer(pattern, course), axis=-1)
    return np.stack([levels, pattern], axis=-1), np.stack([np.ones_like(course), course], axis=-2)


def _window_artifact(data: Floats, start: int, stop: int, length: int, form: str) -> Floats:
    window = data[:, start:stop]
    if form == "typical":  # its terms come in no order, so both go
        return np.matmul(*expand(window, 2))
    if form == "dc":
        patterns, courses = expand_with_dc(window)
    else:
        # With too little before the window, its own first quarter is the reference.
        reference = data[:, max(start - length, 0) : max(start, length // 4)]
        patterns, courses = expand_with_reference(window, reference)
    return outer(patterns[:, 1], courses[1])


def windowed_artifact(data: Floats, centres: Ints, length: int, form: str) -> Floats:
    """Expand a window around each centre, and blend the artifacts where windows overlap."""
    artifact, weights = np.zeros_like(data), np.zeros(data.shape[1])
    taper = signal.windows.tukey(length, _TAPERED_SHARE)
    for first in centres - length // 2:
        start, stop = max(first, 0), min(first + length, data.shape[1])
        fade = taper[start - first : stop - first]
        artifact[:, start:stop] += fade * _window_artifact(data, start, stop, length, form)
        weights[start:stop] += fade
    return artifact / np.maximum(weights, 1)
