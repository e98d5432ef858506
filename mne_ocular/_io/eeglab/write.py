"""Write an EEGLAB dataset anew: a MATLAB file, and multiplexed 32-bit floats beside it."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy.io import savemat

from ..._recording.reader import Instance
from ..._typing import Floats
from ..holding import positions_of, some
from ..marks import marks_of, unmarked_joins
from ..tiles import tiles
from ..units import NO_UNIT, Units, misread_channels, written_units

HOLDS = {
    "channel types",
    "electrode positions",
    "the description",
    "line breaks and tabs in labels",
}
_EMPTY_FIELDS = ("icaact", "icawinv", "icasphere", "icaweights", "icachansind", "epoch", "urevent")


def check(inst: Instance, path: Path, units: Units) -> list[str]:
    sentences = []
    if kept := misread_channels(inst, units):
        sentences.append(
            f"EEGLAB has no units: the numbers of {some(kept)} stay, and will pass for microvolts."
        )
    pairs = zip(inst.ch_names, written_units(inst, units), strict=True)
    if other := [name for name, unit in pairs if unit == NO_UNIT and name not in kept]:
        sentences.append(
            f"EEGLAB has only microvolts, so {some(other)} are stored times a million, which MNE "
            "undoes on reading. Round trigger codes before using them."
        )
    if isinstance(inst, mne.io.BaseRaw) and unmarked_joins(inst, "boundary"):
        sentences.append(
            "Each join gets EEGLAB's event 'boundary', to which MNE will give an event code too. "
            "Select events by their labels."
        )
    if isinstance(inst, mne.BaseEpochs) and not inst.tmin <= 0 <= inst.tmax:
        sentences.append(
            "EEGLAB drops events outside the data, so each epoch's event moves from time zero to "
            "the nearest sample."
        )
    return sentences


def write(inst: Instance, path: Path, units: Units) -> None:
    data_path, is_epochs = path.with_suffix(".fdt"), isinstance(inst, mne.BaseEpochs)
    kept = misread_channels(inst, units)
    scales = np.array([units[name].scale if name in kept else 1e6 for name in inst.ch_names])
    with data_path.open("wb") as file:
        for data in inst.get_data(copy=False) if is_epochs else tiles(inst):
            file.write((data.T * scales).astype("<f4").tobytes())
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


def _events(raw: mne.io.BaseRaw) -> Any:
    sfreq = raw.info["sfreq"]
    rows = [(m.label, m.onset_s * sfreq + 1, m.duration_s * sfreq) for m in marks_of(raw)]
    # EEGLAB counts from 1, and puts a join between two samples. Its duration is what was cut out.
    rows += [("boundary", sample + 0.5, np.nan) for sample in unmarked_joins(raw, "boundary")]
    rows.sort(key=lambda row: row[1])
    fields = [("type", object), ("latency", object), ("duration", object)]
    return np.array(rows, fields) if rows else []


def _epoch_events(epochs: mne.BaseEpochs) -> dict[str, Any]:
    """One event in each epoch, as near to time zero as it goes, and each epoch's list of it."""
    names = {code: name for name, code in epochs.event_id.items()}
    labels = [names[code] for code in epochs.events[:, 2]]
    numbers = np.arange(1.0, len(epochs) + 1)
    nearest = np.abs(epochs.times).argmin()
    latencies = (numbers - 1) * len(epochs.times) + nearest + 1
    times_ms = np.full(len(epochs), 1e3 * epochs.times[nearest])
    return {
        "event": _structures({"type": labels, "latency": latencies, "epoch": numbers}),
        "epoch": _structures({"event": numbers, "eventtype": labels, "eventlatency": times_ms}),
    }


def _structures(columns: dict[str, Any]) -> Any:
    """A MATLAB array of structures."""
    return np.array(list(zip(*columns.values(), strict=True)), [(name, object) for name in columns])


def _locations(inst: Instance) -> dict[str, Any]:
    """The columns of EEGLAB's ``chanlocs``, in millimetres."""
    columns = {"labels": inst.ch_names, "type": [x.upper() for x in inst.get_channel_types()]}
    positions_mm = 1e3 * positions_of(inst)
    return columns | coordinates(positions_mm) if positions_mm.any() else columns


def coordinates(positions: Floats) -> dict[str, list[Any]]:
    """Those columns that hold positions. An unknown one, which is zero, becomes ``[]``."""
    right, x, z = positions.T  # EEGLAB's x points to the nose, and its y to the left
    azimuth = np.degrees(np.arctan2(-right, x))
    elevation = np.degrees(np.arctan2(z, np.hypot(x, right)))
    columns = {
        "X": x,
        "Y": -right,
        "Z": z,
        "sph_theta": azimuth,
        "sph_phi": elevation,
        "sph_radius": np.linalg.norm(positions, axis=1),
        "theta": -azimuth,
        "radius": 0.5 - elevation / 180,
    }
    is_known, empty = [position.any() for position in positions], np.zeros((0, 0))
    return {
        name: [value if known else empty for value, known in zip(values, is_known, strict=True)]
        for name, values in columns.items()
    }
