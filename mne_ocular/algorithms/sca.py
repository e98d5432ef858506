"""The subspace correlation approach (Bhattacharyya et al. 2023, section III-B)."""

import numpy as np

from .._typing import Floats
from .gevd import whiten


def sca(signals: Floats, dictionary: Floats) -> tuple[Floats, Floats, Floats]:
    """Find the components of ``signals`` that are most like the ``dictionary`` (eq. 10 to 16).

    Returns their correlations with it in descending order, their filters
    ``(n_common, n_channels)`` and their patterns ``(n_channels, n_common)``. There are as many as
    the smaller of the two ranks. The components have unit mean square; no mean is removed.
    """
    n_times = signals.shape[1]
    whitener, colourer = whiten(signals @ signals.T / n_times)
    basis = whiten(dictionary @ dictionary.T / n_times)[0] @ dictionary
    rotation, correlations, _ = np.linalg.svd(
        whitener @ (signals @ basis.T) / n_times, full_matrices=False
    )
    return correlations, rotation.T @ whitener, colourer @ rotation
