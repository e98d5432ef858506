"""EWT-SCA (Bhattacharyya, Verma, Ranta & Pachori 2023), as published and guided by eye events."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._typing import Bools, Floats, Ints
from . import ewt
from .efica import efica
from .gevd import whiten
from .robust import clipped_covariance
from .sca import loaded, sca
from .soft_gain import Marked, SoftGain, band_passed, fit_gain

# Standard deviations above the mean of the channels, which the authors set by trial.
THRESHOLD = 1.8
CUTOFF_HZ, SINGLE_CHANNEL_CUTOFF_HZ = 4.0, 2.0
# Only at rates just above twice an edge is the Meyer filter longer, and then it is cut.
LONGEST_FILTER_S = 24.0
# Delta is thinned to this many samples per period of its edge, which loses none of it.
_SAMPLES_PER_PERIOD = 5

O = dict(load=0.01, blink=0.3, step=0.08, sv=0.1, nb=4, band=(1.0, 13.0))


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


def outstanding(values: Floats, threshold: float) -> Ints:
    """Which values exceed their mean by ``threshold`` standard deviations."""
    if len(values) < 2:
        return np.zeros(0, int)
    return np.flatnonzero(values > values.mean() + threshold * values.std(ddof=1))


def fit_published(
    segments: Iterable[Floats],
    sfreq: float,
    *,
    separation: str = "sca",
    bank: str = "ewt",
    cutoff_hz: float = CUTOFF_HZ,
    threshold: float = THRESHOLD,
    n_components: int | None = None,
) -> Projection:
    """Algorithm 1, steps 1 to 6, or its form with EFICA. It may find no component."""
    taps, step = delta_taps(cutoff_hz, sfreq, bank), sfreq / cutoff_hz / _SAMPLES_PER_PERIOD
    energies, deltas = [], []
    for data in segments:
        energies.append(ewt.rhythm_energies(data, ewt.filter_bank(data.shape[1], sfreq, kind=bank)))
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


def fit_guided(
    segments: Sequence[Marked], blink_pattern: Floats | None, gaze: Sequence[Floats], scale: Floats
) -> SoftGain | None:
    """SCA on a dictionary of eye events; None if the channels do not show them.

    ``gaze`` holds, for each segment, traces that show its saccades, and ``scale`` is each
    channel's background level.
    """
    rhythms = [band_passed(segment.data, *O["band"]) / scale[:, None] for segment in segments]
    blinking = np.concatenate([segment.blinking for segment in segments])
    stepping = np.concatenate([segment.stepping for segment in segments])
    resting = np.concatenate([segment.resting for segment in segments])
    signals, found = np.hstack(rhythms), [np.zeros((len(scale), 0))]
    if blink_pattern is not None:
        clearest = np.argsort(-np.abs(blink_pattern / scale))[: O["nb"]]
        found.append(_common(signals, signals[clearest], blinking, ~stepping, O["blink"]))
    if stepping.any():
        # A gaze outlasts its saccade, so it is the speed that the event confines.
        speeds = np.hstack([np.gradient(rhythm, axis=1) for rhythm in rhythms])
        atoms = np.hstack([np.gradient(band_passed(trace, *O["band"]), axis=1) for trace in gaze])
        clear = ~ndimage.maximum_filter1d(blinking, 17)
        found.append(_common(speeds, atoms, stepping, clear, O["step"]))
    patterns = np.hstack(found)
    if not patterns.size:
        return None
    brain = signals[:, resting] if resting.sum() > 4 * len(scale) else signals
    whitener, colourer = whiten(loaded(clipped_covariance(brain, 6.0), O["load"]))
    white = whitener @ patterns
    axes, sizes, _ = np.linalg.svd(white / np.linalg.norm(white, axis=0), full_matrices=False)
    axes = axes[:, sizes > O["sv"]]
    return fit_gain(segments, axes.T @ whitener / scale, scale[:, None] * (colourer @ axes))


def _common(signals: Floats, atoms: Floats, during: Bools, used: Bools, least: float) -> Floats:
    """Patterns of the components that follow ``atoms`` during the events and rest outside."""
    dictionary = (atoms * during)[:, used]
    if not dictionary.any() or during[used].all():
        return np.zeros((len(signals), 0))
    correlations, _, patterns = sca(signals[:, used], dictionary, O["load"])
    # Brain activity goes on regardless, and so shares as much power as the events take time.
    chance = during[used].mean()
    if O.get("v"): print((correlations**2 - chance) / (1 - chance))
    return patterns[:, correlations**2 - chance > least * (1 - chance)]
