"""Copy an EDF or BDF record by record, with the cleaned samples and the new annotations."""

import math
from collections.abc import Iterator
from copy import deepcopy
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from pathlib import Path

import numpy as np
from mne.utils import logger

from ..._recording.stored import volts_per_unit
from ..original import Edit
from ..tiles import tile_length
from .annotations import LARGEST_RECORD_BYTES, Notes, add_entries, stamp_of, time_stamps
from .header import Header, Signal, as_plus, number, spelled
from .records import Batch, Extent, read_batch, read_notes, write_records


def write_copy(source: Path, old: Header, path: Path, edit: Edit, added: list[bytes]) -> None:
    """``added`` are the entries of the new annotations."""
    new, notes = _layout(as_plus(old) if added else old, read_notes(source, old), added)

    def widen(extents: list[Extent]) -> None:
        for row in edit.rows:
            _widen(new.data_signals[row], *extents[row][:2], new.top)

    write_records(path, new, notes, _cleaned(source, old, edit), widen)


def _cleaned(source: Path, header: Header, edit: Edit) -> Iterator[Batch]:
    record = edit.cleaned.n_times // header.n_records  # in samples at MNE's rate
    signals = header.data_signals
    for span, changes in edit.changes(max(tile_length(edit.cleaned) // record, 1) * record):
        batch = read_batch(source, header, span.start // record, changes.shape[1] // record)
        for row, change in zip(edit.rows, changes, strict=True):
            if (count := len(batch[row])) != len(change):  # a slower signal has its own times
                times = np.arange(count) * len(change) / count
                change = np.interp(times, np.arange(len(change)), change)
            step_v = signals[row].calibration()[0] * (volts_per_unit(signals[row]["unit"]) or 1.0)
            batch[row] = batch[row] + change / step_v
        yield batch


def _widen(signal: Signal, low: float, high: float, top: int) -> None:
    """Make a signal's range hold these digital values: with more steps, or else larger ones."""
    old_low, old_high = int(number(signal["digital_min"])), int(number(signal["digital_max"]))
    if old_low <= round(low) and round(high) <= old_high:
        return
    step, offset = signal.calibration()
    first, last = min(math.floor(low), old_low), max(math.ceil(high), old_high)
    down, up = (ROUND_FLOOR, ROUND_CEILING) if step > 0 else (ROUND_CEILING, ROUND_FLOOR)
    if first < old_low:
        signal["physical_min"] = spelled(first * step + offset, down)
    if last > old_high:
        signal["physical_max"] = spelled(last * step + offset, up)
    signal["digital_min"], signal["digital_max"] = str(max(first, -top - 1)), str(min(last, top))
    logger.info("Widening the range of %s, which its cleaned samples leave.", signal["label"])


def _layout(old: Header, notes: Notes, added: list[bytes]) -> tuple[Header, Notes]:
    """If the annotations would push a record beyond the standard's size, all are cut in parts."""
    whole = deepcopy(old)
    if not added:
        return whole, notes
    notes = notes or [time_stamps(Decimal(0), old.record_s, old.n_records)]
    filled = add_entries(whole, notes, added)
    if old.record_bytes <= LARGEST_RECORD_BYTES < whole.record_bytes:
        common = math.gcd(*(signal.n_samples for signal in old.data_signals))
        for n_parts in range(2, common + 1):
            if common % n_parts == 0 and len(f"{old.record_s / n_parts:f}") <= 8:
                header, cut = _in_parts(old, notes, n_parts)
                cut = add_entries(header, cut, added)
                if header.record_bytes <= LARGEST_RECORD_BYTES:
                    return header, cut
    return whole, filled


def _in_parts(old: Header, notes: Notes, n_parts: int) -> tuple[Header, Notes]:
    """A record's texts go to its first part. The first annotation signal stamps the others."""
    header, part_s = deepcopy(old), old.record_s / n_parts
    header.n_records, header.fields["record_s"] = old.n_records * n_parts, f"{part_s:f}"
    for signal in header.signals:
        signal["n_samples"] = str(signal.n_samples // n_parts)
    cut = [[b""] * header.n_records for _ in notes]
    starts_s = [stamp_of(text) or Decimal(0) for text in notes[0]]
    cut[0] = [stamp for start_s in starts_s for stamp in time_stamps(start_s, part_s, n_parts)]
    for parts, texts in zip(cut, notes, strict=True):
        parts[::n_parts] = texts
    return header, cut
