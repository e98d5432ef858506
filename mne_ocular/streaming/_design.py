"""From a fit's spectra to Wiener filters for each state of the eyes, at a rate and a delay.

"Tuned" means on simulated recordings and PhysioNet's motor imagery runs.
"""

from itertools import product

import numpy as np
from scipy import linalg

from .._methods.defl.live import BAND_EDGES_HZ, LiveModel
from .._signal.covariance import regularized
from .._signal.resample import DECIMATED_HZ
from .._typing import Floats, Ints
from ._causal_wiener import CausalWiener, split_spectrum
from ._engine import DRIFT_HZ, change_weights

# The power that each filter expects, relative to that during blinks and that of gaze on average.
# Tuned: more steps would follow the eyes more closely, and each costs time in every chunk.
BLINK_POWERS, GAZE_POWERS = (0.0, 0.1, 1.0), (1.0, 8.0)
_ACTIVITY_MEAN_S = 0.0125  # the state is judged on a change with this short a mean, to catch onsets
_FLAT_BELOW_HZ = 2.0  # slower brain activity cannot be measured between eye events
_EYES_BELOW_HZ = 35.0  # the fit's spectra end at 32 Hz
_CHANCE_RATIO = 1.15  # by chance, a measured spectrum exceeds the background by this much. Tuned
# Drift and mains that a filter is ready for, whether or not the fit had them, in units of the
# background at _FLAT_BELOW_HZ.
_DRIFT, _MAINS = 1e-6, 300.0
_MIN_BLINK_SHARE = 0.02  # of the time. Dividing by less would make too much of a few blinks
_GAZE_FLOOR = 1e-3  # of the background: keeps the split of blinks from gaze solvable


def _spectra(model: LiveModel, freqs: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Cross-spectra ``(len(freqs), n_traces, n_traces)`` of blinks, gaze and the background.

    The fourth result is the background's at ``_FLAT_BELOW_HZ``.
    """
    centres = np.sqrt(BAND_EDGES_HZ[1:] * BAND_EDGES_HZ[:-1])
    always, blink_free, event_free = (
        model.spectra / (2 * np.sin(np.pi * centres / DECIMATED_HZ))[:, None, None] ** 2
    )
    first = np.searchsorted(centres, _FLAT_BELOW_HZ)
    event_free[:first] = event_free[first]
    eyes, brain = split_spectrum(always, _CHANCE_RATIO * event_free)
    gaze = split_spectrum(blink_free, _CHANCE_RATIO * event_free)[0]
    blinks, gaze = split_spectrum(eyes, gaze + _GAZE_FLOOR * brain)

    spread = np.column_stack(
        [np.interp(np.log(freqs), np.log(centres), row) for row in np.diag(centres**2)]
    )
    f = freqs[:, None, None]
    blinks, gaze, brain = (np.tensordot(spread, s, 1) / f**2 for s in (blinks, gaze, brain))
    kept = 1 / (1 + (DRIFT_HZ / f) ** 4) / (1 + (f / _EYES_BELOW_HZ) ** 8)
    above_band = np.maximum(1 - (BAND_EDGES_HZ[-1] / f) ** 2, 0) * event_free[-1]
    slow = regularized(event_free[first], 1e-6, scale=np.sum)
    noise = brain + (1 - kept) * (blinks + gaze) + above_band + (_DRIFT / f**4 + 1e-6) * slow
    return kept * blinks / max(model.blink_share, _MIN_BLINK_SHARE), kept * gaze, noise, slow


def _activity_filters(noise: Floats, blinks: Floats, gaze: Floats) -> Floats:
    """Spatial filters for blinks, and for gaze without blinks, from those three covariances."""
    for_blinks = linalg.eigh(blinks, noise)[1][:, -1:]
    ratios, for_gaze = linalg.eigh(gaze, noise + blinks)
    for_gaze *= np.sqrt(np.maximum(ratios, 0) / (1 + ratios))
    power = np.linalg.eigvalsh(for_gaze.T @ noise @ for_gaze)[-1]
    return np.hstack([for_blinks, for_gaze / np.sqrt(max(power, 1e-12))])


def design(model: LiveModel, sfreq: float, delay: int, remove: str) -> tuple[Ints, Floats, Floats]:
    """Lags, and two sets of weights ``(n_lags * n_traces, n_outputs)`` on the traces' running sums.

    The first has a causal Wiener filter for each blink power, gaze power and source, in that order.
    The second gives the activity in noise SDs: one output for blinks, then those for gaze.
    """
    wiener, rank = CausalWiener(sfreq, delay), model.patterns.shape[1]
    blinks, gaze, noise, slow = _spectra(model, wiener.freqs)
    sources = []
    for blink_power, gaze_power in product(BLINK_POWERS, GAZE_POWERS):
        parts = {"blinks": blink_power * blinks, "saccades": gaze_power * gaze}
        eyes = parts["blinks"] + parts["saccades"]
        signal = parts.get(remove, eyes)
        sources.append(wiener.solve(signal, noise + eyes - signal, _MAINS * slow, rank))

    change = change_weights(sfreq, _ACTIVITY_MEAN_S)[1]
    spatial = _activity_filters(
        *(wiener.passed(change, s) / (DECIMATED_HZ / 2) for s in (noise, blinks, gaze))
    )
    lags = np.union1d(wiener.lags, np.flatnonzero(change))
    weights = np.zeros((len(lags), len(slow), len(sources) * rank))
    weights[np.isin(lags, wiener.lags)] = np.hstack(sources).reshape(-1, *weights.shape[1:])
    change = np.pad(change, (0, lags[-1]))[lags]
    return lags, weights.reshape(-1, weights.shape[2]), np.kron(change[:, None], spatial)
