"""Where a recording can be cleaned, and where it can be learned from."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .reader import Reader, Span, own_annotations

JOIN = re.compile(r"^edge|boundary$|^new segment", re.IGNORECASE)
_SKIP = re.compile(r"^bad_acq_skip", re.IGNORECASE)
# A user's BAD_blink marks exactly what there is to learn from.
_BAD = re.compile(r"^bad(?!.*(blink|eog|eye|saccad|ocular))", re.IGNORECASE)
_NAMED = 4  # places in a message


def without(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    """What is left of spans around holes. An empty hole splits a span in two."""
    by_row = defaultdict(list)
    for hole in sorted(holes):
        by_row[hole.row].append(hole[1:])
    bounds = {row: np.array(pairs) for row, pairs in by_row.items()}
    left = []
    for row, start, stop in spans:
        pairs = bounds.get(row, np.zeros((0, 2), int))
        for first, last in pairs[(pairs[:, 0] < stop) & (pairs[:, 1] > start)].tolist():
            if first > start:
                left.append(Span(row, start, first))
            start = max(start, last)
        if start < stop:
            left.append(Span(row, start, stop))
    return left


def _on_rows(times_s: ArrayLike, row_starts_s: Iterable[float], reader: Reader) -> list[Span]:
    """Pairs of a start and a stop, in samples of every row that they touch."""
    spans = []
    for row, zero in enumerate(row_starts_s):
        bounds = np.round((np.asarray(times_s) - zero) * reader.sfreq)
        touching = bounds[(bounds[:, 1] >= 0) & (bounds[:, 0] < reader.n_times)]
        spans += [Span(row, int(start), int(stop)) for start, stop in touching]
    return spans


def _annotated(reader: Reader, label: re.Pattern[str], *, lasting: bool = True) -> list[Span]:
    marks = own_annotations(reader.inst)
    chosen = [i for i, description in enumerate(marks.description) if label.search(description)]
    times = np.column_stack([marks.onset, marks.onset + marks.duration * lasting])[chosen]
    return _on_rows(times, reader.row_onsets(), reader) if chosen else []


def joins(reader: Reader) -> list[Span]:
    """Where annotations say that the samples do not continue."""
    return _annotated(reader, JOIN, lasting=False) + _annotated(reader, _SKIP)


def marked_bad(reader: Reader) -> list[Span]:
    """What the user marked as bad, unless the label names the eyes."""
    return [span for span in _annotated(reader, _BAD) if span.n_times > 0]


def common(spans: Sequence[Span], others: Iterable[Span]) -> list[Span]:
    """The parts of spans that also lie in the others."""
    return without(spans, without(spans, others))


def united(spans: Iterable[Span], gap: float = 0) -> list[Span]:
    """The spans in order, with those of a row that are at most ``gap`` samples apart made one."""
    merged: list[Span] = []
    for span in sorted(spans):
        if merged and merged[-1].row == span.row and span.start - merged[-1].stop <= gap:
            merged[-1] = merged[-1]._replace(stop=max(span.stop, merged[-1].stop))
        else:
            merged.append(span)
    return merged


def length_of(spans: Iterable[Span]) -> int:
    return sum(span.n_times for span in spans)


def in_words(spans: Sequence[Span], reader: Reader) -> str:
    """Where some spans lie, for a message: the first few, and how many more."""
    if reader.is_epochs:
        rows = united(Span(0, span.row, span.row + 1) for span in spans)
        places = [str(a) if b == a + 1 else f"{a} to {b - 1}" for _, a, b in rows]
        lead = "in epoch " if length_of(rows) == 1 else "in epochs "
    else:
        times = [(a / reader.sfreq, b / reader.sfreq) for _, a, b in united(spans, reader.sfreq)]
        places = [f"{a:.1f} s" if b - a < 0.1 else f"{a:.1f} to {b:.1f} s" for a, b in times]
        lead = "at "
    more = f" and in {len(places) - _NAMED} more places" if len(places) > _NAMED else ""
    return lead + ", ".join(places[:_NAMED]) + more


def _row_starts(reader: Reader) -> list[float]:
    if reader.has_made_up_events:  # these would all overlap
        return [row * reader.n_times / reader.sfreq for row in range(reader.n_rows)]
    return reader.row_onsets().tolist()


def as_seconds(spans: Sequence[Span], reader: Reader) -> list[list[float]]:
    """Where spans start and stop, on a time base that cropping and epoching keep."""
    starts = _row_starts(reader) if spans else []
    return [[round(starts[row] + at / reader.sfreq, 3) for at in ends] for row, *ends in spans]


def from_seconds(times: Sequence[Sequence[float]], reader: Reader) -> list[Span]:
    """The inverse of :func:`as_seconds`, for these data or for a part of them."""
    spans = _on_rows(times, _row_starts(reader), reader) if times else []
    return [span for span in spans if span.stop > 0]
