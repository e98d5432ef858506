"""RLS-ICA's default: one ICA for the whole recording, and soft gains on its ocular components.

"Tuned" means on simulated recordings and PhysioNet's motor imagery runs.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..._signal.ica import sphere
from ..._signal.rls import RLS
from ..._typing import Bools, Floats
from ..soft_gain.gain import (
    Segment,
    SoftGain,
    band_passed,
    fit_gain,
    joined_masks,
    ocular_sources,
    speeds,
)
from ..soft_gain.interference import free_of_interference
from .paper import SOLVERS, Components

# The ICA sees no drift, which is not independent of anything within minutes.
ICA_BAND_HZ = (1.0, 30.0)
# The usual rule for how much data an ICA needs, in samples per entry of its matrix.
SAMPLES_PER_WEIGHT = 20
MIN_COMPONENTS = 3  # blinks, sideways gaze and the brain
# An ocular component leaves less than this share of its power unpredicted, and has this many
# times its event-free power during blinks or saccades. Tuned: frontal brain components meet either
# alone.
MAX_ERROR, MIN_RISE = 0.9, 3.0
# Power is compared at this quantile, which a few pops among the events do not move.
POWER_QUANTILE = 0.7
# The paper's bold start overshoots for a few samples, which would swamp a long record's errors.
CAUTIOUS_START = 0.1


def fit(
    segments: Sequence[Segment],
    references: Sequence[Floats],
    initial_patterns: Floats,
    solver: str,
    n_components: int,
    forgetting: float,
    can_be_eyes: Callable[[Floats], bool],
) -> tuple[Components, SoftGain | None]:
    """Decompose all segments at once, and learn the gains of the ocular components, if any.

    A component ``s`` is ocular if RLS predicts it from the references, with an error
    ``sum((s - predicted)**2) / sum(s**2)`` below ``MAX_ERROR``, if its power rises during the
    events, and if ``can_be_eyes`` accepts its pattern. ``references`` holds each segment's traces
    of the eyes ``(k, n_times)``, and ``initial_patterns`` ``(n_channels, k)`` their patterns.
    """
    data = _joined(segment.data for segment in segments)
    supported = max(int(np.sqrt(data.shape[1] / SAMPLES_PER_WEIGHT)), MIN_COMPONENTS)
    unmixing, mixing = SOLVERS[solver](data, min(n_components, supported))
    sources, regressors = unmixing @ data, sphere(_joined(references))[0]
    rls = RLS(len(regressors), len(sources), forgetting=forgetting, initial_inverse=CAUTIOUS_START)
    blinking, stepping, event_free = joined_masks(segments)
    in_event_band = np.hstack([segment.in_event_band for segment in segments])
    usable = free_of_interference(in_event_band, blinking, event_free, initial_patterns)
    blinking, stepping = blinking & usable, stepping & usable
    seen = sources[:, usable]
    errors = ((seen - rls.update(regressors[:, usable], seen)) ** 2).sum(1) / (seen**2).sum(1)

    slow = [unmixing @ segment.in_event_band for segment in segments]
    rise = np.maximum(
        _rise(np.hstack(slow), blinking, event_free), _rise(speeds(slow), stepping, event_free)
    )
    plausible = np.array([can_be_eyes(pattern) for pattern in mixing.T])
    ocular = np.flatnonzero((errors < MAX_ERROR) & (rise > MIN_RISE) & plausible)
    found = Components(unmixing, mixing, errors, ocular)
    if not len(ocular):
        return found, None

    # ICA leaves some of the eyes in the other components. Eq. 2 estimates that interference.
    gain = fit_gain(segments, unmixing[ocular], mixing[:, ocular])
    eyes = _joined(ocular_sources(gain, segment) for segment in segments)
    during = usable & ~event_free
    others = data.compress(during, axis=1) - gain.patterns @ sources[ocular][:, during]
    leak = RLS(len(eyes), len(others), initial_inverse=CAUTIOUS_START)
    leak.update(eyes[:, during], others)
    return found, replace(gain, patterns=gain.patterns + leak.weights)


def _joined(segments: Iterable[Floats]) -> Floats:
    return np.hstack([band_passed(segment, ICA_BAND_HZ) for segment in segments])


def _rise(traces: Floats, during: Bools, event_free: Bools) -> Floats:
    """Each row's power during the events over its power between them."""
    if not (during.any() and event_free.any()):
        return np.zeros(len(traces))
    high, low = (
        np.quantile(traces[:, at] ** 2, POWER_QUANTILE, axis=1) for at in (during, event_free)
    )
    return high / np.maximum(low, np.finfo(float).eps)
