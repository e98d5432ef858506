"""Bad channels and bad spans that a user has marked in the derivative, which every rerun keeps.

They are what the tables of channels and events say beyond the source's own marks.
"""

from dataclasses import dataclass, field
from pathlib import Path

from mne.utils import logger

from .._io.holding import some
from .._recording.provenance import Notes
from .._words import counted
from ._events import Event, add_mark, read_events
from ._ledger import Entry
from ._reading import Opened, read_channels
from ._source import Source
from ._text import MISSING, Row

_UNMARKED = {"status": "good", "status_description": MISSING}
_SAME_S = 0.01  # a program that saves the table again may round its times to samples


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
    raw, changed = opened.raw, []
    for row in opened.channels.rows:
        cells = marks.channels.get(row["name"], {})
        if cells.get("status", row["status"].lower()) != row["status"].lower():
            changed.append(row["name"])
        row |= cells
    raw.info["bads"] = [x["name"] for x in opened.channels.rows if x["status"].lower() == "bad"]
    present = marks_in([], opened.events.rows).spans
    spans = [row for row in marks.spans if not _is_among(row, present)]
    for row in spans:
        add_mark(opened.events, raw, _span(row), row)
    told = [f"the status of {some(changed)}"] if changed else []
    told += [counted(len(spans), "bad span")] if spans else []
    if told:
        logger.info("Your marks in the earlier result were carried over: %s.", " and ".join(told))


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
