"""JSON and TSV files. Values stay the text that they were."""

import codecs
import csv
import io
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .._files import no_formula, replacing

Row = dict[str, str]
MISSING = "n/a"
# The columns that decide how a recording is read. Under another spelling they would be ignored.
_STANDARD = {"name", "type", "units", "status", "onset", "duration", "trial_type", "value"}


def _read(path: Path) -> str:
    is_wide = path.read_bytes().startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return path.read_text(encoding="utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        return path.read_text(encoding="latin-1")  # as mne-bids does


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(_read(path))
    except json.JSONDecodeError as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from error
    if not isinstance(content, dict):
        raise ValueError(f"{path} must hold a JSON object.")
    return content


def read_tsv(path: Path) -> tuple[list[str], list[Row]]:
    """Columns and rows, without the padding and the quotes that spreadsheets and R add."""
    header, *lines = [line for line in _read(path).split("\n") if line.strip()] or [""]
    is_quoted = header.startswith('"')  # otherwise a quote is part of the text

    def cells(line: str) -> list[str]:
        line = line.rstrip()
        parts = next(csv.reader([line], delimiter="\t")) if is_quoted else line.split("\t")
        return [part.strip() for part in parts] if line else []

    given = cells(header)
    columns = [n.lower() if n.lower() in _STANDARD - set(given) else n for n in given]
    rows = []
    for values in map(cells, lines):
        if len(values) > len(columns):
            raise ValueError(f"{path} has more cells than columns in the row {values}. Correct it.")
        rows.append({name: text or MISSING for name, text in zip(columns, values, strict=False)})
    return columns, rows


def _write(path: Path, content: bytes) -> None:
    """Write atomically, and not at all if the file says so already."""
    if not (path.is_file() and path.read_bytes() == content):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_bytes(content)


def copy_file(source: Path, target: Path) -> None:
    _write(target, source.read_bytes())


def write_text(path: Path, text: str) -> None:
    _write(path, text.encode("utf-8", "backslashreplace"))


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n")


def write_tsv(path: Path, columns: Sequence[str], rows: Sequence[Row]) -> None:
    lines = [columns, *([row.get(name) or MISSING for name in columns] for row in rows)]
    write_text(path, "".join("\t".join(cells) + "\n" for cells in lines))


def write_table(path: Path, table: pd.DataFrame) -> None:
    """A table for people, who may open it in a spreadsheet: no text becomes a formula."""

    def cell(value: Any) -> str:
        if not isinstance(value, str):
            return MISSING if pd.isna(value) else f"{value:.6g}"
        return str(no_formula(" ".join(value.split()) or MISSING))

    text = io.StringIO()
    rows = (map(cell, row) for row in table.itertuples(index=False))
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows([table.columns, *rows])
    write_text(path, text.getvalue())
