"""Predict some channels from the others, by least squares."""

from collections.abc import Mapping

import numpy as np

from .._typing import Bools, Floats
from .covariance import regularized

_LOADING = 1e-3  # of each channel's variance: keeps the weights small where channels are alike
LAG, _CLIP = 8, 8.0  # a change over 0.1 s of decimated data; in median lengths, above a blink
_ROUNDS = 20  # of expectation maximisation


def changes_of(decimated: Floats) -> Floats:
    """The changes over 0.1 s, which hold blinks, saccades and background, but no drift."""
    return np.diff(decimated[:, ::LAG])


def clipped(changes: Floats) -> Floats:
    """The same with no sample so long that one movement could decide a covariance."""
    if not changes.any():
        return changes
    sizes = np.abs(changes).mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(changes / np.where(sizes > 0, sizes, 1), axis=0)
    longest = _CLIP * np.median(lengths[lengths > 0])
    return changes * (longest / np.maximum(lengths, longest))


def predictor(covariance: Floats, seen: Floats) -> Floats:
    """Weights ``(n_channels, n_seen)`` that give all channels from the combinations ``seen``."""
    among = seen @ covariance @ seen.T
    scale = np.sqrt(np.diag(among))
    scale[scale == 0] = 1.0
    loaded = regularized(among / np.outer(scale, scale), _LOADING, scale=np.max, floor=1e-30)
    return np.linalg.solve(loaded, seen @ covariance / scale[:, None]).T / scale


def completion(covariance: Floats, lost: Bools, averaged: Bools) -> Floats:
    """The square matrix that keeps the working channels, and predicts the ``lost`` from them.

    The ``averaged`` channels had an average reference. It may have been taken since with or
    without the lost ones, so the mean of the others says nothing, and is set anew.
    """
    seen, kept = np.eye(len(lost)), averaged & ~lost
    if is_recentred := (averaged & lost).any() and kept.any():
        seen[np.ix_(kept, kept)] -= 1 / kept.sum()
    matrix = seen * ~lost
    if not lost.all():
        matrix[lost] = predictor(covariance, seen[~lost])[lost] @ seen[~lost]
    if is_recentred:
        matrix[kept] -= matrix[averaged & lost].sum(axis=0) / kept.sum()
    return matrix


def covariance_with_gaps(groups: Mapping[tuple[int, ...], Floats]) -> Floats:
    """The covariance of samples that are grouped by the channels that they lack.

    It is found by expectation maximisation (Dempster, Laird and Rubin, 1977), unless the samples
    that lack nothing are enough.
    """
    n_channels = len(next(iter(groups.values())))
    if () in groups and groups[()].shape[1] >= max(10 * n_channels, 300):
        groups = {(): groups[()]}
    parts: list[tuple[Floats, Floats, int]] = []
    for lost, samples in groups.items():
        is_known = ~np.isin(np.arange(n_channels), lost)
        known = clipped(samples[is_known])
        parts.append((np.eye(n_channels)[is_known], known @ known.T, samples.shape[1]))
    covariance = _first_guess(parts)
    for _ in range(_ROUNDS if len(parts) > 1 else 0):
        total = np.zeros_like(covariance)
        for seen, products, count in parts:
            weights = predictor(covariance, seen)
            total += weights @ products @ weights.T
            total += count * (covariance - weights @ seen @ covariance)
        covariance = total / sum(count for *_, count in parts)
    return covariance


def _first_guess(parts: list[tuple[Floats, Floats, int]]) -> Floats:
    """Channels that are never seen together share only what those that never fail explain."""

    def pooled(channel: int | None) -> Floats:
        chosen = [part for part in parts if channel is None or part[0][:, channel].any()]
        total = sum((seen.T @ sums @ seen for seen, sums, _ in chosen), 0 * identity)
        return total / max(sum(count for *_, count in chosen), 1)

    identity = np.eye(parts[0][0].shape[1])
    is_steady = np.all([seen.any(axis=0) for seen, *_ in parts], axis=0)
    weights, own = identity * is_steady, np.zeros(len(identity))
    for channel in np.flatnonzero(~is_steady).tolist():
        moments = pooled(channel)
        weights[channel, is_steady] = predictor(moments, identity[is_steady])[channel]
        own[channel] = moments[channel, channel] - weights[channel] @ moments[channel]
    return weights @ pooled(None) @ weights.T + np.diag(own)
