"""EDF+ (Kemp & Olivan 2003): 16-bit records, each channel scaled to its own range."""

import tempfile
import unicodedata
from datetime import date
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from pathlib import Path
from typing import IO, NamedTuple

import mne
import numpy as np
from mne.utils import warn

from .._typing import Floats
from .._version import __version__
from .holding import is_voltage, one_line, warn_of_losses
from .tiles import tile_length, tiles

_HOLDS = {"filter settings", "the date", "the participant's details", "the channels of annotations"}
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_TOP = 32767  # the digital range is symmetric, so that zero stays zero
_COARSE_UV = 0.25  # steps beyond this add noise that rivals a good amplifier's own
_SHORTEST_RECORD_S, _LONGEST_RECORD_S = 0.05, 10.0  # each record carries a time stamp


class SignalHeader(NamedTuple):
    label: str
    unit: str
    n_samples: int  # in each record


def read_signal_headers(path: Path) -> tuple[float, list[SignalHeader]]:
    """A record's duration, and what MNE does not tell about the signals of an EDF or BDF."""
    with path.open("rb") as file:
        fixed = file.read(256).decode("latin-1")
        count = int(fixed[252:256].strip("\0 "))
        block = file.read(256 * count).decode("latin-1")

    def column(offset: int, width: int) -> list[str]:
        starts = range(offset * count, (offset + width) * count, width)
        return [block[start : start + width].split("\0")[0].strip() for start in starts]

    signals = map(SignalHeader, column(0, 16), column(96, 8), map(int, column(216, 8)))
    record_s = float(fixed[244:252].strip("\0 ")) or 1.0
    return record_s, [signal for signal in signals if signal.label not in _ANNOTATION_LABELS]


def check(raw: mne.io.BaseRaw) -> None:
    for name in raw.ch_names:
        if len(name) > 16 or not (name.isascii() and name.isprintable()):
            raise ValueError(
                f"EDF cannot hold the channel name {name!r}: it allows 16 ASCII characters. "
                f"Write {'FIF, ' * name.isascii()}BrainVision or EEGLAB, or rename the channel."
            )
    warn_of_losses(raw, "EDF", _HOLDS)
    sfreq = raw.info["sfreq"]
    record, record_s = _record(sfreq, raw.n_times)
    if abs(record / float(record_s) / sfreq - 1) * raw.n_times > 0.01:
        warn(f"EDF cannot hold the rate {sfreq!r} Hz; it becomes {record / float(record_s)!r} Hz.")
    if n_padded := -raw.n_times % record:
        warn(
            f"EDF holds whole records: the last sample is repeated for {n_padded / sfreq:.3g} s, "
            "annotated BAD_ACQ_SKIP."
        )


def write(raw: mne.io.BaseRaw, path: Path, units: dict[str, str]) -> None:
    pairs = zip(raw.ch_names, is_voltage(raw), strict=True)
    written = [units.get(name, "uV" if in_volts else "") for name, in_volts in pairs]
    scales = np.array([1e6 if unit == "uV" else 1.0 for unit in written])
    record, record_s = _record(raw.info["sfreq"], raw.n_times)
    notes = _annotation_records(raw, record, record_s)
    note_bytes = -(-max(map(len, notes)) // 2) * 2
    # The header needs each channel's range. Parking the samples spares cleaning them twice.
    with tempfile.TemporaryFile(dir=path.parent) as parked, path.open("wb") as file:
        limits = _limits(raw, *_park(raw, scales, parked))
        low, high = np.array(limits, float).T
        steps = (high - low) / (2 * _TOP)
        if (coarse := (steps > _COARSE_UV) & (scales > 1)).any():
            warn(
                f"EDF's 16 bits give {np.array(raw.ch_names)[coarse].tolist()} steps of up to "
                f"{steps[coarse].max():.2g} µV, because of their wide range. FIF is finer."
            )
        file.write(_header(raw, written, limits, record, record_s, len(notes), note_bytes))
        parked.seek(0)
        batch = max(tile_length(raw) // record, 1)
        for first in range(0, len(notes), batch):
            data = np.frombuffer(parked.read(4 * len(scales) * record * batch), "f4")
            data = data.reshape(-1, len(scales))
            data = np.pad(data, ((0, -len(data) % record), (0, 0)), "edge")
            digital = np.rint((data - low) / steps - _TOP).astype("<i2")
            records = digital.reshape(-1, record, len(scales))
            for samples, note in zip(records, notes[first : first + batch], strict=True):
                file.write(samples.T.tobytes() + note.ljust(note_bytes, b"\0"))


def _park(raw: mne.io.BaseRaw, scales: Floats, file: IO[bytes]) -> tuple[Floats, Floats]:
    """Write the samples as floats, and return each channel's least and greatest."""
    low, high = np.full(len(scales), np.inf), np.full(len(scales), -np.inf)
    for tile in tiles(raw):
        data = (tile * scales[:, None]).astype("f4")
        low, high = np.minimum(low, data.min(axis=1)), np.maximum(high, data.max(axis=1))
        if (gappy := ~np.isfinite(high - low)).any():
            raise ValueError(
                f"EDF cannot hold the NaN or infinite values in {raw.ch_names[gappy.argmax()]!r}. "
                "Write FIF, BrainVision or EEGLAB."
            )
        file.write(data.T.tobytes())
    return low, high


def _limits(raw: mne.io.BaseRaw, lows: Floats, highs: Floats) -> list[tuple[str, str]]:
    """Physical limits, as the header spells them, that contain every sample."""
    limits = []
    for name, kind, low, high in zip(
        raw.ch_names, raw.get_channel_types(), lows, highs, strict=True
    ):
        if kind == "stim" and high - low > 2 * _TOP:
            raise ValueError(
                f"The trigger codes in {name!r} span more than EDF's 16 bits. Write FIF or "
                "BrainVision."
            )
        if kind == "stim" or low == high == 0:
            low, high = np.floor(low), np.floor(low) + 2 * _TOP  # steps of exactly 1
        elif low <= 0 <= high:
            high = -float(_spelled(-max(-low, high), ROUND_FLOOR))
            low = -high
        elif low == high:
            high += abs(high)
        limits.append((_spelled(low, ROUND_FLOOR), _spelled(high, ROUND_CEILING)))
    return limits


def _spelled(value: float, rounding: str) -> str:
    """The nearest number in the given direction that fits into eight characters."""
    for digits in range(8, 0, -1):
        number = Context(digits, rounding).normalize(Decimal(repr(float(value))))
        for text in (f"{number:f}", f"{number:E}"):
            if len(text) <= 8:
                return text
    raise AssertionError("One digit and an exponent always fit.")


def _record(sfreq: float, n_times: int) -> tuple[int, str]:
    """Samples and seconds per record: at the true rate, without padding, and near one second."""
    counts = np.arange(
        np.ceil(_SHORTEST_RECORD_S * sfreq), max(_LONGEST_RECORD_S * sfreq, 2), dtype=int
    )
    seconds = np.round(counts / sfreq, 6)
    error = np.abs(counts / seconds - sfreq)
    is_padded = n_times % counts > 0
    best = np.lexsort((np.abs(np.log(seconds)), is_padded, error))[0]
    return int(counts[best]), f"{seconds[best]:.6f}".rstrip("0").rstrip(".")


def _annotation_records(raw: mne.io.BaseRaw, record: int, record_s: str) -> list[bytes]:
    """For each record, its time stamp and its share of the annotations."""

    def number(seconds: float, sign: bool = True) -> str:
        return np.format_float_positional(seconds, precision=9, trim="-", sign=sign)

    def entry(onset: float, duration: float, label: str) -> str:
        lasting = f"\x15{number(duration, False)}" if duration > 0 else ""
        return f"{number(onset + late)}{lasting}\x14{one_line(label)}\x14\0"

    sfreq, marks, start = raw.info["sfreq"], raw.annotations, raw.info["meas_date"]
    late = 0.0 if start is None else start.microsecond / 1e6  # the header has whole seconds
    entries = [
        entry(onset - raw.first_time, duration, f"{label}{suffix}")
        for onset, duration, label, names in zip(
            marks.onset, marks.duration, marks.description, marks.ch_names, strict=True
        )
        for suffix in [f"@@{name}" for name in names] or [""]  # MNE's convention
    ]
    if n_padded := -raw.n_times % record:
        entries.append(entry(raw.n_times / sfreq, n_padded / sfreq, "BAD_ACQ_SKIP"))
    notes = [entry(i * float(record_s), 0, "") for i in range(-(-raw.n_times // record))]
    # All records are as long as the fullest, so spread the entries evenly.
    for i, text in enumerate(entries):
        notes[i * len(notes) // len(entries)] += text
    return [note.encode() for note in notes]


def _day(day: date | None) -> str:
    return "X" if day is None else f"{day.day:02}-{_MONTHS[day.month - 1]}-{day.year}"


def _header(
    raw: mne.io.BaseRaw,
    units: list[str],
    limits: list[tuple[str, str]],
    record: int,
    record_s: str,
    n_records: int,
    note_bytes: int,
) -> bytes:
    info, count = raw.info, len(raw.ch_names)
    start, person = info["meas_date"], info["subject_info"] or {}
    name = "_".join(filter(None, (person.get(f"{n}_name") for n in ("first", "middle", "last"))))
    sex = {1: "M", 2: "F"}.get(person.get("sex", 0))
    patient = (person.get("his_id"), sex, _day(person.get("birthday")), name)
    has_short_date = start is not None and 1985 <= start.year <= 2084
    fields = [
        ("0", 8),
        (" ".join((part or "X").replace(" ", "_") for part in patient), 80),
        (f"Startdate {_day(start)} X X mne-ocular_{__version__}", 80),
        (f"{start:%d.%m.%y}" if has_short_date else "01.01.85", 8),
        ("00.00.00" if start is None else f"{start:%H.%M.%S}", 8),
        (256 * (count + 2), 8),
        ("EDF+C", 44),
        (n_records, 8),
        (record_s, 8),
        (count + 1, 4),
    ]
    filters = f"HP:{info['highpass']:g}Hz LP:{info['lowpass']:g}Hz"
    columns = [  # the signals' values, the annotation channel's value, and the width
        (raw.ch_names, _ANNOTATION_LABELS[0], 16),
        ([""] * count, "", 80),
        (units, "", 8),
        ([low for low, _ in limits], -1, 8),
        ([high for _, high in limits], 1, 8),
        ([-_TOP] * count, -32768, 8),
        ([_TOP] * count, 32767, 8),
        ([filters] * count, "", 80),
        ([record] * count, note_bytes // 2, 8),
        ([""] * count, "", 32),
    ]
    fields += [(value, width) for values, last, width in columns for value in (*values, last)]
    return b"".join(_ascii(str(value))[:width].ljust(width) for value, width in fields)


def _ascii(text: str) -> bytes:
    plain = unicodedata.normalize("NFKD", one_line(text).replace("µ", "u").replace("°", "deg"))
    return plain.encode("ascii", "ignore")
