"""The subspace correlation approach (Bhattacharyya et al. 2023, section III-B)."""

import numpy as np

from ..._signal.covariance import covariance, regularized
from ..._signal.gevd import whiten
from ..._typing import Floats


def sca(signals: Floats, dictionary: Floats, loading: float = 0.0) -> tuple[Floats, Floats, Floats]:
    """Find the components of ``signals`` that are most like the ``dictionary`` (eq. 10 to 16).

    Returns their correlations with it in descending order, their filters
    ``(n_common, n_channels)`` and their patterns ``(n_channels, n_common)``. There are as many as
    the smaller of the two ranks. The components have unit mean square; no mean is removed.
    ``loading`` adds white noise of that share of the median channel's power to the model, so that
    the filters do not lean on tiny differences between channels.
    """
    n_times = signals.shape[1]
    whitener, unwhitener = whiten(regularized(covariance(signals), loading, scale=np.median))
    basis = whiten(covariance(dictionary))[0] @ dictionary
    rotation, correlations, _ = np.linalg.svd(
        whitener @ (signals @ basis.T) / n_times, full_matrices=False
    )
    return correlations, rotation.T @ whitener, unwhitener @ rotation
