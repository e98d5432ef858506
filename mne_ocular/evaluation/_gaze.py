"""How much of the sideways eye movements is left, whether they are saccades or slow.

A look to the side shows in two places at once: between the temples, and on the channels around
them or in the EOG. One loose or sweating electrode does not. The brain does, so its likely share is
estimated and set aside. Looks up and down are not measured: the slow waves of sleep mimic them, in
the EOG too.
"""

from dataclasses import dataclass

import numpy as np

from .._detection.geometry import Geometry
from .._signal.covariance import regularized
from .._typing import Bools, Floats
from ._head import sideways_field
from ._sections import Section, usual_size

_GAZE_HZ = (0.2, 3.0)
_BRAIN_HZ = (4.0, 8.0)  # the nearest band that eye movements have little of
# In simulated recordings without eye movements, the power is 0.7 to 1.5 times the brain's estimate.
_CLEAR = 2.5
_SHORTEST_S = 10.0
_N_PATTERNS = 12  # enough that the eyes' three are a minority
_N_NEIGHBOURS = 8
_NEAR_TEMPLE = 0.25  # the least share of a temple's field that a channel must have
_CLIP_SD = 6.0  # so that one head movement does not decide


@dataclass(frozen=True)
class Gaze:
    """The power of the eye movements, as a multiple of the brain's on the same channels."""

    before: float = 0.0
    after: float = 0.0


def measure_gaze(section: Section, geometry: Geometry, between_blinks: Bools) -> Gaze:
    """The eye movements, if they are clear before cleaning."""
    if between_blinks.sum() < _SHORTEST_S * section.rate:
        return Gaze()
    before = section.filtered(section.before, *_GAZE_HZ)
    size = usual_size(before)
    used = between_blinks & ((np.abs(before) < _CLIP_SD * size[:, None]).mean(axis=0) > 0.5)
    before = before[:, used] / size[:, None]
    theta = section.filtered(section.before, *_BRAIN_HZ)[:, used] / size[:, None]
    eog = section.filtered(section.eog, *_GAZE_HZ)[:, used]

    slowness = _slow_over_theta(before, theta)
    field = sideways_field(geometry.positions) - sideways_field(geometry.cathodes)
    if min(field.max(), -field.min()) > _NEAR_TEMPLE:
        temples = [field.argmax(), field.argmin()]
        weights = np.zeros(len(field))
        weights[temples] = np.nan_to_num(size[temples], posinf=0) * [1, -1]
        # The temples' sum has no sideways look in it, but as much of sleep's slow waves and sweat.
        both = np.abs(weights)
        slowness = max(slowness, float(usual_size(both @ before) / usual_size(both @ theta)) ** 2)
        nearest = [row for row in np.argsort(-np.abs(field)) if row not in temples]
        confirming = np.vstack([eog, before[nearest[:_N_NEIGHBOURS]]])
    elif section.is_horizontal.any():
        confirming = eog[section.is_horizontal][:1]
        weights = np.linalg.solve(regularized(theta @ theta.T, 1.0), before @ confirming[0])
    else:
        return Gaze()
    confirming = confirming / usual_size(confirming)[:, None]
    confirmed = np.linalg.lstsq(confirming.T, weights @ before, rcond=None)[0] @ confirming
    power = np.mean(confirmed**2)
    brain = slowness * usual_size(weights @ theta) ** 2
    if not 0 < _CLEAR * brain < power:
        return Gaze()
    after = section.filtered((weights / size @ section.after)[None], *_GAZE_HZ)[0, used]
    # Whatever the cleaner keeps, up to the brain's share, is not counted as eyes.
    left = max(abs(np.mean(confirmed * after)) - brain, 0) / (power - brain)
    eyes = power / brain - 1
    return Gaze(eyes, eyes * left**2)


def _slow_over_theta(slow: Floats, theta: Floats) -> float:
    """How the brain's slow power relates to its theta.

    Most of theta's strongest patterns hold only brain. Single channels also hold their own noise.
    """
    patterns = np.linalg.eigh(theta @ theta.T)[1][:, -_N_PATTERNS:].T
    return float(np.median((patterns @ slow).var(axis=1) / usual_size(patterns @ theta) ** 2))
