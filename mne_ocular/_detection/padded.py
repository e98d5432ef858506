"""Segments of the decimated data laid end to end, so that one pass serves a thousand epochs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._signal.resample import mirror
from .._typing import Bools, Floats, Ints

PAD = 64  # mirrored samples on each side of a segment: more than any detector looks ahead
_WORTH_A_CALL = 500  # values: from this many, one product per window is faster than a copy of all


@dataclass(frozen=True, eq=False)
class PaddedSegments:
    data: Floats
    inside: Bools  # False in the padding

    @classmethod
    def of(cls, segments: Sequence[Floats]) -> "PaddedSegments":
        padded = [mirror(decimated, PAD, PAD) for decimated in segments]
        inside = [np.pad(np.ones(decimated.shape[1], bool), PAD) for decimated in segments]
        return cls(padded[0] if len(padded) == 1 else np.hstack(padded), np.concatenate(inside))

    def at(self, samples: Ints, kernel: Floats) -> Floats:
        """The output of a centred kernel at a few samples, on every channel."""
        half = len(kernel) // 2
        if len(self.data) * len(kernel) < _WORTH_A_CALL or not len(samples):
            return windows(self.data, samples, half) @ kernel
        return np.transpose(
            [self.data[:, i - half : i + half + 1] @ kernel for i in samples.tolist()]
        )


def untied(trace: Floats, inside: Bools, level: float) -> Floats:
    """Lower the padding by a trifle, or rounding would choose between a peak and its image."""
    return trace - 1e-6 * level * ~inside


def windows(x: NDArray[Any], samples: Ints, half: int) -> NDArray[Any]:
    """Cut ``(..., len(samples), 2 * half + 1)`` around samples, from the last axis."""
    if x.ndim == 1 or len(x) < 4:
        return x[..., samples[:, None] + np.arange(-half, half + 1)]
    return sliding_window_view(x, 2 * half + 1, axis=-1)[..., samples - half, :]
