"""Notice interference: large events that are not the eyes', such as spikes and electrode pops.

They leak through any spatial filter. But unlike the eyes they also show in the residual, the
dimensions that the eyes' patterns do not span. Inputs are band-passed decimated data at every
``STEP``-th sample. "Tuned" means on simulated recordings and PhysioNet's motor imagery runs,
weighing interference that is spared against eye activity that is spared with it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._signal.covariance import covariance, regularized
from ..._signal.gevd import whiten
from ..._signal.resample import window_length
from ..._typing import Bools, Floats

# Events are judged below 13 Hz, so half of the decimated samples tell as much as all.
STEP = 2
# The residual is unusual from this many times its median power. Tuned.
SURGE = 4.0
# A pattern is never exact: up to this share of the eyes' power shows in the residual. Tuned.
MISFIT = 0.05
# Small saccades and the brain's own beta stay below this many times the usual fast power. Tuned.
SHARP = 8.0
# Power is averaged over about a spike, and the slow wave around a spike is spared with it.
_WINDOW_S, _SPREAD_S = 0.12, 0.3
_WINDOW, _SPREAD = window_length(_WINDOW_S / STEP), window_length(_SPREAD_S / STEP)
_LOADING = 0.02  # of the median variance. Tuned: weaker dimensions are too poorly known
# Interference in the covariance would hide itself, so only this share of the samples is kept,
# the weakest, in a few rounds. Tuned.
_KEPT_SHARE, _N_ROUNDS = 0.7, 2
# In fewer dimensions the brain's own power surges too often to tell anything.
_MIN_RESIDUAL_DIMENSIONS = 3
# A blink holds interference if its residual has so many times this quantile of all blinks'. Tuned.
_BLINK_SURGE, _BLINK_QUANTILE = 2 * SURGE, 0.75
# If this share of the data looks like interference, it is the patterns that are wrong.
_MAX_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class ResidualGate:
    eye_filters: Floats  # (k, n_channels): the eyes' dimensions, with the brain at unit power
    residual_filters: Floats  # (n_channels - k, n_channels): the same for the others
    usual_power: float  # the residual's median power


def brain_whitener(brain: Floats) -> Floats:
    """A whitener for the data between eye events, which interference among them does not affect."""
    whitener = _whitener(brain)
    for _ in range(_N_ROUNDS):
        power = ndimage.maximum_filter1d(_power(whitener @ brain), _WINDOW)
        whitener = _whitener(brain.compress(power <= np.quantile(power, _KEPT_SHARE), axis=1))
    return whitener


def fit_gate(brain: Floats, whitener: Floats, patterns: Floats) -> ResidualGate:
    """Split the whitened channels into the span of ``patterns`` and the residual."""
    filters = np.linalg.svd(whitener @ patterns)[0].T @ whitener
    eyes, residual = np.split(filters, [patterns.shape[1]])
    if len(residual) < _MIN_RESIDUAL_DIMENSIONS:
        residual = residual[:0]
    return ResidualGate(eyes, residual, float(np.median(_power(residual @ brain))))


def interference_weight(gate: ResidualGate, data: Floats, blinking: Bools) -> Floats:
    """Near 1 around interference and 0 elsewhere, ``(n_times,)``.

    It is ``r**2 / (1 + r**2)``, where ``r`` is the residual's power beyond a surge, over what the
    eyes' misfit and the brain explain. Blinks, which misfit most, are not judged.
    """
    excess = np.maximum(_power(gate.residual_filters @ data) - SURGE * gate.usual_power, 0)
    excess[ndimage.maximum_filter1d(blinking, _WINDOW)] = 0
    allowed = MISFIT * _power(gate.eye_filters @ data) + gate.usual_power + np.finfo(float).eps
    return ndimage.maximum_filter1d(1 - 1 / (1 + (excess / allowed) ** 2), _SPREAD)


def sharpness(fast: Floats, moving: Bools) -> Floats:
    """1 around sharp transients in the eyes' own dimensions while the eyes are not moving.

    ``fast`` ``(k, n_times)`` holds those dimensions above alpha, with the brain at unit power.
    Being fast, it comes at every decimated sample, and so do ``moving`` and the result.
    """
    window, spread = window_length(_WINDOW_S), window_length(_SPREAD_S)
    power = ndimage.correlate1d(fast**2, np.full(window, 1 / window)).max(axis=0)
    power[ndimage.maximum_filter1d(moving, 2 * window + 1)] = 0
    return ndimage.maximum_filter1d(np.clip(power / SHARP - 1, 0, 1), spread)


def free_of_interference(gate: ResidualGate, data: Floats, blinking: Bools) -> Bools:
    """The samples to learn from. Blinks are judged against each other."""
    disturbed = interference_weight(gate, data, blinking) > 0.5
    if blinking.any():
        misfit = _power(gate.residual_filters @ data)
        limit = _BLINK_SURGE * np.quantile(misfit[blinking], _BLINK_QUANTILE)
        disturbed |= ndimage.maximum_filter1d(blinking & (misfit > limit), _SPREAD)
    return ~disturbed if disturbed.mean() < _MAX_SHARE else np.ones_like(disturbed)


def _whitener(data: Floats) -> Floats:
    return whiten(regularized(covariance(data), _LOADING, scale=np.median))[0]


def _power(traces: Floats) -> Floats:
    return ndimage.correlate1d(np.einsum("ct,ct->t", traces, traces), np.full(_WINDOW, 1 / _WINDOW))
