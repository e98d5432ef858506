"""Write one cleaned recording, EEG as BrainVision and MEG as FIF, with its source's sidecars."""

import mmap
import re
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mne
import mne_bids

from .._io.brainvision import write as brainvision
from .._io.units import MICROVOLTS, written_units
from .._recording.stored import volts_per_unit
from ._events import EDGE, add_blinks, events_sidecar
from ._links import SOURCE, anchored, relinked
from ._reading import Opened
from ._source import parse
from ._text import MISSING, Table, as_json, as_tsv, read_json, read_tsv, write

_PACKAGES = ("mne-ocular", "mne", "mne-bids", "numpy", "scipy")
_SEGMENT = "New Segment/"
_TYPES = {"stim": "TRIG", "temperature": "TEMP"} | {
    kind: kind.upper() for kind in ("eeg", "eog", "ecg", "emg", "resp", "gsr", "eyegaze", "pupil")
}

# The data's files with the header first, and what the data say for the sidecar and channels.tsv.
Written = tuple[list[Path], dict[str, Any], Table]


def write_recording(
    opened: Opened, cleaned: mne.io.BaseRaw, stem: Path, cleaning: dict[str, Any]
) -> list[Path]:
    """Return the files, whose paths begin with ``stem``. ``cleaned`` loses its annotations."""
    source, events, is_meg = opened.source, opened.events, opened.source.datatype == "meg"
    label = add_blinks(events, opened.raw, cleaned)
    files, measured, channels = _meg(cleaned, stem) if is_meg else _eeg(opened, cleaned, stem)
    versions = {name: version(name) for name in _PACKAGES}
    ours = {
        "SamplingFrequency": measured["SamplingFrequency"],
        "Description": f"{source.datatype.upper()} from which mne-ocular removed blinks and eye "
        "movements.",
        "Sources": [f"bids:{SOURCE}:{source.name}"],
        "OcularCleaning": cleaning | {"BlinkLabel": label, "Versions": versions},
    }
    inherited = anchored(source.metadata(source.datatype), Path(source.name))
    texts = {
        f"{source.datatype}.json": as_json(measured | {"Manufacturer": MISSING} | inherited | ours),
        "channels.tsv": as_tsv(relinked(_channels(opened.channels, channels, is_fif=is_meg))),
        "events.json": as_json(events_sidecar(relinked(source.metadata("events")), events, label)),
        # Also without a row, or the recording could inherit the events of another.
        "events.tsv": as_tsv(relinked(events)),
    }
    if described := relinked(source.metadata("channels")):
        texts["channels.json"] = as_json(described)
    for end, text in texts.items():
        write(Path(f"{stem}_{end}"), text)
    return files + [Path(f"{stem}_{end}") for end in texts]


def _eeg(opened: Opened, cleaned: mne.io.BaseRaw, stem: Path) -> Written:
    sfreq = cleaned.info["sfreq"]
    # The marker file holds whole numbers at whole samples. Events without one are left to the TSV.
    markers = [(sample, _SEGMENT) for sample in opened.joins]
    for row in opened.events.rows:
        code = re.fullmatch(r"(\d+)(\.0*)?", row["value"])
        if code and row["onset"] != MISSING and row["trial_type"] not in (EDGE, _SEGMENT):
            markers.append((round(float(row["onset"]) * sfreq), f"Stimulus/S{int(code[1]):3}"))
    markers = [(sample, label) for sample, label in markers if 0 <= sample < cleaned.n_times]
    onsets, labels = [sample / sfreq for sample, _ in markers], [label for _, label in markers]
    cleaned.set_annotations(mne.Annotations(onsets, 1 / sfreq, labels), emit_warning=False)
    files = [Path(f"{stem}_eeg{extension}") for extension in (".vhdr", ".vmrk", ".eeg")]
    stem.parent.mkdir(parents=True)
    brainvision.write(cleaned, files[0], opened.units)

    kinds, units = cleaned.get_channel_types(), written_units(cleaned, opened.units)
    counted = {"EEG": "eeg", "EOG": "eog", "ECG": "ecg", "EMG": "emg", "Trigger": "stim"}
    sidecar = {
        "TaskName": parse(opened.source.name)[0].get("task", MISSING),
        "PowerLineFrequency": cleaned.info["line_freq"] or MISSING,
        "SamplingFrequency": sfreq,
        "SoftwareFilters": MISSING,
        "RecordingDuration": (cleaned.n_times - 1) / sfreq,
        "RecordingType": "continuous",
        "EEGReference": MISSING,
    } | {f"{key}ChannelCount": kinds.count(kind) for key, kind in counted.items()}
    rows = [
        {"name": name, "type": _TYPES.get(kind, "MISC"), "units": unit.name or MISSING}
        | {"sampling_frequency": str(sfreq)}
        for name, kind, unit in zip(cleaned.ch_names, kinds, units, strict=True)
    ]
    return files, sidecar, Table([*rows[0], "status"], rows)


def _meg(cleaned: mne.io.BaseRaw, stem: Path) -> Written:
    cleaned.info["subject_info"] = None
    path = mne_bids.get_bids_path_from_fname(f"{stem}_meg.fif", check=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # all about converting, or about files that we replace
        mne_bids.write_raw_bids(cleaned, path, format="FIF", allow_preload=True, verbose="error")
    files = _split_before_desc(sorted(stem.parent.glob("*_meg.fif")))
    return files, read_json(Path(f"{stem}_meg.json")), read_tsv(Path(f"{stem}_channels.tsv"))


def _split_before_desc(parts: list[Path]) -> list[Path]:
    """MNE puts ``split`` last in a name, and BIDS puts it before ``desc``.

    Each part names its neighbours. The right names are as long, so they fit into the same place.
    """
    names = {x.name: re.sub(r"(_desc-[^_]+)(_split-\d+)", r"\2\1", x.name) for x in parts}
    for index, part in enumerate(parts if len(parts) > 1 else []):
        with part.open("r+b") as file, mmap.mmap(file.fileno(), 0) as content:
            for other in parts[max(index - 1, 0) : index] + parts[index + 1 : index + 2]:
                if (at := content.find(old := other.name.encode())) >= 0:
                    content[at : at + len(old)] = names[other.name].encode()
    return [part.rename(part.with_name(names[part.name])) for part in parts]


def _channels(source: Table, written: Table, *, is_fif: bool) -> Table:
    """The source's rows, with the units and rates of the file that was written."""
    by_name, rows = {row["name"]: row for row in source.rows}, []
    for new in written.rows:
        row = new | by_name[new["name"]] | {"sampling_frequency": new["sampling_frequency"]}
        # Any other unit that the source lists still holds: the numbers are those of its file.
        is_rescaled = new["units"] == MICROVOLTS.name and volts_per_unit(row["units"])
        if is_fif or is_rescaled or row["units"] == MISSING:
            row["units"] = new["units"]
        for name, spell in (("type", str.upper), ("status", str.lower)):
            if row[name] != MISSING:  # the validator takes only one case
                row[name] = spell(row[name])
        rows.append(row)
    columns = list(source.columns or written.columns)
    has_remarks = any(row.get("status_description", MISSING) != MISSING for row in rows)
    if has_remarks or any(row["status"] == "bad" for row in rows):
        columns += [name for name in ("status", "status_description") if name not in columns]
    return Table(columns, rows)
