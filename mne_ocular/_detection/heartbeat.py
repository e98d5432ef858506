"""Tell the heart from the lids by its rhythm, which needs neither an ECG nor positions."""

import numpy as np
from scipy import ndimage

from .._signal.resample import correlate, decimated_samples
from .._signal.runs import runs_of
from .._typing import Floats, Ints
from .blinks import BLINK_KERNEL
from .padded import PaddedSegments

# Physiology: from 150 down to 40 beats a minute, and breathing moves a beat by up to 0.1 s.
_PERIODS = np.arange(decimated_samples(0.4), decimated_samples(1.5) + 1)
_JITTER = decimated_samples(0.1)
_BEYOND_A_BURST = decimated_samples(3.5)  # physiology: bursts of blinks last a second or two
_FEWEST = 5  # peaks with a whole period in view; fewer can repeat by chance


def shows_a_rhythm(padded: PaddedSegments) -> bool:
    """Whether some segment is long enough for the slowest heart to beat twice."""
    runs = runs_of(padded.inside)
    return bool((runs[:, 1] - runs[:, 0]).max() > _PERIODS[-1] + 2 * _JITTER)


def echo(padded: PaddedSegments, trace: Floats, peaks: Ints) -> float:
    """The share of its size with which the usual peak recurs one heartbeat earlier and later.

    It is near 1 for the heart, even if only its largest beats are among ``peaks``, and near 0
    for blinks. It is 0 if the segments are too short to show a period.
    """
    matched = correlate(trace[None], BLINK_KERNEL)[0]
    nearby = ndimage.maximum_filter1d(matched * padded.inside, 2 * _JITTER + 1)
    segment = ndimage.label(padded.inside)[0]
    peaks = peaks[matched[peaks] > 0]
    sides = []
    for lags in -_PERIODS, _PERIODS:
        at = np.clip(peaks[:, None] + lags, 0, len(trace) - 1)
        is_seen = segment[at] == segment[peaks, None]
        shares = np.where(is_seen, nearby[at] / matched[peaks, None], np.nan)
        shares[:, is_seen.sum(axis=0) < _FEWEST] = 0
        sides.append(np.nanmedian(shares, axis=0) if len(peaks) else np.zeros(len(lags)))
    # A burst of blinks keeps time too, but it ends.
    later = ndimage.maximum_filter1d(matched * padded.inside, _PERIODS[-1] | 1)
    at = np.clip(peaks + np.array([[-_BEYOND_A_BURST], [_BEYOND_A_BURST]]), 0, len(trace) - 1)
    lasting = (later[at] / matched[peaks])[segment[at] == segment[peaks]]
    return float(min(np.minimum(*sides).max(), np.median(lasting) if len(lasting) else np.inf))
