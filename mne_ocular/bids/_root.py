"""The files that belong to no single recording: descriptions, listings and positions."""

import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from mne.utils import warn

from .._version import __version__
from ._corrections import FOLDER as CORRECTIONS
from ._keeping import KEPT, LOGS, SharedFiles
from ._ledger import Entry, read_entries
from ._links import SOURCE, anchored, dataset_links, link_to, relinked, target_of
from ._source import Source, parse
from ._text import Table, as_json, as_tsv, read_json, read_tsv, write

_NAME = "mne-ocular"
_DESCRIPTION = "dataset_description.json"
_BIDS_VERSION = "1.10.0"
_README = """\
Recordings from which mne-ocular removed blinks and eye movements.

Each recording's *_eeg.json or *_meg.json names its source, method, settings and software
versions. Its *_events.tsv has the source's events and the blinks.

status.tsv    whether each recording was cleaned, and if not, why
reports/      a report and a table of eye events for each recording; the group's page and table
corrections/  yours: an edited copy of a table of eye events here is used on the next run
kept/         copies of files that you may have edited, from before a run replaced them
logs/         what was done from which files, so that a second run can skip it
"""


def _description(dataset: Path) -> dict[str, Any]:
    return read_json(dataset / _DESCRIPTION) if (dataset / _DESCRIPTION).is_file() else {}


def _is_us(maker: object) -> bool:
    return isinstance(maker, dict) and maker.get("Name") == _NAME


def _is_in_source(folder: Path, root: Path) -> bool:
    return folder.is_relative_to(root) and root / "derivatives" not in folder.parents


def check_folders(root: Path, out: Path) -> None:
    """Refuse an output folder that is in the source, or holds another dataset."""
    if _is_in_source(out, root):
        raise ValueError(
            f"{out} would write into the source. Choose a folder outside it, or "
            f"{root / 'derivatives' / _NAME}."
        )
    for pattern in ("sub-*", "sub-*/ses-*", "sub-*/[em]eg", "sub-*/ses-*/[em]eg"):
        for link in out.glob(pattern):
            if link.is_symlink() and _is_in_source(link.resolve(), root):
                raise ValueError(f"{link} is a link, and would write into the source. Remove it.")
    if out.exists() and not out.is_dir():
        raise NotADirectoryError(f"{out} is a file. Give a folder for the output.")
    makers = _description(out).get("GeneratedBy")
    if not (isinstance(makers, list) and any(map(_is_us, makers))):
        claimed = (_DESCRIPTION, "sub-*", "README", "participants.*", "status.tsv")
        if any(any(out.glob(pattern)) for pattern in claimed):
            raise FileExistsError(f"{out} holds another dataset. Choose a new or empty folder.")
    elif not _is_derived_from(root, out):
        raise FileExistsError(
            f"{out} holds the derivative of another dataset than {root}. Choose a new or empty "
            f"folder. If the dataset has only moved, set {SOURCE!r} under DatasetLinks in "
            f"{out / _DESCRIPTION} to {link_to(root, out)!r}."
        )


def _is_derived_from(root: Path, out: Path) -> bool:
    """By the derivative's link to its source or, after a move, by the files that it was made of."""
    links = _description(out).get("DatasetLinks")
    link = str(links.get(SOURCE, "")) if isinstance(links, dict) else ""
    states = [entry.source_state for entry in read_entries(out) if entry.files]
    if target_of(link, out) == root or not states:
        return True
    # An absolute link says nothing once the dataset is copied, with the derivative inside it.
    if link.startswith("file:") and out.is_relative_to(root):
        return True

    def is_unchanged(name: str, state: list[int]) -> bool:
        path = root / name
        return path.exists() and [path.stat().st_size, path.stat().st_mtime_ns] == state

    return any(all(is_unchanged(*item) for item in state.items()) for state in states)


def describe(root: Path, shared: SharedFiles) -> None:
    out = shared.out
    source, own = _description(root), _description(out)  # the user may have added to ours
    first = {
        "Name": f"{source.get('Name', root.name)}, cleaned of eye activity",
        "BIDSVersion": _BIDS_VERSION,
    } | {key: source[key] for key in ("License", "HEDVersion", "Authors") if key in source}
    links = dataset_links(root, out, source.get("DatasetLinks"))
    own_links = own["DatasetLinks"] if isinstance(own.get("DatasetLinks"), dict) else {}
    origin = {"URL": links[SOURCE]}
    if "DatasetDOI" in source:
        origin["DOI"] = source["DatasetDOI"]
    # Other makers and sources that the user has listed stay, and so do further keys of ours.
    makers = [
        maker | {"Version": __version__} if _is_us(maker) else maker
        for maker in own.get("GeneratedBy", [{"Name": _NAME}])
    ]
    origins = own["SourceDatasets"] if isinstance(own.get("SourceDatasets"), list) else [origin]
    origins = [
        x | origin if isinstance(x, dict) and x.get("URL") == own_links.get(SOURCE) else x
        for x in origins
    ]
    current = {
        "DatasetType": "derivative",
        "GeneratedBy": makers,
        "SourceDatasets": origins,
        "DatasetLinks": own_links | links,
    }
    if (description := first | own | current) != own:
        shared.put(_DESCRIPTION, as_json(description))
    if not any(out.glob("README*")):
        shared.put("README", _README)
    (out / CORRECTIONS).mkdir(exist_ok=True)
    path = out / ".bidsignore"
    ignored = path.read_bytes().splitlines() if path.is_file() else []
    ours = [name.encode() for name in (CORRECTIONS, KEPT, LOGS, "reports", "status.tsv")]
    if missing := [line for line in ours if line not in ignored]:  # lines are only ever added
        write(path, b"\n".join([*ignored, *missing, b""]))
    if (root / "stimuli").is_dir():  # events.tsv may name its files
        with suppress(OSError, ValueError):
            (out / "stimuli").symlink_to(os.path.relpath(root / "stimuli", out), True)


def _listing(path: Path, key: str) -> Table:
    """A table that the cleaning does not depend on, so a fault in it stops nothing."""
    try:
        if path.is_file():
            return relinked(read_tsv(path, key))
    except ValueError as error:
        warn(f"{error} Its content is left out of the derivative.")
    return Table([], [])


def _copy_description(root: Path, shared: SharedFiles, name: PurePosixPath | str) -> None:
    """The JSON file that explains a table's columns, if there is one."""
    if (root / name).is_file():
        try:
            shared.put(name, as_json(relinked(read_json(root / name))))
        except ValueError as error:
            warn(f"{error} It is left out of the derivative.")


def list_contents(root: Path, shared: SharedFiles, entries: Sequence[Entry]) -> None:
    """Write the tables of participants, sessions and scans, for what the derivative holds."""
    present = sorted(path.name for path in shared.out.glob("sub-*") if path.is_dir())
    columns, rows = _listing(root / "participants.tsv", "participant_id")
    columns = list(dict.fromkeys(["participant_id", *columns]))
    known = {row.get("participant_id"): row for row in rows}
    rows = [known.get(subject, {"participant_id": subject}) for subject in present]
    shared.put("participants.tsv", as_tsv(Table(columns, rows)))
    for table in ("participants", "sessions", "scans"):
        _copy_description(root, shared, f"{table}.json")
    for subject in present:
        columns, rows = _listing(root / subject / f"{subject}_sessions.tsv", "session_id")
        if rows:
            shared.put(f"{subject}/{subject}_sessions.tsv", as_tsv(Table(columns, rows)))
        for table in ("sessions", "scans"):
            _copy_description(root, shared, f"{subject}/{subject}_{table}.json")

    sessions = defaultdict(list)
    for entry in entries:
        sessions[PurePosixPath(entry.recording).parents[1]].append(entry)
    for folder, members in sessions.items():
        _list_scans(root, shared, folder, [x for x in members if x.has_result(shared.out)])


def _list_scans(
    root: Path, shared: SharedFiles, folder: PurePosixPath, done: Sequence[Entry]
) -> None:
    """A session's scans.tsv: the source's rows and columns, under the new files' names."""
    name = folder / f"{'_'.join(folder.parts)}_scans.tsv"
    if not done:
        shared.remove(name)
        return
    columns, rows = _listing(root / name, "filename")
    known = {f"{folder}/{row.get('filename')}": row for row in rows}
    rows = [
        {"acq_time": entry.acq_time}
        | known.get(entry.recording, {})
        | {"filename": output.removeprefix(f"{folder}/")}
        for entry in done
        for output in entry.outputs
    ]
    shared.put(name, as_tsv(Table(list(dict.fromkeys(["filename", *columns, "acq_time"])), rows)))
    _copy_description(root, shared, name.with_suffix(".json"))


def copy_positions(source: Source, shared: SharedFiles) -> None:
    """Copy the electrodes, the head shape and their coordinate system, which recordings share."""
    paths = source.files("electrodes", "coordsystem")
    for path in paths:
        name = path.relative_to(source.root)
        if path.suffix == ".json":
            sidecar = anchored(read_json(path), name)
            shared.put(name, as_json(sidecar | _head_shape(sidecar, name, source, shared)))
        else:
            shared.put(name, path.read_bytes())
        # A derivative must say what its space refers to, which raw data need not.
        is_described = path.with_suffix(".json") in paths
        if path.suffix == ".tsv" and "space" in parse(path.name)[0] and not is_described:
            reference = {"SpatialReference": f"bids:{SOURCE}:{name.as_posix()}"}
            shared.put(name.with_suffix(".json"), as_json(reference))


def _head_shape(
    sidecar: dict[str, Any], name: Path, source: Source, shared: SharedFiles
) -> dict[str, str]:
    """Copy the file that ``DigitizedHeadPoints`` names, and return the link to the copy."""
    link = sidecar.get("DigitizedHeadPoints")
    # The path starts at the sidecar, or in older datasets at a folder above it.
    for folder in name.parents if isinstance(link, str) else ():
        target = Path(os.path.normpath(folder / str(link).lstrip("/")))
        if ".." not in target.parts and (source.root / target).is_file():
            if parse(target.name)[1] != "headshape":  # it lies within the recording
                return {"DigitizedHeadPoints": f"bids:{SOURCE}:{target.as_posix()}"}
            shared.put(target, (source.root / target).read_bytes())
            return {"DigitizedHeadPoints": Path(os.path.relpath(target, name.parent)).as_posix()}
    return {}
