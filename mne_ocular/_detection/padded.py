"""Segments of the decimated data laid end to end, so that one pass serves a thousand epochs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .._signal.resample import decimated_samples, with_reflections
from .._typing import Bools, Floats, Ints

PAD = decimated_samples(0.8)  # mirrored on each side of a segment: more than any kernel reaches


@dataclass(frozen=True, eq=False)
class PaddedSegments:
    data: Floats
    inside: Bools  # False in the padding

    @classmethod
    def of(cls, segments: Sequence[Floats]) -> "PaddedSegments":
        pieces = [piece for x in segments for piece in with_reflections(x, PAD, PAD)]
        is_inside = np.tile([False, True, False], len(segments))
        return cls(np.hstack(pieces), np.repeat(is_inside, [x.shape[1] for x in pieces]))

    @property
    def segment(self) -> Ints:
        """For each sample, a number that is the same only within one segment."""
        return np.cumsum(~self.inside)

    def spread(self, rows: Sequence[Floats]) -> Floats:
        """Each segment's rows at their place, with zeros in the padding."""
        spread = np.zeros((len(rows[0]), len(self.inside)))
        spread[:, self.inside] = np.hstack(rows)
        return spread

    def at(self, samples: Ints, kernel: Floats) -> Floats:
        """The output of a centred kernel at a few samples, on every channel."""
        return windows(self.data, samples, len(kernel) // 2) @ kernel


def highest_near(x: Floats, inside: Bools, samples: Ints, reach: int) -> Ints:
    """The highest value outside the padding, within ``reach`` of each of these samples."""
    cut = np.where(windows(inside, samples, reach), windows(x, samples, reach), -np.inf)
    return samples - reach + cut.argmax(axis=1)


def around(samples: Ints, reach: int, n_times: int) -> Bools:
    """Mark all within ``reach`` of these samples."""
    marks = np.zeros(n_times, bool)
    marks[samples] = True
    return ndimage.maximum_filter1d(marks, 2 * reach + 1)


def windows(x: NDArray[Any], samples: Ints, half: int) -> NDArray[Any]:
    """Cut ``(..., len(samples), 2 * half + 1)`` around samples, from the last axis."""
    return np.take(x, samples[:, None] + np.arange(-half, half + 1), axis=-1)
