"""Events as idealised time courses, on which a method can regress the data."""

import numpy as np
from scipy import ndimage, special

from .._signal.resample import DECIMATED_HZ, decimated_samples, window_length
from .._typing import Floats
from .events import BLINK, CLOSURE, SACCADE, Events, cover, of_kind
from .probabilities import FLOOR, LIKELY, PLAUSIBLE, SURE, weight_of

NEAR_S, _FADE_S = 3.0, 2.0  # tuned: the slow tail of an event behind a usual high-pass
_BELL_REACH = decimated_samples(1.5)  # beyond this the widest blink's bell is under 1%
SACCADE_SIGMA_S = 0.0125  # physiology: a saccade of 10 degrees lasts about four times this


def _lags(times: Floats, reach: int) -> Floats:
    """From each of the fractional ``times`` to the samples around it."""
    return (np.round(times) - times)[:, None] + np.arange(-reach, reach + 1)


def placed(times: Floats, waves: Floats, n_times: int) -> Floats:
    """The sum of the waves, each with its middle at the sample nearest to its time."""
    samples = np.round(times).astype(int)[:, None] + np.arange(waves.shape[1]) - waves.shape[1] // 2
    inside = (samples >= 0) & (samples < n_times)
    return np.bincount(samples[inside], waves[inside], n_times).astype(float)


def _bells(blinks: Events, n_times: int) -> Floats:
    """For each blink, two half Gaussians with its height, half width and ratio of flanks."""
    lags = _lags(blinks["peak"], _BELL_REACH)
    rise = np.maximum(blinks["peak"] - blinks["onset"], 2)[:, None]
    fall = np.maximum(blinks["stop"] - blinks["peak"], 2)[:, None]
    share = np.where(lags < 0, rise, fall) / (rise + fall)
    share[(blinks["onset"] <= 0) | (blinks["stop"] >= n_times - 1)] = 0.5  # an edge hides a flank
    sigmas = blinks["half_width"][:, None] / np.sqrt(2 * np.log(2)) * share
    bells = blinks["amplitude"][:, None] * np.exp(-0.5 * (lags / sigmas) ** 2)
    return placed(blinks["peak"], bells, n_times)


def _steps(times: Floats, sizes: Floats, sigmas: Floats, n_times: int) -> Floats:
    """Lasting steps whose speed is a Gaussian."""
    lags = _lags(times, int(np.ceil(6 * sigmas.max(initial=1))))
    speeds = special.ndtr(lags / sigmas[:, None]) - special.ndtr((lags - 1) / sigmas[:, None])
    return np.cumsum(placed(times, sizes[:, None] * speeds, n_times))


def event_regressors(events: Events, n_times: int, is_cap: bool) -> Floats:
    """Three idealised traces: smooth bumps for the lids, and the gaze along each pattern."""
    events = events.copy()
    events["amplitude"] *= weight_of(events["probability"])
    # On a cap most real saccades are sure, so a doubtful one is more likely the brain's.
    limits = (PLAUSIBLE, SURE) if is_cap else (FLOOR, LIKELY)
    events["step"] *= weight_of(events["probability"], *limits)[:, None]
    blinks, closures, saccades = (of_kind(events, kind) for kind in (BLINK, CLOSURE, SACCADE))
    lids = _bells(blinks, n_times)
    for sign, speed in (1, closures["rise_speed"]), (-1, closures["fall_speed"]):
        own, speed = closures[np.isfinite(speed)], speed[np.isfinite(speed)]
        times = own["peak"] - sign * np.nan_to_num(own["half_width"]) / 2  # NaN for a lone edge
        lids += _steps(times, sign * own["amplitude"], 1 / np.sqrt(2 * np.pi) / speed, n_times)
    sigmas = np.full(len(saccades), SACCADE_SIGMA_S * DECIMATED_HZ)
    gaze = [_steps(saccades["peak"], sizes, sigmas, n_times) for sizes in saccades["step"].T]
    return np.array([lids, *gaze])


def faded(weights: Floats, fade_s: float) -> Floats:
    """Their running mean, which is exactly 0 or 1 where they are."""
    return np.round(ndimage.uniform_filter1d(weights, window_length(fade_s)), 9)


def nearness(events: Events, n_times: int, near_s: float = NEAR_S) -> Floats:
    """1 within a few seconds of a confirmed event, fading to exactly 0 beyond.

    Near an event that is almost confirmed it is almost 1, so that a trace of noise changes little.
    """
    reach, near = (near_s + _FADE_S / 2) * DECIMATED_HZ, np.zeros(n_times)
    weights = weight_of(events["probability"], PLAUSIBLE)
    near[cover(events[weights == 1], n_times, reach, reach)] = 1
    for i in np.flatnonzero((weights > 0) & (weights < 1)):
        span = near[max(int(events["onset"][i] - reach), 0) : int(events["stop"][i] + reach)]
        np.maximum(span, weights[i], out=span)
    return faded(near, _FADE_S)
