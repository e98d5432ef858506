"""Read everything once, so that no surprise is left for when the data are being changed."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from math import lcm

import numpy as np

from .._signal.runs import joined, runs_of
from .._signal.vitals import Vitals, VitalsMeter, box_length, boxes_of
from .._threads import on_two_cores, one_blas_thread
from .._typing import Floats, Ints
from .decimated import DecimatedCache
from .failing import merged_stills, still_runs
from .helmet import MEG_TYPES
from .jumps import find_jumps
from .reader import Reader, Span
from .spans import joins

# All channels standing still this long is padding or a dropout. On one or two channels it may
# also be a clipped blink, unless the value is zero.
_FLAT_S, _CLIPPED_S = 0.03, 0.25
_NEAR_JUMP_S, _FAR_FROM_JUMP_S = (1.0, 1.0), (5.0, 20.0)  # before and after; the rest is drift


@dataclass(frozen=True, eq=False)
class Scan:
    holes: list[Span]  # joins, and where all channels are flat
    flat: dict[int, list[Span]]  # by channel
    missing: dict[int, list[Span]]  # the same for NaN
    jumps: dict[int, list[Span]]  # the same for the time around a MEG sensor's jumps
    vitals: Vitals
    decimated: DecimatedCache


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


def _spans(row: Span, runs: Ints) -> list[Span]:
    return [Span(row.row, start, stop) for start, stop in runs.tolist()]


@one_blas_thread()
def scan(reader: Reader, unasked: Collection[str] = (), *, keep_decimated: bool = True) -> Scan:
    """Infinite values are refused, except in the ``unasked`` channels, where they count as NaN."""
    sfreq, box = reader.sfreq, box_length(reader.sfreq)
    holes, decimated = joins(reader), DecimatedCache(reader, is_wanted=keep_decimated)
    flat: dict[int, list[Span]] = defaultdict(list)
    missing: dict[int, list[Span]] = defaultdict(list)
    jumps: dict[int, list[Span]] = defaultdict(list)
    is_meg = np.isin(reader.types, MEG_TYPES)
    meter = VitalsMeter(len(reader.names), reader.n_times // box)
    # Two frames are 0.4 s, which also show the whole of the shortest flat run.
    overlap = -(-2 * decimated.frame // box) * box

    def read(piece: Span) -> tuple[Span, Floats, Floats, Floats]:
        data = reader.read(piece._replace(stop=min(piece.stop + overlap, reader.n_times)))
        decimated.take(data, piece.start)
        return piece, data, *boxes_of(data, box)

    for row in reader.rows():
        stills, gaps = defaultdict(list), defaultdict(list)
        pieces = row.cut(reader.piece_length(lcm(decimated.frame, box)))
        for piece, data, means, steps in on_two_cores(read, pieces, pays=reader.suits_threads):
            meter.take(means[:, : piece.n_times // box], steps[:, : piece.n_times // box])
            holes += _spans(row, _flat_runs(data, sfreq) + piece.start)
            for channel, runs in still_runs(data, steps, sfreq):
                stills[channel].append(runs + piece.start)
            for channel, sample in find_jumps(data, means, is_meg, box, sfreq):
                jumps[channel].append(_around_jump(reader, row, piece.start + sample))
            is_whole = np.isfinite(means).all(axis=1) & np.isfinite(data[:, -box:]).all(axis=1)
            for channel in np.flatnonzero(~is_whole).tolist():
                if reader.names[channel] not in unasked:
                    _refuse_infinite(data[channel], reader, channel, piece)
                gaps[channel].append(runs_of(~np.isfinite(data[channel])) + piece.start)
        for channel, parts in stills.items():
            flat[channel] += _spans(row, merged_stills(np.vstack(parts), sfreq, row.n_times))
        for channel, parts in gaps.items():
            missing[channel] += _spans(row, joined(np.vstack(parts)))
    return Scan(holes, dict(flat), dict(missing), dict(jumps), meter.finish(), decimated)


def _around_jump(reader: Reader, row: Span, sample: int) -> Span:
    """A high-pass spreads a jump over a period of its edge. An amplifier's own does so forward."""
    highpass_hz = reader.inst.info["highpass"]
    reach_s = np.clip(1 / highpass_hz if highpass_hz else 0, _NEAR_JUMP_S, _FAR_FROM_JUMP_S)
    before, after = (reach_s * reader.sfreq).astype(int).tolist()
    return Span(row.row, max(sample - before, row.start), min(sample + after, row.stop))


def _refuse_infinite(trace: Floats, reader: Reader, channel: int, piece: Span) -> None:
    if len(samples := np.flatnonzero(np.isinf(trace))):
        where = f"{(piece.start + samples[0]) / reader.sfreq:.3f} s"
        where += f" into epoch {piece.row}" if reader.is_epochs else ""
        raise ValueError(
            f"Channel {reader.names[channel]!r} has an infinite value at {where}. Set such "
            "samples to NaN, or add the channel to info['bads']."
        )
