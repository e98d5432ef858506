"""The band in which blinks lie, and each channel's background in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._signal.covariance import robust_sd
from .._signal.resample import correlate, decimated_samples, gaussian_kernel
from .._typing import Bools, Floats
from .padded import PaddedSegments

# The matched filter for blinks: a difference of Gaussians that passes 1.5 to 7 Hz.
_HALF_KERNEL = decimated_samples(0.4)
BLINK_KERNEL = gaussian_kernel(0.025, _HALF_KERNEL) - gaussian_kernel(0.15, _HALF_KERNEL)
STRIDE = 3  # its output is smooth enough to be kept at every third sample
_FAST_KERNEL = np.append(np.poly(np.ones(3)), 0)  # the third difference, which peaks near 30 Hz
_FAST_SAMPLES = 800  # give its level to 5%
_MAX_TILT = 2.0  # tuned: a channel's slow over its fast activity, against the typical channel's

_SHUNNED = 100.0  # not tuned: any power far above the background's, which is 1, will do


@dataclass(frozen=True, eq=False)
class Sample:
    """The data that the eyes' patterns are learned from."""

    padded: PaddedSegments
    matched: Floats  # every STRIDE-th output of the matched filter, in units of noise_sd
    noise_sd: Floats  # (n_channels,): the background of that output
    shunned: Floats | float = 0.0  # a covariance to add to the background, for filters blind to it

    @classmethod
    def of(cls, segments: Sequence[Floats]) -> "Sample":
        padded = PaddedSegments.of(segments)
        matched = correlate(padded.data, BLINK_KERNEL, STRIDE)
        noise_sd = _levels(padded, matched[:, padded.inside[::STRIDE]])
        return cls(padded, matched / noise_sd[:, None], noise_sd)

    def shunning_the_mean(self, rows: Bools) -> "Sample":
        """For an average reference that lacks channels, which were mostly left out for a fault.

        The others' mean is then a copy of those, and a filter that leans on it fails when they do.
        """
        shared = rows / self.noise_sd
        return replace(self, shunned=_SHUNNED * np.outer(shared, shared) / (shared @ shared))

    @property
    def inside(self) -> Bools:
        """Which columns of ``matched`` are no padding."""
        return self.padded.inside[::STRIDE]


def _levels(padded: PaddedSegments, matched: Floats) -> Floats:
    levels = robust_sd(matched)
    # Where blinks never pause they set the level, but they hardly raise the fast activity.
    samples = np.flatnonzero(padded.inside)
    samples = samples[:: max(len(samples) // _FAST_SAMPLES, 1)]
    fast = robust_sd(padded.at(samples, _FAST_KERNEL))
    if len(levels) > 3 and fast.all():
        levels = np.minimum(levels, _MAX_TILT * np.median(levels / fast) * fast)
    # The floor serves channels that are flat most of the time, or free of noise.
    levels = np.maximum(levels, 1e-3 * np.abs(matched).max(axis=1))
    return np.where(levels > 0, levels, 1.0)
