"""Take offsets and drift out of decimated data, and leave the slow tails of eye movements in."""

import numpy as np
from scipy import ndimage

from .._typing import Bools, Floats
from .resample import DECIMATED_FRAME, DECIMATED_HZ

# Two passes of this Gaussian remove 97% at 0.05 Hz and 1% at 0.25 Hz, where a saccade still has
# much of its power after the usual high-pass.
_SIGMA_S, _N_SIGMAS = 2.0, 3.0
REACH_S = 2 * _SIGMA_S * _N_SIGMAS + 0.5
# A high-pass balances a blink by troughs around it. Less data than this holds too little of them.
_BALANCED_S = 10.0


def without_baseline(decimated: Floats, blinking: Bools) -> Floats:
    """Subtract each channel's offset and drift from ``(n_channels, n_times)``.

    In an epoch, they are measured between the blinks.
    """
    n_times = decimated.shape[1]
    weights = np.where(blinking, min(n_times / (_BALANCED_S * DECIMATED_HZ), 1) ** 2, 1.0)
    starts = np.arange(0, n_times, DECIMATED_FRAME)
    sums, counts = (
        np.add.reduceat(decimated * weights, starts, axis=1),
        np.add.reduceat(weights, starts),
    )

    def smooth(x: Floats) -> Floats:
        return ndimage.gaussian_filter1d(
            x, _SIGMA_S * DECIMATED_HZ / DECIMATED_FRAME, truncate=_N_SIGMAS
        )

    baseline = smooth(sums) / smooth(counts)
    baseline += smooth(sums - baseline * counts) / smooth(counts)
    centres = starts + (DECIMATED_FRAME - 1) / 2
    return decimated - np.array([np.interp(np.arange(n_times), centres, row) for row in baseline])


def bridged(trace: Floats, gaps: Bools) -> Floats:
    """One trace with a straight line across each gap. If it is all gap, it stays as it is."""
    if gaps.all():
        return trace
    samples = np.arange(len(gaps))
    return np.interp(samples, samples[~gaps], trace[~gaps])
