"""Read everything once, so that no surprise is left for when the data are being changed."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from math import lcm
from typing import NamedTuple

import numpy as np

from .._detection.geometry import neighbours_near_the_eyes
from .._signal.covariance import robust_sd
from .._signal.runs import joined, lasting, runs_of
from .._signal.vitals import Vitals, VitalsMeter, box_length, boxes_of
from .._threads import on_two_cores, one_blas_thread
from .._typing import Bools, Floats, Ints
from .helmet import MEG_TYPES
from .names import positions
from .reader import DecimatedCache, Reader, Span
from .spans import joins, united

# As a message says them. A jumping sensor would mislead the estimate, but it still sees the eyes.
FLAT, MISSING, JUMPING = "flat or railed", "NaN", "jumping"
# All channels standing still this long is padding or a dropout. On one or two channels it may
# also be a clipped blink, unless the value is zero.
_FLAT_S, _CLIPPED_S = 0.03, 0.25
STILL_S = 1.0  # for a single channel: a blink can clip the amplifier too, but for less than this
_SHORTEST_HOLD_S, _SWING_S = 0.04, 0.08  # on one rail, and on the way to the other
_PROBES, _STILL_PROBES = 8, 5  # of so many boxes in a row, so many show a channel that stands still

# For the jumps of MEG sensors:
_FEWEST_SENSORS, _FEWEST_BOXES = 24, 12  # to see that the others stay, and to measure a background
_LAG = 3  # boxes: the means on both sides of it do not overlap
_TOGETHER = 3  # Neuromag's sensors come in threes on one chip
# In SDs of the background. Smaller jumps hardly reach the eyes' traces, and the largest change
# among 300 sensors without a jump stays below the second.
_SIZE, _BACKGROUND = 7.0, 4.0
_LONE = 0.2  # tuned: simulated and real eyes show more than this on a fourth sensor
# Physiology: a saccade makes at most half of its way in this time, and a jump behind a low-pass
# at 40 Hz three quarters.
_ABRUPT_S, _ABRUPT_SHARE = 0.01, 0.65
_NEAR_S, _FAR_S = (1.0, 1.0), (5.0, 20.0)  # before and after a jump; the rest is drift


class Failure(NamedTuple):
    name: str
    state: str
    spans: list[Span]


class Scan(NamedTuple):
    holes: list[Span]  # joins, and where all channels are flat
    failures: list[Failure]  # flat or NaN
    jumps: list[Failure]
    vitals: Vitals
    decimated: DecimatedCache


@one_blas_thread()
def scan(reader: Reader, unasked: Collection[str] = (), *, keep_decimated: bool = True) -> Scan:
    """Infinite values are refused, except in the ``unasked`` channels, where they count as NaN."""
    sfreq, names, box = reader.sfreq, reader.names, box_length(reader.sfreq)
    holes, decimated = joins(reader), DecimatedCache(reader, is_wanted=keep_decimated)
    neighbours = neighbours_near_the_eyes(*positions(reader.inst.info, names))
    meter = VitalsMeter(len(names), reader.n_times // box, neighbours)
    is_meg, rows = np.isin(reader.types, MEG_TYPES), reader.rows()
    still, missing, jumps = (defaultdict[str, list[Span]](list) for _ in range(3))
    # Two frames are 0.4 s, which also show the whole of the shortest flat run.
    overlap = -(-2 * decimated.frame // box) * box

    def read(piece: Span) -> tuple[Span, Floats, Floats, Floats]:
        data = reader.read(piece._replace(stop=min(piece.stop + overlap, reader.n_times)))
        decimated.take(data, piece.start)
        return piece, data, *boxes_of(data, box)

    length = reader.piece_length(lcm(decimated.frame, box))
    pieces = (piece for row in rows for piece in row.cut(length))
    for piece, data, means, steps in on_two_cores(read, pieces, pays=reader.suits_threads):
        meter.take(means[:, : piece.n_times // box], steps[:, : piece.n_times // box])
        holes += _spans(piece, _flat_runs(data, sfreq))
        for channel, runs in _still_runs(data, steps, sfreq):
            still[names[channel]] += _spans(piece, runs)
        for channel, sample in _jumps(data, means, is_meg, box, sfreq):
            jumps[names[channel]].append(_around_jump(reader, piece.row, piece.start + sample))
        is_whole = np.isfinite(means).all(axis=1) & np.isfinite(data[:, -box:]).all(axis=1)
        for channel in np.flatnonzero(~is_whole).tolist():
            if names[channel] not in unasked:
                _refuse_infinite(data[channel], reader, names[channel], piece)
            missing[names[channel]] += _spans(piece, runs_of(~np.isfinite(data[channel])))

    failures, swing, shortest = [], _SWING_S * sfreq, min(STILL_S * sfreq, reader.n_times)
    for name, spans in still.items():
        long = [span for span in united(spans, swing) if span.n_times >= shortest]
        failures.append(Failure(name, FLAT, [x.widened(round(swing), rows[x.row]) for x in long]))
    failures += [Failure(name, MISSING, united(spans)) for name, spans in missing.items()]
    jumping = [Failure(name, JUMPING, united(spans)) for name, spans in jumps.items()]
    return Scan(holes, failures, jumping, meter.finish(), decimated)


def _spans(piece: Span, runs: Ints) -> list[Span]:
    return [Span(piece.row, start, stop) for start, stop in (runs + piece.start).tolist()]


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


def _still_runs(data: Floats, steps: Floats, sfreq: float) -> Iterator[tuple[int, Ints]]:
    """Channels with their runs of samples that are flat or on a rail, however short."""
    is_zero = steps == 0
    for channel in np.flatnonzero(np.count_nonzero(is_zero, axis=1) >= _STILL_PROBES).tolist():
        if np.convolve(is_zero[channel], np.ones(_PROBES)).max() >= _STILL_PROBES:
            holds = runs_of(data[channel, 1:] == data[channel, :-1]) + np.array([0, 1])
            holds = lasting(holds, max(_SHORTEST_HOLD_S * sfreq, 4))
            yield channel, joined(holds, _SWING_S * sfreq)


def _refuse_infinite(trace: Floats, reader: Reader, name: str, piece: Span) -> None:
    if len(samples := np.flatnonzero(np.isinf(trace))):
        where = f"{(piece.start + samples[0]) / reader.sfreq:.3f} s"
        where += f" into epoch {piece.row}" if reader.is_epochs else ""
        raise ValueError(
            f"Channel {name!r} has an infinite value at {where}. Set such "
            "samples to NaN, or add the channel to info['bads']."
        )


def _jumps(data: Floats, means: Floats, is_meg: Bools, box: int, sfreq: float) -> list[list[int]]:
    """The channel and sample where a SQUID slips by a flux quantum, or an OPM resets.

    A field from the head reaches many sensors, and takes time to change. A jump does neither.
    ``means`` are those of ``data`` over ``box`` samples.
    """
    if is_meg.sum() < _FEWEST_SENSORS or means.shape[1] < _FEWEST_BOXES:
        return []
    changes = np.nan_to_num(means[:, _LAG:] - means[:, :-_LAG])
    level = robust_sd(changes)[:, None]
    sizes = np.abs(changes) / np.where((level > 0) & is_meg[:, None], level, np.inf)
    largest, lag = sizes.max(axis=0), max(round(_ABRUPT_S * sfreq), 1)
    jumps = []
    for at in np.flatnonzero(largest > _SIZE).tolist():
        if largest[at] < largest[max(at - _LAG, 0) : at + _LAG + 1].max():
            continue
        *rows, fourth = np.argsort(-sizes[:, at])[: _TOGETHER + 1].tolist()
        if sizes[fourth, at] > max(_LONE * largest[at], _BACKGROUND):
            continue
        around = data[rows[0], at * box : (at + _LAG + 2) * box]
        shares = (around[lag:] - around[:-lag]) / changes[rows[0], at]
        if shares.max() > _ABRUPT_SHARE:
            sample = at * box + int(shares.argmax())
            jumps += [[row, sample] for row in rows if sizes[row, at] > _SIZE]
    return jumps


def _around_jump(reader: Reader, row: int, sample: int) -> Span:
    """A high-pass spreads a jump over a period of its edge. An amplifier's own does so forward."""
    highpass_hz = reader.inst.info["highpass"]
    reach_s = np.clip(1 / highpass_hz if highpass_hz else 0, _NEAR_S, _FAR_S)
    before, after = (reach_s * reader.sfreq).astype(int).tolist()
    return Span(row, max(sample - before, 0), min(sample + after, reader.n_times))
