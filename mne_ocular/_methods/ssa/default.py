"""Local SSA guided by detected events, and measured against each channel's own background.

Lagged vectors are clustered by what the eyes are doing. In each cluster and channel, the artifact
is the mean and the principal components that stand above the background.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._signal.dimension import marchenko_pastur_edge
from ..._signal.resample import DECIMATED_HZ, mirror
from ..._typing import Bools, Floats, Ints
from .paper import embed, find_centres, nearest_centre, unembed

# Enough to tell the phases of a blink and of saccades in four directions apart.
N_CLUSTERS = 24
MAX_COMPONENTS = 6  # further ones are faster than eyes and lids move
_GUIDE_STEP = 4  # the sketch of the eyes is smooth: every fourth lag describes it
_GAZE_MEMORY_S = 0.5  # the sketched gaze fades as it does behind a usual high-pass
_COMPRESSION = 0.75  # of a sketch's size, or the large blinks would take all the clusters
_FIT_STEP = 2  # neighbouring vectors are nearly alike: learn from every second one
_RIDGE = 0.01  # of the background's power: fills the band that a low-pass has emptied
_OUTLIER = 2.0  # vectors this many median distances from their cluster's mean count less
# EEG is not stationary, so its eigenvalues scatter this much more than those of white noise.
_SCATTER = 1.5
_DEGREES_PER_LAG = 0.3  # the share of a whitened vector's dimensions that brain activity fills


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch of the decimated data, with what the detector knows of it."""

    data: Floats  # the channels to clean, without baseline
    regressors: Floats  # (n_traces, n_times): a sketch of blinks and gaze, in background levels
    active: Bools  # during a blink or a saccade
    ocular_weight: Floats  # below 1 where something large goes on that is not the eyes
    near: Floats  # 0 far from any event


@dataclass(frozen=True, eq=False)
class Clusters:
    centres: Floats  # (n_clusters, n_features), among the lagged vectors of the sketch
    means: Floats  # (n_channels, n_clusters, n_lags)
    filters: Floats  # (n_channels, n_clusters, n_lags, n_components)
    shapes: Floats  # (n_channels, n_clusters, n_components, n_lags)


def _vectors(x: Floats, n_lags: int) -> Floats:
    """So many lagged vectors that the first and last sample, too, are in ``n_lags`` of them."""
    return embed(mirror(x, n_lags - 1, n_lags - 1), n_lags)


def _features(segment: Segment, n_lags: int) -> Floats:
    eyes = segment.regressors - ndimage.gaussian_filter1d(
        segment.regressors, _GAZE_MEMORY_S * DECIMATED_HZ
    )
    features = np.hstack(list(_vectors(eyes, n_lags)[..., ::_GUIDE_STEP]))
    return features * (1 + np.sum(features**2, axis=1, keepdims=True)) ** ((_COMPRESSION - 1) / 2)


def _subspace(
    white: Floats, ocular_weight: Floats, n_visits: int, n_components: int | None
) -> tuple[Floats, Floats, Floats]:
    """The mean, principal axes and their gains, for one cluster's whitened vectors."""
    n_vectors, n_lags = white.shape
    distances = np.linalg.norm(white - white.mean(axis=0), axis=1)
    limit = _OUTLIER * np.median(distances) + 1e-9
    weights = ocular_weight * (limit / np.maximum(distances, limit)) ** 2
    mean = weights @ white / weights.sum()
    centred = (white - mean) * weights[:, None]
    values, axes = np.linalg.eigh(centred.T @ centred / n_vectors)
    order = n_components or MAX_COMPONENTS
    values, axes = values[::-1][:order], axes[:, ::-1][:, :order]
    # The background has power 1 on every axis, and keeps its share of each component.
    gains = 1 - 1 / np.maximum(values, 1)
    if n_components is None:
        gains *= values > _SCATTER * marchenko_pastur_edge(n_lags, _FIT_STEP * n_vectors)
    # A mean over a few events still holds their brain activity.
    chance = _DEGREES_PER_LAG * n_lags / n_visits
    return mean * (1 - chance / max(mean @ mean, chance)), axes, gains


def _fit_channel(
    vectors: Floats,
    ocular_weight: Floats,
    quiet: Bools,
    clusters: list[Ints],
    n_components: int | None,
) -> tuple[Floats, Floats, Floats]:
    n_lags = vectors.shape[1]
    calm = vectors[quiet] * ocular_weight[quiet, None]
    background = calm.T @ calm / len(calm)
    # The second term serves a channel that is flat between the events.
    ridge = _RIDGE * np.trace(background) / n_lags + 1e-12 * np.mean(vectors[:, 0] ** 2) or 1.0
    unwhitener = np.linalg.cholesky(background + ridge * np.eye(n_lags))
    whitener = np.linalg.inv(unwhitener)
    white, means, filters, shapes = vectors @ whitener.T, [], [], []
    for members in clusters:
        n_visits = 1 + int(np.sum(np.diff(members) * _FIT_STEP > n_lags))
        mean, axes, gains = _subspace(
            white[members], ocular_weight[members], n_visits, n_components
        )
        means.append(unwhitener @ mean)
        filters.append(whitener.T @ axes * gains)
        shapes.append((unwhitener @ axes).T)
    return np.array(means), np.array(filters), np.array(shapes)


def fit(
    segments: Sequence[Segment],
    n_lags: int,
    n_clusters: int | None = None,
    n_components: int | None = None,
) -> Clusters:
    """Learn the clusters, and each channel's subspace in each. Some event must be near."""

    def stacked(per_vector: Callable[[Segment], Floats]) -> Floats:
        inner = slice(n_lags // 2, -(n_lags // 2), _FIT_STEP)
        return np.concatenate([per_vector(segment)[inner] for segment in segments])

    features = stacked(lambda s: _features(s, n_lags))
    ocular_weight = stacked(lambda s: _vectors(s.ocular_weight, n_lags).min(axis=1))
    near = np.flatnonzero(stacked(lambda s: _vectors(s.near, n_lags).max(axis=1)))
    still = stacked(lambda s: _vectors(1.0 * s.active, n_lags).max(axis=1)) == 0
    if still.sum() < n_lags:  # the eyes never rest, so their calmest moments must do
        still[:] = True
    # Gaze goes on showing after a saccade: take the half of the pauses where it shows least.
    size = np.linalg.norm(features, axis=1)
    quiet = still & (size <= np.median(size[still]))

    # As in the paper, a cluster needs more vectors than lags, here on average.
    n_clusters = n_clusters or int(np.clip(len(near) // n_lags, 1, N_CLUSTERS))
    centres = find_centres(features[near], n_clusters)
    labels = nearest_centre(features[near], centres)
    used = np.unique(labels)
    clusters = [near[labels == label] for label in used]
    parts = []
    for channel in range(len(segments[0].data)):
        vectors = stacked(lambda s, channel=channel: _vectors(s.data[channel], n_lags))  # type: ignore[misc]
        parts.append(_fit_channel(vectors, ocular_weight, quiet, clusters, n_components))
    return Clusters(centres[used], *map(np.array, zip(*parts, strict=True)))


def estimate(model: Clusters, segment: Segment) -> Floats:
    """The artifact on each channel: project each vector in its cluster, and undo the embedding."""
    n_lags = model.means.shape[-1]
    labels = nearest_centre(_features(segment, n_lags), model.centres)
    ocular_weight = _vectors(segment.ocular_weight, n_lags).min(axis=1, keepdims=True)
    clusters = [np.flatnonzero(labels == label) for label in range(len(model.centres))]
    artifact, projected = np.empty_like(segment.data), np.empty((len(labels), n_lags))
    for channel, trace in enumerate(segment.data):
        vectors = _vectors(trace, n_lags)
        subspaces = model.means[channel], model.filters[channel], model.shapes[channel]
        for members, mean, filters, shapes in zip(clusters, *subspaces, strict=True):
            scores = (vectors[members] @ filters - mean @ filters) * ocular_weight[members]
            projected[members] = mean + scores @ shapes
        artifact[channel] = unembed(projected)[n_lags - 1 : len(labels)]
    return artifact * segment.near
