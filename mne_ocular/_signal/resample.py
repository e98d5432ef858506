"""Short FIR filters that change the rate, computed as matrix products over frames.

A product per frame is several times faster than a polyphase loop, and every output depends
on a bounded stretch of input, so chunks with margins give the same result as the whole.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import gcd

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from .._typing import Floats

# Eye activity lies below 30 Hz, so all work on it is done on data decimated to about this rate.
DECIMATED_HZ = 80.0
DECIMATED_FRAME = 16  # decimated samples per frame
# With this cutoff and length the decimated data are flat to 28 Hz and 60 dB down at 50 Hz mains.
_CUTOFF_HZ = 38.0
_HALF_LENGTH_S = 0.09
_KAISER_BETA = 5.7
_GROUP_VALUES = 2**18  # 2 MB: so many stay in the processor's cache from one step to the next
_WINDOWS_PER_PRODUCT = 160  # measured: BLAS is fastest on small products
_OUTPUTS_PER_HOP = 16  # measured: with fewer BLAS is slow, and with more it multiplies many zeros


def decimated_samples(duration_s: float) -> int:
    """The number of decimated samples nearest to a duration."""
    return round(duration_s * DECIMATED_HZ)


def window_length(duration_s: float) -> int:
    """The odd number of decimated samples whose first and last lie about this far apart."""
    return 2 * decimated_samples(duration_s / 2) + 1


def with_reflections(x: Floats, before: int, after: int) -> list[Floats]:
    """What :func:`mirror` joins: the samples before ``x``, itself, and those after it."""
    n_times = x.shape[-1]
    if max(before, after) <= n_times:
        return [x[..., :before][..., ::-1], x, x[..., n_times - after :][..., ::-1]]
    index = np.r_[-before:0, n_times : n_times + after] % (2 * n_times)
    outside = x[..., np.minimum(index, 2 * n_times - 1 - index)]
    return [outside[..., :before], x, outside[..., before:]]


def mirror(x: Floats, before: int, after: int) -> Floats:
    """Extend the last axis by reflection, which keeps offsets out of any filter's output."""
    return np.concatenate(with_reflections(x, before, after), axis=-1)


@dataclass(frozen=True, eq=False)
class _Filter:
    """Every ``hop`` samples give a few outputs, which are a window of samples times ``weights``."""

    weights: Floats  # (width, n_outputs)
    hop: int
    lead: int  # samples by which a window begins before its hop

    def mirrored(self, x: Floats, n_out: int) -> Floats:
        """The first ``n_out`` outputs for rows of any length, mirrored at both ends."""
        width, n_outputs = self.weights.shape
        n_hops = -(-x.shape[1] // self.hop) + (width - 1) // self.hop
        out, after = np.empty((len(x), n_hops * n_outputs)), n_hops * self.hop - x.shape[1]
        n_rows = max(_GROUP_VALUES // max(x.shape[1], 1), 1)
        for rows in (slice(first, first + n_rows) for first in range(0, len(x), n_rows)):
            self._fill(out[rows], mirror(x[rows], self.lead, after - self.lead).ravel())
        return out[:, :n_out]

    def _fill(self, out: Floats, samples: Floats) -> None:
        """From rows that are laid end to end. The caller drops what spans two rows."""
        width, n_outputs = self.weights.shape
        windows = sliding_window_view(samples, width)[:: self.hop]
        out = out.reshape(-1, n_outputs)[: len(windows)]
        # BLAS takes windows that do not overlap as they lie, so go through them in a few turns.
        n_turns = -(-width // self.hop)
        batch = (-1, _WINDOWS_PER_PRODUCT, n_turns)
        done = len(windows) - len(windows) % (_WINDOWS_PER_PRODUCT * n_turns)
        source, target = (
            a[:done].reshape(*batch, a.shape[1]).swapaxes(1, 2) for a in (windows, out)
        )
        if n_outputs < self.hop:  # measured: transposed, such a product is a tenth faster
            target[:] = (self.weights.T @ source.swapaxes(2, 3)).swapaxes(2, 3)
        else:
            np.matmul(source, self.weights, out=target)
        for turn in range(done, done + n_turns):
            np.matmul(windows[turn::n_turns], self.weights, out=out[turn::n_turns])


def correlate(x: Floats, kernel: Floats, step: int = 1) -> Floats:
    """Slide a centred kernel of odd length along each row; keep every ``step``-th output."""
    outputs = np.arange(_OUTPUTS_PER_HOP)
    weights = np.zeros(((_OUTPUTS_PER_HOP - 1) * step + len(kernel), _OUTPUTS_PER_HOP))
    weights[outputs * step + np.arange(len(kernel))[:, None], outputs] = kernel[:, None]
    sliding = _Filter(weights, _OUTPUTS_PER_HOP * step, len(kernel) // 2)
    return sliding.mirrored(x, -(-x.shape[1] // step))


def gaussian_kernel(sigma_s: float, half: int) -> Floats:
    """A Gaussian kernel for the decimated data, of ``2 * half + 1`` samples that sum to one."""
    kernel = signal.windows.gaussian(2 * half + 1, sigma_s * DECIMATED_HZ)
    return kernel / kernel.sum()


def _interpolator(n_in: int, n_out: int, frame_s: float, cutoff_hz: float) -> _Filter:
    """A windowed sinc that turns a frame of ``n_in`` samples into one of ``n_out``."""
    inputs = (np.arange(-n_in, 2 * n_in) + 0.5) / n_in
    lag_s = frame_s * (inputs[:, None] - (np.arange(n_out) + 0.5) / n_out)
    inside = np.maximum(1 - (lag_s / _HALF_LENGTH_S) ** 2, 0)
    matrix = np.sinc(2 * cutoff_hz * lag_s) * np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
    # If both halves of a frame have the same weights, a hop of one half multiplies fewer zeros.
    n_hops = gcd(n_in, n_out, 2)
    weights = (matrix / matrix.sum(axis=0))[:, : n_out // n_hops]
    first, last = np.flatnonzero(weights.any(axis=1))[[0, -1]].tolist()
    return _Filter(weights[first : last + 1].copy(), n_in // n_hops, n_in - first)


@dataclass(frozen=True, eq=False)
class Resampler:
    """Between a recording's rate and the decimated rate. Get one from :func:`resampler`."""

    frame: int  # samples of the recording per DECIMATED_FRAME decimated samples
    rate: float  # the exact decimated rate, within 3% of DECIMATED_HZ from 100 Hz up
    _down: _Filter
    _up: _Filter

    def down(self, x: Floats) -> Floats:
        return self._down.mirrored(x, -(-x.shape[1] * DECIMATED_FRAME // self.frame))

    def down_inner(self, x: Floats, out: Floats) -> None:
        """The same into ``out``, for whole frames of which the first and last are only margins."""
        weights, hop, lead = self._down.weights, self._down.hop, self._down.lead
        windows = sliding_window_view(x[:, self.frame - lead :], len(weights), axis=1)[:, ::hop]
        hops = out.reshape(len(out), -1, weights.shape[1]).swapaxes(0, 1)
        np.matmul(windows.swapaxes(0, 1)[: len(hops)], weights, out=hops)

    def up(self, decimated: Floats, n_times: int) -> Floats:
        return self._up.mirrored(decimated, n_times)


@lru_cache(maxsize=8)
def resampler(sfreq: float) -> Resampler:
    frame = max(round(sfreq * DECIMATED_FRAME / DECIMATED_HZ), 1)
    frame_s, cutoff_hz = frame / sfreq, min(_CUTOFF_HZ, 0.475 * sfreq)
    return Resampler(
        frame,
        DECIMATED_FRAME / frame_s,
        _interpolator(frame, DECIMATED_FRAME, frame_s, cutoff_hz),
        _interpolator(DECIMATED_FRAME, frame, frame_s, cutoff_hz),
    )
