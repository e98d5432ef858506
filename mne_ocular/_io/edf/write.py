"""Write an EDF+ or BDF+ anew, each channel scaled to its own range."""

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR
from functools import partial
from pathlib import Path

import mne
import numpy as np

from ..._version import __version__
from ..contents import MICROVOLTS, Mark, Units, marks_of, some, start_of, written_units
from ..tiles import tiles
from .header import FIRST_YEAR, LAST_YEAR, Fields, Header, Signal, in_ascii, spelled, spelled_day
from .records import LARGEST_RECORD_BYTES, Batch, Extent, annotated, extents, write_records

HOLDS = {"filter settings", "the date", "the participant's details", "the channels of annotations"}
_COARSE_UV = 0.25  # steps beyond this add noise that rivals a good amplifier's own
_SHORTEST_RECORD_S, _LONGEST_RECORD_S = 0.05, 10.0  # each record carries a time stamp
_NOTE_BYTES = 1024  # left free in a record at first, which is room for some 30 annotations


def check(raw: mne.io.BaseRaw, path: Path, units: Units) -> Iterator[str]:
    header = _layout(raw, path, units)
    for name in raw.ch_names:
        if len(name) > 16 or not (name.isascii() and name.isprintable()):
            raise ValueError(
                f"{header.kind} cannot hold the channel name {name!r}: it allows 16 ASCII "
                f"characters. Write {'FIF, ' if name.isascii() else ''}BrainVision or EEGLAB, or "
                "rename the channel."
            )
    sfreq, start = raw.info["sfreq"], start_of(raw)
    _set_ranges(raw, header, extents(_batches(raw, header, units)))
    steps = {s["label"]: s.calibration()[0] for s in header.data_signals if s["unit"] == "uV"}
    if coarse := [name for name, step in steps.items() if step > _COARSE_UV]:
        yield (
            f"Its {8 * header.sample_bytes} bits give {coarse} steps of up to "
            f"{max(steps.values()):.2g} µV, because of their wide range."
        )
    record, record_s = header.signals[0].n_samples, float(header.record_s)
    if abs(record / record_s / sfreq - 1) * raw.n_times > 0.01:
        yield f"The rate {sfreq!r} Hz becomes {record / record_s!r} Hz."
    if n_padded := -raw.n_times % record:
        yield (
            f"{header.kind} holds whole records: the last sample is repeated for "
            f"{n_padded / sfreq:.3g} s, annotated BAD_ACQ_SKIP."
        )
    if start is not None and not FIRST_YEAR <= start.year <= LAST_YEAR:
        yield (
            f"Its dates run from {FIRST_YEAR} to {LAST_YEAR}, so the date {start.date()} is kept "
            f"only as a remark in the header, and programs will show 1 January {FIRST_YEAR}."
        )
    if (written := in_ascii(patient := _patient(raw))[:80]) != patient:
        yield f"The participant's details become {written!r}: 80 ASCII characters."
    names = {unit.name for unit in written_units(raw, units) if unit != MICROVOLTS}
    if odd := sorted(name for name in names if in_ascii(name)[:8] != name):
        yield f"The units {some(odd)} are respelled in 8 ASCII characters."


def write(raw: mne.io.BaseRaw, path: Path, units: Units) -> None:
    header = _layout(raw, path, units)
    write_records(path, header, _batches(raw, header, units), partial(_set_ranges, raw, header))


def _batches(raw: mne.io.BaseRaw, header: Header, units: Units) -> Iterator[Batch]:
    """Each channel in its unit. The last sample is repeated to fill the last record."""
    scales, record = [[u.scale] for u in written_units(raw, units)], header.signals[0].n_samples
    for data in tiles(raw, record):
        padding = (0, 0), (0, -data.shape[1] % record)
        yield list(np.pad((data * scales).astype("f4"), padding, "edge"))


def _set_ranges(raw: mne.io.BaseRaw, header: Header, found: list[Extent]) -> None:
    top = header.top  # the digital range is symmetric, so that zero stays zero
    channels = zip(header.data_signals, raw.get_channel_types(), found, strict=True)
    for signal, kind, (low, high, is_whole) in channels:
        name = signal["label"]
        if not np.isfinite(high - low):
            raise ValueError(
                f"{header.kind} cannot hold the NaN or infinite values in {name!r}. Write FIF, "
                "BrainVision or EEGLAB."
            )
        has_codes = kind == "stim" and is_whole  # an analog trigger has none
        if has_codes or low == high == 0:
            # Steps of exactly 1. Readers take BDF's triggers as they are, without an offset.
            low = -top if header.kind == "BDF" else np.floor(low)
            if high > low + 2 * top:
                raise ValueError(
                    f"The trigger codes in {name!r} span more than the {8 * header.sample_bytes} "
                    f"bits of {header.kind}. Write FIF or BrainVision."
                )
            high = low + 2 * top
        elif low <= 0 <= high:
            high = -float(spelled(-max(-low, high), ROUND_FLOOR))
            low = -high
        elif low == high:
            high += abs(high)
        signal["physical_min"] = spelled(low, ROUND_FLOOR)
        signal["physical_max"] = spelled(high, ROUND_CEILING)
        signal["digital_min"], signal["digital_max"] = str(-top), str(top)


def _layout(raw: mne.io.BaseRaw, path: Path, units: Units) -> Header:
    """All but the samples and their ranges, in records within the standard's size."""
    bare, sfreq, start = Header(path), raw.info["sfreq"], start_of(raw)
    late_us = 0 if start is None else start.microsecond  # the header has whole seconds
    most = (LARGEST_RECORD_BYTES - _NOTE_BYTES) // (len(raw.ch_names) * bare.sample_bytes)
    while True:
        record, record_s = _record(sfreq, raw.n_times, most)
        bare.fields, bare.signals = _fields(raw, bare.kind, record_s), _signals(raw, units, record)
        bare.n_records, marks = math.ceil(raw.n_times / record), marks_of(raw)
        if n_padded := -raw.n_times % record:
            marks.append(Mark(raw.n_times / sfreq, n_padded / sfreq, "BAD_ACQ_SKIP"))
        marks = [mark._replace(onset_s=mark.onset_s + late_us / 1e6) for mark in marks]
        header = annotated(bare, marks, "utf-8", late_us)
        if header.record_bytes <= LARGEST_RECORD_BYTES:
            return header
        if record == 1:
            raise ValueError(
                f"An annotation is too long for {bare.kind}. Shorten it, or write FIF."
            )
        most = record // 2


def _record(sfreq: float, n_times: int, most: int) -> tuple[int, str]:
    """Samples and seconds per record: at the true rate, without padding, and near one second."""
    most = max(min(int(_LONGEST_RECORD_S * sfreq), most), 1)
    counts = np.arange(min(math.ceil(_SHORTEST_RECORD_S * sfreq), most // 4 + 1), most + 1)
    seconds = np.round(counts / sfreq, 6)
    error = np.round(np.abs(counts / seconds / sfreq - 1), 15)
    is_padded = n_times % counts > 0
    best = np.lexsort((np.abs(np.log(seconds)), is_padded, error))[0]
    return int(counts[best]), f"{seconds[best]:.6f}".rstrip("0").rstrip(".")


def _signals(raw: mne.io.BaseRaw, units: Units, record: int) -> list[Signal]:
    """Until their ranges are set, their digital values are the physical ones."""
    filters = f"HP:{raw.info['highpass']:g}Hz LP:{raw.info['lowpass']:g}Hz"
    signals = [Signal.new(name, record, digital=(-1, 1)) for name in raw.ch_names]
    for signal, unit in zip(signals, written_units(raw, units), strict=True):
        signal["unit"] = in_ascii(unit.name)
        signal["filters"] = filters if unit == MICROVOLTS else ""
    return signals


def _patient(raw: mne.io.BaseRaw) -> str:
    person = raw.info["subject_info"] or {}
    name = "_".join(filter(None, (person.get(f"{n}_name") for n in ("first", "middle", "last"))))
    sex = {1: "M", 2: "F"}.get(person.get("sex", 0))
    parts = (person.get("his_id", "")[:60], sex, spelled_day(person.get("birthday")), name)
    return " ".join("_".join((part or "").split()) or "X" for part in parts)


def _fields(raw: mne.io.BaseRaw, kind: str, record_s: str) -> Fields:
    start = start_of(raw)
    day = start if start is not None and FIRST_YEAR <= start.year <= LAST_YEAR else None
    remark = "" if start is None or day else f" recorded_{start.date()}"
    return {
        "version": "\xffBIOSEMI" if kind == "BDF" else "0",
        "patient": in_ascii(_patient(raw)),
        "recording": f"Startdate {spelled_day(day)} X X mne-ocular_{__version__}{remark}",
        "date": "01.01.85" if day is None else f"{day:%d.%m.%y}",
        "time": "00.00.00" if start is None else f"{start:%H.%M.%S}",
        "reserved": f"{kind}+C",
        "record_s": record_s,
    }
