"""The user's edits that a run uses: tables of eye events, and marks of bad channels and spans.

The tables are never written. The marks are what the derivative's tables of channels and events say
beyond the source's own, and every rerun keeps them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import mne
from mne.utils import warn

from .._detection.events import KINDS
from .._engine.corrections import Corrections
from .._recording.event_table import read_table
from .._recording.provenance import Notes
from ._ledger import Entry, digest
from ._reading import Event, Opened, read_channels, read_events
from ._source import Source
from ._text import MISSING, Row

FOLDER = "corrections"
TABLE = "_eyeevents.tsv"
_UNMARKED = {"status": "good", "status_description": MISSING}
_SAME_S = 0.01  # a program that saves the table again may round its times to samples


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


@dataclass(frozen=True)
class Marks:
    channels: dict[str, Row] = field(default_factory=dict)  # cells of channels.tsv, by name
    spans: list[Row] = field(default_factory=list)  # rows of events.tsv

    def essence(self) -> object:
        """All that the cleaning depends on, which the remarks are not."""
        statuses = {name: row["status"] for name, row in self.channels.items() if "status" in row}
        return statuses, sorted(map(_span, self.spans))


def _span(row: Row) -> Event:
    return float(row["onset"]), float(row["duration"].replace(MISSING, "0")), row["trial_type"]


def _is_among(row: Row, others: list[Row]) -> bool:
    onset, duration, label = _span(row)
    return any(
        label == name and max(abs(onset - start), abs(duration - length)) <= _SAME_S
        for start, length, name in map(_span, others)
    )


def marks_in(channels: list[Row], events: list[Row], beyond: Marks | None = None) -> Marks:
    """The marks in the rows of the two tables."""
    known, cells = beyond or Marks(), {}
    for row in channels:
        usual = _UNMARKED | known.channels.get(row["name"], {})
        given = {key: row.get(key, MISSING) for key in _UNMARKED}
        given["status"] = given["status"].lower()
        if given["status"] in ("good", "bad") and given != usual:
            cells[row["name"]] = {key: text for key, text in given.items() if text != usual[key]}
    spans = [
        row
        for row in events
        if row.get("trial_type", "").lower().startswith("bad") and row["onset"] != MISSING
        if not _is_among(row, known.spans)
    ]
    return Marks(cells, spans)


def hand_marks(root: Path, source: Source, entry: Entry, entity: str) -> Marks:
    """Those in the recording's present result, which ``entry`` describes, below ``root``."""
    if entry.status == "pending":  # a run was killed while it moved the tables
        return Marks(**entry.hand_marks)
    stem = entry.file("_channels.tsv").removesuffix("_channels.tsv")
    stem = stem or f"{source.name.rpartition('/')[0]}/{source.output_stem(entity)}"
    tables = []
    for end, read in (("_channels.tsv", read_channels), ("_events.tsv", read_events)):
        name = stem + end
        is_telling = (root / name).is_file()
        if is_telling and entry.source_marks is None and entry.source_state != source.state():
            # An earlier release did not log what the source said then. Only the size tells.
            is_telling = (root / name).stat().st_size != entry.files.get(name)
        tables.append(read(root / name).rows if is_telling else [])
    return marks_in(tables[0], tables[1], Marks(**entry.source_marks or {}))


def carry_over(marks: Marks, opened: Opened) -> None:
    """Add the marks to the recording and its tables, as if the source had them."""
    for row in (rows := opened.channels.rows):
        row |= marks.channels.get(row["name"], {})
    opened.raw.info["bads"] = [row["name"] for row in rows if row["status"].lower() == "bad"]
    present = marks_in([], opened.events.rows).spans
    for row in marks.spans:
        if not _is_among(row, present):
            opened.add_mark(_span(row), row)


def mark_not_cleaned(opened: Opened, notes: Notes, known: Marks, users: Marks) -> None:
    """Say in the table which channels could not be cleaned. The user's own marks stand.

    These marks become ``known``, or the next run would take them for the user's.
    """
    for row in opened.channels.rows:
        if reason := (notes.partly | notes.skipped).get(name := row["name"]):
            listed = known.channels.get(name, {})
            remarks = listed.get("status_description"), f"Not cleaned by mne-ocular: {reason}"
            ours = listed | {"status_description": "; ".join(filter(None, remarks))}
            known.channels[name] = ours | ({"status": "bad"} if name in notes.skipped else {})
            row |= known.channels[name] | users.channels.get(name, {})
