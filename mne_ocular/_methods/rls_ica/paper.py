"""RLS-ICA (Guerrero-Mosquera & Navia Vazquez 2009), as published and guided by eye events."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._signal.ica import in_standard_order, sphere
from ..._signal.jade import jade
from ..._signal.rls import RLS
from ..._typing import Bools, Floats, Ints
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

FORGETTING, SEGMENT_S = 0.9, 5.0
# About the paper's 21 channels. The eyes are among the strongest sources of any cap.
N_COMPONENTS = 20

# The guided ICA sees no drift, which is not independent of anything within minutes.
ICA_BAND_HZ = (1.0, 30.0)
# The usual rule for how much data an ICA needs, in samples per entry of its matrix.
SAMPLES_PER_WEIGHT = 20
# An ocular component leaves less than this share of its power unpredicted, and has this many
# times its resting power during blinks or saccades. Frontal brain components meet either alone.
MAX_ERROR, MIN_RISE = 0.9, 3.0
# Power is compared at this quantile, which a few pops among the events do not move.
POWER_QUANTILE = 0.7
# The paper's bold start overshoots for a few samples, which would swamp a long record's errors.
CAUTIOUS_START = 0.1


@dataclass(frozen=True, eq=False)
class Components:
    unmixing: Floats  # (k, n_channels), giving unit variance
    mixing: Floats  # (n_channels, k)
    errors: Floats  # (k,): the mean square that RLS fails to predict
    ocular: Ints


def picard(data: Floats, n_components: int | None = None) -> tuple[Floats, Floats]:
    """As `jade`, by maximum likelihood for sources with heavy or light tails."""
    from picard import picard as solve  # slow to import

    white, filters, patterns = sphere(data, n_components)
    with warnings.catch_warnings():
        # Nearly Gaussian components never settle, and the ocular ones do not wait for them.
        warnings.filterwarnings("ignore", "Picard did not converge")
        _, unmixing, sources = solve(
            white, ortho=False, extended=True, whiten=False, w_init=np.eye(len(white)), tol=1e-5
        )
    unmixing = unmixing / sources.std(axis=1, keepdims=True)
    return in_standard_order(unmixing @ filters, patterns @ np.linalg.inv(unmixing))


SOLVERS = {"jade": jade, "picard": picard}


def decompose(
    data: Floats, references: Floats, solver: str, n_components: int, forgetting: float
) -> Components:
    """Table 1 on one segment: the component that RLS predicts best is the ocular one."""
    unmixing, mixing = SOLVERS[solver](data, n_components)
    sources = unmixing @ _centred(data)
    regressors = SOLVERS[solver](references, None)[0] @ _centred(references)
    predicted = RLS(len(regressors), len(sources), forgetting=forgetting).update(
        regressors, sources
    )
    errors = np.mean((sources - predicted) ** 2, axis=1)  # eq. 1
    return Components(unmixing, mixing, errors, errors.argmin(keepdims=True))


def published_artifact(
    data: Floats, references: Floats, solver: str | None, n_components: int, forgetting: float
) -> Floats:
    """What the paper removes from one segment; without a solver, what plain RLS predicts."""
    if not (np.ptp(data, axis=1).any() and np.ptp(references, axis=1).any()):
        return np.zeros_like(data)
    if solver is None:
        regressors = sphere(references)[0]
        return RLS(len(regressors), len(data), forgetting=forgetting).update(
            regressors, _centred(data)
        )
    found = decompose(data, references, solver, n_components, forgetting)
    return found.mixing[:, found.ocular] @ (found.unmixing[found.ocular] @ _centred(data))


def fit_default(
    segments: Sequence[Segment],
    references: Sequence[Floats],
    initial_patterns: Floats,
    solver: str,
    n_components: int,
    forgetting: float,
    can_be_eyes: Callable[[Floats], bool],
) -> tuple[Components, SoftGain | None]:
    """One ICA for all segments; ocular is what RLS predicts and what the eye events excite.

    ``references`` holds each segment's traces of the eyes, and ``rough`` the detector's
    patterns. ``can_be_eyes`` may veto a pattern.
    """
    data = _joined(segment.data for segment in segments)
    supported = max(int(np.sqrt(data.shape[1] / SAMPLES_PER_WEIGHT)), 3)
    unmixing, mixing = SOLVERS[solver](data, min(n_components, supported))
    sources, regressors = unmixing @ data, sphere(_joined(references))[0]
    rls = RLS(len(regressors), len(sources), forgetting=forgetting, initial_inverse=CAUTIOUS_START)
    blinking, stepping, resting = joined_masks(segments)
    usable = free_of_interference(
        np.hstack([band_passed(one.data) for one in segments]), blinking, resting, initial_patterns
    )
    blinking, stepping = blinking & usable, stepping & usable
    seen = sources[:, usable]
    errors = ((seen - rls.update(regressors[:, usable], seen)) ** 2).sum(1) / (seen**2).sum(1)

    slow = [band_passed(unmixing @ segment.data) for segment in segments]
    rise = np.maximum(
        _rise(np.hstack(slow), blinking, resting), _rise(speeds(slow), stepping, resting)
    )
    plausible = np.array([can_be_eyes(pattern) for pattern in mixing.T])
    ocular = np.flatnonzero((errors < MAX_ERROR) & (rise > MIN_RISE) & plausible)
    found = Components(unmixing, mixing, errors, ocular)
    if not len(ocular):
        return found, None

    # ICA leaves some of the eyes in the other components. Eq. 2 estimates that interference.
    gain = fit_gain(segments, unmixing[ocular], mixing[:, ocular])
    eyes = _joined(ocular_sources(gain, segment) for segment in segments)
    others = data - gain.patterns @ sources[ocular]
    leak = RLS(len(eyes), len(others), initial_inverse=CAUTIOUS_START)
    leak.update(eyes[:, usable & ~resting], others[:, usable & ~resting])
    return found, replace(gain, patterns=gain.patterns + leak.weights)


def _joined(segments: Iterable[Floats]) -> Floats:
    return np.hstack([band_passed(segment, ICA_BAND_HZ) for segment in segments])


def _rise(traces: Floats, during: Bools, resting: Bools) -> Floats:
    """Each row's power during the events over its power at rest."""
    if not (during.any() and resting.any()):
        return np.zeros(len(traces))
    high, low = (
        np.quantile(traces[:, at] ** 2, POWER_QUANTILE, axis=1) for at in (during, resting)
    )
    return high / np.maximum(low, np.finfo(float).eps)


def _centred(data: Floats) -> Floats:
    return data - data.mean(axis=1, keepdims=True)
