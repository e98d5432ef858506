"""The group level: one table, one page and a methods paragraph for the whole derivative."""

import json
import re
from collections import defaultdict
from pathlib import Path, PurePosixPath
from typing import Any

import mne
import pandas as pd
from mne.utils import logger, warn

from .._docs import fill
from ..evaluation._flags import with_warnings
from ._dataset import Labels, check_extra, folder
from ._keeping import shared_files
from ._ledger import Entry, read_entries
from ._page import group_page
from ._paragraph import methods_text
from ._quality import MEASURES, SIZE_COLUMNS, completed, outliers
from ._reading import ROUTINE
from ._source import parse, select
from ._text import for_people

_ENTITIES = {"sub": "subject", "ses": "session", "task": "task", "run": "run"}
_FIGURES = ["duration_s", "n_channels", "n_blinks", *MEASURES]
_CORRECTIONS = ["n_given", "n_protected"]
_NOT_LISTED = ["findings", "steps", "model"]


@mne.verbose
@fill
def summarize_dataset(
    out_root: str | Path,
    *,
    subjects: Labels = None,
    sessions: Labels = None,
    tasks: Labels = None,
    runs: Labels = None,
    verbose: Any = None,
) -> pd.DataFrame:
    """Compare the recordings that :func:`clean_dataset` cleaned, and flag the doubtful ones.

    Writes ``group.html``, ``group.tsv`` and ``methods.txt``, a paragraph with citations for a
    paper, into the derivative's ``reports``.

    Parameters
    ----------
    out_root : path-like
        The derivative.
    subjects, sessions, tasks, runs : str | list of str | None
        Which recordings to compare. ``None`` takes all.
    {verbose}

    Returns
    -------
    quality : pandas.DataFrame
        The content of ``group.tsv``: a row for each recording. ``flags`` is empty for an
        ordinary one. Otherwise it names the measures in which the recording stands out from the
        others, and has the sentences of :func:`mne_ocular.assess` and every warning of its run.
        ``unchanged`` says that the cleaner found nothing to remove, and ``skipped`` names the
        channels that it could not clean. If there were corrections, ``n_given`` counts the events
        of an edited table, and ``n_protected`` the stretches.
    """
    check_extra()
    out = folder(out_root)
    found = {entry.recording: entry for entry in read_entries(out)}
    filters = {"sub": subjects, "ses": sessions, "task": tasks, "run": runs}
    entries = [found[name] for name in select(list(found), filters)] if found else []
    rows = [_row(entry, out) for entry in entries]
    if not any(row["status"] == "done" for row in rows):
        raise FileNotFoundError(f"{out} has no cleaned recording. Run the participant level first.")
    columns = ["recording", *_ENTITIES.values(), "status", "flags", "channel", *_FIGURES]
    columns += ["reason", "report", "unchanged", "skipped", *_CORRECTIONS, *_NOT_LISTED]
    table = pd.DataFrame(rows, columns=columns)
    done = table[table["status"] == "done"]
    verdicts = outliers(done)
    table.loc[done.index, "flags"] = [
        "; ".join(
            [f"{name} {way}" for name, way in row.items() if way] + done.at[index, "findings"]
        )
        for index, row in verdicts.iterrows()
    ]

    if kept := [index for index in done.index if entries[index].reason]:
        table.loc[kept, "flags"] = ("rerun failed; " + table.loc[kept, "flags"]).str.rstrip("; ")
        warn(f"{len(kept)} recording(s) have an earlier run's result: see {out / 'status.tsv'}.")

    alike = defaultdict(list)
    for index in done.index:
        alike[json.dumps(entries[index].settings | {"entity": None})].append(index)
    if len(alike) > 1:
        warn(f"The recordings were cleaned with {len(alike)} different settings: see methods.txt.")
    groups = [(json.loads(settings), table.loc[indices]) for settings, indices in alike.items()]
    methods = methods_text(groups, len(table) - len(done))
    texts = {"methods.txt": methods, "group.html": group_page(table, verdicts, methods)}
    for_meg = [name for unit, name in SIZE_COLUMNS.items() if unit != "µV"]
    unused = [name for name in for_meg + _CORRECTIONS if table[name].isna().all()]
    table = table.drop(columns=[*_NOT_LISTED, *unused])
    with shared_files(out) as shared:
        for name, text in (texts | {"group.tsv": for_people(table)}).items():
            shared.put(f"reports/{name}", text)
    page = out / "reports" / "group.html"
    n_flagged, n_failed = (table.loc[done.index, "flags"] != "").sum(), len(table) - len(done)
    logger.info("%d cleaned, %d flagged, %d failed: see %s", len(done), n_flagged, n_failed, page)
    return table


def _row(entry: Entry, out: Path) -> dict[str, Any]:
    entities = parse(PurePosixPath(entry.recording).name)[0]
    row: dict[str, Any] = {"recording": entry.recording, "steps": []}
    row |= dict.fromkeys(["flags", "reason", "report", "channel", "skipped", "model"], "")
    row |= {name: entities.get(key, "") for key, name in _ENTITIES.items()}
    if entry.has_result(out):
        report = entry.file(".html") if (out / entry.file(".html")).is_file() else ""
        row |= {"status": "done", "reason": entry.reason, "report": report}
        row |= completed(entry.quality)
        warnings = [text for text in entry.warnings if not re.match(ROUTINE, text)]  # of old logs
        if entry.kept:  # that tells of the user's own edit, and not of the cleaning
            warnings = [text for text in warnings if entry.kept not in text]
        return row | {"findings": with_warnings(row["findings"], warnings)}
    reason = entry.reason or "Its data are missing. Run the participant level again."
    return row | {"status": "failed", "flags": "failed", "reason": reason}
