"""Two checks against over-correction, made on the channels where the estimate is largest.

"Tuned" means on simulated recordings and PhysioNet's motor imagery runs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from ..._detection.probabilities import weight_of
from ..._signal.covariance import robust_sd
from ..._signal.resample import DECIMATED_HZ, window_length
from ..._typing import Floats, Ints
from .batch import Batch, filtered, flat, mix

_N_CHANNELS = 6  # about as many as a usual cap has on the forehead
_NOISE_STEP = 4  # every fourth sample is plenty for a standard deviation

# The first check is on alpha and above, where only a saccade's edge comes from the eyes.
_FAST_HZ, _FAST_TAPS = 7.0, window_length(0.3)
_FAST = signal.unit_impulse(_FAST_TAPS, "mid") - signal.firwin(
    _FAST_TAPS, _FAST_HZ, fs=DECIMATED_HZ
)
# Half of an edge is removed at this power over the channel's background. Tuned: less takes
# alpha with it, and more leaves the edges of small saccades.
_EDGE_POWER = 5.0
_EDGE_WINDOW = window_length(0.1)  # the longest saccade
_BLINK_FADE = window_length(0.05)  # blinks are exempt, and the exemption must leave no step

# The second is on all above about 1 Hz: the data less their mean under a Hann window.
_BROAD_TAPS = window_length(0.8)
_BROAD = signal.unit_impulse(_BROAD_TAPS, "mid") - signal.windows.hann(_BROAD_TAPS) / (
    _BROAD_TAPS // 2
)
# An estimate may have this many times the power that a channel shows, plus its background's.
# Tuned: less cuts into blinks that the brain partly cancels, and more lets pops spread.
_ALLOWED_EXCESS = 4.0
# What a channel shows counts only as far as the model gives it to the eyes: not at all at the first
# of these shares, and whole from the second. So a seizure that follows a blink stays. Tuned.
_SHARES = (0.1, 0.7)
_EXCESS_WINDOW = window_length(0.5)  # a long blink


@dataclass(frozen=True, eq=False)
class Limiter:
    channels: Ints
    fast_noise_sd: Floats  # their background above 7 Hz
    broad_noise_sd: Floats  # and above 1 Hz


def fit_limiter(batches: Sequence[Batch], snr: Floats) -> Limiter:
    """Choose the channels that show the eyes best, and measure their background.

    ``snr`` ``(n_picks, n_patterns)`` holds the eyes' patterns in units of the background.
    """
    strength = np.abs(snr[:, snr.any(axis=0)])
    strength = (strength / np.linalg.norm(strength, axis=0)).max(axis=1, initial=0)
    channels = np.argsort(-strength, kind="stable")[:_N_CHANNELS]
    fast, broad = (
        robust_sd(flat(filtered(b.decimated[channels], kernel, _NOISE_STEP) for b in batches))
        for kernel in (_FAST, _BROAD)
    )
    floor = 1e-6 * broad.max() + np.finfo(float).tiny ** 0.25  # for data without background
    return Limiter(channels, fast + floor, broad + floor)


def _smooth(x: Floats, length: int) -> Floats:
    return np.maximum(ndimage.uniform_filter1d(x, length), 0)


def limited(
    sources: Floats, batch: Batch, patterns: Floats, limiter: Limiter, sure: Floats | float = 0.0
) -> Floats:
    """Scale down ``sources`` ``(n_components, n_segments, n_times)`` where they do harm.

    First, outside blinks, their part above 7 Hz gets the gain ``p / (p + _EDGE_POWER)``, where
    ``p`` is its power over the background on the channel where that is largest. Then the whole is
    divided by the factor by which it exceeds the power that some channel allows. The part
    ``sure`` of the sources is exempt from the first.
    """
    patterns = patterns[limiter.channels]
    fast = filtered(sources - sure, _FAST)
    on_channels = mix(patterns / limiter.fast_noise_sd[:, None], fast)
    power = _smooth((on_channels**2).max(axis=0), _EDGE_WINDOW)
    between_blinks = 1 - _smooth(batch.blinking.astype(float), _BLINK_FADE)
    sources = sources - fast * (_EDGE_POWER / (power + _EDGE_POWER) * between_blinks)

    # A disturbance on one electrode leaks into the components, and from there into the others.
    noise_power = limiter.broad_noise_sd[:, None, None] ** 2
    taken = mix(patterns, filtered(sources, _BROAD))
    shown = filtered(batch.decimated[limiter.channels], _BROAD)
    taken, shown = (_smooth(x**2 / noise_power, _EXCESS_WINDOW) for x in (taken, shown))
    is_eyes = ndimage.maximum_filter1d(
        weight_of(batch.share, *_SHARES) ** 2, _EXCESS_WINDOW // 2 + 1
    )
    shown *= _smooth(is_eyes, _EXCESS_WINDOW // 2 + 1)
    excess = (taken / (_ALLOWED_EXCESS * (shown + 1))).max(axis=0, keepdims=True)
    if excess.max() <= 1:
        return sources
    worst = ndimage.maximum_filter1d(np.maximum(excess, 1), _EXCESS_WINDOW)
    return sources * _smooth(1 / worst, _EXCESS_WINDOW // 2 + 1)
