"""The researcher's edited tables of eye events, which a run reads and never writes."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import mne
from mne.utils import warn

from .._detection.events import KINDS
from .._engine.corrections import Corrections
from .._recording.event_table import read_table
from ._keeping import digest
from ._ledger import Entry
from ._source import Source

FOLDER = "corrections"
TABLE = "_eyeevents.tsv"


def report_stem(source: Source, entity: str) -> str:
    """How the names of its report and its table begin. An EEG can have the entities of an MEG."""
    return source.output_stem(entity) + ("_meg" if source.datatype == "meg" else "")


def edited_table(out: Path, source: Source, entity: str) -> Path:
    """Where the edited copy of the recording's table belongs."""
    path = out / FOLDER / f"{report_stem(source, entity)}{TABLE}"
    # Version 0.2 read an MEG's table under the name that an EEG's would have.
    former = out / FOLDER / f"{source.output_stem(entity)}{TABLE}"
    if former.is_file() and not path.is_file():
        has_twin = any(source.path.parent.with_name("eeg").glob(f"{source.stem}_eeg.*"))
        return path if has_twin else former
    return path


def warn_of_strays(out: Path, sources: Iterable[Source], entity: str) -> None:
    """An edit under a wrong name must not go unused without a word."""
    known = {edited_table(out, source, entity) for source in sources}
    for path in sorted(set(out.glob(f"{FOLDER}/sub-*")) - known):
        if path.suffix != ".json":
            warn(f"{path} is not used. It needs the very name of a *{TABLE} in reports.")


def misplaced_edit(out: Path, entry: Entry) -> list[str]:
    """Nor must a table that was edited where it lay. Returns the sentence that says so."""
    name = entry.file(TABLE)
    if name not in entry.digests or digest(out / name) in ("", entry.digests[name]):
        return []
    return [f"{name} was edited, which has no effect there. To have it used, put it into {FOLDER}."]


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
    events = read_table(table) if table.is_file() else None
    if events is not None:  # the copied table listed every kind, so a missing closure was dropped
        events.attrs["kinds"] = KINDS
    return Corrections(events, labels or None)
