"""The source's events.json, widened so that the added blinks are valid."""

import re
from typing import Any

from .._recording.annotations import BLINK_HED
from ._events import PADDING
from ._text import MISSING, Row


def events_sidecar(
    inherited: dict[str, Any], columns: list[str], rows: list[Row], label: str | None
) -> dict[str, Any]:
    """The source's description of the columns, which now covers the blinks too.

    Where the table has a column HED, the blinks' rows get their tag there.
    """
    defaults = {
        "trial_type": {"Description": "The type or name of the event."},
        "value": {"Description": "The event's code."},
        "sample": {"Description": "The event's onset in samples, counted from 0."},
    }
    sidecar: dict[str, Any] = {
        name: entry for name, entry in defaults.items() if name in columns
    } | inherited
    described = {name: entry for name, entry in sidecar.items() if isinstance(entry, dict)}
    for ours, text in ((label, "A blink, found by mne-ocular."), (PADDING, "Padding, not data.")):
        added = [row for row in rows if ours is not None and row.get("trial_type") == ours]
        for column in set(columns) & set(described):
            _admit(described[column], {row.get(column, MISSING) for row in added} - {MISSING}, text)
    if label is not None:
        _tag_blinks(described, columns, [row for row in rows if row.get("trial_type") == label])
    return sidecar


def _admit(column: dict[str, Any], cells: set[str], text: str) -> None:
    """Widen a column's levels and limits to the cells that were added to it."""
    if isinstance(column.get("Levels"), dict):
        column["Levels"] |= {cell: text for cell in sorted(cells) if cell not in column["Levels"]}
    numbers = [float(cell) for cell in cells if re.fullmatch(r"-?[\d.]+(e-?\d+)?", cell)]
    for key, widest in (("Minimum", min), ("Maximum", max)):
        if isinstance(column.get(key), int | float):
            limit = widest([column[key], *numbers])
            column[key] = int(limit) if limit == int(limit) else limit


def _tag_blinks(
    described: dict[str, dict[str, Any]], columns: list[str], blinks: list[Row]
) -> None:
    """HED joins the tags of all columns, and forbids one twice. So only one column tags a blink."""
    tags = {name: described.get(name, {}).get("HED") for name in ("trial_type", "value")}
    by_level = {name: levels for name, levels in tags.items() if isinstance(levels, dict)}
    if any(blinks[0].get(name) in levels for name, levels in by_level.items()):
        return  # the source has such events of its own, and tags them
    if "HED" in columns:
        for row in blinks:
            row.setdefault("HED", BLINK_HED)
    elif by_level:
        name = next(iter(by_level))
        by_level[name][blinks[0][name]] = BLINK_HED
