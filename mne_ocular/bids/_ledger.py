"""What is done, and the one rule: only what we wrote, and nobody has changed, is ever lost.

Each recording has an entry in ``logs``, which its own job writes after all its other files. So runs
can share a derivative, and every table of the whole can be rebuilt from the entries. The logs hold
the digest of each file as we wrote it. Any other content is copied into ``kept`` before it is
replaced or deleted. Without a digest, as from earlier releases, that is all content.
"""

import hashlib
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from pathlib import Path, PurePath
from typing import Any

from filelock import BaseFileLock, FileLock
from mne.utils import warn

from .._files import move_all
from ._source import Source
from ._text import Content, as_bytes, read_json, write

KEPT = "kept"
LOGS = "logs"
_DRAFTS = ".drafts"
_HEADERS = (".vhdr", ".fif")
_SAMPLES = (".eeg", ".fif")
Put = Callable[[PurePath | str, Content | None], None]


def digest(path: Path) -> str:
    """Of a file's content; empty if there is no such file."""
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def locked(out: Path) -> BaseFileLock:
    """Held while a run changes the derivative, so that runs take turns. It does not nest."""
    (out / LOGS).mkdir(parents=True, exist_ok=True)
    return FileLock(out / LOGS / "lock")


def _keep(out: Path, digests: dict[str, str]) -> tuple[str, str]:
    """Copy these files into a folder of their own. Return its name, and a notice for the user."""
    tag = hashlib.sha256(as_bytes(digests)).hexdigest()[:8]
    (out / (folder := f"{KEPT}/{date.today()}_{tag}")).mkdir(parents=True, exist_ok=True)
    for name in digests:
        shutil.copyfile(out / name, out / folder / PurePath(name).name)
    listed = ", ".join(PurePath(name).name for name in digests)
    return folder, f"Kept in {folder}, in case you edited it: the earlier {listed}."


@contextmanager
def shared_files(out: Path) -> Iterator[Put]:
    """Lock the files of no single recording. Yield a function to write one, or with None delete it.

    An edited file stays in place until there is something new to write.
    """

    def put(path: PurePath | str, content: Content | None) -> None:
        name = PurePath(path).as_posix()
        found, logged = digest(out / name), digests.get(name)
        new = "" if content is None else hashlib.sha256(as_bytes(content)).hexdigest()
        if found and found != logged and new not in (found, logged):
            warn(_keep(out, {name: found})[1])
        if content is None:
            (out / name).unlink(missing_ok=True)
            digests.pop(name, None)
            return
        if not found or new not in (found, logged):
            write(out / name, content)
        digests[name] = new

    log, before = out / LOGS / "shared.digests", {}
    with locked(out):
        with suppress(FileNotFoundError, ValueError):
            before = read_json(log)
        digests = dict(before)
        try:
            yield put
        finally:
            if digests != before:
                write(log, digests)


@dataclass
class Entry:
    recording: str  # the source's path from its root
    status: str  # "done", "failed", or "pending" while its files are moved
    settings: dict[str, Any] = field(default_factory=dict)
    reason: str = ""  # with "done": the files are an earlier result, and a rerun failed
    source_state: dict[str, list[int]] = field(default_factory=dict)
    files: dict[str, int] = field(default_factory=dict)  # paths from the root, and sizes
    quality: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)  # of reading, cleaning and writing
    acq_time: str = ""
    correction: str = ""  # the digest of the edited table of events, if one was used
    # Versions 0.1 and 0.2 logged none of the following.
    digests: dict[str, str] = field(default_factory=dict)  # of the files, as they were written
    source_marks: dict[str, Any] | None = None  # the bad channels and spans that the source gave
    hand_marks: dict[str, Any] = field(default_factory=dict)  # and those carried over
    kept: str = ""  # the folder with copies of what this result replaced, if any were made
    notices: list[str] = field(default_factory=list)  # of kept copies, so no cause for a flag

    def save(self, out: Path) -> None:
        write(_path(out, self.recording), asdict(self))

    def file(self, extension: str) -> str:
        return next((name for name in self.files if name.endswith(extension)), "")

    @property
    def outputs(self) -> list[str]:
        """The cleaned recording's file to open, and after it any further parts of a FIF."""
        return [name for name in self.files if name.endswith(_HEADERS)]

    def as_reported(self) -> "Entry":
        """With the status of the last attempt."""
        return replace(self, status="failed") if self.reason else self

    def has_result(self, out: Path) -> bool:
        """Whether the cleaned data are there, edited or not."""
        data = [out / name for name in self.files if name.endswith(_HEADERS + _SAMPLES)]
        return self.status == "done" and all(x.is_file() and x.stat().st_size for x in data)

    def is_complete(self, out: Path) -> bool:
        """Whether no file is missing, and no sample."""
        if not self.has_result(out) or not all((out / name).is_file() for name in self.files):
            return False
        samples = [name for name in self.files if name.endswith(_SAMPLES)]
        return all((out / name).stat().st_size == self.files[name] for name in samples)


def _path(out: Path, recording: str) -> Path:
    return out / LOGS / f"{PurePath(recording).stem}.json"


def _read(path: Path) -> Entry | None:
    with suppress(FileNotFoundError, TypeError, ValueError):
        return Entry(**read_json(path))
    return None  # so the recording is done again


def read_entry(out: Path, recording: str) -> Entry:
    """Without a log, an entry that has no result."""
    return _read(_path(out, recording)) or Entry(recording, "failed")


def read_entries(out: Path) -> list[Entry]:
    return [entry for path in sorted(out.glob(f"{LOGS}/sub-*.json")) if (entry := _read(path))]


@contextmanager
def draft_folder(out: Path, source: Source) -> Iterator[Path]:
    """A hidden folder in which to make a result. It is locked while its job lives."""
    with locked(out):  # or a sweep could find the folder before its own lock is held
        (out / _DRAFTS).mkdir(exist_ok=True)
        folder = Path(tempfile.mkdtemp("", f"{source.stem}.", out / _DRAFTS))
        (alive := FileLock(folder / "lock")).acquire()
    try:
        yield folder
    finally:
        alive.release()
        shutil.rmtree(folder, ignore_errors=True)


def sweep(out: Path, sources: Iterable[Source]) -> None:
    """Remove the drafts that killed jobs left for these recordings."""
    stems = {source.stem for source in sources}
    with locked(out):
        for folder in sorted(out.glob(f"{_DRAFTS}/*")):
            if folder.name.rpartition(".")[0] in stems:
                with suppress(OSError):  # a TimeoutError, if another run is at work there
                    (alive := FileLock(folder / "lock")).acquire(blocking=False)
                    alive.release()
                    shutil.rmtree(folder)
        with suppress(OSError):
            (out / _DRAFTS).rmdir()


def commit(out: Path, entry: Entry, draft: Path) -> Entry:
    """Replace whatever the recording had by the entry and its files in ``draft``.

    The header goes first and comes last, so a recording that can be opened is whole. After a
    failure, all is as it was. The caller holds the lock.
    """
    old = read_entry(out, entry.recording)
    # A log can be edited too, and must not lead out of the derivative.
    ours = [name for name in old.files if (out / name).parent.resolve().is_relative_to(out)]
    found = {name: digest(out / name) for name in [*ours, *entry.files] if (out / name).is_file()}
    edited = [x for x in found if found[x] not in (old.digests.get(x), entry.digests.get(x))]
    if any(name.endswith(_HEADERS + _SAMPLES) for name in edited):
        edited = list(found)  # so that the copy can be opened
    if edited:
        folder, notice = _keep(out, {name: found[name] for name in edited})
        entry = replace(entry, kept=folder, notices=[*entry.notices, notice])

    leaving = sorted(found, key=lambda name: not name.endswith(_HEADERS))
    coming = sorted(entry.files, key=lambda name: name.endswith(_HEADERS))
    aside = draft.with_name("replaced")
    moves = [(out / name, aside / name) for name in leaving]
    moves += [(draft / name, out / name) for name in coming]
    replace(entry, status="pending").save(out)  # which holds the marks, if we are killed
    try:
        move_all(moves)
    except BaseException:
        old.save(out)
        raise
    entry.save(out)
    return entry


def commit_failure(out: Path, entry: Entry) -> Entry:
    """Record a failure. An earlier result stays, under the settings that it was made with."""
    with locked(out):
        old = read_entry(out, entry.recording)
        if old.has_result(out):
            origin = "other settings" if old.settings != entry.settings else "an earlier run"
            reason = f"{entry.reason} [The output is kept, and is from {origin}.]"
            entry = replace(old, reason=reason)
        elif old.files:
            entry = replace(old, reason=entry.reason)
        entry.save(out)
    return entry.as_reported()


def forget_failure(out: Path, entry: Entry) -> None:
    with locked(out):
        if read_entry(out, entry.recording) == entry:  # and no other run has replaced it since
            replace(entry, reason="").save(out)
