"""The source's channels.tsv, in the order of the data and with the units that were written."""

from pathlib import Path

import mne

from .._io.holding import some
from .._io.units import MICROVOLTS, Unit
from .._recording.stored import volts_per_unit
from ._text import MISSING, NO_VALUE, Table, read_tsv

_MADE_UP_BY_MNE = "STI 014"  # mne-bids drops this trigger channel unless the table lists it
_TYPES = {"stim": "TRIG", "temperature": "TEMP"} | {
    kind: kind.upper() for kind in ("eeg", "eog", "ecg", "emg", "resp", "gsr", "eyegaze", "pupil")
}


def read_channels(path: Path) -> Table:
    if "name" not in (table := read_tsv(path)).columns:
        raise ValueError(f"{path} has no column 'name'. Its columns must be parted by tabs.")
    for row in table.rows:  # mne-bids would take a slip of the pen for "good"
        if (status := row.get("status", MISSING)).lower() not in ("good", "bad", *NO_VALUE):
            raise ValueError(
                f"{path} gives {row['name']} the status {status!r}. Write good, bad or n/a."
            )
    return table


def in_order(path: Path, ch_names: list[str]) -> Table:
    """BIDS allows the rows any order, and mne-bids only that of the data file."""
    columns, rows = read_channels(path)
    by_name = {row["name"]: row for row in rows}
    ch_names = [name for name in ch_names if name in by_name or name != _MADE_UP_BY_MNE]
    if (odd := sorted(set(by_name) ^ set(ch_names))) or len(rows) != len(ch_names):
        raise ValueError(
            f"{path} does not list each channel of the data file once"
            + (f" ({some(odd)} are in only one of the two)" if odd else "")
            + ", so its types and bad channels cannot be trusted. Correct it."
        )
    return Table(columns, [by_name[name] for name in ch_names])


def with_status(table: Table | None, raw: mne.io.BaseRaw) -> Table:
    """Every row gets a status. Without a table, the names and statuses are all that is known."""
    columns, rows = table or Table([], [{"name": name} for name in raw.ch_names])
    for row in rows:
        row.setdefault("status", "bad" if row["name"] in raw.info["bads"] else "good")
    return Table(columns, rows)


def eeg_channels(raw: mne.io.BaseRaw, units: list[Unit]) -> Table:
    """What a BrainVision file of this recording holds."""
    rows = [
        {"name": name, "type": _TYPES.get(kind, "MISC"), "units": unit.name or MISSING}
        | {"sampling_frequency": str(raw.info["sfreq"])}
        for name, kind, unit in zip(raw.ch_names, raw.get_channel_types(), units, strict=True)
    ]
    return Table([*rows[0], "status"], rows)


def channels_table(source: Table, written: Table, *, is_fif: bool) -> Table:
    """The source's rows, with the units and rates of the file that was written."""
    by_name, rows = {row["name"]: row for row in source.rows}, []
    for new in written.rows:
        row = new | by_name[new["name"]] | {"sampling_frequency": new["sampling_frequency"]}
        # Any other unit that the source lists still holds: the numbers are those of its file.
        is_rescaled = new["units"] == MICROVOLTS.name and volts_per_unit(row["units"])
        if is_fif or is_rescaled or row["units"] == MISSING:
            row["units"] = new["units"]
        for name, spell in (("type", str.upper), ("status", str.lower)):
            if row[name] != MISSING:  # the validator takes only one case
                row[name] = spell(row[name])
        rows.append(row)
    columns = list(source.columns or written.columns)
    has_remarks = any(row.get("status_description", MISSING) != MISSING for row in rows)
    if has_remarks or any(row["status"] == "bad" for row in rows):
        columns += [name for name in ("status", "status_description") if name not in columns]
    return Table(columns, rows)
