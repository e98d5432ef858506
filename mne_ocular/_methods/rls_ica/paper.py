"""RLS-ICA (Guerrero-Mosquera & Navia Vazquez 2009), as published."""

import warnings
from dataclasses import dataclass

import numpy as np

from ..._signal.ica import in_standard_order, sphere
from ..._signal.jade import jade
from ..._signal.rls import RLS
from ..._typing import Floats, Ints

FORGETTING, SEGMENT_S = 0.9, 5.0
# About the paper's 21 channels. The eyes are among the strongest sources of any cap.
N_COMPONENTS = 20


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
    predicted = _interference(regressors, sources, forgetting)
    errors = np.mean((sources - predicted) ** 2, axis=1)  # eq. 1
    return Components(unmixing, mixing, errors, errors.argmin(keepdims=True))


def published_artifact(
    data: Floats, references: Floats, solver: str | None, n_components: int, forgetting: float
) -> Floats:
    """What the paper removes from one segment; without a solver, what plain RLS predicts."""
    if not (np.ptp(data, axis=1).any() and np.ptp(references, axis=1).any()):
        return np.zeros_like(data)
    if solver is None:
        return _interference(sphere(references)[0], _centred(data), forgetting)
    found = decompose(data, references, solver, n_components, forgetting)
    return found.mixing[:, found.ocular] @ (found.unmixing[found.ocular] @ _centred(data))


def _interference(references: Floats, signals: Floats, forgetting: float) -> Floats:
    """Eq. 2, ``h(n) @ t(n)``: the weights ``h(n)`` have already learned from sample ``n``."""
    rls = RLS(len(references), len(signals), forgetting=forgetting)
    return rls.update(references, signals, a_posteriori=True)


def _centred(data: Floats) -> Floats:
    return data - data.mean(axis=1, keepdims=True)
