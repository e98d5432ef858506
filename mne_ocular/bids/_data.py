"""A recording's samples and markers, written by mne-bids: EEG as BrainVision, MEG as FIF."""

import warnings
from pathlib import Path
from typing import Any

import mne
import mne_bids
import numpy as np
from mne.io.constants import FIFF

from .._io.brainvision.text import Text
from .._io.units import MICROVOLTS, Unit
from ._text import MISSING, Row


def write_data(
    cleaned: mne.io.BaseRaw,
    path: mne_bids.BIDSPath,
    units: list[Unit],
    codes: dict[str, Any],
    rows: list[Row],
) -> Path:
    """Return the header. ``rows`` are those of events.tsv, and ``cleaned`` is used up."""
    # Positions and participants are copied from the source, not derived from the Raw.
    cleaned.set_montage(None).info["subject_info"] = None
    kinds = dict(zip(cleaned.ch_names, cleaned.get_channel_types(), strict=True))
    # mne-bids would move an eye tracker's channels into files of their own.
    tracked = {name: "misc" for name, kind in kinds.items() if kind in ("eyegaze", "pupil")}
    cleaned.set_channel_types(tracked, on_unit_change="ignore")
    # pybv turns volts into microvolts, and writes all other numbers as they are.
    for index, (channel, unit) in enumerate(zip(cleaned.info["chs"], units, strict=True)):
        channel["unit"] = FIFF.FIFF_UNIT_V if unit == MICROVOLTS else FIFF.FIFF_UNIT_NONE
        if unit != MICROVOLTS:
            cleaned[index, :] = cleaned.get_data([index]) * unit.scale

    # The marker file holds whole numbers at whole samples. Events without one are left to the TSV.
    values = {row.get("trial_type", ""): row.get("value") for row in rows} | codes
    numbers = {label: int(str(code)) for label, code in values.items() if str(code).isdecimal()}
    marks = cleaned.annotations
    onsets = marks.onset - cleaned.first_time
    fits = np.round(onsets * cleaned.info["sfreq"]) < cleaned.n_times
    fits &= np.array([label in numbers for label in marks.description], bool)
    cleaned.set_annotations(mne.Annotations(onsets[fits], 0.0, marks.description[fits]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # all about converting, or about files that we replace
        written = mne_bids.write_raw_bids(
            cleaned,
            path,
            event_id=numbers if fits.any() else None,
            format="BrainVision",
            allow_preload=True,
            verbose="error",
        )
    _name_units(Path(written.fpath), units)
    return Path(written.fpath)


def write_fif(cleaned: mne.io.BaseRaw, path: mne_bids.BIDSPath) -> list[Path]:
    """Return the file, or its parts in order. ``cleaned`` is used up."""
    cleaned.info["subject_info"] = None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # as above
        mne_bids.write_raw_bids(cleaned, path, format="FIF", allow_preload=True, verbose="error")
    return sorted(Path(path.directory).glob("*_meg.fif"))


def _name_units(path: Path, units: list[Unit]) -> None:
    """mne-bids can only name the unit that belongs to a channel's type."""
    header = Text(path.read_bytes())
    for number, unit in enumerate(units, 1):
        before_unit = header.get(f"Ch{number}").rpartition(",")[0]
        header.set(f"Ch{number}", f"{before_unit},{unit.name.replace(',', '.') or MISSING}")
    path.write_bytes(header.content)
