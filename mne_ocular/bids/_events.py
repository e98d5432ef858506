"""The source's events.tsv, row for row, with the blinks added."""

from collections import Counter
from pathlib import Path
from typing import Any

import mne

from .._io.marks import marks_of
from ._text import MISSING, Row, read_tsv

# One code for all recordings, far above those that a trigger cable of eight bits can send.
_BLINK_CODE = 9999
PADDING = "BAD_ACQ_SKIP"


def _is_filled(rows: list[Row], column: str) -> bool:
    return any(row.get(column, MISSING) != MISSING for row in rows)


def read_events(path: Path) -> tuple[list[str], list[Row]]:
    """An events.tsv whose times are numbers or n/a, as BIDS spells them."""
    columns, rows = read_tsv(path)
    for name in ("onset", "duration"):
        if name not in columns:
            raise ValueError(f"{path} has no column {name!r}. Its columns must be parted by tabs.")
        for row in rows:
            if row.get(name, MISSING).lower() in (MISSING, "na", "nan"):
                row[name] = MISSING
                continue
            try:
                float(text := row[name].replace(",", "."))  # as mne-bids reads it
                row[name] = text
            except ValueError:
                raise ValueError(
                    f"{path} has the {name} {row[name]!r}. Give a number of seconds, or n/a."
                ) from None
    return columns, rows


def _counted(raw: mne.io.BaseRaw) -> Counter[tuple[float, float, str]]:
    """Onset, duration and label of each annotation, to the microsecond."""
    return Counter((round(m.onset_s, 6), round(m.duration_s, 6), m.label) for m in marks_of(raw))


def events_table(
    path: Path | None, raw: mne.io.BaseRaw, cleaned: mne.io.BaseRaw, codes: dict[str, Any]
) -> tuple[list[str], list[Row], str | None]:
    """Columns, rows and the blinks' label. ``codes`` are those that the source is read with."""
    columns, rows = read_events(path) if path else (["onset", "duration"], [])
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

    old, values = _counted(raw), {row.get("trial_type"): row.get("value", "") for row in rows}
    blinks = _counted(cleaned) - old
    if path is not None:  # the data file's own markers then give way to it, but for this one
        old = Counter({mark: 1 for mark in old if mark[2] == PADDING and mark[2] not in values})
    values = {label: str(code) for label, code in codes.items()} | values
    taken = {row.get("value") for row in rows} | set(values.values())
    for onset, duration, label in [*blinks.elements(), *old.elements()]:
        if label not in values:
            code = _BLINK_CODE + ((onset, duration, label) not in blinks)
            while str(code) in taken:
                code += 1
            values[label] = str(code)
            taken.add(str(code))
        rows.append(
            {
                "onset": str(onset),
                "duration": str(duration),
                "trial_type": " ".join(label.replace("\t", " ").splitlines()),
                "value": values[label],
                "sample": str(round(onset * raw.info["sfreq"])),
            }
        )
    rows.sort(key=_onset)
    return columns, rows, next((label for _, _, label in blinks), None)


def _onset(row: Row) -> float:
    text = row.get("onset", "")
    return float("inf") if text.lower() in (MISSING, "nan", "") else float(text)
