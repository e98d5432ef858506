"""The data records: each has its signals' samples and, in EDF+, a time stamp and annotations."""

import math
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..contents import Mark, one_line
from .header import Header, Signal

LARGEST_RECORD_BYTES = 61_440  # by the specification, with the annotations
# An onset, perhaps a duration, and labels. Times count from that in the header.
ENTRY = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)\x14(?:\0|$)")

Batch = list[Any]  # each data signal's samples in some whole records
Extent = tuple[float, float, bool]  # the lowest sample, the highest, and whether all are whole


def time_stamps(start_s: Decimal, record_s: Decimal, n_records: int) -> list[bytes]:
    starts = (start_s + index * record_s for index in range(n_records))
    return [f"{seconds.normalize():+f}\x14\x14\0".encode() for seconds in starts]


def stamp_of(note: bytes) -> Decimal | None:
    """When a record starts, in seconds from the header's time."""
    entry = ENTRY.match(note)
    return None if entry is None else Decimal(entry[1].decode())


def _entries(mark: Mark) -> list[str]:
    onset = np.format_float_positional(mark.onset_s, precision=9, trim="-", sign=True)
    duration = np.format_float_positional(mark.duration_s, precision=9, trim="-")
    times = f"{onset}\x15{duration}" if mark.duration_s > 0 else onset
    suffixes = [f"@@{name}" for name in mark.ch_names] or [""]  # MNE's convention
    return [f"{times}\x14{one_line(mark.label)}{suffix}\x14\0" for suffix in suffixes]


def annotated(header: Header, marks: list[Mark], encoding: str, start_us: int = 0) -> Header:
    """A copy with these marks, and the room for them. Any new time stamps begin at ``start_us``."""
    header = deepcopy(header)
    if not header.annotation_signals:
        signal = Signal.new(f"{header.kind} Annotations", 0, (-header.top - 1, header.top))
        signal.notes = time_stamps(Decimal(start_us) / 10**6, header.record_s, header.n_records)
        header.signals.append(signal)
    notes, added = header.annotation_signals[0].notes, [x for m in marks for x in _entries(m)]
    for index, entry in enumerate(added):  # evenly, because all get as much room as the fullest
        notes[index * len(notes) // len(added)] += entry.encode(encoding)
    for signal in header.annotation_signals:
        needed = math.ceil(max(map(len, signal.notes)) / header.sample_bytes)
        signal["n_samples"] = str(max(signal.n_samples, needed, 1))
    return header


def read_batch(path: Path, header: Header, first: int, count: int) -> Batch:
    """The digital samples of ``count`` records."""
    offset, width = header.n_bytes + first * header.record_bytes, header.sample_bytes
    records = np.fromfile(path, np.uint8, count * header.record_bytes, offset=offset)
    batch = []
    for signal, start, stop in header.places():
        if not signal.is_annotations:
            wide = np.zeros((count * signal.n_samples, 4), np.uint8)
            wide[:, -width:] = records.reshape(count, -1)[:, start:stop].reshape(-1, width)
            batch.append(wide.view("<i4")[:, 0] >> 8 * (4 - width))  # the shift keeps the sign
    return batch


def extents(batches: Iterable[Batch]) -> list[Extent]:
    each = [[(x.min(), x.max(), (x == np.rint(x)).all()) for x in batch] for batch in batches]
    lows, highs, are_whole = np.array(each, float).T
    return list(zip(lows.min(axis=1), highs.max(axis=1), are_whole.all(axis=1), strict=True))


def write_records(
    path: Path, header: Header, batches: Iterable[Batch], set_ranges: Callable[[list[Extent]], None]
) -> None:
    """Write a file. The batches are in the digital units that the header has when this is called.

    The header comes first, and its ranges must hold all samples. So these wait on disk, which
    spares cleaning them twice, until ``set_ranges`` has changed the header to suit them.
    """
    signals, layouts = header.data_signals, []
    before = [signal.calibration() for signal in signals]
    with tempfile.TemporaryFile(dir=path.parent) as parked, path.open("wb") as file:

        def park(batch: Batch) -> Batch:
            parked.writelines(samples.tobytes() for samples in batch)
            layouts.append([(samples.nbytes, samples.dtype) for samples in batch])
            return batch

        set_ranges(extents(map(park, batches)))
        file.write(header.to_bytes())
        parked.seek(0)
        texts = [iter(signal.notes) for signal in header.annotation_signals]
        for layout in layouts:
            batch = [np.frombuffer(parked.read(n_bytes), dtype) for n_bytes, dtype in layout]
            file.write(_encoded(header, list(map(_rescaled, batch, before, signals)), texts))


def _rescaled(samples: Any, before: tuple[float, float], signal: Signal) -> Any:
    """In the signal's digital units. They stay exactly as they are if its range is as before."""
    (step, offset), (new_step, new_offset) = before, signal.calibration()
    return np.rint(samples.astype(float) * (step / new_step) + (offset - new_offset) / new_step)


def _encoded(header: Header, batch: Batch, notes: list[Iterator[bytes]]) -> bytes:
    """The batch's records, each with the next text of every annotation signal."""
    count = len(batch[0]) // header.data_signals[0].n_samples
    records = np.empty((count, header.record_bytes), np.uint8)
    samples, texts = iter(batch), iter(notes)
    for signal, start, stop in header.places():
        if signal.is_annotations:
            stored = np.array(list(islice(next(texts), count)), f"S{stop - start}").view(np.uint8)
        else:
            stored = next(samples).astype("<i4")[:, None].view(np.uint8)[:, : header.sample_bytes]
        records[:, start:stop] = stored.reshape(count, -1)
    return records.tobytes()
