"""EEGLAB: a MATLAB file (.set), with the samples inside it or beside it (.fdt)."""

import math
import struct
import zlib
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy.io import savemat

from .._recording.provenance import last_run
from .._recording.reader import Instance
from .._typing import Floats
from . import matfile
from .contents import (
    MICROVOLTS,
    NO_UNIT,
    Mark,
    Unit,
    Units,
    has_new_montage,
    marks_of,
    misread_channels,
    positions_of,
    some,
    unmarked_joins,
    written_units,
)
from .matfile import Matrix, decode, encode, encode_rows, rows_of
from .original import DamagedError, Edit, Original
from .tiles import write_floats

HOLDS = {
    "channel types",
    "electrode positions",
    "the description",
    "line breaks and tabs in labels",
}
_EMPTY_FIELDS = ("icaact", "icawinv", "icasphere", "icaweights", "icachansind", "epoch", "urevent")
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
        labels = [row.get("type", b"") for row in self.events]
        labels += [row.get("labels", b"") for row in self.channels]
        if any(matfile.is_wide_text(x) and not decode(x).isascii() for x in labels):
            self.reader_options = {"uint16_codec": "utf-16-le"}  # or MNE garbles them

    def _count(self, name: str) -> int:
        return int(decode(self.fields[name]).item()) if name in self.fields else 1

    def check_whole(self) -> None:
        if matfile.version(self.path) == "7.3" and not find_spec("pymatreader"):
            raise DamagedError(
                f"{self.path} is in MATLAB's format 7.3, which MNE reads only with the package "
                "pymatreader. Install that, or save the dataset from EEGLAB in format 6 or 7."
            )
        if self.obstacle:
            return
        n_channels, n_times = self._count("nbchan"), self._count("pnts") * self._count("trials")
        if self.data_path is None:
            n_values = float(math.prod(matfile.shape(self.fields["data"])))
        elif self.data_path.is_file():
            n_values = self.data_path.stat().st_size / 4
        else:
            raise DamagedError(
                f"{self.path} needs {self.data_path.name} beside it. Bring it there."
            )
        if n_values != n_channels * n_times:
            raise DamagedError(
                f"{self.data_path or self.path} is truncated, or does not match its header: it "
                f"holds {n_values / n_channels:.10g} samples of {n_channels} channels, and "
                f"{self.path.name} says {n_times}. Copy it again, or save it again from EEGLAB."
            )

    def stored_units(self, inst: Instance) -> list[Unit]:
        """EEGLAB names none, and MNE takes all channels for microvolts."""
        return [MICROVOLTS] * len(inst.ch_names)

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
                data = np.fromfile(old, ("<f4", (len(edit.cleaned.ch_names),)), change.shape[1])
                data[:, edit.rows] += 1e6 * change.T
                new.write(data.tobytes())

    def _cleaned_inside(self, edit: Edit) -> Matrix:
        stored = decode(self.fields["data"])
        data = stored.reshape(self._count("nbchan"), -1, order="F")  # epochs end to end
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
        for new in (_event(mark, sfreq) for mark in sorted(marks, reverse=True)):
            row = {name: encode(value) for name, value in new.items()}
            rows.insert(int(np.searchsorted(reached, new["latency"], "right")), row)
        return encode_rows(rows)

    def _locations_of(self, inst: Instance, stored: Instance) -> Matrix:
        """With the types and positions that the user has set since reading the file."""
        rows = [*map(dict, self.channels)] or [{"labels": encode(name)} for name in inst.ch_names]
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
                place = _coordinates(per_m * after[index])
                rows[index] |= {name: encode(value) for name, value in place.items()}
        return encode_rows(rows)


def check(inst: Instance, path: Path, units: Units) -> Iterator[str]:
    if kept := misread_channels(inst, units):
        yield (
            f"EEGLAB has no units: the numbers of {some(kept)} stay, and will pass for microvolts."
        )
    pairs = zip(inst.ch_names, written_units(inst, units), strict=True)
    if other := [name for name, unit in pairs if unit == NO_UNIT and name not in kept]:
        yield (
            f"EEGLAB has only microvolts, so {some(other)} are stored times a million, which MNE "
            "undoes on reading. Round trigger codes before using them."
        )
    if isinstance(inst, mne.io.BaseRaw) and unmarked_joins(inst, "boundary"):
        yield (
            "Each join gets EEGLAB's event 'boundary', to which MNE will give an event code too. "
            "Select events by their labels."
        )
    if isinstance(inst, mne.BaseEpochs) and not inst.tmin <= 0 <= inst.tmax:
        yield (
            "EEGLAB drops events outside the data, so each epoch's event moves from time zero to "
            "the nearest sample."
        )


def write(inst: Instance, path: Path, units: Units) -> None:
    data_path, is_epochs = path.with_suffix(".fdt"), isinstance(inst, mne.BaseEpochs)
    kept = misread_channels(inst, units)
    write_floats(inst, data_path, [units[x].scale if x in kept else 1e6 for x in inst.ch_names])
    n_times, sfreq = len(inst.times) if is_epochs else inst.n_times, inst.info["sfreq"]
    first_s = inst.tmin if is_epochs else 0.0
    kinds, places_mm = inst.get_channel_types(), 1e3 * positions_of(inst)
    locations = [
        {"labels": name, "type": kind.upper()} | (_coordinates(place) if places_mm.any() else {})
        for name, kind, place in zip(inst.ch_names, kinds, places_mm, strict=True)
    ]
    fields = {
        "setname": path.stem,
        "filename": path.name,
        "comments": inst.info["description"] or "",
        "nbchan": float(len(inst.ch_names)),
        "trials": float(len(inst) if is_epochs else 1),
        "pnts": float(n_times),
        "srate": float(sfreq),
        "xmin": first_s,
        "xmax": first_s + (n_times - 1) / sfreq,
        "ref": "common",
        "data": data_path.name,
        "datfile": data_path.name,
        "chanlocs": _structures(locations),
    }
    events = _epoch_events(inst) if is_epochs else {"event": _events(inst)}
    with path.open("wb") as file:
        savemat(file, fields | {name: [] for name in _EMPTY_FIELDS} | events)


def _event(mark: Mark, sfreq: float) -> dict[str, Any]:
    """The fields that MNE reads. EEGLAB counts samples from 1."""
    onset_s, duration_s, label, _ = mark
    return {"type": label, "latency": onset_s * sfreq + 1, "duration": duration_s * sfreq}


def _events(raw: mne.io.BaseRaw) -> Any:
    rows = [_event(mark, raw.info["sfreq"]) for mark in marks_of(raw)]
    # A join lies between two samples. Its duration is what was cut out.
    for sample in unmarked_joins(raw, "boundary"):
        rows.append({"type": "boundary", "latency": sample + 0.5, "duration": np.nan})
    return _structures(sorted(rows, key=lambda row: row["latency"]))


def _epoch_events(epochs: mne.BaseEpochs) -> dict[str, Any]:
    """One event in each epoch, as near to time zero as it goes, and each epoch's list of it."""
    names = {code: name for name, code in epochs.event_id.items()}
    nearest = np.abs(epochs.times).argmin()
    at_ms, events, lists = 1e3 * epochs.times[nearest], [], []
    for index, code in enumerate(epochs.events[:, 2]):
        latency = index * len(epochs.times) + nearest + 1.0
        events.append({"type": names[code], "latency": latency, "epoch": index + 1.0})
        lists.append({"event": index + 1.0, "eventtype": names[code], "eventlatency": at_ms})
    return {"event": _structures(events), "epoch": _structures(lists)}


def _structures(rows: list[dict[str, Any]]) -> Any:
    """A MATLAB array of structures, or ``[]`` for none."""
    values = [tuple(row.values()) for row in rows]
    return np.array(values, [(name, object) for name in rows[0]]) if rows else []


def _coordinates(position: Floats) -> dict[str, Any]:
    """The fields that hold a channel's position. An unknown one, which is zero, becomes ``[]``."""
    right, x, z = position  # EEGLAB's x points to the nose, and its y to the left
    azimuth, elevation = np.degrees(np.arctan2([-right, z], [x, np.hypot(x, right)]))
    fields = {"X": x, "Y": -right, "Z": z}
    fields |= {"sph_theta": azimuth, "sph_phi": elevation, "sph_radius": np.linalg.norm(position)}
    fields |= {"theta": -azimuth, "radius": 0.5 - elevation / 180}  # on a flat map
    return fields if position.any() else dict.fromkeys(fields, np.zeros((0, 0)))
