"""One cleaned recording, with all that its source's sidecars said."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

import mne

from .._io.units import written_units
from ._channels import channels_table, eeg_channels
from ._data import eeg_sidecar, write_eeg, write_meg
from ._events import add_blinks
from ._events_sidecar import events_sidecar
from ._links import SOURCE, relinked
from ._positions import anchored
from ._reading import Opened
from ._text import Table, as_json, as_tsv, read_json, read_tsv, write

_PACKAGES = ("mne-ocular", "mne", "mne-bids", "numpy", "scipy")


def write_recording(
    opened: Opened, cleaned: mne.io.BaseRaw, draft: Path, stem: str, cleaning: dict[str, Any]
) -> list[Path]:
    """Write into the dataset ``draft``, and return the files to keep. ``cleaned`` is used up."""
    source, events = opened.source, opened.events
    folder, is_meg = (draft / source.name).parent, source.datatype == "meg"
    label = add_blinks(events, opened.raw, cleaned)
    if is_meg:
        files = write_meg(cleaned, folder / f"{stem}_meg.fif")
        measured = read_json(folder / f"{stem}_meg.json")
        channels = read_tsv(folder / f"{stem}_channels.tsv")
    else:
        files = write_eeg(opened, cleaned, folder / f"{stem}_eeg.vhdr")
        measured = eeg_sidecar(cleaned, source.path.name)
        channels = eeg_channels(cleaned, written_units(cleaned, opened.units))

    versions = {name: version(name) for name in _PACKAGES}
    ours = {
        "SamplingFrequency": measured["SamplingFrequency"],
        "Description": f"{source.datatype.upper()} from which mne-ocular removed blinks and eye "
        "movements.",
        "Sources": [f"bids:{SOURCE}:{source.name}"],
        "OcularCleaning": cleaning | {"BlinkLabel": label, "Versions": versions},
    }
    inherited = anchored(relinked(source.metadata(source.datatype)), Path(source.name))
    channels = channels_table(opened.channels, channels, is_fif=is_meg)
    texts = {
        f"{source.datatype}.json": as_json(measured | {"Manufacturer": "n/a"} | inherited | ours),
        "channels.tsv": as_tsv(Table(channels.columns, relinked(channels.rows))),
    }
    if described := relinked(source.metadata("channels")):
        texts["channels.json"] = as_json(described)
    described = events_sidecar(relinked(source.metadata("events")), events, label)
    texts["events.json"] = as_json(described)
    # Also without a row, or the recording could inherit the events of another.
    texts["events.tsv"] = as_tsv(Table(events.columns, relinked(events.rows)))
    for end, text in texts.items():
        write(folder / f"{stem}_{end}", text)
    return files + [folder / f"{stem}_{end}" for end in texts]
