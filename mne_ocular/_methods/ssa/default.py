"""Local SSA's default: the clusters follow the eye events, and each channel has a background.

A lagged vector is a window of one channel. The vectors are clustered by what the eyes are doing.
In each cluster and channel, the artifact is the mean and the principal components that stand
above the background. All is at the decimated rate. "Tuned" means on simulated recordings and
PhysioNet's motor imagery runs, weighing the eye activity left against the brain signal lost.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft, signal

from ..._signal.covariance import covariance, regularized
from ..._signal.dimension import marchenko_pastur_edge
from ..._signal.resample import DECIMATED_HZ, correlate, decimated_samples, gaussian_kernel
from ..._threads import on_two_cores
from ..._typing import Bools, Floats, Ints
from .paper import embed, find_centres, nearest_centre

# Enough to tell the phases of a blink and of saccades in four directions apart. Tuned: more clean
# a little better, and cost time in proportion.
N_CLUSTERS = 28
MAX_COMPONENTS = 6  # further ones are faster than eyes and lids move
# Components are sought below this frequency. Tuned: a wider band cleans no better, and the time
# of a fit grows with the square of its width.
_HIGHEST_HZ = 16.0
_FEATURE_STEP = 4  # the event regressors are smooth: every fourth lag describes them
# Less their mean under this Gaussian, the gaze's regressors fade as behind a high-pass near 0.5 Hz.
_GAZE_MEMORY = gaussian_kernel(0.5, decimated_samples(2.0))
# Their size is raised to this power, or the large blinks would take all the clusters. Tuned.
_COMPRESSION = 0.75
_FIT_STEP = 2  # neighbouring vectors are nearly alike: learn from every second one
# For the same reason the estimate uses vectors up to this many samples apart, so long as each
# sample lies in enough of them. The steps divide DECIMATED_FRAME, so all chunks use the same ones.
_STEPS, _MIN_OVERLAP = (8, 4, 2, 1), 5
_TAPERED_SHARE = 0.1  # of a vector: with steps between them, their ends would leave a ripple
_LOADING = 0.005  # of the background's power: fills the band that a low-pass has emptied
_OUTLIER = 2.0  # vectors this many median distances from their cluster's mean count less. Tuned
# EEG is not stationary, so its eigenvalues scatter this much more than those of white noise. Tuned.
_SCATTER = 1.5
# The share of a vector's dimensions that brain activity fills, after whitening. Tuned.
_DEGREES_PER_LAG = 0.3
# A channel's say in the eyes' time courses is its share of their field to this power. Tuned: where
# they are faint, its estimate is too small, and holds the brain's response to them.
_SAY = 3


@dataclass(frozen=True, eq=False)
class Segment:
    """A segment of the decimated data, with its events. All end in the axis ``n_times``."""

    data: Floats  # the channels to clean, without baseline, so that single precision is enough
    regressors: Floats  # ideal time courses of blinks and gaze, in noise SDs
    active: Bools  # during a blink or a saccade
    ocular_weight: Floats  # below 1 where something large goes on that is not the eyes
    near: Floats  # 0 far from any event


@dataclass(frozen=True, eq=False)
class Clusters:
    centres: Floats  # (n_clusters, n_features), among the lagged vectors of the regressors
    means: Floats  # (n_channels, n_clusters, n_lags)
    filters: Floats  # (n_channels, n_clusters, n_lags, n_components), with the gains
    shapes: Floats  # (n_channels, n_clusters, n_components, n_lags)


def _padded(x: Floats | Bools, n_lags: int) -> Floats:
    """Mirror the ends, so that the first and last sample, too, are in ``n_lags`` vectors."""
    return np.pad(x, [(0, 0)] * (x.ndim - 1) + [(n_lags - 1, n_lags - 1)], "symmetric")


def _vectors(x: Floats, n_lags: int) -> Floats:
    return embed(_padded(x, n_lags), n_lags)


def _features(regressors: Floats, n_lags: int, kept: slice) -> Floats:
    """What the eyes do in each kept vector: ``(n_vectors, n_features)``."""
    fading = regressors - correlate(regressors, _GAZE_MEMORY)
    features = np.hstack(list(_vectors(fading, n_lags)[:, kept, ::_FEATURE_STEP]))
    return features * (1 + np.sum(features**2, axis=1, keepdims=True)) ** ((_COMPRESSION - 1) / 2)


def _powers(vectors: Floats) -> Floats:
    """The squared length of each column."""
    return np.einsum("...lv,...lv->...v", vectors, vectors)[..., None, :]


def principal_axes(
    white: Floats, ocular_weight: Floats, n_lags: int, n_components: int | None
) -> tuple[Floats, Floats, Floats]:
    """One cluster's mean ``(..., n, 1)``, its axes ``(..., n, k)`` and their gains ``(..., k)``.

    ``white`` ``(..., n, n_vectors)`` holds its vectors, whitened by the background. An axis with
    the variance ``v`` gets Wiener's gain ``1 - 1 / v``. Unless ``n_components`` is given, an axis
    whose variance could be chance gets none.
    """
    count, order = white.shape[-1], n_components or MAX_COMPONENTS
    distances = _powers(white - white.mean(axis=-1, keepdims=True))
    limit = _OUTLIER**2 * np.partition(distances, count // 2)[..., [count // 2]] + 1e-18
    weights = ocular_weight * (limit / np.maximum(distances, limit))
    mean = white @ weights.swapaxes(-1, -2) / weights.sum(axis=-1, keepdims=True)
    centred = (white - mean) * weights
    values, axes = np.linalg.eigh(centred @ centred.swapaxes(-1, -2) / count)
    values, axes = values[..., ::-1][..., :order], axes[..., ::-1][..., :order]
    gains = 1 - 1 / np.maximum(values, 1)
    if n_components is None:
        # A narrower band has fewer dimensions, and fewer independent samples in proportion.
        gains[values <= _SCATTER * marchenko_pastur_edge(n_lags, _FIT_STEP * count)] = 0
    return mean, axes, gains


def _cosines(n_lags: int, n_components: int | None) -> Floats:
    """An orthonormal basis ``(n, n_lags)`` of a vector's part below ``_HIGHEST_HZ``."""
    n = max(round(n_lags * _HIGHEST_HZ / (DECIMATED_HZ / 2)), n_components or MAX_COMPONENTS)
    return fft.dct(np.eye(n_lags), norm="ortho", axis=0)[:n]


def fit(
    segments: Sequence[Segment],
    n_lags: int,
    n_clusters: int | None = None,
    n_components: int | None = None,
) -> Clusters:
    """Learn the clusters, and each channel's components in each. Some event must be near."""
    kept = slice(n_lags // 2, -(n_lags // 2), _FIT_STEP)

    def embedded(parts: Sequence[Floats | Bools]) -> Floats:
        """A view of all vectors, given one part for each segment."""
        return embed(np.hstack([_padded(x, n_lags) for x in parts], dtype=np.float32), n_lags)

    # Those to learn from, none of which spans two segments.
    edges = np.cumsum([0] + [len(one.near) + 2 * (n_lags - 1) for one in segments])
    starts = np.hstack([np.arange(a, b - n_lags + 1)[kept] for a, b in pairwise(edges)])
    features = np.vstack([_features(one.regressors, n_lags, kept) for one in segments])
    weight = embedded([one.ocular_weight for one in segments])[starts].min(axis=1)
    near = np.flatnonzero(embedded([one.near for one in segments])[starts].any(axis=1))
    event_free = ~embedded([one.active for one in segments])[starts].any(axis=1)
    if event_free.sum() < n_lags:  # the eyes never pause, so their least active moments must do
        event_free[:] = True
    # Gaze goes on showing after a saccade: take the half of the pauses where it shows least.
    size = np.linalg.norm(features, axis=1)
    event_free &= size <= np.median(size[event_free])

    # As in the paper, a cluster needs more vectors than lags, here on average.
    n_clusters = n_clusters or int(np.clip(len(near) // n_lags, 1, N_CLUSTERS))
    centres = find_centres(features[near], n_clusters)
    labels = nearest_centre(features[near], centres)
    used, cosines = np.unique(labels), _cosines(n_lags, n_components).astype(np.float32)

    channels, roots = embedded([one.data for one in segments]), []
    for channel in channels:
        pauses = cosines @ channel[starts[event_free]].T * weight[event_free]
        floor = 1e-10 * float(np.mean(channel[:, 0] ** 2)) or 1.0  # if it is flat in the pauses
        roots.append(np.linalg.cholesky(regularized(covariance(pauses), _LOADING, floor=floor)))
    to_white, to_lags = (np.linalg.inv(roots) @ cosines).astype(np.float32), cosines.T @ roots

    def fit_cluster(members: Ints) -> tuple[Floats, Floats, Floats]:
        white = np.array(
            [own @ x[starts[members]].T for own, x in zip(to_white, channels, strict=True)]
        )
        mean, axes, gains = principal_axes(white, weight[members], n_lags, n_components)
        # The mean still holds the brain activity of the few separate visits: this much power.
        chance = _DEGREES_PER_LAG * n_lags / (1 + np.sum(np.diff(members) * _FIT_STEP > n_lags))
        mean *= 1 - chance / np.maximum(_powers(mean), chance)
        filters = to_white.swapaxes(1, 2) @ axes * gains[:, None]
        return (to_lags @ mean)[..., 0], filters, (to_lags @ axes).swapaxes(1, 2)

    parts = zip(*on_two_cores(fit_cluster, [near[labels == x] for x in used]), strict=True)
    # In the order of a saved cleaner's arrays, because rounding depends on it.
    return Clusters(centres[used], *(np.stack(x, axis=1).astype(float, "C") for x in parts))


def estimate(model: Clusters, segment: Segment) -> Floats:
    """The artifact ``(n_channels, n_times)``, worked out in the precision of the data.

    A vector ``v`` becomes ``mean + ocular_weight * (v - mean) @ filters @ shapes``, with those of
    its cluster. Each sample is then a weighted mean over the vectors that hold it.
    """
    n_lags, (n_channels, n_times) = model.means.shape[-1], segment.data.shape
    step = next(step for step in _STEPS if step == 1 or n_lags >= _MIN_OVERLAP * step)
    # These are the vectors between those of the fit, whose noise the components have learned.
    kept, dtype = slice(step - 1, None, step), segment.data.dtype
    labels = nearest_centre(_features(segment.regressors, n_lags, kept), model.centres)
    weight = _vectors(segment.ocular_weight, n_lags)[kept].min(axis=1, keepdims=True)
    taper = signal.windows.tukey(n_lags + 2, _TAPERED_SHARE)[1:-1]
    vectors = _vectors(segment.data, n_lags)[:, kept]
    found = np.empty((len(labels), n_lags, n_channels), dtype)
    for label in np.unique(labels):
        rows = np.flatnonzero(labels == label)
        mean, filters = model.means[:, label, None], model.filters[:, label]
        # The mean is one more shape, whose size is always 1.
        shapes = (np.hstack([model.shapes[:, label], mean]) * taper).astype(dtype)
        sizes = np.ones((n_channels, len(rows), shapes.shape[1]), dtype)
        sizes[..., :-1] = (vectors[:, rows] @ filters.astype(dtype) - mean @ filters) * weight[rows]
        found[rows] = (sizes @ shapes).transpose(1, 2, 0)

    def overlap_add(vectors: Floats) -> Floats:
        sums = np.zeros((len(vectors) + n_lags // step, step, vectors.shape[2]), dtype)
        for i, lag in enumerate(range(0, n_lags, step)):
            sums[i : i + len(vectors), : n_lags - lag] += vectors[:, lag : lag + step]
        return sums.reshape(-1, sums.shape[2])[n_lags - step :][:n_times].T

    coverage = overlap_add(np.tile(taper[:, None], (len(labels), 1, 1)))
    return np.multiply(overlap_add(found), segment.near / coverage, order="C")


def along(patterns: Floats, artifact: Floats) -> Floats:
    """The time courses of the eyes' ``patterns`` that explain the channels' ``artifact`` best.

    Both are in units of the background. A channel alone cannot tell a blink from a response that
    always comes with it, but the response has another pattern.
    """
    shares = np.abs(patterns) / (np.abs(patterns).max(axis=0) + 1e-300)
    say = shares.max(axis=1, keepdims=True) ** _SAY
    return np.linalg.pinv(patterns * say, 1e-6) @ (artifact * say)
