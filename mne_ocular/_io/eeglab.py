"""EEGLAB's two-file form: a MATLAB structure, and multiplexed 32-bit floats beside it."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.utils import warn
from scipy.io import savemat

from .holding import is_voltage, warn_of_losses
from .tiles import tiles

_HOLDS = {
    "channel types",
    "electrode positions",
    "the description",
    "line breaks and tabs in labels",
}
_EMPTY_FIELDS = ("icaact", "icawinv", "icasphere", "icaweights", "icachansind", "epoch", "urevent")


def check(raw: mne.io.BaseRaw) -> None:
    warn_of_losses(raw, "EEGLAB", _HOLDS)
    if other := [name for name, ok in zip(raw.ch_names, is_voltage(raw), strict=True) if not ok]:
        warn(
            f"EEGLAB has only microvolts, so {other} are stored times a million, which MNE undoes "
            "on reading. Round trigger codes before using them, or write FIF."
        )


def write(raw: mne.io.BaseRaw, path: Path, units: dict[str, str]) -> None:
    data_path, sfreq, marks = path.with_suffix(".fdt"), raw.info["sfreq"], raw.annotations
    with data_path.open("wb") as file:
        for data in tiles(raw):
            file.write((data.T * 1e6).astype("<f4").tobytes())
    events = {
        "type": [str(label) for label in marks.description],
        "latency": (marks.onset - raw.first_time) * sfreq + 1,
        "duration": marks.duration * sfreq,
    }
    fields = {
        "setname": path.stem,
        "filename": path.name,
        "comments": raw.info["description"] or "",
        "nbchan": float(len(raw.ch_names)),
        "trials": 1.0,
        "pnts": float(raw.n_times),
        "srate": float(sfreq),
        "xmin": 0.0,
        "xmax": (raw.n_times - 1) / sfreq,
        "ref": "common",
        "data": data_path.name,
        "datfile": data_path.name,
        "chanlocs": _structures(_locations(raw)),
        "event": _structures(events) if len(marks) else [],
    }
    with path.open("wb") as file:
        savemat(file, fields | {name: [] for name in _EMPTY_FIELDS})


def _structures(columns: dict[str, Any]) -> Any:
    """A MATLAB array of structures."""
    return np.array(list(zip(*columns.values(), strict=True)), [(name, object) for name in columns])


def _locations(raw: mne.io.BaseRaw) -> dict[str, Any]:
    columns = {"labels": raw.ch_names, "type": [kind.upper() for kind in raw.get_channel_types()]}
    positions_mm = 1e3 * np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    is_known = np.nan_to_num(positions_mm).any(axis=1)
    if not is_known.any():
        return columns
    right, x, z = positions_mm.T  # EEGLAB's x points to the nose, and its y to the left
    azimuth = np.degrees(np.arctan2(-right, x))
    elevation = np.degrees(np.arctan2(z, np.hypot(x, right)))
    coordinates = {
        "X": x,
        "Y": -right,
        "Z": z,
        "sph_theta": azimuth,
        "sph_phi": elevation,
        "sph_radius": np.linalg.norm(positions_mm, axis=1),
        "theta": -azimuth,
        "radius": 0.5 - elevation / 180,
    }
    for name, values in coordinates.items():
        pairs = zip(values, is_known, strict=True)
        columns[name] = [value if known else np.zeros((0, 0)) for value, known in pairs]
    return columns
