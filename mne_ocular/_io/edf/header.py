"""The header, as the text that it is: fields of fixed width, for the file and for each signal."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date
from decimal import Context, Decimal
from pathlib import Path
from typing import Any

import numpy as np

from ..._typing import Ints
from ..holding import one_line

FILE_FIELDS = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "date": 8,
    "time": 8,
    "header_bytes": 8,
    "reserved": 44,
    "n_records": 8,
    "record_s": 8,
    "n_signals": 4,
}
SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "filters": 80,
    "n_samples": 8,  # in each record
    "reserved": 32,
}
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
FIRST_YEAR, LAST_YEAR = 1985, 2084  # the header's year has two digits

Fields = dict[str, str]


@dataclass(eq=False)
class Header:
    kind: str  # "EDF" or "BDF"
    fields: Fields
    signals: list[Fields]

    @property
    def sample_bytes(self) -> int:
        return 3 if self.kind == "BDF" else 2

    @property
    def top(self) -> int:
        """The largest number that a sample can be."""
        return 2 ** (8 * self.sample_bytes - 1) - 1

    @property
    def n_bytes(self) -> int:
        return 256 * (len(self.signals) + 1)

    @property
    def record_bytes(self) -> int:
        return self.sample_bytes * sum(map(n_samples, self.signals))

    def places(self) -> list[slice]:
        """Where each signal's bytes lie in a record."""
        stops = self.sample_bytes * np.cumsum([0, *map(n_samples, self.signals)])
        return list(map(slice, stops[:-1].tolist(), stops[1:].tolist()))

    def add_annotation_signal(self) -> None:
        self.signals.append(
            dict.fromkeys(SIGNAL_FIELDS, "")
            | {"label": f"{self.kind} Annotations", "physical_min": "-1", "physical_max": "1"}
            | {"digital_min": str(-self.top - 1), "digital_max": str(self.top), "n_samples": "0"}
        )

    def to_bytes(self) -> bytes:
        counts = {"header_bytes": str(self.n_bytes), "n_signals": str(len(self.signals))}
        cells = [((self.fields | counts)[name], width) for name, width in FILE_FIELDS.items()]
        cells += [(s[name], width) for name, width in SIGNAL_FIELDS.items() for s in self.signals]
        return "".join(text[:width].ljust(width) for text, width in cells).encode("latin-1")

    def decode(self, stored: Any) -> Ints:
        """One signal's samples from its bytes, ``(n_records, n_bytes)``."""
        groups = stored.reshape(-1, self.sample_bytes)
        wide = np.zeros((len(groups), 4), np.uint8)
        wide[:, -self.sample_bytes :] = groups
        return wide.view("<i4")[:, 0] >> 8 * (4 - self.sample_bytes)  # the shift keeps the sign

    def encode(self, samples: Any, n_records: int) -> Any:
        """The bytes of whole numbers, ``(n_records, n_bytes)``."""
        wide = np.ascontiguousarray(samples, "<i4").reshape(-1, 1).view(np.uint8)
        return wide[:, : self.sample_bytes].reshape(n_records, -1)


def read_header(path: Path) -> Header:
    """Raises a ValueError if a field that must be a number is none."""
    with path.open("rb") as file:

        def take(width: int) -> str:
            return file.read(width).decode("latin-1").rstrip(" ")

        fields = {name: take(width) for name, width in FILE_FIELDS.items()}
        signals: list[Fields] = [{} for _ in range(int(number(fields["n_signals"])))]
        for name, width in SIGNAL_FIELDS.items():
            for signal in signals:
                signal[name] = take(width)
    return Header(path.suffix[1:].upper(), fields, signals)


def number(text: str) -> float:
    """A field's value. Some recorders pad with zero bytes, or write a decimal comma."""
    return float(text.split("\0")[0].replace(",", "."))


def n_samples(signal: Fields) -> int:
    return int(number(signal["n_samples"]))


def is_annotations(signal: Fields) -> bool:
    return signal["label"].strip() in ("EDF Annotations", "BDF Annotations")


def spelled(value: float, rounding: str) -> str:
    """The nearest number in the given direction that fits into eight characters."""
    for digits in range(8, 0, -1):
        rounded = Context(digits, rounding).normalize(Decimal(repr(float(value))))
        for text in (f"{rounded:f}", f"{rounded:E}"):
            if len(text) <= 8:
                return text
    raise AssertionError("One digit and an exponent always fit.")


def in_ascii(text: str) -> str:
    """Letters lose their accents, and what has no likeness in ASCII becomes an underscore."""
    for sign, letters in (("µ", "u"), ("μ", "u"), ("°", "deg"), ("ß", "ss")):
        text = text.replace(sign, letters)
    parts = unicodedata.normalize("NFKD", one_line(text))
    return re.sub(r"[^ -~]", "_", "".join(c for c in parts if not unicodedata.combining(c)))


def spelled_day(day: date | None) -> str:
    return "X" if day is None else f"{day.day:02}-{MONTHS[day.month - 1]}-{day.year:04}"
