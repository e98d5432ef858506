"""The group level: one table, one page and a methods paragraph for the whole derivative."""

import base64
import io
import json
import re
from html import escape
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import quote

import mne
import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter
from mne.utils import logger, warn

from .._docs import fill
from .._recording.provenance import Notes, Run
from .._words import counted
from ..evaluation._describe import MNE_CITATION, how, procedure, with_references
from ..evaluation._flags import with_warnings
from ..viz._canvas import ACCENT, BEFORE, OFF_SCREEN, finish, literal, panels, tidy
from ._dataset import Labels, folder
from ._ledger import Entry, read_entries, shared_files
from ._quality import MEASURES, SHARES, SIZE_COLUMNS, completed, outliers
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
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 72em; margin: 2em auto; padding: 0 1em; }
img { width: 100%; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: .3em .6em; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top; }
th { position: sticky; top: 0; background: #f3f3f3; }
tr > :nth-child(n+4) { text-align: right; }
td:first-child, td:nth-child(n+4) { white-space: nowrap; }
mark { background: #fde3e1; font-weight: 600; padding: .2em .4em; margin: 0 -.4em; }
dl { display: grid; grid-template-columns: max-content auto; gap: 0 1em; color: #444; }
dt { font-weight: 600; }
dd { margin: 0; }
td ul { margin: 0; padding-left: 1.2em; }
blockquote { margin: 0; padding: .1em 1em; background: #f6f6f6; }
"""
_ARROWS = {"high": "▲", "low": "▼"}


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
    texts = {"methods.txt": methods, "group.html": _page(table, verdicts, methods)}
    for_meg = [name for unit, name in SIZE_COLUMNS.items() if unit != "µV"]
    unused = [name for name in for_meg + _CORRECTIONS if table[name].isna().all()]
    table = table.drop(columns=[*_NOT_LISTED, *unused])
    with shared_files(out) as put:
        for name, text in (texts | {"group.tsv": for_people(table)}).items():
            put(f"reports/{name}", text)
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


def _figure(table: pd.DataFrame, measures: list[str]) -> str:
    axes = panels(OFF_SCREEN, len(measures), (11, 5.3), show=False, rows=2)
    position, tasks = pd.factorize(table["task"], sort=True)
    x = position + np.random.default_rng(0).uniform(-0.2, 0.2, len(table))
    colours = np.where(table["flags"] != "", BEFORE, ACCENT)
    for ax, name in zip(axes, measures, strict=True):
        ax.scatter(x, table[name], c=colours, s=26, alpha=0.75, linewidths=0, clip_on=False)
        ax.set_xticks(range(len(tasks)), map(literal, tasks), rotation=30 if len(tasks) > 3 else 0)
        top = 1.1 * np.nanmax([*table[name], 3 * MEASURES[name].least_spread])
        tidy(ax, MEASURES[name].title, xlim=(-0.6, len(tasks) - 0.4), ylim=(0, top))
        if name in SHARES:
            ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    finish(axes[0], show=False).savefig(image := io.BytesIO(), format="png", dpi=130)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'<img src="{source}" alt="Each measure by task, with flagged recordings in red">'


def _name(row: pd.Series) -> str:
    """The recording's name, as a link to its report if it has one."""
    name = escape(PurePosixPath(row["recording"]).stem.removesuffix("_eeg").removesuffix("_meg"))
    if not row["report"]:
        return name
    return f'<a href="{quote(PurePosixPath(row["report"]).name)}">{name}</a>'


def _number(name: str, value: float, verdict: str) -> str:
    if pd.isna(value):
        return "&ndash;"
    text = f"{value:.0%}" if name in SHARES else f"{value:.2g}" if value < 1 else f"{value:.0f}"
    return f"<mark>{_ARROWS[verdict]} {text}</mark>" if verdict else text


def _reasons(row: pd.Series, verdicts: pd.Series) -> list[str]:
    """Why a cleaned recording is flagged, in sentences."""
    reasons = list(row["findings"])
    if row["reason"]:
        reasons.insert(0, f"This is an earlier run's result. The last failed: {row['reason']}")
    for name, about in MEASURES.items():
        if verdicts[name]:
            reasons.append(f"{about.title}: much {verdicts[name]}er than in the other recordings.")
    return reasons


def _listing(title: str, rows: list[tuple[pd.Series, list[str]]]) -> str:
    lines = [f"<h2>{title}</h2><table><tr><th>Recording</th><th>Why</th></tr>"]
    for row, reasons in rows:
        items = "".join(f"<li>{escape(reason)}</li>" for reason in reasons)
        lines.append(f"<tr><td>{_name(row)}</td><td><ul>{items}</ul></td></tr>")
    return "\n".join([*lines, "</table>"]) if rows else ""


def _table(table: pd.DataFrame, verdicts: pd.DataFrame, measures: list[str]) -> str:
    rows = []
    for index, row in table.sort_values("flags", key=lambda x: x == "", kind="stable").iterrows():
        result = "unchanged" if row["unchanged"] else "cleaned"
        result = f"<mark>{result}</mark>" if row["flags"] else result
        numbers = [_number(name, row[name], verdicts.at[index, name]) for name in measures]
        rows.append([_name(row), result, escape(row["channel"]), *numbers])
    titles = ["Recording", "Result", "Channel", *(MEASURES[name].title for name in measures)]
    return str(pd.DataFrame(rows, columns=titles).to_html(index=False, escape=False, border=0))


def _page(table: pd.DataFrame, verdicts: pd.DataFrame, methods: str) -> str:
    """One file without scripts. ``verdicts`` has a row for each recording that was cleaned."""
    done, failed = table.loc[verdicts.index], table.drop(verdicts.index)
    flagged = [(row, _reasons(row, verdicts.loc[i])) for i, row in done.iterrows() if row["flags"]]
    n_unchanged = int(done["unchanged"].sum())
    measures = [name for name in MEASURES if done[name].notna().any()]
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f"<title>Eye cleaning: group report</title><style>{_STYLE}</style></head><body>",
        "<h1>Eye cleaning: group report</h1>",
        f"<p><b>{len(done) - n_unchanged}</b> cleaned, <b>{n_unchanged}</b> left unchanged because "
        f"nothing was found to remove, and <b>{len(failed)}</b> failed. <b>{len(flagged)}</b> "
        "flagged.</p><p>A recording is flagged if its result looks wrong, or if it is very unlike "
        "the others. A flag is a reason to open its report, not to exclude it.</p>",
        _listing("Flagged", flagged),
        _listing("Failed", [(row, [row["reason"]]) for _, row in failed.iterrows()]),
        "<h2>Overview</h2><p>Each dot is a recording, grouped by task. Flagged ones are red.</p>",
        _figure(done, measures),
        f"<h2>All recordings, the flagged first</h2>{_table(done, verdicts, measures)}",
        "<dl><dt>Channel</dt><dd>Where the eyes show most.</dd>",
        *(f"<dt>{MEASURES[name].title}</dt><dd>{MEASURES[name].meaning}</dd>" for name in measures),
        "<dt>&ndash;</dt><dd>There was too little to measure.</dd></dl>",
        "<h2>For your methods section</h2><blockquote>",
        *(f"<p>{escape(paragraph)}</p>" for paragraph in methods.split("\n\n")),
        "</blockquote></body></html>\n",
    ]
    return "\n".join(parts)
