"""Read a table of eye events that a user may have edited, and say what is wrong with it."""

import io
import os
from pathlib import Path

import numpy as np
import pandas as pd

from .._detection.events import KINDS
from .annotations import kind_of_label


def read_table(fname: "str | os.PathLike[str]") -> pd.DataFrame:
    """The cells as text. The index is each row's line, and ``attrs`` names the file."""
    path = Path(fname).expanduser()
    try:
        text = path.read_text("utf-8-sig")
        body = io.StringIO(text.lstrip())
        table = pd.read_csv(body, sep=None, engine="python", dtype=str, skip_blank_lines=False)
    except FileNotFoundError:
        raise FileNotFoundError(f"The table of events {path} does not exist.") from None
    except Exception as error:  # the csv module's errors share no class with pandas'
        raise ValueError(
            f"Cannot read {path} ({error}). Save it as tab-separated UTF-8 text."
        ) from error
    first = text.removesuffix(text.lstrip()).count("\n") + 2
    # Spreadsheets pad cells, and keep the apostrophe that marks one as text.
    table = table.apply(lambda cells: cells.str.strip().str.removeprefix("'"))
    table = table.where(table != "").set_axis(pd.RangeIndex(first, first + len(table), name="line"))
    table.attrs["file"] = str(path)
    return table


def _refuse(cells: pd.Series, is_wrong: pd.Series, wanted: str) -> None:
    if is_wrong.any():
        where, value = next(iter(cells[is_wrong].items()))
        raise ValueError(
            f"In {cells.index.name or 'row'} {where} of the events, {cells.name} is {value!r}. It "
            f"must be {wanted}."
        )


def _numbers(cells: pd.Series, wanted: str) -> pd.Series:
    numbers = cells
    if not pd.api.types.is_numeric_dtype(cells):
        text = cells.astype(str).str.strip()
        has_comma = text.str.contains(",", regex=False)
        # 1,234 can be a thousand, unless another cell shows that the comma marks decimals.
        could_be_thousands = text.str.fullmatch(r"-?[1-9]\d{0,2},\d{3}(\.\d*)?")
        if (has_comma == could_be_thousands).all():
            _refuse(cells, has_comma, "written with a decimal point and no separator of thousands")
        numbers = pd.to_numeric(text.str.replace(",", "."), errors="coerce")
    numbers = numbers.astype(float)
    _refuse(cells, ~np.isfinite(numbers), wanted)
    return numbers


def checked_table(table: pd.DataFrame, n_epochs: int | None) -> pd.DataFrame:
    """The columns ``kind``, ``onset``, ``duration`` and ``epoch``, which is 0 for a Raw."""
    table = table.rename(columns=lambda name: str(name).strip().lower())
    table = table.rename(columns={} if "kind" in table else {"trial_type": "kind"})
    if missing := [name for name in ("kind", "onset", "duration") if name not in table]:
        raise ValueError(
            f"The events lack the columns {missing}; they have {list(table.columns)[:8]}. The "
            "first row must name onset, duration and kind (or trial_type)."
        )
    if ("epoch" in table) != (n_epochs is not None):
        raise ValueError(
            "For Epochs, the events need the column epoch, and for a Raw they must not have it: "
            "their times are on inst.times. Find them in the data that you clean, or give "
            "annotations."
        )
    table = table[["kind", "onset", "duration"] + ([] if n_epochs is None else ["epoch"])]
    if table.columns.duplicated().any():
        raise ValueError("The events have one column twice. Keep one kind, onset and duration.")
    table = table.dropna(how="all")
    kinds = table["kind"].map(lambda label: kind_of_label(str(label)))
    _refuse(table["kind"], kinds.isna(), f"one of {', '.join(KINDS)}")
    onsets = _numbers(table["onset"], "a time in seconds")
    durations = _numbers(table["duration"], "a duration in seconds")
    _refuse(table["duration"], durations < 0, "0 or more")
    epochs = pd.Series(0, table.index)
    if n_epochs is not None:
        epochs = _numbers(table["epoch"], wanted := f"a whole number from 0 to {n_epochs - 1}")
        _refuse(table["epoch"], ~epochs.isin(range(n_epochs)), wanted)
    columns = {"kind": kinds, "onset": onsets, "duration": durations, "epoch": epochs.astype(int)}
    return pd.DataFrame({name: column.to_numpy() for name, column in columns.items()})
