"""All of an EDF but its samples: text in fields of fixed width, for the file and each signal."""

import re
import unicodedata
from collections.abc import Iterator
from copy import deepcopy
from datetime import date
from decimal import Context, Decimal
from itertools import accumulate, product
from pathlib import Path

from ..contents import one_line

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
_LIMITS = ("physical_min", "physical_max", "digital_min", "digital_max")
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
FIRST_YEAR, LAST_YEAR = 1985, 2084  # the header's year has two digits
_PATIENT = re.compile(rf"\S+ [MFX] (X|\d\d-({'|'.join(MONTHS)})-\d{{4}}) \S")  # as EDF+ has it

Fields = dict[str, str]


class Signal(Fields):
    """A signal's fields."""

    notes: list[bytes]  # of an annotation signal: its text in each record

    @classmethod
    def new(cls, label: str, n_samples: int, digital: tuple[int, int]) -> "Signal":
        """One whose physical values run from -1 to 1."""
        signal = cls(dict.fromkeys(SIGNAL_FIELDS, ""), label=label, n_samples=str(n_samples))
        signal.update(zip(_LIMITS, map(str, (-1, 1, *digital)), strict=True))
        return signal

    @property
    def n_samples(self) -> int:
        return int(number(self["n_samples"]))

    @property
    def is_annotations(self) -> bool:
        return self["label"].strip() in ("EDF Annotations", "BDF Annotations")

    def calibration(self) -> tuple[float, float]:
        """The physical value is the digital one times the first, plus the second."""
        low, high, digital_low, digital_high = (number(self[name]) for name in _LIMITS)
        step = ((high - low) or 1.0) / ((digital_high - digital_low) or 1.0)  # as MNE mends a zero
        return step, low - digital_low * step


class Header:
    def __init__(self, path: Path) -> None:
        self.kind = path.suffix[1:].upper()  # "EDF" or "BDF"
        self.sample_bytes = 3 if self.kind == "BDF" else 2
        self.top = 2 ** (8 * self.sample_bytes - 1) - 1  # the largest number that a sample can be
        self.fields: Fields = {}
        self.signals: list[Signal] = []
        self.n_records = 0  # as many as there are, whatever the field says

    @property
    def annotation_signals(self) -> list[Signal]:
        return [signal for signal in self.signals if signal.is_annotations]

    @property
    def data_signals(self) -> list[Signal]:
        return [signal for signal in self.signals if not signal.is_annotations]

    @property
    def record_s(self) -> Decimal:
        return Decimal(repr(number(self.fields["record_s"]) or 1.0))

    @property
    def n_bytes(self) -> int:
        return 256 * (len(self.signals) + 1)

    @property
    def record_bytes(self) -> int:
        return self.sample_bytes * sum(signal.n_samples for signal in self.signals)

    def places(self) -> Iterator[tuple[Signal, int, int]]:
        """Each signal, and where its bytes start and stop in a record."""
        stops = list(accumulate(self.sample_bytes * s.n_samples for s in self.signals))
        return zip(self.signals, [0, *stops[:-1]], stops, strict=True)

    def to_bytes(self) -> bytes:
        sizes = {"header_bytes": self.n_bytes, "n_signals": len(self.signals)}
        fields = self.fields | sizes | {"n_records": self.n_records}
        cells = [(str(fields[name]), width) for name, width in FILE_FIELDS.items()]
        cells += [(s[name], width) for name, width in SIGNAL_FIELDS.items() for s in self.signals]
        return "".join(text[:width].ljust(width) for text, width in cells).encode("latin-1")


def read_header(path: Path) -> Header:
    """Raises a ValueError if a field that must be a number is none."""

    def take(width: int) -> str:
        return file.read(width).decode("latin-1").rstrip(" ")

    def note(offset: int, width: int) -> bytes:
        file.seek(header.n_bytes + offset)
        text = file.read(width).rstrip(b"\0")
        return text and text + b"\0"

    header = Header(path)
    with path.open("rb", buffering=0) as file:
        header.fields = {name: take(width) for name, width in FILE_FIELDS.items()}
        header.signals = [Signal() for _ in range(int(number(header.fields["n_signals"])))]
        for name, signal in product(SIGNAL_FIELDS, header.signals):
            signal[name] = take(SIGNAL_FIELDS[name])
        header.n_records = (path.stat().st_size - header.n_bytes) // header.record_bytes
        records = range(0, header.n_records * header.record_bytes, header.record_bytes)
        for signal, start, stop in header.places():
            if signal.is_annotations:
                signal.notes = [note(record + start, stop - start) for record in records]
    return header


def as_plus(header: Header) -> Header:
    """A copy as EDF+, which alone can hold annotations.

    EDF+ prescribes how two fields begin, so their free text moves behind that.
    """
    header = deepcopy(header)
    fields = header.fields
    if fields["reserved"].startswith(("EDF+", "BDF+")):
        return header
    fields["reserved"] = f"{header.kind}+C"
    if not _PATIENT.match(fields["patient"]):
        fields["patient"] = f"X X X X {fields['patient']}".rstrip()
    try:
        day, month, year = map(int, fields["date"].split("."))
        start = spelled_day(date(FIRST_YEAR + (year - FIRST_YEAR) % 100, month, day))
    except ValueError:
        start = "X"
    if not re.match(rf"Startdate (X|{start}) \S+ \S+ \S", fields["recording"]):
        fields["recording"] = f"Startdate {start} X X X {fields['recording']}".rstrip()
    return header


def has_free_text(patient: str) -> bool:
    """Whether that field says more than the four things that EDF+ prescribes."""
    return len(patient.split()) > 4 if _PATIENT.match(patient) else bool(patient.strip("X \0"))


def number(text: str) -> float:
    """A field's value. Some recorders pad with zero bytes, or write a decimal comma."""
    return float(text.split("\0")[0].replace(",", "."))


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
