"""The annotation signal of EDF+: in each record a time stamp, and then any annotations."""

import math
import re
from collections.abc import Iterable, Iterator
from decimal import Decimal

import numpy as np

from ..holding import one_line
from ..marks import Mark
from .header import Header, Signal

LARGEST_RECORD_BYTES = 61_440  # by the specification, with the annotations
_ENTRY = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)\x14(?:\0|$)")

Notes = list[list[bytes]]  # for each annotation signal, its text in each record


def time_stamps(start_s: Decimal, record_s: Decimal, n_records: int) -> list[bytes]:
    starts = (start_s + index * record_s for index in range(n_records))
    return [f"{seconds.normalize():+f}\x14\x14\0".encode() for seconds in starts]


def stamp_of(note: bytes) -> Decimal | None:
    """When a record starts, in seconds from the header's time."""
    entry = _ENTRY.match(note)
    return None if entry is None else Decimal(entry[1].decode())


def read_marks(note: bytes, encoding: str) -> Iterator[Mark]:
    """A record's annotations, in seconds from the header's time."""
    for onset, duration, labels in _ENTRY.findall(note):
        for label in filter(None, labels.decode(encoding).split("\x14")):
            yield Mark(float(onset), float(duration or 0), label)


def entries(marks: Iterable[Mark], encoding: str = "utf-8") -> list[bytes]:
    """Onsets must count from the header's time."""

    def seconds(value: float, sign: bool) -> str:
        return np.format_float_positional(value, precision=9, trim="-", sign=sign)

    texts = []
    for onset_s, duration_s, label, ch_names in marks:
        lasting = f"\x15{seconds(duration_s, False)}" if duration_s > 0 else ""
        for suffix in [f"@@{name}" for name in ch_names] or [""]:  # MNE's convention
            texts.append(f"{seconds(onset_s, True)}{lasting}\x14{one_line(label)}{suffix}\x14\0")
    return [text.encode(encoding) for text in texts]


def add_entries(header: Header, notes: Notes, added: list[bytes]) -> Notes:
    """The notes with these entries. The header's annotation signals get the room that they need."""
    if not any(signal.is_annotations for signal in header.signals):
        digital = -header.top - 1, header.top
        header.signals.append(Signal.new(f"{header.kind} Annotations", 0, digital))
    first = list(notes[0])
    for index, entry in enumerate(added):  # evenly, because all get as much room as the fullest
        first[index * len(first) // len(added)] += entry
    notes = [first, *notes[1:]]
    for signal, texts in zip((s for s in header.signals if s.is_annotations), notes, strict=True):
        needed = math.ceil(max(map(len, texts)) / header.sample_bytes)
        signal["n_samples"] = str(max(signal.n_samples, needed, 1))
    return notes
