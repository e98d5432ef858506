"""Write an EEGLAB dataset anew: a MATLAB file, and multiplexed 32-bit floats beside it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy.io import savemat

from ..._recording.reader import Instance
from ..._typing import Floats
from ..holding import positions_of, some
from ..marks import Mark, marks_of, unmarked_joins
from ..tiles import write_floats
from ..units import NO_UNIT, Units, misread_channels, written_units

HOLDS = {
    "channel types",
    "electrode positions",
    "the description",
    "line breaks and tabs in labels",
}
_EMPTY_FIELDS = ("icaact", "icawinv", "icasphere", "icaweights", "icachansind", "epoch", "urevent")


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
        "chanlocs": _structures(_locations(inst)),
    }
    events = _epoch_events(inst) if is_epochs else {"event": _events(inst)}
    with path.open("wb") as file:
        savemat(file, fields | {name: [] for name in _EMPTY_FIELDS} | events)


def event(mark: Mark, sfreq: float) -> dict[str, Any]:
    """The fields that MNE reads. EEGLAB counts samples from 1."""
    onset_s, duration_s, label, _ = mark
    return {"type": label, "latency": onset_s * sfreq + 1, "duration": duration_s * sfreq}


def _events(raw: mne.io.BaseRaw) -> Any:
    rows = [event(mark, raw.info["sfreq"]) for mark in marks_of(raw)]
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


def _locations(inst: Instance) -> list[dict[str, Any]]:
    """EEGLAB's ``chanlocs``, in millimetres."""
    kinds, positions = inst.get_channel_types(), 1e3 * positions_of(inst)
    return [
        {"labels": name, "type": kind.upper()} | (coordinates(place) if positions.any() else {})
        for name, kind, place in zip(inst.ch_names, kinds, positions, strict=True)
    ]


def coordinates(position: Floats) -> dict[str, Any]:
    """The fields that hold a channel's position. An unknown one, which is zero, becomes ``[]``."""
    right, x, z = position  # EEGLAB's x points to the nose, and its y to the left
    azimuth, elevation = np.degrees(np.arctan2([-right, z], [x, np.hypot(x, right)]))
    fields = {"X": x, "Y": -right, "Z": z}
    fields |= {"sph_theta": azimuth, "sph_phi": elevation, "sph_radius": np.linalg.norm(position)}
    fields |= {"theta": -azimuth, "radius": 0.5 - elevation / 180}  # on a flat map
    return fields if position.any() else dict.fromkeys(fields, np.zeros((0, 0)))
