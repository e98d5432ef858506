"""RLS-ICA (Guerrero-Mosquera & Navia Vazquez 2009), as published and guided by eye events."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._typing import Bools, Floats, Ints
from .ica import in_standard_order, sphere
from .jade import jade
from .rls import RLS
from .soft_gain import Marked, SoftGain, band_passed, fit_gain

FORGETTING, SEGMENT_S = 0.9, 5.0
# About the paper's 21 channels. The eyes are among the strongest sources of any cap.
N_COMPONENTS = 20
O = dict(err=0.9, ratio=3.0, band=(1.0, 30.0), per=10)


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
    predicted = RLS(len(regressors), len(sources), forgetting=forgetting).update(regressors, sources)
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


def fit_guided(
    segments: Sequence[Marked],
    references: Sequence[Floats],
    solver: str,
    n_components: int,
    forgetting: float,
) -> tuple[Components, SoftGain | None]:
    """One ICA for all segments; ocular is what RLS predicts and what the eye events excite."""
    rhythms = [band_passed(segment.data, *O["band"]) for segment in segments]
    data = np.hstack(rhythms)
    supported = max(int(np.sqrt(data.shape[1] / O["per"])), 3)
    unmixing, mixing = SOLVERS[solver](data, min(n_components, supported))
    sources = unmixing @ data
    regressors = sphere(np.hstack([band_passed(trace, *O["band"]) for trace in references]))[0]
    # The paper's bold start overshoots for a few samples, which would swamp the errors.
    rls = RLS(len(regressors), len(sources), forgetting=forgetting, initial_inverse=0.1)
    errors = np.mean((sources - rls.update(regressors, sources)) ** 2, axis=1)

    slow = [band_passed(unmixing @ segment.data, 1.0, 13.0) for segment in segments]
    speeds = np.hstack([np.gradient(trace, axis=1) for trace in slow])
    resting = np.concatenate([segment.resting for segment in segments])
    rise = np.maximum(
        _rise(np.hstack(slow), np.concatenate([s.blinking for s in segments]), resting),
        _rise(speeds, np.concatenate([s.stepping for s in segments]), resting),
    )
    if O.get("v"): print(np.sort(errors)[:6], rise[np.argsort(errors)[:6]])
    ocular = np.flatnonzero((errors < O["err"]) & (rise > O["ratio"]))
    gain = fit_gain(segments, unmixing[ocular], mixing[:, ocular]) if len(ocular) else None
    return Components(unmixing, mixing, errors, ocular), gain


def _rise(traces: Floats, during: Bools, resting: Bools) -> Floats:
    """Each row's power during the events over its power at rest."""
    if not (during.any() and resting.any()):
        return np.zeros(len(traces))
    power = traces**2
    return power[:, during].mean(axis=1) / (power[:, resting].mean(axis=1) + 1e-12)


def _centred(data: Floats) -> Floats:
    return data - data.mean(axis=1, keepdims=True)
