"""A recording before and after cleaning, a few minutes at a time so that any length fits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import ceil

import numpy as np

from .._recording.reader import Span
from .._recording.spans import common
from .._signal.covariance import robust_sd
from .._signal.resample import DECIMATED_HZ, correlate, gaussian_kernel, resampler
from .._typing import Bools, Floats, Ints

SECTION_S = 300.0  # long enough to hold dozens of blinks
STRIDE = 4  # the search works at 20 Hz, on the means of so many decimated samples


def in_sections(spans: Sequence[Span], sfreq: float) -> list[list[Span]]:
    """The spans in groups of about equal length. None is cut."""
    lengths = np.array([span.n_times for span in spans])
    n_sections = ceil(lengths.sum() / (SECTION_S * sfreq))
    groups: dict[int, list[Span]] = {}
    for span, middle in zip(spans, np.cumsum(lengths) - lengths / 2, strict=True):
        groups.setdefault(int(middle * n_sections / lengths.sum()), []).append(span)
    return list(groups.values())


@dataclass(frozen=True, eq=False)
class Section:
    """Unbroken spans at about 80 Hz, laid end to end."""

    spans: Sequence[Span]
    sfreq: float  # of the recording, which the spans count in
    edges: Ints  # where each span starts in the arrays, and where the last one stops
    before: Floats  # the cleaned channels, and then the EOG
    removed: Floats  # from the cleaned channels

    @classmethod
    def of(cls, spans: list[Span], sfreq: float, parts: list[tuple[Floats, Floats]]) -> "Section":
        """From each span's ``before`` and ``removed``."""
        edges = np.cumsum([0, *(before.shape[1] for before, _ in parts)])
        return cls(spans, sfreq, edges, *map(_end_to_end, zip(*parts, strict=True)))

    def on(self, rows: Ints) -> "Section":
        """Only these channels, which are in order."""
        if len(rows) == len(self.before):
            return self
        cleaned = rows[rows < len(self.removed)]
        return replace(self, before=self.before[rows], removed=self.removed[cleaned])

    @property
    def rate(self) -> float:
        return resampler(self.sfreq).rate

    @cached_property
    def coarse(self) -> tuple[Floats, Floats]:
        """``before`` and ``removed`` at 20 Hz."""
        return coarsened(self.before), coarsened(self.removed)

    def outside(self, columns: Ints, before_s: float, after_s: float) -> Bools:
        """Mark the columns that lie further than this from those given."""
        is_far = np.ones(self.edges[-1], bool)
        is_far[(columns[:, None] + lags(before_s, after_s, self.rate)).clip(0, len(is_far) - 1)] = 0
        return is_far

    def within(self, spans: Sequence[Span]) -> Bools:
        """Mark the columns that lie in these spans of the recording."""
        is_inside = np.zeros(self.edges[-1], bool)
        for own, first in zip(self.spans, self.edges, strict=False):
            for span in common([own], [span for span in spans if span.row == own.row]):
                start, stop = first + (np.array(span[1:]) - own.start) * self.rate / self.sfreq
                is_inside[int(start) : max(int(stop), int(start) + 1)] = True
        return is_inside

    def has_room(self, columns: Ints, room_s: float) -> Bools:
        """Whether each column lies at least this far inside its span."""
        room = round(room_s * self.rate)
        first, last = self._span_of(columns - room), self._span_of(columns + room)
        return np.asarray(first == last)

    def locate(self, columns: Ints) -> tuple[Ints, Ints]:
        """The row and the sample of the recording for each column."""
        index = self._span_of(columns)
        rows, starts, stops = np.array(self.spans)[index].T
        samples = starts + (columns - self.edges[index] + 0.5) * self.sfreq / self.rate
        return rows, np.minimum(samples.astype(int), stops - 1)

    def _span_of(self, columns: Ints) -> Ints:
        return np.searchsorted(self.edges, columns, side="right") - 1


def _end_to_end(parts: Sequence[Floats]) -> Floats:
    """Each part starts at the level where the one before ends, so that filters meet no step."""
    steps = [a[:, -1:] - b[:, :1] for a, b in pairwise(parts)]
    later = [part + shift for part, shift in zip(parts[1:], np.cumsum(steps, 0), strict=True)]
    return np.hstack([parts[0], *later]) if later else parts[0]


def coarsened(x: Floats) -> Floats:
    """The means of every ``STRIDE`` columns."""
    whole = x[:, : x.shape[1] // STRIDE * STRIDE]
    return whole.reshape(len(x), -1, STRIDE) @ np.full(STRIDE, 1 / STRIDE)


def band(fast_s: float, slow_s: float, stride: int = STRIDE) -> Floats:
    """A kernel that passes what lies between two Gaussians, for every ``stride``-th sample."""
    half = ceil(2.5 * slow_s * DECIMATED_HZ / stride)
    return gaussian_kernel(fast_s / stride, half) - gaussian_kernel(slow_s / stride, half)


def filtered(trace: Floats, kernel: Floats) -> Floats:
    return correlate(trace[None], kernel)[0]


def lags(before_s: float, after_s: float, rate: float) -> Ints:
    return np.arange(-round(before_s * rate), round(after_s * rate) + 1)


def cuts(data: Floats, columns: Ints, lags: Ints) -> Floats:
    """``(..., n_columns, n_lags)``: the data around some columns."""
    return data.take(columns[:, None] + lags, axis=-1, mode="clip")


def median(x: Floats) -> Floats:
    """Along the last axis. On these short rows, sorting is several times faster than NumPy's."""
    ordered, n = np.sort(x), x.shape[-1]
    return (ordered[..., (n - 1) // 2] + ordered[..., n // 2]) / 2


def usual_size(data: Floats) -> Floats:
    """Each row's standard deviation, such that blinks and pops hardly move it.

    It is infinite for a flat row, which then drops out of whatever is divided by it.
    """
    size = robust_sd(data)
    return np.where(size > 0, size, np.inf)
