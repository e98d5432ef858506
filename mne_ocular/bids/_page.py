"""The group's page: one file without scripts, which opens anywhere."""

import base64
import io
from html import escape
from pathlib import PurePosixPath
from urllib.parse import quote

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from ..viz._canvas import ACCENT, BEFORE, OFF_SCREEN, finish, literal, panels, tidy
from ._quality import MEASURES, SHARES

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


def group_page(table: pd.DataFrame, verdicts: pd.DataFrame, methods: str) -> str:
    """``verdicts`` has a row for each recording of ``table`` that was cleaned."""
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
