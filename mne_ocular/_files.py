"""Write files safely: never half written, and with no text that a spreadsheet would run."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any


def check_target(fname: Any, overwrite: bool) -> Path:
    """The path to write to, if it may and can be written."""
    if not isinstance(fname, str | os.PathLike):
        raise TypeError(f"Expected a file name, got {fname!r}.")
    path = Path(fname).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Choose another name, or allow overwrite.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")
    return path


def move_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """Move each file to its place, in order. After a failure, all are back where they were."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source) and os.path.lexists(target):
                target.replace(source)
        raise


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path of the same name in a hidden folder beside ``path``.

    On success all that was written there moves into place. Of several files, ``path`` goes first
    and comes last, so that an old header never fronts new samples.
    """
    with tempfile.TemporaryDirectory(prefix=".mne-ocular-", dir=path.parent) as name:
        new, old = Path(name, "new"), Path(name, "old")
        new.mkdir()
        yield new / path.name
        parts = sorted((part.name for part in new.iterdir()), key=lambda part: part == path.name)
        taken = [part for part in reversed(parts) if (path.parent / part).is_file()]
        aside = [(path.parent / part, old / part) for part in taken if len(parts) > 1]
        move_all(aside + [(new / part, path.parent / part) for part in parts])


def no_formula(cell: Any) -> Any:
    """A table's cell, with an apostrophe before text that a spreadsheet takes for a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
