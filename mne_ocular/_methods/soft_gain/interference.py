"""Notice large events that are not the eyes', such as spikes and electrode pops.

They leak through any spatial filter. But unlike the eyes they also show in the dimensions that
the eyes' patterns leave free. Inputs are rhythms of the decimated data, without drift.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._signal.covariance import covariance
from ..._signal.gevd import whiten
from ..._signal.resample import DECIMATED_HZ
from ..._typing import Bools, Floats
from ..ewt_sca.sca import loaded

# The free dimensions are unusual from this many times their median power.
SURGE = 4.0
# A pattern is never exact: up to this share of the eyes' power shows in the free dimensions.
MISFIT = 0.05
# Faint saccades and the brain's own beta stay below this many times the usual fast power.
SHARP = 8.0
# Power is averaged over about a spike, and a verdict also holds for the slow wave around it.
_WINDOW, _SPREAD = (2 * round(half_s * DECIMATED_HZ) + 1 for half_s in (0.06, 0.15))
_LOADING, _CALM_SHARE = 0.02, 0.7
# In fewer free dimensions the brain's own power surges too often to tell anything.
_MIN_FREE = 3


@dataclass(frozen=True, eq=False)
class ResidualGate:
    eyes: Floats  # (k, n_channels): filters for the eyes' dimensions, the brain at unit power
    free: Floats  # (n_channels - k, n_channels): the same for the others
    usual: float  # the median power in the free dimensions


def fit_gate(rhythms: Floats, resting: Bools, patterns: Floats) -> ResidualGate:
    """Split the channels' space into that of ``patterns`` and the rest."""
    brain = rhythms[:, resting] if resting.sum() > 4 * len(rhythms) else rhythms
    # Foreign events in the covariance would hide themselves, so the loudest samples are shed.
    calm = brain
    for _ in range(3):
        whitener = whiten(loaded(covariance(calm), _LOADING))[0]
        loudness = ndimage.maximum_filter1d(_power(whitener @ brain), _WINDOW)
        calm = brain[:, loudness <= np.quantile(loudness, _CALM_SHARE)]
    filters = np.linalg.svd(whitener @ patterns)[0].T @ whitener
    eyes, free = np.split(filters, [patterns.shape[1]])
    if len(free) < _MIN_FREE:
        free = free[:0]
    return ResidualGate(eyes, free, float(np.median(_power(free @ brain))))


def interference_weight(gate: ResidualGate, rhythms: Floats, blinking: Bools) -> Floats:
    """Near 1 around foreign events and 0 elsewhere. Blinks, which misfit most, are not judged."""
    excess = np.maximum(_power(gate.free @ rhythms) - SURGE * gate.usual, 0)
    excess[ndimage.maximum_filter1d(blinking, _WINDOW)] = 0
    allowed = MISFIT * _power(gate.eyes @ rhythms) + gate.usual + np.finfo(float).eps
    return ndimage.maximum_filter1d(1 - 1 / (1 + (excess / allowed) ** 2), _SPREAD)


def sharpness(fast: Floats, moving: Bools) -> Floats:
    """1 around sharp transients in the eyes' own dimensions, which only moving eyes would make.

    ``fast`` holds those dimensions above alpha, with the brain at unit power.
    """
    power = ndimage.correlate1d(fast**2, np.full(_WINDOW, 1 / _WINDOW)).max(axis=0)
    power[ndimage.maximum_filter1d(moving, 2 * _WINDOW + 1)] = 0
    return ndimage.maximum_filter1d(np.clip(power / SHARP - 1, 0, 1), _SPREAD)


def free_of_interference(
    rhythms: Floats, blinking: Bools, resting: Bools, patterns: Floats
) -> Bools:
    """The samples to learn from, given rough ``patterns``. Blinks are judged against each other."""
    gate = fit_gate(rhythms, resting, patterns)
    foreign = interference_weight(gate, rhythms, blinking) > 0.5
    if blinking.any():
        misfit = _power(gate.free @ rhythms)
        typical = np.quantile(misfit[blinking], 0.75)
        foreign |= ndimage.maximum_filter1d(blinking & (misfit > 2 * SURGE * typical), _SPREAD)
    # If half of the data look foreign, it is the rough patterns that are wrong.
    return ~foreign if foreign.mean() < 0.5 else np.ones_like(foreign)


def _power(traces: Floats) -> Floats:
    return ndimage.correlate1d((traces**2).sum(axis=0), np.full(_WINDOW, 1 / _WINDOW))
