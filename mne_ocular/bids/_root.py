"""The files that belong to no single recording: descriptions, listings and positions."""

import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from mne.utils import warn

from .._version import __version__
from ._edits import FOLDER as CORRECTIONS
from ._ledger import KEPT, LOGS, Entry, Put, read_entries
from ._source import Source, parse
from ._text import SOURCE, Table, anchored, read_json, read_tsv, relinked, renamed, write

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
    """With the links as a dict, whatever the file has."""
    found = read_json(dataset / _DESCRIPTION) if (dataset / _DESCRIPTION).is_file() else {}
    return found if isinstance(found.get("DatasetLinks"), dict) else found | {"DatasetLinks": {}}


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
            f"{out / _DESCRIPTION} to {_link_to(root, out)!r}."
        )


def _is_derived_from(root: Path, out: Path) -> bool:
    """By the derivative's link to its source or, after a move, by the files that it was made of."""
    link = str(_description(out)["DatasetLinks"].get(SOURCE, ""))
    states = [entry.source_state for entry in read_entries(out) if entry.files]
    if _target_of(link, out) == root or not states:
        return True
    # An absolute link says nothing once the dataset is copied, with the derivative inside it.
    if link.startswith("file:") and out.is_relative_to(root):
        return True

    def is_unchanged(name: str, state: list[int]) -> bool:
        path = root / name
        return path.exists() and [path.stat().st_size, path.stat().st_mtime_ns] == state

    return any(all(is_unchanged(*item) for item in state.items()) for state in states)


def describe(root: Path, out: Path, put: Put) -> None:
    source, own = _description(root), _description(out)  # the user may have added to ours
    first = {
        "Name": f"{source.get('Name', root.name)}, cleaned of eye activity",
        "BIDSVersion": _BIDS_VERSION,
    } | {key: source[key] for key in ("License", "HEDVersion", "Authors") if key in source}
    links, own_links = {SOURCE: _link_to(root, out)}, own["DatasetLinks"]
    for name, link in source["DatasetLinks"].items():
        folder = _target_of(str(link), root)
        links.setdefault(renamed(name), link if folder is None else _link_to(folder, out))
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
        put(_DESCRIPTION, description)
    if not any(out.glob("README*")):
        put("README", _README)
    (out / CORRECTIONS).mkdir(exist_ok=True)
    path = out / ".bidsignore"
    ignored = path.read_bytes().splitlines() if path.is_file() else []
    ours = [name.encode() for name in (CORRECTIONS, KEPT, LOGS, "reports", "status.tsv")]
    if missing := [line for line in ours if line not in ignored]:  # lines are only ever added
        write(path, b"\n".join([*ignored, *missing, b""]))
    if (root / "stimuli").is_dir():  # events.tsv may name its files
        with suppress(OSError, ValueError):
            (out / "stimuli").symlink_to(os.path.relpath(root / "stimuli", out), True)


def _listing(path: Path, key: str = "") -> Any:
    """A table with this key, or its JSON. The cleaning needs neither, so a fault stops nothing."""
    try:
        if path.is_file():
            return relinked(read_tsv(path, key) if key else read_json(path))
    except ValueError as error:
        warn(f"{error} Its content is left out of the derivative.")
    return Table([], []) if key else None


def list_contents(root: Path, out: Path, put: Put, entries: Sequence[Entry]) -> None:
    """Write the tables of participants, sessions and scans, for what the derivative holds."""
    present = sorted(path.name for path in out.glob("sub-*") if path.is_dir())
    columns, rows = _listing(root / "participants.tsv", "participant_id")
    known = {row.get("participant_id"): row for row in rows}
    rows = [known.get(subject, {"participant_id": subject}) for subject in present]
    put("participants.tsv", Table(list(dict.fromkeys(["participant_id", *columns])), rows))
    explained = ["participants", "sessions", "scans"]  # the tables that may have a JSON
    for stem in (f"{subject}/{subject}" for subject in present):
        if (sessions := _listing(root / f"{stem}_sessions.tsv", "session_id")).rows:
            put(f"{stem}_sessions.tsv", sessions)
        explained += [f"{stem}_sessions", f"{stem}_scans"]
    by_session = defaultdict(list)
    for entry in entries:
        by_session[PurePosixPath(entry.recording).parents[1]].append(entry)
    for folder, members in by_session.items():
        stem = f"{folder}/{'_'.join(folder.parts)}_scans"
        done = [entry for entry in members if entry.has_result(out)]
        put(f"{stem}.tsv", _scans(root / f"{stem}.tsv", folder, done) if done else None)
        explained += [stem] if done else []
    for stem in dict.fromkeys(explained):
        if (columns := _listing(root / f"{stem}.json")) is not None:
            put(f"{stem}.json", columns)


def _scans(path: Path, folder: PurePosixPath, done: Sequence[Entry]) -> Table:
    """A session's scans.tsv: the source's rows and columns, under the new files' names."""
    columns, rows = _listing(path, "filename")
    known = {f"{folder}/{row.get('filename')}": row for row in rows}
    rows = [
        {"acq_time": entry.acq_time}
        | known.get(entry.recording, {})
        | {"filename": output.removeprefix(f"{folder}/")}
        for entry in done
        for output in entry.outputs
    ]
    return Table(list(dict.fromkeys(["filename", *columns, "acq_time"])), rows)


def copy_positions(source: Source, put: Put) -> None:
    """Copy the electrodes, the head shape and their coordinate system, which recordings share."""
    paths = source.files("electrodes", "coordsystem")
    for path in paths:
        name = path.relative_to(source.root)
        if path.suffix == ".json":
            sidecar = anchored(read_json(path), name)
            put(name, sidecar | _head_shape(sidecar, name, source, put))
        else:
            put(name, path.read_bytes())
        # A derivative must say what its space refers to, which raw data need not.
        is_described = path.with_suffix(".json") in paths
        if path.suffix == ".tsv" and "space" in parse(path.name)[0] and not is_described:
            reference = {"SpatialReference": f"bids:{SOURCE}:{name.as_posix()}"}
            put(name.with_suffix(".json"), reference)


def _head_shape(sidecar: dict[str, Any], name: Path, source: Source, put: Put) -> dict[str, str]:
    """Copy the file that ``DigitizedHeadPoints`` names, and return the link to the copy."""
    link = sidecar.get("DigitizedHeadPoints")
    # The path starts at the sidecar, or in older datasets at a folder above it.
    for folder in name.parents if isinstance(link, str) else ():
        target = Path(os.path.normpath(folder / str(link).lstrip("/")))
        if ".." not in target.parts and (source.root / target).is_file():
            if parse(target.name)[1] != "headshape":  # it lies within the recording
                return {"DigitizedHeadPoints": f"bids:{SOURCE}:{target.as_posix()}"}
            put(target, (source.root / target).read_bytes())
            return {"DigitizedHeadPoints": Path(os.path.relpath(target, name.parent)).as_posix()}
    return {}


def _link_to(folder: Path, out: Path) -> str:
    try:
        return Path(os.path.relpath(folder, out)).as_posix()
    except ValueError:  # on another drive
        return folder.as_uri()


def _target_of(link: str, dataset: Path) -> Path | None:
    """The folder that one of a dataset's links names, or None if it is not on this machine."""
    parts = urlsplit(link)
    if parts.scheme == "file":
        return Path(url2pathname(parts.path)).resolve()
    return None if parts.scheme else (dataset / link).resolve()
