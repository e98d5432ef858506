"""The files that belong to the derivative as a whole."""

import os
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath

from mne.utils import warn

from .._version import __version__
from ._ledger import Entry
from ._text import Row, copy_file, read_json, read_tsv, write_json, write_text, write_tsv

_NAME = "mne-ocular"
_BIDS_VERSION = "1.10.0"
_README = """\
EEG from which mne-ocular removed blinks and eye movements.

Each recording's *_eeg.json names its source, method, settings and software versions. Its
*_events.tsv has the source's events and the blinks.

status.tsv  whether each recording was cleaned, and if not, why
reports/    a report and a table of eye events for each recording; the group's page and table
logs/       what was done from which files, so that a second run can skip it
"""


def is_ours(out: Path) -> bool:
    path = out / "dataset_description.json"
    makers = read_json(path).get("GeneratedBy") if path.is_file() else None
    return isinstance(makers, list) and any(
        isinstance(maker, dict) and maker.get("Name") == _NAME for maker in makers
    )


def check_folders(root: Path, out: Path) -> None:
    """Refuse an output folder that is in the source, or holds another dataset."""
    inside = out.relative_to(root).parts if out.is_relative_to(root) else None
    if inside is not None and (len(inside) < 2 or inside[0] != "derivatives"):
        raise ValueError(
            f"{out} would write into the source. Choose a folder outside it, or "
            f"{root / 'derivatives' / _NAME}."
        )
    if out.exists() and not out.is_dir():
        raise NotADirectoryError(f"{out} is a file. Give a folder for the output.")
    claimed = ("dataset_description.json", "sub-*", "README", "participants.*", "status.tsv")
    if not is_ours(out) and any(any(out.glob(pattern)) for pattern in claimed):
        raise FileExistsError(f"{out} holds another dataset. Choose a new or empty folder.")


def describe(root: Path, out: Path) -> None:
    path = root / "dataset_description.json"
    source = read_json(path) if path.is_file() else {}
    own = read_json(out / path.name) if is_ours(out) else {}  # the user may have added to it
    first = {
        "Name": f"{source.get('Name', root.name)}, cleaned of eye activity",
        "BIDSVersion": _BIDS_VERSION,
    } | {key: source[key] for key in ("License", "HEDVersion", "Authors") if key in source}
    current = {
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": _NAME, "Version": __version__}],
        "SourceDatasets": [{"URL": root.as_uri()}],
        "DatasetLinks": {"raw": root.as_uri()},
    }
    write_json(out / path.name, first | own | current)
    for name, text in (("README", _README), (".bidsignore", "logs\nreports\nstatus.tsv\n")):
        if not (out / name).exists():
            write_text(out / name, text)
    if (root / "stimuli").is_dir():  # events.tsv may name its files
        with suppress(OSError, ValueError):
            (out / "stimuli").symlink_to(os.path.relpath(root / "stimuli", out), True)


def _listing(path: Path) -> tuple[list[str], list[Row]]:
    """A table that the cleaning does not depend on, so a fault in it stops nothing."""
    try:
        return read_tsv(path) if path.is_file() else ([], [])
    except ValueError as error:
        warn(f"{error} Its content is left out of the derivative.")
        return [], []


def list_contents(root: Path, out: Path, entries: Sequence[Entry]) -> None:
    """Write participants.tsv and each session's scans.tsv, for what the derivative holds."""
    present = sorted(path.name for path in out.glob("sub-*") if path.is_dir())
    path = root / "participants.tsv"
    columns, rows = _listing(path)
    columns = list(dict.fromkeys(["participant_id", *columns]))
    known = {row.get("participant_id"): row for row in rows}
    write_tsv(out / path.name, columns, [known.get(n, {"participant_id": n}) for n in present])
    if (path := root / "participants.json").is_file():
        copy_file(path, out / path.name)

    sessions = defaultdict(list)
    for entry in entries:
        sessions[PurePosixPath(entry.recording).parents[1]].append(entry)
    for folder, members in sessions.items():
        name = folder / f"{'_'.join(folder.parts)}_scans.tsv"
        rows = _listing(root / name)[1]
        times = {f"{folder}/{row.get('filename')}": row.get("acq_time", "") for row in rows}
        rows = [
            {
                "filename": entry.file(".vhdr").removeprefix(f"{folder}/"),
                "acq_time": times.get(entry.recording, entry.acq_time),
            }
            for entry in members
            if entry.status == "done"
        ]
        if rows:
            write_tsv(out / name, ["filename", "acq_time"], rows)
        else:
            (out / name).unlink(missing_ok=True)
