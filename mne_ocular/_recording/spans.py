"""Where a recording can be cleaned, and where it can be learned from."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._threads import one_blas_thread
from .._typing import Bools, Floats, Ints
from .decimated import DecimatedCache
from .reader import Reader, Span

JOIN = re.compile(r"^edge|boundary$|^new segment", re.IGNORECASE)
_SKIP = re.compile(r"^bad_acq_skip", re.IGNORECASE)
# A user's BAD_blink marks exactly what there is to learn from.
_BAD = re.compile(r"^bad(?!.*(blink|eog|eye|saccad|ocular))", re.IGNORECASE)
# Standing still this long is padding or a dropout. On one or two channels it may also be a
# clipped blink, unless the value is zero.
_FLAT_S, _CLIPPED_S = 0.03, 0.25


@dataclass(frozen=True, eq=False)
class Scan:
    spans: list[Span]  # finite on every channel, not flat, and without a join
    varies: Bools  # per channel
    missing: Ints  # per channel: NaN samples at times when some other channel has data
    n_present: int  # samples at which some channel has data
    decimated: DecimatedCache


def runs_of(mask: Bools) -> Ints:
    """Rows of start and stop for each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _flat_runs(data: Floats, sfreq: float) -> Ints:
    same = data[0, 1:] == data[0, :-1]
    still = np.flatnonzero(same)
    if len(still) < 3:
        return np.zeros((0, 2), int)
    same[still] = (data[:, still] == data[:, still + 1]).all(axis=0)
    runs = runs_of(same) + np.array([0, 1])
    is_padding = (len(data) > 2) | ~data[:, runs[:, 0]].any(axis=0)
    shortest = np.maximum(np.where(is_padding, _FLAT_S, _CLIPPED_S) * sfreq, 4)
    return runs[runs[:, 1] - runs[:, 0] >= shortest]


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


def _annotated(reader: Reader, label: re.Pattern[str], *, lasting: bool = True) -> list[Span]:
    marks = reader.inst.annotations
    chosen = (
        [] if marks is None else [i for i, d in enumerate(marks.description) if label.search(d)]
    )
    if not chosen:
        return []
    onsets, durations, spans = marks.onset[chosen], marks.duration[chosen] * lasting, []
    for row, zero in enumerate(reader.row_onsets()):
        starts, stops = (np.round((t - zero) * reader.sfreq) for t in (onsets, onsets + durations))
        inside = (stops >= 0) & (starts < reader.n_times)
        spans += [
            Span(row, int(a), int(b)) for a, b in zip(starts[inside], stops[inside], strict=True)
        ]
    return spans


def learnable(reader: Reader, spans: Sequence[Span]) -> list[Span]:
    """The spans without what the user marked as bad."""
    return without(spans, _annotated(reader, _BAD))


@one_blas_thread()
def scan(reader: Reader) -> Scan:
    """Read everything once, so that no surprise is left for when the data are being changed."""
    n_channels = len(reader.names)
    holes = _annotated(reader, JOIN, lasting=False) + _annotated(reader, _SKIP)
    low, high = np.full(n_channels, np.inf), np.full(n_channels, -np.inf)
    missing, n_present = np.zeros(n_channels, int), 0
    decimated = DecimatedCache(reader)
    overlap = 2 * decimated.frame  # 0.4 s, which also shows the whole of the shortest flat run
    for row in reader.rows():
        for piece in row.cut(reader.piece_length(decimated.frame)):
            data = reader.read(Span(piece.row, piece.start, min(piece.stop + overlap, row.stop)))
            decimated.take(data, piece.start)
            runs = _flat_runs(data, reader.sfreq)
            data = data[:, : piece.n_times]
            with np.errstate(invalid="ignore", over="ignore"):
                broken = ~np.isfinite(np.ones(n_channels) @ data)
            n_present += piece.n_times
            if broken.any():
                _refuse_infinite(data, reader, piece)
                nan = np.isnan(data[:, broken])
                absent = nan.all(axis=0)
                missing += nan[:, ~absent].sum(axis=1)
                n_present -= int(absent.sum())
                runs = np.vstack([runs, runs_of(broken)])
            holes += [Span(piece.row, a, b) for a, b in (runs + piece.start).tolist()]
            if not (high > low).all():
                low = np.fmin(low, np.fmin.reduce(data, axis=1))
                high = np.fmax(high, np.fmax.reduce(data, axis=1))
    return Scan(without(reader.rows(), holes), high > low, missing, n_present, decimated)


def _refuse_infinite(data: Floats, reader: Reader, piece: Span) -> None:
    channels, samples = np.nonzero(np.isinf(data))
    if len(channels):
        where = f"{(piece.start + samples[0]) / reader.sfreq:.3f} s"
        where += f" into epoch {piece.row}" if reader.is_epochs else ""
        raise ValueError(
            f"Channel {reader.names[channels[0]]!r} has an infinite value at {where}. Set such "
            "samples to NaN, or add the channel to info['bads']."
        )
