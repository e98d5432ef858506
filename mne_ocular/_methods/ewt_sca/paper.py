"""EWT-SCA (Bhattacharyya, Verma, Ranta & Pachori 2023), as published and guided by eye events."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._signal import ewt
from ..._signal.covariance import clipped_covariance
from ..._signal.efica import efica
from ..._signal.gevd import whiten
from ..._typing import Bools, Floats, Ints
from ..soft_gain.gain import CLIP, Segment, SoftGain, band_passed, fit_gain, joined_masks, speeds
from ..soft_gain.interference import free_of_interference
from .sca import loaded, sca

# Standard deviations above the mean of the channels, which the authors set by trial.
THRESHOLD = 1.8
CUTOFF_HZ, SINGLE_CHANNEL_CUTOFF_HZ = 4.0, 2.0
# Only at rates just above twice an edge is the Meyer filter longer, and then it is cut.
LONGEST_FILTER_S = 24.0
# Delta is thinned to this many samples per period of its edge, which loses none of it.
_SAMPLES_PER_PERIOD = 5

# The guided dictionary takes the blinks from as many channels as the paper's rule typically does.
N_BLINK_CHANNELS = 4
# The share of a component's power that the events must explain, beyond chance. Brain components
# reach about 0.1 in blinks, whose dictionary has their own channels, and 0.05 in saccades.
MIN_BLINK_SHARE, MIN_SACCADE_SHARE = 0.15, 0.08
# Sensor noise that the filters allow for, as a share of a channel's power.
LOADING = 0.02
# Blinks and vertical gaze can share a pattern: what differs by less than this counts once.
MIN_DIFFERENCE = 0.1
# Samples around a blink in which its flanks would pass for a saccade's slope: 0.1 s each way.
BLINK_CLEARANCE = 17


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


def fit_default(
    segments: Sequence[Segment],
    initial_patterns: Floats,
    gaze: Sequence[Floats],
    scale: Floats,
    can_be_eyes: Callable[[Floats], bool],
) -> SoftGain | None:
    """SCA on a dictionary of eye events; None if the channels do not show them.

    ``rough`` has the detector's patterns, the blinks' first. ``gaze`` holds, for each segment,
    traces that show its saccades, and ``scale`` is each channel's background level.
    ``can_be_eyes`` may veto a pattern.
    """
    rhythms = [band_passed(segment.data) / scale[:, None] for segment in segments]
    blinking, stepping, resting = joined_masks(segments)
    signals = np.hstack(rhythms)
    found: list[Floats] = [np.zeros((len(scale), 0))]
    usable = free_of_interference(signals, blinking, resting, initial_patterns / scale[:, None])
    if blinking.any():
        clearest = np.argsort(-np.abs(initial_patterns[:, 0] / scale))[:N_BLINK_CHANNELS]
        found.append(
            _common(signals, signals[clearest], blinking, usable & ~stepping, MIN_BLINK_SHARE)
        )
    if stepping.any():
        atoms = speeds([band_passed(traces) for traces in gaze])
        clear = usable & ~ndimage.maximum_filter1d(blinking, BLINK_CLEARANCE)
        found.append(_common(speeds(rhythms), atoms, stepping, clear, MIN_SACCADE_SHARE))
    patterns = np.hstack(found)
    patterns = patterns[:, [can_be_eyes(scale * pattern) for pattern in patterns.T]]
    if not patterns.size:
        return None
    # Fewer samples than a few per channel give no covariance.
    brain = signals[:, resting] if resting.sum() > 4 * len(scale) else signals
    whitener, unwhitener = whiten(loaded(clipped_covariance(brain, CLIP), LOADING))
    white = whitener @ patterns
    axes, sizes, _ = np.linalg.svd(white / np.linalg.norm(white, axis=0), full_matrices=False)
    axes = axes[:, sizes > MIN_DIFFERENCE]
    return fit_gain(segments, axes.T @ whitener / scale, scale[:, None] * (unwhitener @ axes))


def _common(signals: Floats, atoms: Floats, during: Bools, used: Bools, least: float) -> Floats:
    """Patterns of the components that follow ``atoms`` during the events and rest outside."""
    dictionary = (atoms * during)[:, used]
    if not dictionary.any() or during[used].all():
        return np.zeros((len(signals), 0))
    correlations, _, patterns = sca(signals[:, used], dictionary, LOADING)
    # Brain activity goes on regardless, and so shares as much power as the events take time.
    chance = during[used].mean()
    return patterns[:, correlations**2 - chance > least * (1 - chance)]
