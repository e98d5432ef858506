"""Write an EDF+ or BDF+ anew, each channel scaled to its own range."""

import math
import tempfile
from collections.abc import Iterable, Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from pathlib import Path

import mne
import numpy as np

from ..._typing import Floats
from ..._version import __version__
from ..holding import some, start_of
from ..marks import Mark, marks_of
from ..tiles import tile_length, tiles
from ..units import MICROVOLTS, Units, written_units
from .annotations import LARGEST_RECORD_BYTES, as_rows, entries, spread, time_stamp
from .header import FIRST_YEAR, LAST_YEAR, SIGNAL_FIELDS, Header, in_ascii, spelled, spelled_day

HOLDS = {"filter settings", "the date", "the participant's details", "the channels of annotations"}
_COARSE_UV = 0.25  # steps beyond this add noise that rivals a good amplifier's own
_SHORTEST_RECORD_S, _LONGEST_RECORD_S = 0.05, 10.0  # each record carries a time stamp
_NOTE_BYTES = 1024  # left free in a record at first, which is room for some 30 annotations


def check(raw: mne.io.BaseRaw, path: Path, units: Units) -> list[str]:
    header = Header(path.suffix[1:].upper(), {}, [])
    for name in raw.ch_names:
        if len(name) > 16 or not (name.isascii() and name.isprintable()):
            raise ValueError(
                f"{header.kind} cannot hold the channel name {name!r}: it allows 16 ASCII "
                f"characters. Write {'FIF, ' if name.isascii() else ''}BrainVision or EEGLAB, or "
                "rename the channel."
            )
    sentences, sfreq, start = [], raw.info["sfreq"], start_of(raw)
    names, scales = _units(raw, units)
    lows, highs = np.array(_limits(raw, header, _scaled(raw, scales)), float).T[:2]
    steps = (highs - lows) / (2 * header.top)
    if (is_coarse := (steps > _COARSE_UV) & (np.array(names) == "uV")).any():
        sentences.append(
            f"Its {8 * header.sample_bytes} bits give {np.array(raw.ch_names)[is_coarse].tolist()} "
            f"steps of up to {steps[is_coarse].max():.2g} µV, because of their wide range."
        )
    record, record_s, _ = _layout(raw, header)
    if abs(record / float(record_s) / sfreq - 1) * raw.n_times > 0.01:
        sentences.append(f"The rate {sfreq!r} Hz becomes {record / float(record_s)!r} Hz.")
    if n_padded := -raw.n_times % record:
        sentences.append(
            f"{header.kind} holds whole records: the last sample is repeated for "
            f"{n_padded / sfreq:.3g} s, annotated BAD_ACQ_SKIP."
        )
    if start is not None and not FIRST_YEAR <= start.year <= LAST_YEAR:
        sentences.append(
            f"Its dates run from {FIRST_YEAR} to {LAST_YEAR}, so the date {start.date()} is kept "
            f"only as a remark in the header, and programs will show 1 January {FIRST_YEAR}."
        )
    if (written := in_ascii(patient := _patient(raw))[:80]) != patient:
        sentences.append(f"The participant's details become {written!r}: 80 ASCII characters.")
    if odd := sorted({name for name in names if in_ascii(name)[:8] != name}):
        sentences.append(f"The units {some(odd)} are respelled in 8 ASCII characters.")
    return sentences


def write(raw: mne.io.BaseRaw, path: Path, units: Units) -> None:
    header = Header(path.suffix[1:].upper(), {}, [])
    names, scales = _units(raw, units)
    record, record_s, notes = _layout(raw, header)
    note_samples = math.ceil(max(map(len, notes)) / header.sample_bytes)
    # The header needs each channel's range. Parking the samples spares cleaning them twice.
    with tempfile.TemporaryFile(dir=path.parent) as parked, path.open("wb") as file:

        def parking() -> Iterator[Floats]:
            for data in _scaled(raw, scales):
                parked.write(data.T.tobytes())
                yield data

        limits = _limits(raw, header, parking())
        header.fields = _fields(raw, header.kind, record_s, len(notes))
        filters = f"HP:{raw.info['highpass']:g}Hz LP:{raw.info['lowpass']:g}Hz"
        for label, unit, limit in zip(raw.ch_names, names, limits, strict=True):
            text = filters if unit == "uV" else ""
            cells = (label, "", in_ascii(unit), *limit, text, str(record), "")
            header.signals.append(dict(zip(SIGNAL_FIELDS, cells, strict=True)))
        header.add_annotation_signal()
        header.signals[-1]["n_samples"] = str(note_samples)
        file.write(header.to_bytes())

        parked.seek(0)
        low, high, digital_low, digital_high = np.array(limits, float).T
        steps = (high - low) / (digital_high - digital_low)
        batch = max(tile_length(raw) // record, 1)
        for first in range(0, len(notes), batch):
            data = np.frombuffer(parked.read(4 * len(scales) * record * batch), "f4")
            data = data.reshape(-1, len(scales))
            data = np.pad(data, ((0, -len(data) % record), (0, 0)), "edge")
            digital = np.rint((data - low) / steps + digital_low).reshape(-1, record, len(scales))
            samples = header.encode(digital.transpose(0, 2, 1), len(digital))
            texts = as_rows(notes[first : first + batch], note_samples * header.sample_bytes)
            file.write(np.hstack([samples, texts]).tobytes())


def _units(raw: mne.io.BaseRaw, units: Units) -> tuple[list[str], Floats]:
    """Each channel's unit in the file, and the factor that brings its samples to that unit."""
    chosen = written_units(raw, units)
    names = ["uV" if unit == MICROVOLTS else unit.name for unit in chosen]
    return names, np.array([unit.scale for unit in chosen])


def _scaled(raw: mne.io.BaseRaw, scales: Floats) -> Iterator[Floats]:
    return ((tile * scales[:, None]).astype("f4") for tile in tiles(raw))


def _limits(
    raw: mne.io.BaseRaw, header: Header, parts: Iterable[Floats]
) -> list[tuple[str, str, str, str]]:
    """Physical and digital limits, as the header spells them, that contain every sample."""
    lows, highs = np.full(len(raw.ch_names), np.inf), np.full(len(raw.ch_names), -np.inf)
    has_codes = np.array(raw.get_channel_types()) == "stim"  # but not an analog trigger
    for data in parts:
        has_codes[has_codes] = (data[has_codes] == np.rint(data[has_codes])).all(axis=1)
        lows, highs = np.minimum(lows, data.min(axis=1)), np.maximum(highs, data.max(axis=1))
    limits, top = [], header.top  # the digital range is symmetric, so that zero stays zero
    for name, is_coded, low, high in zip(raw.ch_names, has_codes, lows, highs, strict=True):
        if not np.isfinite(high - low):
            raise ValueError(
                f"{header.kind} cannot hold the NaN or infinite values in {name!r}. Write FIF, "
                "BrainVision or EEGLAB."
            )
        if is_coded or low == high == 0:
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
        physical = spelled(low, ROUND_FLOOR), spelled(high, ROUND_CEILING)
        limits.append((*physical, f"-{top}", f"{top}"))
    return limits


def _layout(raw: mne.io.BaseRaw, header: Header) -> tuple[int, str, list[bytes]]:
    """Samples and seconds per record, and each record's annotations, within the standard's size."""
    frame_bytes = len(raw.ch_names) * header.sample_bytes
    most = max((LARGEST_RECORD_BYTES - _NOTE_BYTES) // frame_bytes, 1)
    while True:
        record, record_s = _record(raw.info["sfreq"], raw.n_times, most)
        notes = _notes(raw, record, record_s)
        n_bytes = record * frame_bytes + max(map(len, notes)) + header.sample_bytes
        if n_bytes <= LARGEST_RECORD_BYTES:
            return record, record_s, notes
        if record == 1:
            raise ValueError(
                f"An annotation is too long for {header.kind}. Shorten it, or write FIF."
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


def _notes(raw: mne.io.BaseRaw, record: int, record_s: str) -> list[bytes]:
    """For each record, its time stamp and its share of the annotations."""
    sfreq, marks, start = raw.info["sfreq"], marks_of(raw), start_of(raw)
    late_s = Decimal(0 if start is None else start.microsecond) / 10**6  # the header has none
    if n_padded := -raw.n_times % record:
        marks.append(Mark(raw.n_times / sfreq, n_padded / sfreq, "BAD_ACQ_SKIP"))
    added = entries(mark._replace(onset_s=mark.onset_s + float(late_s)) for mark in marks)
    indices = range(math.ceil(raw.n_times / record))
    return spread([time_stamp(late_s + index * Decimal(record_s)) for index in indices], added)


def _patient(raw: mne.io.BaseRaw) -> str:
    person = raw.info["subject_info"] or {}
    name = "_".join(filter(None, (person.get(f"{n}_name") for n in ("first", "middle", "last"))))
    sex = {1: "M", 2: "F"}.get(person.get("sex", 0))
    parts = (person.get("his_id", "")[:60], sex, spelled_day(person.get("birthday")), name)
    return " ".join("_".join((part or "").split()) or "X" for part in parts)


def _fields(raw: mne.io.BaseRaw, kind: str, record_s: str, n_records: int) -> dict[str, str]:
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
        "n_records": str(n_records),
        "record_s": record_s,
    }
