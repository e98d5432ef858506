"""Read and write the data records of an EDF or BDF, a batch of them at a time."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate, islice
from pathlib import Path
from typing import Any

import numpy as np

from .annotations import Notes
from .header import Header, Signal

Batch = list[Any]  # each data signal's samples in some whole records
Extent = tuple[float, float, bool]  # the lowest sample, the highest, and whether all are whole


def _places(header: Header) -> Iterator[tuple[Signal, int, int]]:
    """Each signal, and where its bytes start and stop in a record."""
    stops = list(accumulate(header.sample_bytes * s.n_samples for s in header.signals))
    return zip(header.signals, [0, *stops[:-1]], stops, strict=True)


def read_notes(path: Path, header: Header) -> Notes:
    with path.open("rb", buffering=0) as file:

        def note(record: int, start: int, stop: int) -> bytes:
            file.seek(header.n_bytes + record * record_bytes + start)
            text = file.read(stop - start).rstrip(b"\0")
            return text and text + b"\0"

        record_bytes = header.record_bytes
        places = [place for signal, *place in _places(header) if signal.is_annotations]
        return [[note(record, *place) for record in range(header.n_records)] for place in places]


def read_batch(path: Path, header: Header, first: int, count: int) -> Batch:
    """The digital samples of ``count`` records."""
    offset, width = header.n_bytes + first * header.record_bytes, header.sample_bytes
    records = np.fromfile(path, np.uint8, count * header.record_bytes, offset=offset)
    batch = []
    for signal, start, stop in _places(header):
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
    path: Path,
    header: Header,
    notes: Notes,
    batches: Iterable[Batch],
    set_ranges: Callable[[list[Extent]], None],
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
        texts = list(map(iter, notes))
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
    for signal, start, stop in _places(header):
        if signal.is_annotations:
            stored = np.array(list(islice(next(texts), count)), f"S{stop - start}").view(np.uint8)
        else:
            stored = next(samples).astype("<i4")[:, None].view(np.uint8)[:, : header.sample_bytes]
        records[:, start:stop] = stored.reshape(count, -1)
    return records.tobytes()
