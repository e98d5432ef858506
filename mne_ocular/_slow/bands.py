"""The rates and frequency bands in which slow activity is judged."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, signal

from .._signal.resample import DECIMATED_HZ, correlate, mirror
from .._typing import Floats

STRIDE = 4
SLOW_HZ = DECIMATED_HZ / STRIDE
_HALF = 4  # samples at that rate, to either side of the filter below
_LOW_PASS = signal.firwin(2 * _HALF * STRIDE + 1, 0.35 * SLOW_HZ, fs=DECIMATED_HZ)  # flat to 4 Hz

# Theta and beta show the brain's spatial structure with little of the eyes. Alpha is left out,
# because it comes and goes with the lids.
_FAST_BAND = signal.firwin(65, [4.5, 7.5, 13, 20], fs=DECIMATED_HZ, pass_zero=False)
_FAST_BAND -= _FAST_BAND.sum() * np.hanning(65) / np.hanning(65).sum()  # blind to offsets

# About 0.15 to 2.5 Hz, where rolling eyes and REM have their power. It is kept at half the rate.
_SLOW_BAND = np.subtract(
    *(
        (bell := signal.windows.gaussian(int(4.8 * SLOW_HZ) + 1, sigma_s * SLOW_HZ)) / bell.sum()
        for sigma_s in (0.05, 0.8)
    )
)
SLOW_BAND_STRIDE = 2
SLOW_BAND_HZ = SLOW_HZ / SLOW_BAND_STRIDE


def lowered(decimated: Floats) -> Floats:
    """Decimated rows at ``SLOW_HZ``."""
    return correlate(decimated, _LOW_PASS, STRIDE)


def raised(low: Floats) -> Floats:
    """Rows at ``SLOW_HZ`` at the decimated rate."""
    spread = np.zeros((len(low), (low.shape[1] + 2 * _HALF) * STRIDE))
    spread[:, ::STRIDE] = STRIDE * mirror(low, _HALF, _HALF)
    return correlate(spread, _LOW_PASS)[:, _HALF * STRIDE : -_HALF * STRIDE]


def slow_band(low: Floats) -> Floats:
    return correlate(low, _SLOW_BAND, SLOW_BAND_STRIDE)


def fast_band(segments: Sequence[Floats]) -> Floats:
    """A sample of the fast activity in decimated segments, ``(n_channels, n_samples)``."""
    return np.hstack([correlate(x, _FAST_BAND, STRIDE - 1) for x in segments])


def local_mean(x: Floats, n_samples: float) -> Floats:
    """The mean over a window around each sample of the last axis."""
    return ndimage.uniform_filter1d(x, int(n_samples) | 1)
