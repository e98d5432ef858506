"""One recording, written by mne-bids, with all that its source's sidecars said."""

import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mne
import mne_bids
import numpy as np
from mne.io.constants import FIFF
from mne.utils import warn

from ._events import events_sidecar, events_table
from ._links import SOURCE, relinked
from ._reading import Opened, bids_path
from ._source import Source, parse
from ._text import MISSING, copy_file, read_json, read_tsv, write_json, write_tsv

_PACKAGES = ("mne-ocular", "mne", "mne-bids", "numpy", "scipy")


def output_stem(source: Source, entity: str) -> str:
    """The source's name with ``desc-ocular`` or ``proc-ocular``, in the standard's order."""
    entities = parse(source.path.name)[0]
    entities[entity] = f"{entities[entity]}Ocular" if entity in entities else "ocular"
    late = ("proc", "space", "recording", "split", "desc")
    order = sorted(entities, key=lambda key: late.index(key) if key in late else -1)
    return "_".join(f"{key}-{entities[key]}" for key in order)


def write(
    opened: Opened, cleaned: mne.io.BaseRaw, draft: Path, stem: str, cleaning: dict[str, Any]
) -> list[Path]:
    """Write into the dataset ``draft``, and return the files to keep. ``cleaned`` is used up."""
    source = opened.source
    columns, rows, label = events_table(opened.events, opened.raw, cleaned, opened.codes)
    if cleaned.get_montage() is not None and not source.files("electrodes"):
        warn("The source has no electrodes.tsv, so the positions in its data file are left out.")
    header = _write_data(cleaned, bids_path(draft, f"{stem}_eeg.vhdr"), opened.codes, rows)
    sidecar, channels, events = (
        header.with_name(f"{stem}_{end}") for end in ("eeg.json", "channels.tsv", "events.tsv")
    )
    files = [header, header.with_suffix(".vmrk"), header.with_suffix(".eeg"), sidecar, channels]

    measured = read_json(sidecar)
    versions = {name: version(name) for name in _PACKAGES}
    ours = {
        "SamplingFrequency": measured["SamplingFrequency"],
        "Description": "EEG from which mne-ocular removed blinks and eye movements.",
        "Sources": [f"bids:{SOURCE}:{source.name}"],
        "OcularCleaning": cleaning | {"BlinkLabel": label, "Versions": versions},
    }
    inherited = relinked(source.metadata("eeg"))
    write_json(sidecar, measured | {"Manufacturer": "n/a"} | inherited | ours)
    if opened.channels is not None:
        _keep_channel_columns(opened.channels, channels)
    if described := relinked(source.metadata("channels")):
        write_json(channels.with_suffix(".json"), described)
        files.append(channels.with_suffix(".json"))
    if rows:
        described = events_sidecar(relinked(source.metadata("events")), columns, rows, label)
        write_tsv(events, columns, relinked(rows))
        write_json(events.with_suffix(".json"), described)
        files += [events, events.with_suffix(".json")]
    return files


def copy_positions(source: Source, out: Path) -> None:
    """Copy the electrodes and their coordinate system, which a session's recordings share."""
    paths = source.files("electrodes", "coordsystem")
    for path in paths:
        name = path.relative_to(source.root)
        if path.suffix == ".json":
            write_json(out / name, _with_anchored_images(relinked(read_json(path)), name))
        else:
            copy_file(path, out / name)
    # A derivative must say what its space refers to, which raw data need not.
    for path in paths:
        sidecar = path.with_suffix(".json")
        if path.suffix == ".tsv" and "space" in parse(path.name)[0] and sidecar not in paths:
            reference = {
                "SpatialReference": f"bids:{SOURCE}:{path.relative_to(source.root).as_posix()}"
            }
            write_json(out / sidecar.relative_to(source.root), reference)


def _with_anchored_images(sidecar: dict[str, Any], name: Path) -> dict[str, Any]:
    """An old form of ``IntendedFor`` is a path from the source's root or subject folder."""

    def uri(link: Any) -> Any:
        if not isinstance(link, str) or ":" in link or link == MISSING:
            return link
        path = link.lstrip("/")
        return f"bids:{SOURCE}:{path if path.startswith('sub-') else f'{name.parts[0]}/{path}'}"

    if (links := sidecar.get("IntendedFor")) is None:
        return sidecar
    return sidecar | {"IntendedFor": [*map(uri, links)] if isinstance(links, list) else uri(links)}


def _write_data(
    cleaned: mne.io.BaseRaw,
    path: mne_bids.BIDSPath,
    codes: dict[str, Any],
    rows: list[dict[str, str]],
) -> Path:
    # Positions and participants are copied from the source, not derived from the Raw.
    cleaned.set_montage(None).info["subject_info"] = None
    kinds = dict(zip(cleaned.ch_names, cleaned.get_channel_types(), strict=True))
    # mne-bids would move an eye tracker's channels into files of their own.
    tracked = {name: "misc" for name, kind in kinds.items() if kind in ("eyegaze", "pupil")}
    cleaned.set_channel_types(tracked, on_unit_change="ignore")
    for channel in cleaned.info["chs"]:
        if kinds[channel["ch_name"]] == "stim":  # as microvolts, large codes would be rounded
            channel["unit"] = FIFF.FIFF_UNIT_NONE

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
    return Path(written.fpath)


def _keep_channel_columns(original: Path, written: Path) -> None:
    """Only the units, the rates and the order of the channels can have changed."""
    columns, rows = read_tsv(original)
    old = {row["name"]: row for row in rows}
    rows = [
        old[row["name"]] | {name: row[name] for name in ("units", "sampling_frequency")}
        for row in read_tsv(written)[1]
    ]
    for row in rows:  # MNE-BIDS takes any case, but the validator only one
        for name, spell in (("type", str.upper), ("status", str.lower)):
            if row.get(name, MISSING) != MISSING:
                row[name] = spell(row[name])
    write_tsv(written, columns, relinked(rows))
