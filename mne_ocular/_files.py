"""Write files safely: never half written, and with no text that a spreadsheet would run."""

import os
import tempfile
from collections.abc import Iterator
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


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path of the same name in a hidden folder beside ``path``.

    On success all that was written there moves into place, ``path`` itself last.
    """
    with tempfile.TemporaryDirectory(prefix=".mne-ocular-", dir=path.parent) as folder:
        yield Path(folder, path.name)
        for written in sorted(Path(folder).iterdir(), key=lambda other: other.name == path.name):
            written.replace(path.parent / written.name)


def no_formula(cell: Any) -> Any:
    """A table's cell, with an apostrophe before text that a spreadsheet takes for a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
