"""The researcher's edited tables of eye events, which a run reads and never writes."""

import hashlib
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

import mne
import pandas as pd
from mne.utils import warn

from .._detection.events import KINDS
from .._engine.corrections import Corrections
from .._recording.event_table import read_table
from ._ledger import Entry

FOLDER = "corrections"
TABLE = "_eyeevents.tsv"


def edited_table(out: Path, stem: str) -> Path:
    """Where the edited copy belongs, for the output of this name."""
    return out / FOLDER / f"{stem}{TABLE}"


def fingerprint(path: Path) -> str:
    """Of an edited table's content; empty if there is none."""
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""


def warn_of_strays(out: Path, stems: Iterable[str]) -> None:
    """An edit under a wrong name must not go unused without a word."""
    known = {edited_table(out, stem) for stem in stems}
    for path in sorted(set(out.glob(f"{FOLDER}/sub-*")) - known):
        if path.suffix != ".json":
            warn(f"{path} is not used. It needs the very name of a *{TABLE} in reports.")


def rescue_edit(out: Path, old: Entry | None) -> None:
    """Keep a table that was edited where it lay, since the new one is about to replace it."""
    if old is None or not (name := old.file(TABLE)) or not (path := out / name).is_file():
        return
    if path.stat().st_size != old.files[name]:
        kept = shutil.copyfile(path, path.with_suffix(f".{fingerprint(path)[:8]}.tsv"))
        warn(
            f"{name} was changed, and is kept as {kept.name}. To have an edited table used, put "
            f"it into {FOLDER} as {path.name}."
        )


def corrections_for(raw: mne.io.BaseRaw, table: Path, protect: Sequence[str]) -> Corrections:
    """A label to protect need not occur in every recording of a dataset."""
    present = sorted(set(map(str, raw.annotations.description)))
    labels = []
    for wanted in protect:
        # mne-bids reads a trial_type that has several values as trial_type/value.
        own = [x for x in present if f"{x}/".casefold().startswith(f"{wanted}/".casefold())]
        if not own:
            warn(f"The recording has no event {wanted!r} to protect.")
        labels += own
    return Corrections(_events(table) if table.is_file() else None, labels or None)


def _events(path: Path) -> pd.DataFrame:
    table = read_table(path)
    # The table that was copied lists every kind, so a closure that it lacks was dropped.
    table.attrs["kinds"] = KINDS
    return table
