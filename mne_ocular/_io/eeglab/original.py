"""An EEGLAB dataset on disk, and a copy of it with the cleaned samples."""

import math
import struct
import zlib
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ..._recording.provenance import last_run
from ..._recording.reader import Instance
from ..holding import has_new_montage, positions_of, some
from ..marks import Mark
from ..original import DamagedError, Edit, Original
from ..units import MICROVOLTS, Units
from . import matfile
from .matfile import Matrix, decode, encode, encode_rows, rows_of
from .write import coordinates, event

_USUAL_FIELDS = ("type", "latency", "duration", "urevent", "epoch")  # of an event
_STUDY_FIELDS = ("subject", "group", "condition", "session")


class EeglabOriginal(Original):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.variables: dict[str, Matrix] = {}
        if matfile.version(path) != "7":
            self.obstacle = "it is not in MATLAB's format 6 or 7"
        else:
            try:
                self.variables = matfile.read_variables(path)
            except (EOFError, struct.error, zlib.error) as error:
                raise DamagedError(
                    f"{path} is truncated or damaged. Copy it again, or save it again from EEGLAB."
                ) from error
        # The fields are variables of their own or, before EEGLAB 2021, those of one named EEG.
        self.is_nested = "EEG" in self.variables
        self.fields = rows_of(self.variables["EEG"])[0] if self.is_nested else self.variables
        self.events = rows_of(self.fields.get("event", b""))
        self.channels = rows_of(self.fields.get("chanlocs", b""))
        self.data_path = None
        if matfile.is_text(self.fields.get("data", b"")):
            named = path.parent / decode(self.fields["data"])  # MNE, too, allows for a renaming
            self.data_path = named if named.is_file() else path.with_suffix(".fdt")
            self.files.append(self.data_path)
        if self.variables and not {"data", "nbchan", "pnts"} <= set(self.fields):
            self.obstacle = "it lacks fields that EEGLAB writes"

    def _count(self, name: str) -> int:
        return int(decode(self.fields[name]).item()) if name in self.fields else 1

    @property
    def _shape(self) -> tuple[int, int]:
        """Channels and samples, with epochs end to end."""
        return self._count("nbchan"), self._count("pnts") * self._count("trials")

    def check_whole(self) -> None:
        if matfile.version(self.path) == "7.3" and not find_spec("pymatreader"):
            raise DamagedError(
                f"{self.path} is in MATLAB's format 7.3, which MNE reads only with the package "
                "pymatreader. Install that, or save the dataset from EEGLAB in format 6 or 7."
            )
        if self.obstacle:
            return
        if self.data_path is None:
            n_values = float(math.prod(matfile.shape(self.fields["data"])))
        elif self.data_path.is_file():
            n_values = self.data_path.stat().st_size / 4
        else:
            raise DamagedError(
                f"{self.path} needs {self.data_path.name} beside it. Bring it there."
            )
        if n_values != math.prod(self._shape):
            raise DamagedError(
                f"{self.data_path or self.path} is truncated, or does not match its header: it "
                f"holds {n_values / self._shape[0]:.10g} samples of {self._shape[0]} channels, and "
                f"{self.path.name} says {self._shape[1]}. Copy it again, or save it again from "
                "EEGLAB."
            )

    def reader_options(self) -> dict[str, str]:
        """MNE garbles labels in 16 bits, other than ASCII, unless it is told their encoding."""
        labels = [row.get("type", b"") for row in self.events]
        labels += [row.get("labels", b"") for row in self.channels]
        is_needed = any(matfile.is_wide_text(x) and not decode(x).isascii() for x in labels)
        return {"uint16_codec": "utf-16-le"} if is_needed else {}

    def units(self, inst: Instance) -> Units:
        """EEGLAB names none, and MNE takes all channels for microvolts."""
        return dict.fromkeys(inst.ch_names, MICROVOLTS)

    def _is_filled(self, *names: str) -> bool:
        return any(math.prod(matfile.shape(self.fields.get(name, b""))) for name in names)

    def particulars(self, inst: Instance) -> dict[str, Any]:
        if not self.fields:
            return {"the fields of the dataset and its events that MNE does not read": True}
        own = [name for row in self.events[:1] for name in row if name not in _USUAL_FIELDS]
        return {
            f"the events' fields {some(own)}": own,
            "the original events (urevent)": self._is_filled("urevent"),
            "the events within epochs": 1 < self._count("trials") < len(self.events),
            "the ICA": self._is_filled("icaweights"),
            "the dataset's history": self._is_filled("history"),
            "the dataset's comments": self._is_filled("comments"),
            "subject, group, condition and session": self._is_filled(*_STUDY_FIELDS),
            "the name of the reference": self._is_filled("ref")
            and str(decode(self.fields["ref"])) != "common",
        }

    def check_copy(self, labels: list[str]) -> Iterator[str]:
        has_numbers = self.events and not any(matfile.is_text(row["type"]) for row in self.events)
        if labels and has_numbers and self._count("trials") <= 1:
            yield (
                "The types of your events are numbers. Beside the blinks' label, EEGLAB will turn "
                "them into text, 7 into '7'. If your scripts need numbers, pass annotate=False, or "
                "--no-annotate on the command line."
            )

    def write_copy(self, path: Path, edit: Edit) -> None:
        fields, inst = dict(self.fields), edit.cleaned
        if self.data_path is None:
            fields["data"] = self._cleaned_inside(edit)
        else:
            self._write_beside(self.data_path, path.with_suffix(".fdt"), edit)
            fields["data"] = fields["datfile"] = encode(path.with_suffix(".fdt").name)
        if "filename" in fields:
            fields["filename"] = encode(path.name)
        if self._is_filled("icaact"):  # EEGLAB computes the components' activity again
            fields["icaact"] = encode(np.zeros((0, 0)))
        comments = fields.get("comments", b"")
        if matfile.is_text(comments) or not self._is_filled("comments"):
            lines = decode(comments).splitlines() if self._is_filled("comments") else []
            lines += last_run(inst.info).splitlines()
            fields["comments"] = encode(np.array(lines))
        if edit.marks:
            fields["event"] = self._events_with(edit.marks, inst.info["sfreq"])
        if has_new_montage(inst, edit.stored):
            fields["chanlocs"] = self._locations_of(inst, edit.stored)
        if self.is_nested:
            fields = self.variables | {"EEG": encode_rows([fields])}
        matfile.write_variables(path, fields)

    def _write_beside(self, source: Path, target: Path, edit: Edit) -> None:
        with source.open("rb") as old, target.open("wb") as new:
            for _, change in edit.changes():
                data = np.fromfile(old, ("<f4", self._shape[:1]), change.shape[1])
                data[:, edit.rows] += 1e6 * change.T
                new.write(data.tobytes())

    def _cleaned_inside(self, edit: Edit) -> Matrix:
        stored = decode(self.fields["data"])
        data = stored.reshape(self._shape, order="F")
        data = data.astype(np.result_type(data, np.float32), copy=False)
        for span, change in edit.changes():
            data[edit.rows, span] += 1e6 * change
        return encode(data.reshape(stored.shape, order="F"))

    def _events_with(self, marks: list[Mark], sfreq: float) -> Matrix:
        """The new events go between the old ones, which keep their order."""
        zero = encode(0.0)  # MNE would read an empty duration as NaN
        rows = [row | {"duration": row.get("duration", zero)} for row in self.events]
        latencies = [decode(row["latency"]).max(initial=-np.inf) for row in rows]
        reached = np.fmax.accumulate([-np.inf, *latencies])[1:]
        for new in (event(mark, sfreq) for mark in sorted(marks, reverse=True)):
            row = {name: encode(value) for name, value in new.items()}
            rows.insert(int(np.searchsorted(reached, new["latency"], "right")), row)
        return encode_rows(rows)

    def _locations_of(self, inst: Instance, stored: Instance) -> Matrix:
        """With the types and positions that the user has set since reading the file."""
        rows = list(map(dict, self.channels)) or [
            {"labels": encode(name)} for name in inst.ch_names
        ]
        kinds, before, after = stored.get_channel_types(), positions_of(stored), positions_of(inst)
        # The file does not name the unit of its positions. New ones get that of the old ones.
        per_m = 1e3
        for row, position in zip(rows, before, strict=True):
            if position.any():
                in_file = [decode(row[axis]).item() for axis in "XYZ"]
                per_m = float(np.linalg.norm(in_file) / np.linalg.norm(position))
                break
        for index, kind in enumerate(inst.get_channel_types()):
            if kind != kinds[index]:
                rows[index]["type"] = encode(kind.upper())
            if not np.allclose(after[index], before[index]):
                place = coordinates(per_m * after[index])
                rows[index] |= {name: encode(value) for name, value in place.items()}
        return encode_rows(rows)
