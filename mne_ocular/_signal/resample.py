"""Short FIR filters that change the rate, computed as matrix products over frames.

A product per frame is several times faster than a polyphase loop, and every output depends
on a bounded stretch of input, so chunks with margins give the same result as the whole.
"""

from dataclasses import dataclass
from functools import lru_cache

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
# Multiplications in one product. BLAS runs small ones in the cache, without repacking them.
_SMALL_PRODUCT = 500_000


def decimated_samples(duration_s: float) -> int:
    """The number of decimated samples nearest to a duration."""
    return round(duration_s * DECIMATED_HZ)


def window_length(duration_s: float) -> int:
    """The odd number of decimated samples whose first and last lie about this far apart."""
    return 2 * decimated_samples(duration_s / 2) + 1


def mirror(x: Floats, before: int, after: int) -> Floats:
    """Extend the last axis by reflection, which keeps offsets out of any filter's output."""
    n_times = x.shape[-1]
    if max(before, after) <= n_times:
        left, right = x[..., :before], x[..., n_times - after :]
        return np.concatenate([left[..., ::-1], x, right[..., ::-1]], axis=-1)
    index = np.arange(-before, n_times + after) % (2 * n_times)
    return x[..., np.minimum(index, 2 * n_times - 1 - index)]


def _inner_frames(x: Floats, matrix: Floats) -> Floats:
    """Map each frame but the first and last, with its neighbours, through ``(3 * n_in, n)``."""
    n_in, n = len(matrix) // 3, matrix.shape[1]
    used = np.flatnonzero(matrix.any(axis=1))
    first, width = used[0], used[-1] + 1 - used[0]
    # The rows are laid end to end for the products; what spans two rows is dropped.
    out = np.empty((x.size // n_in, n))
    cuts = sliding_window_view(x.ravel()[first:], width)[::n_in][: len(out) - 2]
    # BLAS takes cuts that do not overlap as they lie, so go through them in a few turns.
    n_turns, weights, inner = -(-width // n_in), matrix[first : first + width], out[1:-1]
    batch = (-1, max(_SMALL_PRODUCT // weights.size, 1), n_turns)
    done = len(cuts) - len(cuts) % (batch[1] * n_turns)
    source, target = (a[:done].reshape(*batch, a.shape[1]).swapaxes(1, 2) for a in (cuts, inner))
    np.matmul(source, weights, out=target)
    for turn in range(done, done + n_turns):
        np.matmul(cuts[turn::n_turns], weights, out=inner[turn::n_turns])
    return out.reshape(len(x), -1)[:, n:-n]


def _by_frames(x: Floats, matrix: Floats, n_out: int) -> Floats:
    """The first ``n_out`` outputs for rows of any length, mirrored at both ends."""
    if not len(x):
        return np.zeros((0, n_out))
    n_in = len(matrix) // 3
    return _inner_frames(mirror(x, n_in, n_in + -x.shape[1] % n_in), matrix)[:, :n_out]


def correlate(x: Floats, kernel: Floats, step: int = 1) -> Floats:
    """Slide a centred kernel of odd length along each row; keep every ``step``-th output."""
    half = len(kernel) // 2
    n_in = -(-max(half, 16) // step) * step
    matrix = np.zeros((3 * n_in, n_in // step))
    columns = np.arange(n_in // step)
    matrix[n_in + columns * step + np.arange(-half, half + 1)[:, None], columns] = kernel[:, None]
    return _by_frames(x, matrix, -(-x.shape[1] // step))


def gaussian_kernel(sigma_s: float, half: int) -> Floats:
    """A Gaussian kernel for the decimated data, of ``2 * half + 1`` samples that sum to one."""
    kernel = signal.windows.gaussian(2 * half + 1, sigma_s * DECIMATED_HZ)
    return kernel / kernel.sum()


def _interpolator(n_in: int, n_out: int, frame_s: float, cutoff_hz: float) -> Floats:
    inputs = (np.arange(-n_in, 2 * n_in) + 0.5) / n_in
    lag_s = frame_s * (inputs[:, None] - (np.arange(n_out) + 0.5) / n_out)
    inside = np.maximum(1 - (lag_s / _HALF_LENGTH_S) ** 2, 0)
    matrix = np.sinc(2 * cutoff_hz * lag_s) * np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
    return matrix / matrix.sum(axis=0)


@dataclass(frozen=True, eq=False)
class Resampler:
    """Between a recording's rate and the decimated rate. Get one from :func:`resampler`."""

    frame: int  # samples of the recording per DECIMATED_FRAME decimated samples
    rate: float  # the exact decimated rate, within 3% of DECIMATED_HZ from 100 Hz up
    _down: Floats
    _up: Floats

    def down(self, x: Floats) -> Floats:
        return _by_frames(x, self._down, -(-x.shape[1] * DECIMATED_FRAME // self.frame))

    def down_inner(self, x: Floats) -> Floats:
        """The same for whole frames, of which the first and last are only margins."""
        return _inner_frames(x, self._down)

    def up(self, decimated: Floats, n_times: int) -> Floats:
        return _by_frames(decimated, self._up, n_times)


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
