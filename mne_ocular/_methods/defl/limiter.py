"""Two checks of the estimate against the channels where it is largest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from ..._signal.covariance import robust_sd
from ..._signal.resample import DECIMATED_HZ
from ..._typing import Floats, Ints
from .batch import Batch, filtered, flat, mix

_FAST = signal.unit_impulse(25, "mid") - signal.firwin(25, 7.0, fs=DECIMATED_HZ)  # alpha and above
_BROAD = signal.unit_impulse(65, "mid") - signal.windows.hann(65) / 32  # above about 1 Hz
_EDGE_POWER = 5.0  # over the channel's alpha and beta, at which half an edge is removed
_N_CHANNELS = 6
_WINDOW = 41  # half a second
# An estimate may have this many times the power that a channel shows, plus its background's.
_ALLOWED_EXCESS = 4.0


@dataclass(frozen=True, eq=False)
class Limiter:
    channels: Ints
    fast_level: Floats  # their background above 7 Hz
    broad_level: Floats  # and above 1 Hz


def fit_limiter(batches: Sequence[Batch], snr: Floats) -> Limiter:
    """``clarity`` is ``(n_picks, n_patterns)``: eye patterns in units of the background."""
    strength = np.abs(snr[:, snr.any(axis=0)])
    strength = (strength / np.linalg.norm(strength, axis=0)).max(axis=1, initial=0)
    channels = np.argsort(-strength, kind="stable")[:_N_CHANNELS]
    fast, broad = (
        robust_sd(flat(filtered(batch.decimated[channels], kernel, 4) for batch in batches))
        for kernel in (_FAST, _BROAD)
    )
    floor = 1e-6 * broad.max() + np.finfo(float).tiny ** 0.25
    return Limiter(channels, fast + floor, broad + floor)


def _smooth(x: Floats, length: int) -> Floats:
    return np.maximum(ndimage.uniform_filter1d(x, length), 0)


def limited(sources: Floats, batch: Batch, patterns: Floats, fitted: Limiter) -> Floats:
    """Leave alpha and beta where the eyes hardly add to them, and put nothing into a channel."""
    patterns = patterns[fitted.channels]
    fast = filtered(sources, _FAST)
    power = _smooth((mix(patterns / fitted.fast_level[:, None], fast) ** 2).max(axis=0), 9)
    sources = sources - fast * (
        _EDGE_POWER / (power + _EDGE_POWER) * (1 - _smooth(batch.blinking * 1.0, 5))
    )

    # A disturbance on one electrode leaks into the components, and from there into the others.
    levels = fitted.broad_level[:, None, None]
    taken = _smooth(mix(patterns, filtered(sources, _BROAD)) ** 2 / levels**2, _WINDOW)
    shown = _smooth(filtered(batch.decimated[fitted.channels], _BROAD) ** 2 / levels**2, _WINDOW)
    excess = (taken / (_ALLOWED_EXCESS * (shown + 1))).max(axis=0, keepdims=True)
    if excess.max() <= 1:
        return sources
    worst = ndimage.maximum_filter1d(np.maximum(excess, 1), _WINDOW)
    return sources * _smooth(1 / worst, _WINDOW // 2 + 1)
