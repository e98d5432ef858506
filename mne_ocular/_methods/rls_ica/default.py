"""RLS-ICA's default: one ICA for the whole recording, and soft gains on its ocular components.

"Tuned" means on simulated recordings and PhysioNet's motor imagery runs.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from ..._signal.ica import sphere
from ..._signal.jade import jade
from ..._signal.rls import RLS
from ..._typing import Bools, Floats
from ..soft_gain.gain import STEP, Sample, SoftGain, band_passed, fit_gain, ocular_sources, speeds
from .paper import Components, picard

# The ocular components are far from Gaussian, and settle within a few of JADE's sweeps.
JADE_SWEEPS = 10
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
    sample: Sample,
    references: Sequence[Floats],
    solver: str,
    n_components: int,
    forgetting: float,
    can_be_eyes: Callable[[Floats], bool],
) -> tuple[Components, SoftGain | None]:
    """Decompose all segments at once, and learn the gains of the ocular components, if any.

    A component ``s`` is ocular if RLS predicts it from the references, with an error
    ``sum((s - predicted)**2) / sum(s**2)`` below ``MAX_ERROR``, if its power rises during the
    events, and if ``can_be_eyes`` accepts its pattern. ``references`` holds each segment's traces
    of the eyes ``(k, n_times)``.
    """
    segments, event_free = sample.segments, sample.event_free
    data = _joined(segment.data for segment in segments)
    supported = max(int(np.sqrt(STEP * data.shape[1] / SAMPLES_PER_WEIGHT)), MIN_COMPONENTS)
    size = min(n_components, supported)
    unmixing, mixing = jade(data, size, JADE_SWEEPS) if solver == "jade" else picard(data, size)
    sources, regressors = unmixing @ data, sphere(_joined(references))[0]
    rls = RLS(len(regressors), len(sources), forgetting**STEP, CAUTIOUS_START)
    errors = ((sources - rls.update(regressors, sources)) ** 2).sum(1) / (sources**2).sum(1)

    slow = [unmixing @ rhythm for rhythm in sample.in_event_band]
    rise = np.maximum(
        _rise(np.hstack(slow), sample.blinking, event_free),
        _rise(speeds(slow), sample.stepping, event_free),
    )
    plausible = np.array([can_be_eyes(pattern) for pattern in mixing.T])
    # ICA often splits the blinks in two. The more of them a part holds, the less it need rise.
    of_blink = (unmixing @ sample.initial_patterns[:, 0]) ** 2
    least_rise = MIN_RISE * (1 - of_blink / (of_blink.sum() + 1e-300))
    ocular = np.flatnonzero((errors < MAX_ERROR) & (rise > least_rise) & plausible)
    found = Components(unmixing, mixing, errors, ocular)
    if not len(ocular):
        return found, None

    # ICA leaves some of the eyes in the other components. Eq. 2 estimates that interference.
    gain = fit_gain(sample, unmixing[ocular], mixing[:, ocular])
    during = ~event_free
    eyes = _joined(ocular_sources(gain, segment) for segment in segments)[:, during]
    others = data.compress(during, axis=1) - gain.patterns @ sources[ocular][:, during]
    # Only the last weights count, and an RLS that forgets nothing ends at these.
    leak = np.linalg.solve(eyes @ eyes.T + np.eye(len(eyes)) / CAUTIOUS_START, eyes @ others.T)
    return found, replace(gain, patterns=gain.patterns + leak.T)


def _joined(segments: Iterable[Floats]) -> Floats:
    return np.hstack([band_passed(segment, ICA_BAND_HZ, STEP) for segment in segments])


def _rise(traces: Floats, during: Bools, event_free: Bools) -> Floats:
    """Each row's power during the events over its power between them."""
    if not (during.any() and event_free.any()):
        return np.zeros(len(traces))
    high, low = (
        np.quantile(traces[:, at] ** 2, POWER_QUANTILE, axis=1) for at in (during, event_free)
    )
    return high / np.maximum(low, np.finfo(float).eps)
