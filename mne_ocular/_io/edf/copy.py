"""Copy an EDF or BDF record by record, with the cleaned samples and the new annotations."""

import math
import tempfile
from collections.abc import Iterator
from copy import deepcopy
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from pathlib import Path
from typing import IO, Any

import numpy as np
from mne.utils import logger

from ..._recording.stored import volts_per_unit
from ..._typing import Floats
from ..original import Edit
from ..tiles import tile_length
from .annotations import LARGEST_RECORD_BYTES, as_rows, spread, stamp_of, time_stamp
from .header import Fields, Header, is_annotations, n_samples, number, spelled
from .plus import as_plus
from .records import Records


def write_copy(original: Records, path: Path, edit: Edit, added: list[bytes]) -> None:
    """``added`` are the entries of the new annotations."""
    old = original.header
    new, notes = _layout(original, added)
    n_parts = int(new.fields["n_records"]) // original.n_records
    data_signals = [index for index, signal in enumerate(old.signals) if not is_annotations(signal)]
    cleaned = [data_signals[row] for row in edit.rows]
    places = old.places()
    # The header comes first, and needs the cleaned signals' ranges. So their samples wait on disk.
    with tempfile.TemporaryFile(dir=path.parent) as parked, path.open("wb") as file:
        lows, highs = _park(original, edit, cleaned, parked)
        for index, low, high in zip(cleaned, lows, highs, strict=True):
            _widen(new.signals[index], low, high, new.top)
        file.write(new.to_bytes())
        parked.seek(0)
        for first, records in _batches(original, edit):
            count = len(records) * n_parts
            columns = {
                index: records[:, places[index]].reshape(count, -1) for index in data_signals
            }
            for index in cleaned:
                before, after = old.signals[index], new.signals[index]
                digital = np.frombuffer(parked.read(8 * len(records) * n_samples(before)))
                columns[index] = new.encode(np.rint(_rescaled(digital, before, after)), count)
            for index, texts in notes.items():
                n_bytes = n_samples(new.signals[index]) * new.sample_bytes
                columns[index] = as_rows(texts[first * n_parts :][:count], n_bytes)
            file.write(np.hstack([columns[index] for index in sorted(columns)]).tobytes())


def _batches(original: Records, edit: Edit) -> Iterator[tuple[int, Any]]:
    """The index of a record, and from there on some records' bytes, ``(n_records, n_bytes)``."""
    header = original.header
    batch = max(tile_length(edit.cleaned) * original.n_records // edit.cleaned.n_times, 1)
    with original.path.open("rb") as file:
        file.seek(header.n_bytes)
        for first in range(0, original.n_records, batch):
            stored = file.read(min(batch, original.n_records - first) * header.record_bytes)
            yield first, np.frombuffer(stored, np.uint8).reshape(-1, header.record_bytes)


def _park(
    original: Records, edit: Edit, cleaned: list[int], file: IO[bytes]
) -> tuple[Floats, Floats]:
    """Write the cleaned signals in their old digital units, and return the extremes of each."""
    header, places = original.header, original.header.places()
    record = edit.cleaned.n_times // original.n_records  # in samples at MNE's rate
    lows, highs = np.full(len(cleaned), np.inf), np.full(len(cleaned), -np.inf)
    for first, records in _batches(original, edit):
        changes = edit.change(first * record, (first + len(records)) * record)
        for i, (index, change) in enumerate(zip(cleaned, changes, strict=True)):
            signal, digital = header.signals[index], header.decode(records[:, places[index]])
            if len(digital) != len(change):  # a slower signal gets the change at its own times
                times = np.arange(len(digital)) * len(change) / len(digital)
                change = np.interp(times, np.arange(len(change)), change)
            step_v = _calibration(signal)[0] * (volts_per_unit(signal["unit"]) or 1.0)
            samples = digital + change / step_v
            lows[i], highs[i] = min(lows[i], samples.min()), max(highs[i], samples.max())
            file.write(samples.tobytes())
    return lows, highs


def _calibration(signal: Fields) -> tuple[float, float]:
    """The physical value is the digital one times the first, plus the second."""
    low, high, digital_low, digital_high = (
        number(signal[name])
        for name in ("physical_min", "physical_max", "digital_min", "digital_max")
    )
    step = ((high - low) or 1.0) / ((digital_high - digital_low) or 1.0)  # as MNE mends a zero
    return step, low - digital_low * step


def _rescaled(digital: Floats, before: Fields, after: Fields) -> Floats:
    (step, offset), (new_step, new_offset) = _calibration(before), _calibration(after)
    return (digital * step + offset - new_offset) / new_step


def _widen(signal: Fields, low: float, high: float, top: int) -> None:
    """Make a signal's range hold these digital values: with more steps, or else larger ones."""
    old_low, old_high = int(number(signal["digital_min"])), int(number(signal["digital_max"]))
    if old_low <= round(low) and round(high) <= old_high:
        return
    step, offset = _calibration(signal)
    first, last = min(math.floor(low), old_low), max(math.ceil(high), old_high)
    down, up = (ROUND_FLOOR, ROUND_CEILING) if step > 0 else (ROUND_CEILING, ROUND_FLOOR)
    if first < old_low:
        signal["physical_min"] = spelled(first * step + offset, down)
    if last > old_high:
        signal["physical_max"] = spelled(last * step + offset, up)
    signal["digital_min"], signal["digital_max"] = str(max(first, -top - 1)), str(min(last, top))
    logger.info("Widening the range of %s, which its cleaned samples leave.", signal["label"])


def _layout(original: Records, added: list[bytes]) -> tuple[Header, dict[int, list[bytes]]]:
    """The new header, and for each of its annotation signals the text in each record.

    If the annotations would push a record beyond the standard's size, records are cut in parts.
    """
    old, notes = original.header, original.notes()
    if added and not notes:
        notes = [[time_stamp(index * original.record_s) for index in range(original.n_records)]]
    whole = _in_parts(original, notes, added, 1)
    if old.record_bytes <= LARGEST_RECORD_BYTES < whole[0].record_bytes:
        common = math.gcd(*map(n_samples, original.signals))
        for n_parts in range(2, common + 1):
            if common % n_parts == 0 and len(f"{original.record_s / n_parts:f}") <= 8:
                cut = _in_parts(original, notes, added, n_parts)
                if cut[0].record_bytes <= LARGEST_RECORD_BYTES:
                    return cut
    return whole


def _in_parts(
    original: Records, notes: list[list[bytes]], added: list[bytes], n_parts: int
) -> tuple[Header, dict[int, list[bytes]]]:
    header = as_plus(original.header) if added else deepcopy(original.header)
    if notes and not any(map(is_annotations, header.signals)):
        header.add_annotation_signal()
    header.fields["n_records"] = str(original.n_records * n_parts)
    part_s = original.record_s / n_parts
    if n_parts > 1:
        header.fields["record_s"] = f"{part_s:f}"
        for signal in header.signals:
            signal["n_samples"] = str(n_samples(signal) // n_parts)
    indices = [index for index, signal in enumerate(header.signals) if is_annotations(signal)]
    laid = {}
    for index, old_texts in zip(indices, notes, strict=True):
        texts = [b""] * (len(old_texts) * n_parts)
        texts[::n_parts] = old_texts
        if index == indices[0]:  # the first annotation signal keeps the time
            for record, text in enumerate(old_texts):
                for part in range(1, n_parts):
                    start_s = stamp_of(text) or Decimal(0)
                    texts[record * n_parts + part] = time_stamp(start_s + part * part_s)
            texts = spread(texts, added)
        needed = math.ceil(max(map(len, texts)) / header.sample_bytes)
        signal = header.signals[index]
        signal["n_samples"] = str(max(n_samples(signal), needed, 1))
        laid[index] = texts
    return header, laid
