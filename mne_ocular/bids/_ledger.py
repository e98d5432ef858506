"""What is done: one entry in logs/ for each recording, written after all its other files.

Only a recording's own job writes its entry, so runs on different participants can share a
derivative, and every table of the whole can be rebuilt from the entries.
"""

import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any

from ._source import Source
from ._text import read_json, write_json

DRAFTS = ".drafts"
_HEADERS = (".vhdr", ".fif")


@dataclass
class Entry:
    recording: str  # the source's path from its root
    status: str  # "done", "failed", or "pending" while its files are moved
    settings: dict[str, Any] = field(default_factory=dict)
    reason: str = ""  # with "done": the files are an earlier result, and a rerun failed
    source_state: dict[str, list[int]] = field(default_factory=dict)
    files: dict[str, int] = field(default_factory=dict)  # paths from the root, and sizes
    quality: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    acq_time: str = ""
    correction: str = ""  # the fingerprint of the edited table of events, if one was used

    def file(self, extension: str) -> str:
        return next((name for name in self.files if name.endswith(extension)), "")

    @property
    def output(self) -> str:
        """The cleaned recording's file to open."""
        return self.file(".vhdr") or self.file(".fif")

    def as_reported(self) -> "Entry":
        """With the status of the last attempt."""
        return replace(self, status="failed") if self.reason else self

    def is_intact(self, out: Path) -> bool:
        return self.status == "done" and all(
            (out / name).is_file() and (out / name).stat().st_size == size
            for name, size in self.files.items()
        )


def _path(out: Path, recording: str) -> Path:
    return out / "logs" / f"{PurePosixPath(recording).stem}.json"


def _read(path: Path) -> Entry | None:
    try:
        return Entry(**read_json(path))
    except (FileNotFoundError, TypeError, ValueError):
        return None  # so the recording is done again


def read_entry(out: Path, recording: str) -> Entry | None:
    return _read(_path(out, recording))


def read_entries(out: Path) -> list[Entry]:
    return [entry for path in sorted(out.glob("logs/sub-*.json")) if (entry := _read(path))]


def write_entry(out: Path, entry: Entry) -> None:
    write_json(_path(out, entry.recording), asdict(entry))


def commit(out: Path, entry: Entry, draft: Path | None = None) -> None:
    """Replace whatever the recording had by the entry and its files in ``draft``.

    The header goes first and comes last, so a recording that can be opened is whole.
    """
    old = read_entry(out, entry.recording)
    for name in sorted(old.files if old else (), key=lambda name: not name.endswith(_HEADERS)):
        if (out / name).parent.resolve().is_relative_to(out):  # the entry is a file, after all
            (out / name).unlink(missing_ok=True)
    if draft is not None:
        write_entry(out, replace(entry, status="pending"))
        for name in sorted(entry.files, key=lambda name: name.endswith(_HEADERS)):
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).replace(out / name)
    write_entry(out, entry)


def commit_failure(out: Path, entry: Entry) -> Entry:
    """Record a failure. A whole earlier result stays, under the settings that it was made with."""
    old = read_entry(out, entry.recording)
    if old is None or not old.is_intact(out):
        commit(out, entry)
        return entry
    origin = "other settings" if old.settings != entry.settings else "earlier source files"
    kept = replace(old, reason=f"{entry.reason} [The output is kept, and is from {origin}.]")
    write_entry(out, kept)
    return kept.as_reported()


def draft_prefix(source: Source) -> str:
    return f"{source.stem}."


def sweep(out: Path, sources: Iterable[Source]) -> None:
    """Remove the drafts that killed jobs left for these recordings; others may be at work."""
    prefixes = set(map(draft_prefix, sources))
    for folder in out.glob(f"{DRAFTS}/*"):
        if folder.name.rpartition(".")[0] + "." in prefixes:
            shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        (out / DRAFTS).rmdir()
