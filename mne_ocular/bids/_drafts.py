"""The hidden folders in which results are made. Each is locked while its job lives."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ._keeping import file_lock, locked
from ._source import Source

_DRAFTS = ".drafts"


@contextmanager
def draft_folder(out: Path, source: Source) -> Iterator[Path]:
    with locked(out):  # or a sweep could find the folder before its own lock is held
        (out / _DRAFTS).mkdir(exist_ok=True)
        folder = Path(tempfile.mkdtemp("", f"{source.stem}.", out / _DRAFTS))
        (alive := file_lock(folder / "lock")).acquire()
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
                    (alive := file_lock(folder / "lock")).acquire(blocking=False)
                    alive.release()
                    shutil.rmtree(folder)
        with suppress(OSError):
            (out / _DRAFTS).rmdir()
