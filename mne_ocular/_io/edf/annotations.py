"""The annotation signal of EDF+: in each record a time stamp, and then any annotations."""

import re
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

import numpy as np

from ..holding import one_line
from ..marks import Mark

LARGEST_RECORD_BYTES = 61_440  # by the specification, with the annotations
_ENTRY = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)\x14(?:\0|$)")


def time_stamp(seconds: Decimal) -> bytes:
    return f"{seconds.normalize():+f}\x14\x14\0".encode()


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


def spread(notes: Sequence[bytes], added: Sequence[bytes]) -> list[bytes]:
    """Add entries to the records' notes evenly, because all get as much room as the fullest."""
    filled = list(notes)
    for index, entry in enumerate(added):
        filled[index * len(filled) // len(added)] += entry
    return filled


def as_rows(notes: Sequence[bytes], n_bytes: int) -> np.ndarray:
    """``(n_records, n_bytes)``, padded with zeros."""
    padded = b"".join(note.ljust(n_bytes, b"\0") for note in notes)
    return np.frombuffer(padded, np.uint8).reshape(len(notes), n_bytes)
