"""The source's events.tsv, row for row, with the blinks and the joins added, and its JSON."""

import json
import re
from collections import Counter
from itertools import count, product
from pathlib import Path
from typing import Any

import mne

from .._io.marks import marks_of
from .._recording.annotations import BLINK_HED
from .._recording.spans import JOIN
from ._text import MISSING, NO_VALUE, Row, Table, read_tsv

# One code for all recordings, far above those that a trigger cable of eight bits can send.
_BLINK_CODE = 9999
PADDING = "BAD_ACQ_SKIP"
EDGE = "EDGE boundary"  # MNE filters across no such join, and gives it no event code
_COLUMNS = {
    "trial_type": {"Description": "The type or name of the event."},
    "value": {"Description": "The event's code."},
    "sample": {"Description": "The event's onset in samples, counted from 0."},
}

Event = tuple[float, float, str]  # onset, duration and label


def read_events(path: Path) -> Table:
    """An events.tsv whose times are numbers or n/a, as BIDS spells them."""
    columns, rows = read_tsv(path, "onset", "duration")
    for row, name in product(rows, ("onset", "duration")):
        if (text := row[name]).lower() in NO_VALUE:
            row[name] = MISSING
            continue
        row[name] = text.replace(",", ".")  # as mne-bids reads it
        try:
            float(row[name])
        except ValueError:
            raise ValueError(
                f"{path} has the {name} {text!r}. Give a number of seconds, or n/a."
            ) from None
    return Table(columns, rows)


def _counted(raw: mne.io.BaseRaw) -> Counter[Event]:
    """The annotations, to the microsecond."""
    return Counter((round(m.onset_s, 6), round(m.duration_s, 6), m.label) for m in marks_of(raw))


def source_events(table: Table | None, raw: mne.io.BaseRaw, codes: dict[str, Any]) -> Table:
    """From the source's table, or else its markers. ``codes`` are those that it is read with."""
    columns, rows = table or Table(["onset", "duration"], [])
    # Where another column stands in for trial_type or value, new rows would change how the old
    # ones are read. So what was implied is spelled out.
    filled = {name for row in rows for name, text in row.items() if text != MISSING}
    if "trial_type" not in filled:
        stand_in = next((name for name in ("stim_type", "value") if name in filled), "")
        for row in rows:
            row["trial_type"] = row.get(stand_in, "event")
    if "value" not in columns:
        for row in rows:
            row["value"] = str(codes.get(row["trial_type"], MISSING))
    columns += [name for name in ("trial_type", "value") if name not in columns]

    events, labels = Table(columns, rows), {row["trial_type"] for row in rows}
    for event in _counted(raw).elements():
        # The data file's own markers give way to a table, but for the padding.
        if table is None or (event[2] == PADDING and PADDING not in labels):
            add_event(events, raw, event, {"value": str(codes.get(event[2], MISSING))})
    return events


def add_event(events: Table, raw: mne.io.BaseRaw, event: Event, cells: Row) -> None:
    """Its value is that of its label, or else the one in ``cells``, or else the next free one."""
    onset, duration, label = event
    label = " ".join(label.replace("\t", " ").splitlines())
    value = next((row["value"] for row in events.rows if row["trial_type"] == label), None)
    if value is None:
        taken = {row["value"] for row in events.rows} | {MISSING}
        value = cells.get("value", MISSING)
        free = (str(code) for code in count(_BLINK_CODE + 1) if str(code) not in taken)
        value = next(free) if value in taken else value
    row = {name: text for name, text in cells.items() if name in events.columns}
    row |= {"onset": str(onset), "duration": str(duration), "trial_type": label, "value": value}
    events.rows.append(row | {"sample": str(round(onset * raw.info["sfreq"]))})


def add_mark(events: Table, raw: mne.io.BaseRaw, event: Event, cells: Row) -> None:
    """Add an event to both the table and the recording."""
    add_event(events, raw, event, cells)
    raw.annotations.append(event[0] + raw.first_time, *event[1:])


def add_joins(events: Table, raw: mne.io.BaseRaw, joins: list[int]) -> None:
    """A break in the data holds also where the table does not list it."""
    sfreq = raw.info["sfreq"]
    listed = [mark.onset_s * sfreq for mark in marks_of(raw) if JOIN.search(mark.label)]
    for sample in joins:
        if not any(abs(sample - other) <= 1 for other in listed):
            add_mark(events, raw, (sample / sfreq, 0.0, EDGE), {})


def add_blinks(events: Table, raw: mne.io.BaseRaw, cleaned: mne.io.BaseRaw) -> str | None:
    """Complete and sort the table, and return the blinks' label."""
    blinks = list((_counted(cleaned) - _counted(raw)).elements())
    for blink in blinks:
        add_event(events, raw, blink, {"value": str(_BLINK_CODE)})
    events.rows.sort(key=lambda row: float(row["onset"].replace(MISSING, "inf")))
    return blinks[0][2] if blinks else None


def events_sidecar(inherited: dict[str, Any], events: Table, label: str | None) -> dict[str, Any]:
    """The source's events.json, widened to the added rows. The table may gain a HED column."""
    columns, rows = events
    sidecar = {name: dict(entry) for name, entry in _COLUMNS.items() if name in columns} | inherited
    described = {name: entry for name, entry in sidecar.items() if isinstance(entry, dict)}
    meanings = {
        row["trial_type"]: "A stretch that is marked as bad."
        for row in rows
        if row["trial_type"].lower().startswith("bad")
    }
    meanings |= {PADDING: "Padding, not data.", EDGE: "A break in the data."}
    meanings |= {} if label is None else {label: "A blink, found by mne-ocular."}
    for ours, text in meanings.items():
        added = [row for row in rows if row["trial_type"] == ours]
        for column in set(columns) & set(described):
            _admit(described[column], {row.get(column, MISSING) for row in added} - {MISSING}, text)
    _spell_out_templates(described, rows, {label, PADDING, EDGE})
    if label is not None:
        _tag_blinks(described, events, label)
    return sidecar


def _admit(column: dict[str, Any], cells: set[str], text: str) -> None:
    """Widen a column's levels and limits to the cells that were added to it."""
    if isinstance(column.get("Levels"), dict):
        column["Levels"] |= {cell: text for cell in sorted(cells) if cell not in column["Levels"]}
    numbers = [float(cell) for cell in cells if re.fullmatch(r"-?\d+\.?\d*(e-?\d+)?", cell)]
    for key, widest in (("Minimum", min), ("Maximum", max)):
        if isinstance(column.get(key), int | float):
            limit = widest([column[key], *numbers])
            column[key] = int(limit) if limit == int(limit) else limit


def _spell_out_templates(described: dict[str, Any], rows: list[Row], ours: set[str | None]) -> None:
    """A HED template such as ``Label/#`` would take in our labels and codes, which do not fit it.

    So it becomes a tag for each of the source's levels, which means the same.
    """
    theirs = [row for row in rows if row["trial_type"] not in ours]
    for name in ("trial_type", "value") if len(theirs) < len(rows) else ():
        if isinstance(template := described.get(name, {}).get("HED"), str):
            levels = sorted({row[name] for row in theirs} - {MISSING})
            described[name]["HED"] = {level: template.replace("#", level) for level in levels}


def _tag_blinks(described: dict[str, Any], events: Table, label: str) -> None:
    """HED joins the tags of all columns, and forbids one twice. So only one column tags a blink."""
    tags = {name: entry["HED"] for name, entry in described.items() if "HED" in entry}
    # A column that another names in braces counts only in the rows of that other.
    by_level = {
        name: tags[name]
        for name in ("trial_type", "value")
        if isinstance(tags.get(name), dict) and f"{{{name}}}" not in json.dumps(tags)
    }
    blinks = [row for row in events.rows if row["trial_type"] == label]
    if any(blinks[0][name] in levels for name, levels in by_level.items()):
        return  # the source has such events of its own, and tags them
    if by_level:
        name = next(iter(by_level))
        by_level[name][blinks[0][name]] = BLINK_HED
    elif tags or "HED" in events.columns:
        if "HED" not in events.columns:
            events.columns.append("HED")
        for row in blinks:
            row.setdefault("HED", BLINK_HED)
