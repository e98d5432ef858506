"""Tell the joins in a recording from saccades. The gaze steps at both.

The network sees too few traces to notice that at a join all channels jump, each its own way. So
this one decision has a fitted model: the covariance of the changes from sample to sample.
"""

import numpy as np

from .._signal.covariance import clipped_covariance, covariance, regularized, thinned
from .._typing import Bools, Floats, Ints
from .background import Sample
from .blink_fit import LOADING
from .closures import EDGE
from .padded import PaddedSegments, windows

# Outside the eyes' patterns, a splice has 6 to 16 times the usual power. A saccade has 1 to 4
# times, plus a share of its own, since patterns are never exact. Measured on spliced real data.
_SPLICE_POWER, _PATTERN_MISFIT = 5.0, 0.3
_MIN_FREE = 6  # in fewer dimensions, the background alone varies that much


def sharp_whitener(sample: Sample, event_free: Bools, peaks: Ints) -> Floats:
    """It also evens out what the steps at ``peaks`` share: the gaze, and the spike potential."""
    samples, data = thinned(np.flatnonzero(event_free) * 1.0).astype(int), sample.padded.data
    sharp = (data[:, samples + 1] - data[:, samples]) / sample.noise_sd[:, None]
    loading = LOADING + len(data) / len(samples)
    cov = regularized(clipped_covariance(sharp), loading, scale=np.median, floor=1e-6)
    whitener = np.linalg.inv(np.linalg.cholesky(cov)) / sample.noise_sd
    at_steps = whitener @ np.diff(windows(data, peaks, 3)).reshape(len(data), -1)
    powers, axes = (x[..., -3:] for x in np.linalg.eigh(covariance(at_steps)))
    return whitener - axes * (1 - np.maximum(powers, 1) ** -0.5) @ axes.T @ whitener


def not_spliced(padded: PaddedSegments, peaks: Ints, patterns: Floats, whitener: Floats) -> Floats:
    """For the steps at these samples, from 0 for a join to 1 for none."""
    if len(patterns) - patterns.shape[1] < _MIN_FREE or not len(peaks):
        return np.ones(len(peaks))
    white = np.tensordot(whitener, np.diff(windows(padded.data, peaks, EDGE)), 1)
    inside = (np.tensordot(np.linalg.qr(whitener @ patterns)[0].T, white, 1) ** 2).sum(axis=0)
    outside = (white**2).sum(axis=0) - (1 + _PATTERN_MISFIT) * inside
    at_the_step = outside[:, EDGE - 2 : EDGE + 2].max(axis=1)
    usual = np.abs(np.median(outside, axis=1)) + 1e-300
    return np.clip(_SPLICE_POWER - at_the_step / usual, 0, 1)
