"""Where something large goes on that is not the eyes, such as a K-complex or a slow wave."""

import numpy as np
from scipy import ndimage

from .._typing import Floats
from ..algorithms.resample import RATE, correlate
from .blinks import BUMP
from .detector import Detector

# Of the power that the eyes' patterns leave, in background levels: this much is ordinary, and so
# is this share of the power that they explain, since no pattern is exact.
_ORDINARY_POWER, _ORDINARY_SHARE = 1.0, 0.05
_LOUDEST_CHANNEL = 9.0  # one bad electrode must not stop the cleaning of a whole cap
_SMOOTHING_S = 0.25


def trust(view: Floats, detector: Detector) -> Floats:
    """1 where the view holds only eyes and background, falling to 0 during other large events."""
    patterns = detector.patterns / detector.scale[:, None]
    patterns /= np.linalg.norm(patterns, axis=0)
    bumps = correlate(view, BUMP) / detector.scale[:, None]
    eyes = patterns @ (np.linalg.pinv(patterns, rcond=0.01) @ bumps)
    powers = [
        np.minimum((bumps - eyes) ** 2, _LOUDEST_CHANNEL).mean(axis=0),
        (eyes**2).mean(axis=0),
    ]
    left, explained = ndimage.uniform_filter1d(powers, int(_SMOOTHING_S * RATE) | 1)
    ordinary = _ORDINARY_POWER + _ORDINARY_SHARE * explained
    return (ordinary / np.maximum(left, ordinary)) ** 2
