"""What the ICA solvers share: reducing and whitening before, ordering the components after."""

import numpy as np

from .._typing import Floats
from .gevd import whiten


def sphere(data: Floats, n_components: int | None = None) -> tuple[Floats, Floats, Floats]:
    """Return the strongest principal components at unit variance, their filters and patterns.

    There are never more of them than the rank of ``data``.
    """
    # Taking the first sample off leaves a constant channel exactly zero.
    centred = data - data[:, :1]
    centred = centred - centred.mean(axis=1, keepdims=True)
    whitener, unwhitener = whiten(centred @ centred.T / data.shape[1])
    if not len(whitener):
        raise ValueError("ICA needs data that vary, but every channel is flat.")
    axes = np.linalg.svd(unwhitener, full_matrices=False)[2][:n_components]
    filters = axes @ whitener
    return filters @ centred, filters, unwhitener @ axes.T


def in_standard_order(unmixing: Floats, mixing: Floats) -> tuple[Floats, Floats]:
    """Put the strongest component first, and make each pattern's largest entry positive."""
    order = np.argsort(-np.linalg.norm(mixing, axis=0))
    unmixing, mixing = unmixing[order], mixing[:, order]
    signs = np.sign(mixing[np.abs(mixing).argmax(axis=0), np.arange(len(order))])
    return unmixing * signs[:, None], mixing * signs
