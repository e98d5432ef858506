"""EWT-SCA (Bhattacharyya, Verma, Ranta & Pachori 2023), as published."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..._signal import ewt
from ..._signal.covariance import covariance, regularized
from ..._signal.efica import efica
from ..._signal.gevd import whiten
from ..._typing import Floats, Ints

# Standard deviations above the mean of the channels, which the authors set by trial.
THRESHOLD = 1.8
CUTOFF_HZ, SINGLE_CHANNEL_CUTOFF_HZ = 4.0, 2.0
# Only at rates just above twice an edge is the Meyer filter longer, and then it is cut.
LONGEST_FILTER_S = 24.0
# Delta is thinned to this many samples per period of its edge, which loses none of it.
_SAMPLES_PER_PERIOD = 5


@dataclass(frozen=True, eq=False)
class Projection:
    """The paper's artifact: ``patterns @ filters`` of the delta rhythms."""

    filters: Floats  # (k, n_channels)
    patterns: Floats  # (n_channels, k)
    dictionary: Ints  # the channels that formed it; none without SCA


def delta_taps(cutoff_hz: float, sfreq: float, bank: str) -> Floats:
    """The filter that gives the lowest rhythm."""
    if bank == "fir":
        return ewt.fir_taps(cutoff_hz, sfreq, ewt.FIR_PERIODS / cutoff_hz)
    ratio = ewt.transition_ratio([edge for edge in ewt.RHYTHM_EDGES_HZ if edge < sfreq / 2], sfreq)
    return ewt.meyer_taps(cutoff_hz, sfreq, ratio, LONGEST_FILTER_S)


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


def outstanding(values: Floats, threshold: float) -> Ints:
    """Which values exceed their mean by ``threshold`` standard deviations."""
    if len(values) < 2:
        return np.zeros(0, int)
    return np.flatnonzero(values > values.mean() + threshold * values.std(ddof=1))


def fit(
    segments: Iterable[Floats],
    sfreq: float,
    *,
    separation: str,
    bank: str,
    cutoff_hz: float,
    threshold: float,
    n_components: int | None,
) -> Projection:
    """Algorithm 1, steps 1 to 6, or its form with EFICA. It may find no component."""
    taps, step = delta_taps(cutoff_hz, sfreq, bank), sfreq / cutoff_hz / _SAMPLES_PER_PERIOD
    energies, deltas = [], []
    for data in segments:
        energies.append(ewt.rhythm_energies(data, ewt.filter_bank(data.shape[1], sfreq, bank)))
        deltas.append(ewt.filtered(data, taps)[:, :: max(int(step), 1)].copy())
    delta, dictionary = np.hstack(deltas), np.zeros(0, int)
    if separation == "efica":
        filters, patterns = efica(delta)
        n_components = n_components or len(outstanding((patterns**2).sum(axis=0), threshold))
    else:
        dictionary = outstanding(ewt.delta_ratio(np.sum(energies, axis=0)), threshold)  # eq. 22
        if not len(dictionary):
            return Projection(np.zeros((0, len(delta))), np.zeros((len(delta), 0)), dictionary)
        _, filters, patterns = sca(delta, delta[dictionary])
    return Projection(filters[:n_components], patterns[:, :n_components], dictionary)
