"""The source's events.tsv, row for row, with the blinks and the joins added."""

from collections import Counter
from itertools import count
from pathlib import Path
from typing import Any

import mne

from .._io.marks import marks_of
from .._recording.spans import JOIN
from ._text import MISSING, NO_VALUE, Row, Table, read_tsv

# One code for all recordings, far above those that a trigger cable of eight bits can send.
_BLINK_CODE = 9999
PADDING = "BAD_ACQ_SKIP"
EDGE = "EDGE boundary"  # MNE filters across no such join, and gives it no event code

Event = tuple[float, float, str]  # onset, duration and label


def _is_filled(rows: list[Row], column: str) -> bool:
    return any(row.get(column, MISSING) != MISSING for row in rows)


def read_events(path: Path) -> Table:
    """An events.tsv whose times are numbers or n/a, as BIDS spells them."""
    columns, rows = read_tsv(path)
    for name in ("onset", "duration"):
        if name not in columns:
            raise ValueError(f"{path} has no column {name!r}. Its columns must be parted by tabs.")
        for row in rows:
            if row.get(name, MISSING).lower() in NO_VALUE:
                row[name] = MISSING
                continue
            try:
                float(text := row[name].replace(",", "."))  # as mne-bids reads it
                row[name] = text
            except ValueError:
                raise ValueError(
                    f"{path} has the {name} {row[name]!r}. Give a number of seconds, or n/a."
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
    if not _is_filled(rows, "trial_type"):
        stand_in = next((name for name in ("stim_type", "value") if _is_filled(rows, name)), "")
        for row in rows:
            row["trial_type"] = row.get(stand_in, "event")
    if "value" not in columns:
        for row in rows:
            row["value"] = str(codes.get(row.get("trial_type", ""), MISSING))
    columns += [name for name in ("trial_type", "value") if name not in columns]

    events, labels = Table(columns, rows), {row.get("trial_type") for row in rows}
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


def annotate(raw: mne.io.BaseRaw, onset: float, duration: float, label: str) -> None:
    """The onset counts from the first sample, as in the table."""
    raw.annotations.append(onset + raw.first_time, duration, label)


def add_joins(events: Table, raw: mne.io.BaseRaw, joins: list[int]) -> None:
    """A break in the data holds also where the table does not list it."""
    sfreq = raw.info["sfreq"]
    listed = [mark.onset_s * sfreq for mark in marks_of(raw) if JOIN.search(mark.label)]
    for sample in joins:
        if not any(abs(sample - other) <= 1 for other in listed):
            add_event(events, raw, (sample / sfreq, 0.0, EDGE), {})
            annotate(raw, sample / sfreq, 0.0, EDGE)


def add_blinks(events: Table, raw: mne.io.BaseRaw, cleaned: mne.io.BaseRaw) -> str | None:
    """Complete and sort the table, and return the blinks' label."""
    blinks = list((_counted(cleaned) - _counted(raw)).elements())
    for blink in blinks:
        add_event(events, raw, blink, {"value": str(_BLINK_CODE)})
    events.rows.sort(key=lambda row: float(row["onset"].replace(MISSING, "inf")))
    return blinks[0][2] if blinks else None
