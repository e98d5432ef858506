"""EWT-SCA's default: the dictionary is made of eye events, and the components get soft gains.

"Tuned" means on simulated recordings and PhysioNet's motor imagery runs.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from ..._signal.covariance import clipped_covariance, distinct_axes, regularized
from ..._signal.gevd import whiten
from ..._signal.resample import window_length
from ..._typing import Bools, Floats
from ..soft_gain.gain import (
    CLIP,
    Segment,
    SoftGain,
    band_passed,
    fit_gain,
    joined_masks,
    speeds,
)
from ..soft_gain.interference import MIN_SAMPLES_PER_CHANNEL, free_of_interference
from .sca import sca

# The dictionary takes the blinks from as many channels as the paper's rule typically does.
N_BLINK_CHANNELS = 4
# The share of a component's power that the events must explain, beyond chance. Brain components
# reach about 0.1 in blinks, whose dictionary has their own channels, and 0.05 in saccades.
MIN_BLINK_SHARE, MIN_SACCADE_SHARE = 0.15, 0.08
# Sensor noise that the filters allow for, as a share of a channel's power. Tuned: with less, a
# small error in a pattern makes them cancel the eyes.
LOADING = 0.02
# Blinks and vertical gaze can share a pattern: what differs by less than this counts once. Tuned.
MIN_DIFFERENCE = 0.1
# For 0.1 s on each side of a blink, its flanks would pass for a saccade's slope.
BLINK_CLEARANCE = window_length(0.2)


def fit(
    segments: Sequence[Segment],
    initial_patterns: Floats,
    gaze: Sequence[Floats],
    noise_sd: Floats,
    can_be_eyes: Callable[[Floats], bool],
) -> SoftGain | None:
    """SCA on a dictionary of eye events; None if the channels do not show them.

    The blinks' atoms are the channels that show them best, set to zero between blinks. The
    saccades' atoms are the slopes of ``gaze``, set to zero between saccades. The components that
    correlate with the atoms give the patterns, and LCMV filters pass those.

    ``initial_patterns`` is ``(n_channels, k)``, the blinks' first. ``gaze`` holds each segment's
    traces of the gaze ``(0 to 2, n_times)``. ``noise_sd`` is each channel's background, and
    ``can_be_eyes`` may veto a pattern.
    """
    rhythms = [segment.in_event_band / noise_sd[:, None] for segment in segments]
    blinking, stepping, event_free = joined_masks(segments)
    signals = np.hstack(rhythms)
    found: list[Floats] = [np.zeros((len(noise_sd), 0))]
    usable = free_of_interference(
        signals, blinking, event_free, initial_patterns / noise_sd[:, None]
    )
    if blinking.any():
        strongest = np.argsort(-np.abs(initial_patterns[:, 0] / noise_sd))[:N_BLINK_CHANNELS]
        found.append(
            _common(signals, signals[strongest], blinking, usable & ~stepping, MIN_BLINK_SHARE)
        )
    if stepping.any():
        atoms = speeds([band_passed(traces) for traces in gaze])
        clear = usable & ~ndimage.maximum_filter1d(blinking, BLINK_CLEARANCE)
        found.append(_common(speeds(rhythms), atoms, stepping, clear, MIN_SACCADE_SHARE))
    patterns = np.hstack(found)
    patterns = patterns[:, [can_be_eyes(noise_sd * pattern) for pattern in patterns.T]]
    if not patterns.size:
        return None
    has_enough = event_free.sum() > MIN_SAMPLES_PER_CHANNEL * len(signals)
    brain = clipped_covariance(
        signals.compress(event_free, axis=1) if has_enough else signals, CLIP
    )
    whitener, unwhitener = whiten(regularized(brain, LOADING, scale=np.median))
    axes, _ = distinct_axes(whitener @ patterns, MIN_DIFFERENCE)
    return fit_gain(segments, axes.T @ whitener / noise_sd, noise_sd[:, None] * (unwhitener @ axes))


def _common(signals: Floats, atoms: Floats, during: Bools, used: Bools, min_share: float) -> Floats:
    """Patterns of the components that follow ``atoms`` in the events and are small between them."""
    dictionary = (atoms * during)[:, used]
    if not dictionary.any() or during[used].all():
        return np.zeros((len(signals), 0))
    correlations, _, patterns = sca(signals.compress(used, axis=1), dictionary, LOADING)
    # Brain activity goes on regardless, and so shares as much power as the events take time.
    chance = during[used].mean()
    return patterns[:, correlations**2 - chance > min_share * (1 - chance)]
