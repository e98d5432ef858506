"""The group level: one table, one page and a methods paragraph for the whole derivative."""

import json
import re
from pathlib import Path
from typing import Any

import mne
import pandas as pd
from mne.utils import logger, warn

from .._docs import fill
from .._recording.provenance import Notes, Run
from .._words import counted
from ..evaluation._describe import MNE_CITATION, how, procedure, with_references
from ..evaluation._flags import with_warnings
from ._dataset import Labels, check_extra, folder
from ._keeping import shared_files
from ._ledger import Entry, read_entries
from ._page import group_page
from ._quality import MEASURES, SIZE_COLUMNS, completed, outliers
from ._reading import ROUTINE
from ._source import parse, select
from ._text import for_people

_ENTITIES = {"sub": "subject", "ses": "session", "task": "task", "run": "run"}
_COLUMNS = ["recording", *_ENTITIES.values(), "status", "flags", "channel", "duration_s"]
_COLUMNS += ["n_channels", "n_blinks", *MEASURES, "reason", "report", "unchanged", "skipped"]
_CORRECTIONS = ["n_given", "n_protected"]
_NOT_LISTED = ["findings", "steps", "model", "settings"]
_MNE_BIDS = (
    "Appelhoff, S., et al. (2019). MNE-BIDS: Organizing electrophysiological data into the BIDS "
    "format and facilitating their analysis. Journal of Open Source Software, 4(44), 1896. "
    "doi:10.21105/joss.01896"
)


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
    rows = [_row(found[name], out) for name in select(list(found), filters)] if found else []
    table = pd.DataFrame(rows, columns=_COLUMNS + _CORRECTIONS + _NOT_LISTED)
    done = table[table["status"] == "done"]
    if done.empty:
        raise FileNotFoundError(f"{out} has no cleaned recording. Run the participant level first.")
    verdicts = outliers(done)
    for index, row in done.iterrows():
        flags = ["rerun failed"] if row["reason"] else []
        flags += [f"{name} {way}" for name, way in verdicts.loc[index].items() if way]
        table.loc[index, "flags"] = "; ".join(flags + row["findings"])
    if n_earlier := (done["reason"] != "").sum():
        warn(f"{n_earlier} recording(s) have an earlier run's result: see {out / 'status.tsv'}.")
    if (n_settings := done["settings"].nunique()) > 1:
        warn(f"The recordings were cleaned with {n_settings} different settings: see methods.txt.")

    methods = methods_text(done, n_failed := len(table) - len(done))
    texts = {"methods.txt": methods, "group.html": group_page(table, verdicts, methods)}
    for_meg = [name for unit, name in SIZE_COLUMNS.items() if unit != "µV"]
    unused = [name for name in for_meg + _CORRECTIONS if table[name].isna().all()]
    table = table.drop(columns=[*_NOT_LISTED, *unused])
    with shared_files(out) as shared:
        for name, text in (texts | {"group.tsv": for_people(table)}).items():
            shared.put(f"reports/{name}", text)
    page = out / "reports" / "group.html"
    n_flagged = (table.loc[done.index, "flags"] != "").sum()
    logger.info("%d cleaned, %d flagged, %d failed: see %s", len(done), n_flagged, n_failed, page)
    return table


def _row(entry: Entry, out: Path) -> dict[str, Any]:
    entities = parse(entry.recording)[0]
    row: dict[str, Any] = {name: entities.get(key, "") for key, name in _ENTITIES.items()}
    row |= {"recording": entry.recording, "report": "", "channel": "", "skipped": ""}
    if not entry.has_result(out):
        reason = entry.reason or "Its data are missing. Run the participant level again."
        return row | {"status": "failed", "flags": "failed", "reason": reason}
    row |= {"status": "done", "flags": "", "reason": entry.reason} | completed(entry.quality)
    if (out / entry.file(".html")).is_file():
        row["report"] = entry.file(".html")
    warnings = [text for text in entry.warnings if not re.match(ROUTINE, text)]  # of old logs
    row["findings"] = with_warnings(row["findings"], warnings)
    return row | {"settings": json.dumps(entry.settings | {"entity": None})}


def methods_text(done: pd.DataFrame, n_failed: int) -> str:
    """The paragraph for a paper, from the rows of the cleaned recordings."""
    sentences, runs = [], []
    for text, table in done.groupby("settings", sort=False):
        settings = json.loads(text)
        options = settings["options"] | {"refit_s": settings["refit_s"]}
        if n_corrected := table["n_given"].count():
            options["events"] = f"<{table['n_given'].sum():.0f} given>"
        options["protect"] = f"<{table['n_protected'].sum():.0f} spans>"
        model = ", ".join(table["model"].dropna().unique())
        notes = Notes(table["steps"].dropna().sum() or [])
        run = Run(settings["version"], settings["method"], options, True, model, notes)
        runs.append(run)
        sentences += [
            f"Ocular artifacts were treated in {counted(len(table), 'recording')} of "
            f"{counted(table['subject'].nunique(), 'participant')} {how(run)}.",
            *procedure(run),
        ]
        if n_skipped := (table["skipped"] != "").sum():
            sentences.append(
                f"In {counted(n_skipped, 'recording')}, one or more channels failed and could not "
                "be cleaned; they were marked as bad."
            )
        if n_corrected:
            corrected = counted(n_corrected, "recording")
            sentences.append(f"The supplied events replaced the detected ones in {corrected}.")
    rates, n_unchanged = done["blinks_per_min"], int(done["unchanged"].sum())
    sentences += [
        "Each recording was fitted separately, and channels marked as bad were left unchanged.",
        f"There was a median of {rates.median():.1f} blinks per minute (range {rates.min():.1f} "
        f"to {rates.max():.1f}).",
        f"In {n_unchanged} of the {counted(len(done), 'recording')} nothing was found to remove, "
        "and the data were left unchanged."
        if n_unchanged
        else "No recording was left unchanged.",
    ]
    if n_failed:
        sentences.append(f"{counted(n_failed, 'further recording')} could not be processed.")
    sentences.append(
        f"Data were handled with {MNE_CITATION} and MNE-BIDS (Appelhoff et al., 2019)."
    )
    return with_references(sentences, runs, _MNE_BIDS)
