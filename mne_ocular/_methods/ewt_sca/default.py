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
from ..soft_gain.gain import CLIP, STEP, Sample, SoftGain, band_passed, fit_gain, speeds
from .paper import sca

# The dictionary takes the blinks from as many channels as the paper's rule typically does.
N_BLINK_CHANNELS = 4
# The share of a component's power that the events must explain, beyond chance. Brain components
# reach about 0.1 in blinks, whose dictionary has their own channels, and 0.05 in saccades.
MIN_BLINK_SHARE, MIN_SACCADE_SHARE = 0.15, 0.09
# Sensor noise that the filters allow for, as a share of a channel's power. Tuned: with less, a
# small error in a pattern makes them cancel the eyes.
LOADING = 0.02
# Blinks and vertical gaze can share a pattern: what differs by less than this counts once. Tuned.
MIN_DIFFERENCE = 0.1
# For 0.1 s on each side of a blink, its flanks would pass for a saccade's slope.
BLINK_CLEARANCE = window_length(0.2 / STEP)


def fit(
    sample: Sample, gaze: Sequence[Floats], noise_sd: Floats, can_be_eyes: Callable[[Floats], bool]
) -> SoftGain | None:
    """SCA on a dictionary of eye events; None if the channels do not show them.

    The blinks' atoms are the channels that show them best, set to zero between blinks. The
    saccades' atoms are the slopes of ``gaze``, set to zero between saccades. The components that
    correlate with the atoms give the patterns, and LCMV filters pass those.

    ``gaze`` holds each segment's traces of the gaze ``(0 to 2, n_times)``. ``noise_sd`` is each
    channel's background, and ``can_be_eyes`` may veto a pattern.
    """
    blinking, stepping = sample.blinking, sample.stepping
    found: list[Floats] = [np.zeros((len(noise_sd), 0))]
    if blinking.any():
        signals = sample.rhythms / noise_sd[:, None]
        strongest = np.argsort(-np.abs(sample.initial_patterns[:, 0] / noise_sd))
        atoms: Floats = signals[strongest[:N_BLINK_CHANNELS]]
        found.append(_common(signals, atoms, blinking, ~stepping, MIN_BLINK_SHARE))
    if stepping.any():
        signals = speeds(sample.in_event_band) / noise_sd[:, None]
        atoms = speeds([band_passed(traces, step=STEP) for traces in gaze])
        clear = ~ndimage.maximum_filter1d(blinking, BLINK_CLEARANCE)
        found.append(_common(signals, atoms, stepping, clear, MIN_SACCADE_SHARE))
    patterns = np.hstack(found)
    patterns = patterns[:, [can_be_eyes(noise_sd * pattern) for pattern in patterns.T]]
    if not patterns.size:
        return None
    brain = clipped_covariance(sample.brain / noise_sd[:, None], CLIP)
    whitener, unwhitener = whiten(regularized(brain, LOADING, scale=np.median))
    axes, _ = distinct_axes(whitener @ patterns, MIN_DIFFERENCE)
    return fit_gain(sample, axes.T @ whitener / noise_sd, noise_sd[:, None] * (unwhitener @ axes))


def _common(signals: Floats, atoms: Floats, during: Bools, used: Bools, min_share: float) -> Floats:
    """Patterns of the components that follow ``atoms`` in the events and are small between them."""
    dictionary = (atoms * during)[:, used]
    if not dictionary.any() or during[used].all():
        return np.zeros((len(signals), 0))
    correlations, _, patterns = sca(signals.compress(used, axis=1), dictionary, LOADING)
    # Brain activity goes on regardless, and so shares as much power as the events take time.
    chance = during[used].mean()
    return patterns[:, correlations**2 - chance > min_share * (1 - chance)]
