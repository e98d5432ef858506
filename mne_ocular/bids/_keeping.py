"""The one rule for a derivative: only what we wrote, and nobody has changed, is ever lost.

The logs hold the digest of each file as we wrote it. Any other content is copied into ``kept``
before it is replaced or deleted. Without a digest, as from earlier releases, that is all content.
"""

import hashlib
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path, PurePath
from typing import Any

from mne.utils import warn

from ._text import as_bytes, as_json, read_json, write

KEPT = "kept"
LOGS = "logs"


def digest(path: Path) -> str:
    """Of a file's content; empty if there is no such file."""
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_lock(path: Path) -> Any:
    """A lock that ends with the process that holds it."""
    from filelock import FileLock  # of the extra 'bids', whose absence clean_dataset explains

    return FileLock(path)


def locked(out: Path) -> Any:
    """Held while a run changes the derivative, so that runs take turns. It does not nest."""
    (out / LOGS).mkdir(parents=True, exist_ok=True)
    return file_lock(out / LOGS / "lock")


def keep(out: Path, digests: dict[str, str]) -> tuple[str, str]:
    """Copy these files into a folder of their own. Return its name, and a notice for the user."""
    tag = hashlib.sha256(as_bytes(as_json(digests))).hexdigest()[:8]
    (out / (folder := f"{KEPT}/{date.today()}_{tag}")).mkdir(parents=True, exist_ok=True)
    for name in digests:
        shutil.copyfile(out / name, out / folder / PurePath(name).name)
    listed = ", ".join(PurePath(name).name for name in digests)
    return folder, f"Kept in {folder}, in case you edited it: the earlier {listed}."


class SharedFiles:
    """The files that belong to no single recording, such as participants.tsv."""

    def __init__(self, out: Path, digests: dict[str, str]) -> None:
        self.out, self.digests = out, digests

    def put(self, name: PurePath | str, content: str | bytes) -> None:
        """An edited file stays in place until there is something new to write."""
        name = PurePath(name).as_posix()
        found, new = digest(self.out / name), hashlib.sha256(as_bytes(content)).hexdigest()
        if not found or new not in (found, self.digests.get(name)):
            self._keep_if_edited(name, found)
            write(self.out / name, content)
        self.digests[name] = new

    def remove(self, name: PurePath | str) -> None:
        name = PurePath(name).as_posix()
        self._keep_if_edited(name, digest(self.out / name))
        (self.out / name).unlink(missing_ok=True)
        self.digests.pop(name, None)

    def _keep_if_edited(self, name: str, found: str) -> None:
        if found and found != self.digests.get(name):
            warn(keep(self.out, {name: found})[1])


@contextmanager
def shared_files(out: Path) -> Iterator[SharedFiles]:
    """They are locked meanwhile."""
    path = out / LOGS / "shared.digests"
    with locked(out):
        try:
            before = read_json(path)
        except (FileNotFoundError, ValueError):
            before = {}
        files = SharedFiles(out, dict(before))
        try:
            yield files
        finally:
            if files.digests != before:
                write(path, as_json(files.digests))
