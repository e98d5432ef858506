"""Write one cleaned recording, EEG as BrainVision and MEG as FIF, with its source's sidecars."""

import json
import mmap
import re
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mne
import mne_bids

from .._io import brainvision
from .._io.contents import MICROVOLTS, written_units
from .._recording.annotations import BLINK_HED
from .._recording.stored import volts_per_unit
from ._reading import BLINK_CODE, EDGE, PADDING, Opened, annotations_of
from ._source import parse
from ._text import (
    MISSING,
    SOURCE,
    Content,
    Row,
    Table,
    anchored,
    read_json,
    read_tsv,
    relinked,
    write,
)

_PACKAGES = ("mne-ocular", "mne", "mne-bids", "numpy", "scipy")
_SEGMENT = "New Segment/"
_TYPES = {"stim": "TRIG", "temperature": "TEMP"} | {
    kind: kind.upper() for kind in ("eeg", "eog", "ecg", "emg", "resp", "gsr", "eyegaze", "pupil")
}
_COLUMNS = {
    "trial_type": {"Description": "The type or name of the event."},
    "value": {"Description": "The event's code."},
    "sample": {"Description": "The event's onset in samples, counted from 0."},
}

# The data's files with the header first, and what the data say for the sidecar and channels.tsv.
Written = tuple[list[Path], dict[str, Any], Table]


def write_recording(
    opened: Opened, cleaned: mne.io.BaseRaw, stem: Path, cleaning: dict[str, Any]
) -> list[Path]:
    """Return the files, whose paths begin with ``stem``. ``cleaned`` loses its annotations."""
    source, events, is_meg = opened.source, opened.events, opened.source.datatype == "meg"
    label = None
    for blink in (annotations_of(cleaned) - annotations_of(opened.raw)).elements():
        opened.add_event(blink, {"value": str(BLINK_CODE)})
        label = blink[2]
    events.rows.sort(key=lambda row: float(row["onset"].replace(MISSING, "inf")))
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
    texts: dict[str, Content] = {
        f"{source.datatype}.json": measured | {"Manufacturer": MISSING} | inherited | ours,
        "channels.tsv": relinked(_channels(opened.channels, channels, is_fif=is_meg)),
        "events.json": _events_sidecar(relinked(source.metadata("events")), events, label),
        # Also without a row, or the recording could inherit the events of another.
        "events.tsv": relinked(events),
    }
    if described := relinked(source.metadata("channels")):
        texts["channels.json"] = described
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


def _events_sidecar(inherited: dict[str, Any], events: Table, label: str | None) -> dict[str, Any]:
    """The source's events.json, widened to the added rows. The table may gain a HED column."""
    columns, rows = events
    sidecar = {name: dict(entry) for name, entry in _COLUMNS.items() if name in columns} | inherited
    described = {name: entry for name, entry in sidecar.items() if isinstance(entry, dict)}
    meanings = {
        row["trial_type"]: "A stretch that is marked as bad."
        for row in rows
        if row["trial_type"].lower().startswith("bad")
    }
    meanings |= {PADDING: "Padding, not data.", EDGE: "A break in the data."}
    meanings |= {} if label is None else {label: "A blink, found by mne-ocular."}
    for ours, text in meanings.items():
        added = [row for row in rows if row["trial_type"] == ours]
        for column in set(columns) & set(described):
            _admit(described[column], {row.get(column, MISSING) for row in added} - {MISSING}, text)
    _spell_out_templates(described, rows, {label, PADDING, EDGE})
    if label is not None:
        _tag_blinks(described, events, label)
    return sidecar


def _admit(column: dict[str, Any], cells: set[str], text: str) -> None:
    """Widen a column's levels and limits to the cells that were added to it."""
    if isinstance(column.get("Levels"), dict):
        column["Levels"] |= {cell: text for cell in sorted(cells) if cell not in column["Levels"]}
    numbers = [float(cell) for cell in cells if re.fullmatch(r"-?\d+\.?\d*(e-?\d+)?", cell)]
    for key, widest in (("Minimum", min), ("Maximum", max)):
        if isinstance(column.get(key), int | float):
            limit = widest([column[key], *numbers])
            column[key] = int(limit) if limit == int(limit) else limit


def _spell_out_templates(described: dict[str, Any], rows: list[Row], ours: set[str | None]) -> None:
    """A HED template such as ``Label/#`` would take in our labels and codes, which do not fit it.

    So it becomes a tag for each of the source's levels, which means the same.
    """
    theirs = [row for row in rows if row["trial_type"] not in ours]
    for name in ("trial_type", "value") if len(theirs) < len(rows) else ():
        if isinstance(template := described.get(name, {}).get("HED"), str):
            levels = sorted({row[name] for row in theirs} - {MISSING})
            described[name]["HED"] = {level: template.replace("#", level) for level in levels}


def _tag_blinks(described: dict[str, Any], events: Table, label: str) -> None:
    """HED joins the tags of all columns, and forbids one twice. So only one column tags a blink."""
    tags = {name: entry["HED"] for name, entry in described.items() if "HED" in entry}
    # A column that another names in braces counts only in the rows of that other.
    by_level = {
        name: tags[name]
        for name in ("trial_type", "value")
        if isinstance(tags.get(name), dict) and f"{{{name}}}" not in json.dumps(tags)
    }
    blinks = [row for row in events.rows if row["trial_type"] == label]
    if any(blinks[0][name] in levels for name, levels in by_level.items()):
        return  # the source has such events of its own, and tags them
    if by_level:
        name = next(iter(by_level))
        by_level[name][blinks[0][name]] = BLINK_HED
    elif tags or "HED" in events.columns:
        if "HED" not in events.columns:
            events.columns.append("HED")
        for row in blinks:
            row.setdefault("HED", BLINK_HED)
