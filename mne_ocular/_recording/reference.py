"""Keep a correction within the data's reference, rank and projectors."""

from collections.abc import Sequence

import mne
import numpy as np
from scipy import linalg

from .._signal.gevd import RANK_TOLERANCE
from .._typing import Bools, Floats

# Rounding to 16 bits leaves up to this much of a channel's size in the mean of a zero-sum set.
_ZERO_MEAN = 5e-3
# A mean, over that of independent channels. In PhysioNet's runs it is mostly below this for an
# average that lacks a channel, 0.8 for eight channels of an averaged cap, and above 1.3 otherwise.
_CANCELLED, _FEWEST_TO_CANCEL = 0.7, 6  # a headband's channels can cancel by chance
_SAMPLES_PER_CHANNEL = 4  # fewer would look rank deficient anyway


def _size_of_mean(data: Floats) -> float:
    """That of the rows' mean change over that of the typical row's; infinite if there is none."""
    changes = np.diff(data[:, np.isfinite(data).all(axis=0)])
    if len(data) < 2 or not changes.any() or not (typical := np.median(changes.std(axis=1))):
        return np.inf
    return float(changes.mean(axis=0).std() / typical)


def sums_to_zero(data: Floats) -> bool:
    """Whether the rows have an average reference, whatever offsets came after it."""
    return _size_of_mean(data) < _ZERO_MEAN


def nearly_sums_to_zero(data: Floats) -> bool:
    """Whether the rows cancel but for a rest, as when a channel is left out of their average."""
    size = _size_of_mean(data)
    return len(data) >= _FEWEST_TO_CANCEL and _ZERO_MEAN <= size < _CANCELLED / len(data) ** 0.5


def may_sum_to_zero(data: Floats, n_lost: int) -> bool:
    """Whether the rows' sum is so small that this many further channels could cancel it."""
    changes = np.diff(data)
    return bool(changes.sum(axis=0).std() <= 2 * np.sqrt(n_lost) * changes.std(axis=1).max())


def null_space(segments: Sequence[Floats], is_average: bool, is_meg: Bools) -> Floats:
    """Combinations of channels that are zero throughout: ``(n_channels, n_lost_ranks)``.

    None mixes MEG with electrodes, whose rounding errors alone are larger than the MEG.
    """
    changes = _changes(segments, ~is_meg, 4)
    is_average = is_average or (bool(is_meg.any()) and sums_to_zero(changes))
    electric = orthonormal(np.ones((len(changes), int(is_average))), _null_vectors(changes))
    if not is_meg.any():
        return electric
    # Maxwell filtering leaves some 230, so alike in their units that none may be dropped.
    is_short = sum(x.shape[1] for x in segments) < 8 * _SAMPLES_PER_CHANNEL * is_meg.sum()
    magnetic = np.linalg.qr(_null_vectors(_changes(segments, is_meg, 1 if is_short else 4)))[0]
    vectors = np.zeros((len(is_meg), electric.shape[1] + magnetic.shape[1]))
    vectors[~is_meg, : electric.shape[1]], vectors[is_meg, electric.shape[1] :] = electric, magnetic
    return vectors


def _changes(segments: Sequence[Floats], rows: Bools, step: int) -> Floats:
    return np.hstack([np.diff(decimated[rows, ::step]) for decimated in segments])


def _null_vectors(changes: Floats) -> Floats:
    n_channels, n_times = changes.shape
    if not 0 < _SAMPLES_PER_CHANNEL * n_channels < n_times:
        return np.zeros((n_channels, 0))
    cov = changes @ changes.T
    scale = np.sqrt(np.diag(cov))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(cov / np.outer(scale, scale))
    return vectors[:, values < RANK_TOLERANCE * values[-1]] / scale[:, None]


def orthonormal(*groups: Floats) -> Floats:
    """A basis of the columns' span, in which near copies count once."""
    columns = np.hstack(groups)
    if not columns.size:
        return columns
    return linalg.orth(columns / np.linalg.norm(columns, axis=0), rcond=1e-2)


def projector_vectors(info: mne.Info, names: Sequence[str], *, pending: bool = False) -> Floats:
    """What the active projectors take out of these channels; with ``pending``, all projectors.

    A projector that also involves other good channels says nothing about these alone.
    """
    columns = [np.zeros((len(names), 0))]
    outside = set(info.ch_names) - set(info["bads"]) - set(names)
    for projector in info["projs"]:
        data = projector["data"]
        weights = dict(zip(data["col_names"], data["data"].T, strict=True))
        is_inside = not any(weights[name].any() for name in outside & set(weights))
        if is_inside and (pending or projector["active"]):
            vectors = np.array([weights.get(name, np.zeros(data["nrow"])) for name in names], float)
            columns.append(vectors[:, vectors.any(axis=0)])
    return orthonormal(*columns)


def project_out(vectors: Floats, x: Floats) -> Floats:
    """Remove the span of orthonormal ``vectors`` from the columns of ``x``."""
    return x - vectors @ (vectors.T @ x) if vectors.shape[1] else x
