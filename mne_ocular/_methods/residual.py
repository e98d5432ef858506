"""Spare what is large and lies outside the eyes' patterns. SSA and TPE-AE share this."""

import numpy as np
from scipy import ndimage

from .._detection.background import BLINK_KERNEL
from .._detection.eyes import Eyes
from .._signal.resample import correlate, window_length
from .._typing import Floats

# These values are tuned, not derived.
_INEXACT_SHARE = 0.02  # of the eyes' power lies outside their patterns
# The most that a channel counts for, in powers of its background. One bad electrode must not stop
# the cleaning of a whole cap.
_LOUDEST_CHANNEL = 20.0
_SMOOTHING_S = 0.25  # powers are averaged over about the length of a blink
_STEP = 4  # the matched filter passes little above 7 Hz, so every fourth output is enough
_SAME_PATTERN = 0.01  # patterns of length 1 that differ by about this little count as one


def ocular_weight(decimated: Floats, eyes: Eyes, ordinary: float) -> Floats:
    """1 where the data hold only eyes and background, falling to 0 during other large events.

    It begins to fall where the eyes' patterns leave more than ``ordinary`` times the background's
    power unexplained. With that ``limit`` and the unexplained power ``left``, the weight
    ``(n_times,)`` is ``min(limit / left, 1) ** 2``.
    """
    patterns = eyes.patterns / eyes.noise_sd[:, None]
    patterns /= np.linalg.norm(patterns, axis=0)
    matched = correlate(decimated, BLINK_KERNEL, _STEP) / eyes.noise_sd[:, None]
    ocular = patterns @ (np.linalg.pinv(patterns, rcond=_SAME_PATTERN) @ matched)
    powers = [
        np.minimum((matched - ocular) ** 2, _LOUDEST_CHANNEL).mean(axis=0),
        (ocular**2).mean(axis=0),
    ]
    left, explained = ndimage.uniform_filter1d(powers, window_length(_SMOOTHING_S / _STEP))
    limit = ordinary + _INEXACT_SHARE * explained
    times = np.arange(decimated.shape[1])
    return np.interp(times, times[::_STEP], (limit / np.maximum(left, limit)) ** 2)
