"""One recording, written by mne-bids, with all that its source's sidecars said."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

import mne
from mne.utils import warn

from .._io.units import MICROVOLTS, Unit, written_units
from .._recording.stored import volts_per_unit
from ._data import write_data, write_fif
from ._events import events_table
from ._events_sidecar import events_sidecar
from ._links import SOURCE, relinked
from ._positions import anchored
from ._reading import Opened, bids_path
from ._text import MISSING, read_json, read_tsv, write_json, write_tsv

_PACKAGES = ("mne-ocular", "mne", "mne-bids", "numpy", "scipy")


def write(
    opened: Opened, cleaned: mne.io.BaseRaw, draft: Path, stem: str, cleaning: dict[str, Any]
) -> list[Path]:
    """Write into the dataset ``draft``, and return the files to keep. ``cleaned`` is used up."""
    source = opened.source
    columns, rows, label = events_table(opened.events, opened.raw, cleaned, opened.codes)
    units = None
    if source.datatype == "meg":
        files = write_fif(cleaned, bids_path(draft, f"{stem}_meg.fif"))
    else:
        if cleaned.get_montage() is not None and not source.files("electrodes"):
            warn(
                "The source has no electrodes.tsv, so the positions in its data file are left out."
            )
        units, path = written_units(cleaned, opened.units), bids_path(draft, f"{stem}_eeg.vhdr")
        header = write_data(cleaned, path, units, opened.codes, rows)
        files = [header, header.with_suffix(".vmrk"), header.with_suffix(".eeg")]
    sidecar, channels, events = (
        files[0].with_name(f"{stem}_{end}")
        for end in (f"{source.datatype}.json", "channels.tsv", "events.tsv")
    )
    files += [sidecar, channels]

    measured = read_json(sidecar)
    versions = {name: version(name) for name in _PACKAGES}
    ours = {
        "SamplingFrequency": measured["SamplingFrequency"],
        "Description": f"{source.datatype.upper()} from which mne-ocular removed blinks and eye "
        "movements.",
        "Sources": [f"bids:{SOURCE}:{source.name}"],
        "OcularCleaning": cleaning | {"BlinkLabel": label, "Versions": versions},
    }
    inherited = anchored(relinked(source.metadata(source.datatype)), Path(source.name))
    write_json(sidecar, measured | {"Manufacturer": "n/a"} | inherited | ours)
    _write_channels(channels, opened.channels, units)
    if described := relinked(source.metadata("channels")):
        write_json(channels.with_suffix(".json"), described)
        files.append(channels.with_suffix(".json"))
    if rows:
        described = events_sidecar(relinked(source.metadata("events")), columns, rows, label)
        write_tsv(events, columns, relinked(rows))
        write_json(events.with_suffix(".json"), described)
        files += [events, events.with_suffix(".json")]
    return files


def _write_channels(path: Path, original: Path | None, units: list[Unit] | None) -> None:
    """Put the source's rows in place of those of mne-bids, with the units and rates as written.

    Without ``units``, those that mne-bids listed hold.
    """
    columns, written = read_tsv(path)
    rows = [row | {"units": MISSING} for row in written]
    if original is not None:
        columns, listed = read_tsv(original)
        by_name = {row["name"]: row for row in listed}
        rows = [by_name[row["name"]] for row in written]
    for index, (row, new) in enumerate(zip(rows, written, strict=True)):
        row["sampling_frequency"] = new["sampling_frequency"]
        # Any other unit that the source lists still holds: the numbers are those of its file.
        given = row.get("units", MISSING)
        if units is None:
            row["units"] = new["units"]
        elif given == MISSING or (units[index] == MICROVOLTS and volts_per_unit(given)):
            row["units"] = units[index].name
        for name, spell in (("type", str.upper), ("status", str.lower)):
            if row.get(name, MISSING) != MISSING:  # the validator takes only one case
                row[name] = spell(row[name])
    write_tsv(path, columns, relinked(rows))
