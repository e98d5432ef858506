"""Singular spectrum analysis of one channel (Teixeira, Tomé, Lang & Martins da Silva 2008)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.cluster import vq

from ..._signal.dimension import mdl
from ..._typing import Floats, Ints

# Where the search for a number of clusters starts: enough to follow a blink through the window.
MAX_CLUSTERS = 10
# k-means stops when the mean distance to the centres falls by less than this share of the RMS.
KMEANS_TOLERANCE = 1e-3


def embed(x: Floats, n_lags: int) -> Floats:
    """Return a view of the lagged vectors, ``(..., n_times - n_lags + 1, n_lags)`` (eq. 4)."""
    return sliding_window_view(x, n_lags, axis=-1)


def unembed(vectors: Floats) -> Floats:
    """Undo :func:`embed`: each sample is the mean of the entries that stand for it."""
    *leading, n_vectors, n_lags = vectors.shape
    total = np.zeros((*leading, n_vectors + n_lags - 1))
    for lag in range(n_lags):
        total[..., lag : lag + n_vectors] += vectors[..., lag]
    return total / np.convolve(np.ones(n_vectors), np.ones(n_lags))


def find_centres(vectors: Floats, n_clusters: int) -> Floats:
    """Return at most ``n_clusters`` k-means centres, with no random start.

    The search starts from one cluster and splits the most scattered one along its principal
    axis until there are enough, so neither the units nor the sign of the signal matter.
    """
    scale = vectors.std() or 1.0
    vectors = vectors / scale
    clusters, scatters = [vectors], [vectors.var(axis=0).sum() * len(vectors)]
    while len(clusters) < n_clusters and max(scatters) > KMEANS_TOLERANCE**2:
        widest = int(np.argmax(scatters))
        members, _ = clusters.pop(widest), scatters.pop(widest)
        centred = members - members.mean(axis=0)
        side = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1] > 0
        for half in (members[side], members[~side]):
            clusters.append(half)
            scatters.append(half.var(axis=0).sum() * len(half))
    start = np.array([members.mean(axis=0) for members in clusters])
    return scale * vq.kmeans(vectors, start, thresh=KMEANS_TOLERANCE, check_finite=False)[0]


def nearest_centre(vectors: Floats, centres: Floats) -> Ints:
    """Return the cluster of each vector."""
    return np.argmax(vectors @ centres.T - 0.5 * np.sum(centres**2, axis=1), axis=-1)


def project(vectors: Floats, labels: Ints, n_components: int | None) -> tuple[Floats, int]:
    """Project each cluster on its leading axes (eq. 1 and 2), and say how many the neediest took.

    With ``n_components=None`` the minimum description length decides.
    """
    projected, highest = np.empty(vectors.shape), 0
    for label in np.unique(labels):
        mean = vectors[labels == label].mean(axis=0)
        centred = vectors[labels == label] - mean
        values, axes = np.linalg.eigh(centred.T @ centred / len(centred))
        order = n_components or int(mdl(values[::-1], len(centred)))
        axes = axes[:, ::-1][:, :order]
        projected[labels == label], highest = mean + centred @ axes @ axes.T, max(highest, order)
    return projected, highest


def local_ssa(
    x: Floats, n_lags: int, n_clusters: int | None = None, n_components: int | None = None
) -> Floats:
    """Return the high-amplitude part of one segment of one channel (section IV-B).

    One cluster gives the paper's "SSA MDL", and with ``n_components=1`` its "SSA". With
    ``n_clusters=None`` their number is lowered until each holds more vectors than lags and
    needs at most half of the dimensions; if none needs so few, the first condition decides.
    """
    offset = x.mean()
    vectors = embed(x - offset, n_lags)
    counts = range(MAX_CLUSTERS, 0, -1) if n_clusters is None else [n_clusters]
    candidates = []
    for count in counts:
        labels = nearest_centre(vectors, find_centres(vectors, count))
        if count == counts[-1] or np.unique(labels, return_counts=True)[1].min() > n_lags:
            projected, order = project(vectors, labels, n_components)
            candidates.append(offset + unembed(projected))
            if order <= n_lags / 2:
                return candidates[-1]
    return candidates[0]
