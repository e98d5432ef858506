"""The source's events.json, widened so that the added rows are valid."""

import json
import re
from typing import Any

from .._recording.annotations import BLINK_HED
from ._events import EDGE, PADDING
from ._text import MISSING, Row, Table

_COLUMNS = {
    "trial_type": {"Description": "The type or name of the event."},
    "value": {"Description": "The event's code."},
    "sample": {"Description": "The event's onset in samples, counted from 0."},
}


def events_sidecar(inherited: dict[str, Any], events: Table, label: str | None) -> dict[str, Any]:
    """The source's description of the columns. The table may gain a column for the blinks' tag."""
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
