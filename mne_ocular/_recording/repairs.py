"""What methods read where a channel fails or the gain differs, and what is written there.

A failing channel is replaced by its prediction from the others, and all are brought to one gain.
So a method always sees the channels that it was fitted on, and needs to know nothing of this.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain

import numpy as np

from .._signal.prediction import changes_of, completion, covariance_with_gaps
from .._signal.resample import resampler
from .._typing import Floats, Ints
from .health import Health
from .reader import Reader, Span
from .reference import sums_to_zero
from .scan import JUMPING
from .spans import length_of, without

_LEVEL_S = 0.1  # a stand-in takes over at the channel's mean over this: whole cycles of mains
_SAMPLE_S, _PIECE_S = 200.0, 10.0  # what a covariance is measured on, for each set of failures
_REFERENCE_S = 2.0

Lost = tuple[int, ...]  # rows of the methods' arrays


@dataclass(frozen=True, eq=False)
class Section:
    """Samples in which the same channels fail, at one gain."""

    span: Span
    lost: Lost
    gains: Floats
    shift: Floats | float = 0.0  # keeps every row continuous with the section before
    is_centred: bool = False  # whether the picks sum to zero here, with or without the lost ones


class Repairs:
    """The sections of a recording, with the reader's channels among all the ``names``."""

    def __init__(
        self, reader: Reader, health: Health, names: Sequence[str], n_picks: int, gains: Floats
    ) -> None:
        self._n_rows, self._n_picks = len(names), n_picks
        self._rows: Ints = np.array([names.index(name) for name in reader.names])
        self._picks = self._rows[self._rows < n_picks]
        absent = set(range(len(names))) - set(self._rows.tolist())
        # A sensor that only jumps is cleaned throughout.
        self._broken = absent | {names.index(f.name) for f in health.failures if f.state != JUMPING}
        self._starts = {span[:2] for span in health.spans}
        failing = {names.index(f.name): health.failing(f.name) for f in health.failures}
        borders = [Span(row, at, at) for row, *ends in chain(*failing.values()) for at in ends]
        self._spans = without(health.spans, borders)
        lost = [absent.copy() for _ in self._spans]
        for row, spans in failing.items():
            for index in chain(*map(self._overlapping, spans)):
                lost[index].add(row)
        by_row = np.ones((len(gains), len(names)))
        by_row[:, self._rows] = gains
        self._sections = [
            Section(span, tuple(sorted(rows)), by_row[bisect_right(health.gain_changes, span)])
            for span, rows in zip(self._spans, lost, strict=True)
        ]

    def _overlapping(self, span: Span) -> range:
        first = bisect_right(self._spans, span[:2], key=lambda own: (own.row, own.stop))
        return range(first, bisect_left(self._spans, (span.row, span.stop)))

    def within(self, span: Span) -> Iterator[Section]:
        """The sections that overlap a span, cut to it."""
        for index in self._overlapping(span):
            yield replace(self._sections[index], span=span.widened(0, self._spans[index]))

    def working(self, reader: Reader, section: Section) -> Floats:
        """A section's samples at the common gain, with zeros for the lost channels."""
        data = np.zeros((self._n_rows, section.span.n_times))
        data[self._rows] = reader.read(section.span)
        data[list(section.lost)] = 0
        return data / section.gains[:, None]

    def measure_covariance(self, reader: Reader, spans: Sequence[Span]) -> Floats:
        """How the channels change together in these spans, while they work."""
        pieces: dict[Lost, list[Section]] = defaultdict(list)
        for section in (section for span in spans for section in self.within(span)):
            parts = section.span.cut(int(_PIECE_S * reader.sfreq))
            pieces[section.lost] += [replace(section, span=part) for part in parts]
        groups, down = {}, resampler(reader.sfreq).down
        total = length_of(spans) / reader.sfreq
        for lost, sections in pieces.items():
            seconds = total if lost else length_of(s.span for s in sections) / reader.sfreq
            chosen = sections[:: max(int(seconds // _SAMPLE_S), 1)]
            groups[lost] = np.hstack([changes_of(down(self.working(reader, s))) for s in chosen])
        return covariance_with_gaps(groups)

    def settle(self, reader: Reader, covariance: Floats, *, is_average: bool) -> None:
        """Choose the predictions, and join them to the channels without a step."""
        self.covariance = covariance
        averaged = is_average & (np.arange(self._n_rows) < self._n_picks)
        self._completion = lru_cache(maxsize=16)(
            lambda lost: completion(covariance, np.isin(np.arange(self._n_rows), lost), averaged)
        )
        for i, section in enumerate(self._sections):
            is_first = section.span[:2] in self._starts
            shift = 0.0 if is_first else self._shift(reader, self._sections[i - 1], section)
            is_centred = is_average and self._is_centred(reader, section)
            self._sections[i] = replace(section, shift=shift, is_centred=is_centred)

    def _shift(self, reader: Reader, old: Section, new: Section) -> Floats:
        """The channels that work on both sides of a border say how all change across it."""
        border = Span(new.span.row, new.span.start, new.span.start)
        both, shift = self._completion(tuple(sorted({*old.lost, *new.lost}))), old.shift
        for section, sign in (old, 1), (new, -1):
            near = border.widened(round(_LEVEL_S * reader.sfreq), section.span)
            level = self.working(reader, replace(section, span=near)).mean(axis=1, keepdims=True)
            shift = shift + sign * (self._completion(section.lost) - both) @ level
        return np.asarray(shift)

    def _is_centred(self, reader: Reader, section: Section) -> bool:
        is_working = ~np.isin(self._picks, section.lost)
        if is_working.sum() == self._n_picks:
            return False  # the estimate sums to zero already
        excerpt = next(section.span.cut(int(_REFERENCE_S * reader.sfreq)))
        data = reader.read(excerpt, len(self._picks))
        return sums_to_zero(data) or sums_to_zero(data[is_working])

    def read(self, reader: Reader, span: Span) -> Floats:
        """All rows of an unbroken span, as a method is to see them."""
        data = np.zeros((self._n_rows, span.n_times))
        for section in self.within(span):
            samples = self.working(reader, section)
            if section.lost:
                samples = self._completion(section.lost) @ samples
            first = section.span.start - span.start
            data[:, first : first + samples.shape[1]] = samples + section.shift
        return data

    def outgoing(self, section: Section) -> Floats:
        """The matrix from an estimate on all picks to what is taken from the reader's picks."""
        unchanged = [row for row in section.lost if row in self._broken]
        is_working = ~np.isin(np.arange(self._n_picks), unchanged)
        matrix = np.diag(is_working * 1.0)
        if section.is_centred:
            matrix[np.ix_(is_working, is_working)] -= 1 / is_working.sum()
        return section.gains[self._picks, None] * matrix[self._picks]
