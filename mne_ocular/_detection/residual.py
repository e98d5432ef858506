"""Where something large goes on that is not the eyes, such as a K-complex or a slow wave."""

import numpy as np
from scipy import ndimage

from .._signal.resample import RATE, correlate
from .._typing import Floats
from .blinks import BUMP
from .detector import Detector

_INEXACT_SHARE = 0.02  # of the eyes' power lies outside their patterns
_LOUDEST_CHANNEL = 20.0  # one bad electrode must not stop the cleaning of a whole cap
_SMOOTHING_S = 0.25


def trust(view: Floats, detector: Detector, ordinary: float) -> Floats:
    """1 where the view holds only eyes and background, falling to 0 during other large events.

    It begins to fall where the eyes' patterns leave more than ``ordinary`` times the background's
    power unexplained.
    """
    patterns = detector.patterns / detector.scale[:, None]
    patterns /= np.linalg.norm(patterns, axis=0)
    bumps = correlate(view, BUMP) / detector.scale[:, None]
    eyes = patterns @ (np.linalg.pinv(patterns, rcond=0.01) @ bumps)
    powers = [
        np.minimum((bumps - eyes) ** 2, _LOUDEST_CHANNEL).mean(axis=0),
        (eyes**2).mean(axis=0),
    ]
    left, explained = ndimage.uniform_filter1d(powers, int(_SMOOTHING_S * RATE) | 1)
    limit = ordinary + _INEXACT_SHARE * explained
    return (limit / np.maximum(left, limit)) ** 2
