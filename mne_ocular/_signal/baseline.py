"""Take offsets and drift out of decimated data, and leave the slow tails of eye movements in."""

import numpy as np
from scipy import signal

from .._typing import Bools, Floats
from .resample import DECIMATED_FRAME, DECIMATED_HZ, correlate

# Two passes of this Gaussian remove 97% at 0.05 Hz and 1% at 0.25 Hz, where a saccade still has
# much of its power after the usual high-pass.
_SIGMA_S, _N_SIGMAS = 2.0, 3.0
REACH_S = 2 * _SIGMA_S * _N_SIGMAS + 0.5
_SIGMA_FRAMES = _SIGMA_S * DECIMATED_HZ / DECIMATED_FRAME
_KERNEL = signal.windows.gaussian(2 * round(_N_SIGMAS * _SIGMA_FRAMES) + 1, _SIGMA_FRAMES)
# A high-pass balances a blink by troughs around it. Less data than this holds too little of them.
_BALANCED_S = 10.0


def without_baseline(decimated: Floats, blinking: Bools) -> Floats:
    """Subtract each channel's offset and drift from ``(n_channels, n_times)``.

    In an epoch, they are measured between the blinks.
    """
    n_times = decimated.shape[1]
    weights = np.where(blinking, min(n_times / (_BALANCED_S * DECIMATED_HZ), 1) ** 2, 1.0)
    starts = np.arange(0, n_times, DECIMATED_FRAME)
    sums = np.add.reduceat(decimated * weights if weights.min() < 1 else decimated, starts, axis=1)
    counts = np.add.reduceat(weights, starts)

    def smooth(x: Floats) -> Floats:
        return correlate(np.atleast_2d(x), _KERNEL)

    baseline = smooth(sums) / smooth(counts)
    baseline += smooth(sums - baseline * counts) / smooth(counts)
    lines = _joined_by_lines(baseline)[:, :n_times]
    return np.subtract(decimated, lines, out=lines)


def _joined_by_lines(values: Floats) -> Floats:
    """From a value at the centre of each frame to one for each sample."""
    padded = np.pad(values, [(0, 0), (1, 1)], "edge")
    ends = np.stack([padded[:, :-1], padded[:, 1:]], axis=2)
    rise = (np.arange(DECIMATED_FRAME) + 0.5) / DECIMATED_FRAME
    return (ends @ [1 - rise, rise]).reshape(len(values), -1)[:, DECIMATED_FRAME // 2 :]


def bridged(trace: Floats, gaps: Bools) -> Floats:
    """One trace with a straight line across each gap. If it is all gap, it stays as it is."""
    if gaps.all():
        return trace
    kept, trace = np.flatnonzero(~gaps), trace.copy()
    trace[gaps] = np.interp(np.flatnonzero(gaps), kept, trace[kept])
    return trace
