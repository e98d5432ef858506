"""Tell the joins in a recording from saccades. The gaze steps at both.

The network sees too few traces to notice that at a join all channels jump, each its own way. So
this one decision has a fitted model: the covariance of the changes from sample to sample.
"""

import numpy as np

from .._signal.covariance import clipped_covariance, regularized, thinned
from .._typing import Bools, Floats, Ints
from .background import Sample
from .blink_fit import LOADING
from .padded import PaddedSegments, windows

# Outside the eyes' patterns, a splice has 6 to 16 times the usual power. A saccade has 1 to 4
# times, plus a share of its own, since patterns are never exact. Measured on spliced real data.
_SPLICE_POWER, _PATTERN_MISFIT = 4.5, 0.3
_AROUND = 12  # samples to either side, which give the usual power
_MIN_FREE = 6  # in fewer dimensions, the background alone varies that much


def sharp_whitener(sample: Sample, event_free: Bools) -> Floats:
    samples, data = thinned(np.flatnonzero(event_free)), sample.padded.data
    sharp = (data[:, samples + 1] - data[:, samples]) / sample.noise_sd[:, None]
    loading = LOADING + len(data) / len(samples)
    cov = regularized(clipped_covariance(sharp), loading, scale=np.median, floor=1e-6)
    return np.linalg.inv(np.linalg.cholesky(cov)) / sample.noise_sd


def are_splices(padded: PaddedSegments, peaks: Ints, patterns: Floats, whitener: Floats) -> Bools:
    """Which of the steps at these samples are joins."""
    if len(patterns) - patterns.shape[1] < _MIN_FREE or not len(peaks):
        return np.zeros(len(peaks), bool)
    white = np.tensordot(whitener, np.diff(windows(padded.data, peaks, _AROUND)), 1)
    inside = (np.tensordot(np.linalg.qr(whitener @ patterns)[0].T, white, 1) ** 2).sum(axis=0)
    outside = (white**2).sum(axis=0) - (1 + _PATTERN_MISFIT) * inside
    at_the_step = outside[:, _AROUND - 2 : _AROUND + 2].max(axis=1)
    return at_the_step > _SPLICE_POWER * np.median(outside, axis=1)
