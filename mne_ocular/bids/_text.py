"""JSON and TSV files, in UTF-8 as BIDS demands, and the links in them. Values stay as text."""

import csv
import io
import json
import re
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .._files import no_formula, replacing

Row = dict[str, str]
MISSING = "n/a"
NO_VALUE = (MISSING, "na", "nan")  # with the spellings of R and MATLAB, in lower case
# The columns that decide how a recording is read. Under another spelling they would be ignored.
_STANDARD = {"name", "type", "units", "status", "onset", "duration", "trial_type", "value"}
SOURCE = "raw"  # the source's name in the derivative's BIDS URIs
_URI = re.compile(rf"\bbids:({SOURCE}|{SOURCE}-[^:\s]*|):")


class Table(NamedTuple):
    columns: list[str]
    rows: list[Row]  # a cell that a row lacks is n/a


Content = str | bytes | Table | dict[str, Any]


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not in UTF-8, as BIDS demands. Save it as UTF-8.") from None


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(_read(path))
    except json.JSONDecodeError as error:
        raise ValueError(f"{path} is not valid JSON: {error}.") from error
    if not isinstance(content, dict):
        raise ValueError(f"{path} must hold a JSON object.")
    return content


def read_tsv(path: Path, *needed: str) -> Table:
    """Without the padding and the quotes that spreadsheets and R add."""
    if not (text := re.sub(r"(?m)[ \t]+$", "", _read(path)).strip("\n")):
        if needed:
            raise ValueError(f"{path} is empty. It needs the column {needed[0]!r}.")
        return Table([], [])
    # Unless the header is quoted too, a quote is part of the text.
    quoting: Any = csv.QUOTE_MINIMAL if text.startswith('"') else csv.QUOTE_NONE
    try:
        cells = pd.read_csv(
            io.StringIO(text), sep="\t", header=None, dtype=str, na_filter=False, quoting=quoting
        )
    except pd.errors.ParserError as error:
        raise ValueError(
            f"{path} has a row with more cells than columns, or an open quote "
            f"({str(error).strip()}). Correct it."
        ) from error
    given, *lines = ([re.sub(r"[\t\n]", " ", x).strip() for x in row] for row in cells.to_numpy())
    usual = {name: name.lower().replace(" ", "_") for name in given}
    columns = [usual[name] if usual[name] in _STANDARD - set(given) else name for name in given]
    if lacking := [name for name in needed if name not in columns]:
        raise ValueError(
            f"{path} has no column {lacking[0]!r}. Its columns must be parted by tabs."
        )
    rows = [{name: x or MISSING for name, x in zip(columns, line, strict=True)} for line in lines]
    return Table(columns, rows)


def for_people(table: pd.DataFrame) -> str:
    """A TSV that may be opened in a spreadsheet: no text becomes a formula."""

    def cell(value: Any) -> str:
        if not isinstance(value, str):
            return MISSING if pd.isna(value) else f"{value:.6g}"
        return str(no_formula(" ".join(value.split()) or MISSING))

    cells = pd.DataFrame([map(cell, row) for row in table.itertuples(index=False)])
    return str(cells.to_csv(sep="\t", index=False, header=[*table], lineterminator="\n"))


def as_bytes(content: Content) -> bytes:
    if isinstance(content, dict):
        content = json.dumps(content, indent=2, ensure_ascii=False) + "\n"
    elif isinstance(content, Table):
        rows = [[row.get(name) or MISSING for name in content.columns] for row in content.rows]
        content = "".join("\t".join(cells) + "\n" for cells in [content.columns, *rows])
    return content if isinstance(content, bytes) else content.encode("utf-8", "backslashreplace")


def write(path: Path, content: Content) -> None:
    """Atomically, over whatever is there. A file that a user may edit goes through ``_ledger``."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft:
        draft.write_bytes(as_bytes(content))


def renamed(name: str) -> str:
    """The derivative's name for a dataset that the source links to. A blank is the source."""
    return f"{SOURCE}-{name}".rstrip("-") if _URI.fullmatch(f"bids:{name}:") else name


def relinked(value: Any) -> Any:
    """A table or JSON of the source, with BIDS URIs that lead to the same files from here."""
    if isinstance(value, Table):
        return Table(value.columns, relinked(value.rows))
    if isinstance(value, dict):
        return {key: relinked(item) for key, item in value.items()}
    if isinstance(value, list):
        return [relinked(item) for item in value]
    if isinstance(value, str):
        return _URI.sub(lambda found: f"bids:{renamed(found[1])}:", value)
    return value


def anchored(sidecar: dict[str, Any], name: Path) -> dict[str, Any]:
    """The same, also for the old form of a link: a path from the root or the subject's folder."""

    def uri(link: Any) -> Any:
        if not isinstance(link, str) or ":" in link or link == MISSING:
            return link
        path = link.lstrip("/")
        return f"bids:{SOURCE}:{path if path.startswith('sub-') else f'{name.parts[0]}/{path}'}"

    sidecar = relinked(sidecar)
    return sidecar | {
        key: [*map(uri, links)] if isinstance(links, list) else uri(links)
        for key, links in sidecar.items()
        if key in ("IntendedFor", "AssociatedEmptyRoom")
    }
