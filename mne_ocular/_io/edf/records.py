"""The data records of an EDF or BDF on disk."""

from decimal import Decimal
from pathlib import Path

from .header import is_annotations, number, read_header


class Records:
    def __init__(self, path: Path) -> None:
        self.path, self.header = path, read_header(path)
        self.signals = [signal for signal in self.header.signals if not is_annotations(signal)]
        self.record_s = Decimal(repr(number(self.header.fields["record_s"]) or 1.0))
        self.n_records = (path.stat().st_size - self.header.n_bytes) // self.header.record_bytes

    def notes(self) -> list[list[bytes]]:
        """For each annotation signal, its text in each record."""
        header = self.header
        notes: list[list[bytes]] = []
        with self.path.open("rb", buffering=0) as file:
            for signal, place in zip(header.signals, header.places(), strict=True):
                if is_annotations(signal):
                    notes.append([])
                    for record in range(self.n_records):
                        file.seek(header.n_bytes + record * header.record_bytes + place.start)
                        text = file.read(place.stop - place.start).rstrip(b"\0")
                        notes[-1].append(text and text + b"\0")
        return notes
