"""The group's page: one file without scripts, which opens anywhere."""

import base64
import io
from html import escape
from pathlib import PurePosixPath
from urllib.parse import quote

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..viz._canvas import ACCENT, BEFORE, literal, tidy
from ._quality import MEASURES

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 72em; margin: 2em auto; padding: 0 1em; }
img { width: 100%; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: .3em .6em; border-bottom: 1px solid #ddd; text-align: left; }
th { position: sticky; top: 0; background: #f3f3f3; }
.number { text-align: right; white-space: nowrap; }
.flag { background: #fde3e1; font-weight: 600; }
dl { display: grid; grid-template-columns: max-content auto; gap: 0 1em; color: #444; }
dd { margin: 0; }
blockquote { margin: 0; padding: .1em 1em; background: #f6f6f6; }
"""
_ARROWS = {"high": "▲ ", "low": "▼ ", "": ""}


def _figure(table: pd.DataFrame, verdicts: pd.DataFrame) -> str:
    figure = Figure(figsize=(11, 5), layout="constrained")
    position, tasks = pd.factorize(table["task"], sort=True)
    x = position + np.random.default_rng(0).uniform(-0.2, 0.2, len(table))
    for ax, (name, about) in zip(figure.subplots(2, 3).flat, MEASURES.items(), strict=True):
        colours = np.where(verdicts[name] != "", BEFORE, ACCENT)
        ax.scatter(x, table[name], c=colours, s=22, alpha=0.75, linewidths=0, clip_on=False)
        ax.set_xticks(range(len(tasks)), map(literal, tasks), rotation=30 * (len(tasks) > 3))
        top = 1.1 * np.nanmax([*table[name], 3 * about.least_spread])
        tidy(ax, about.title, xlim=(-0.6, len(tasks) - 0.4), ylim=(0, top))
    figure.savefig(image := io.BytesIO(), format="png", dpi=130)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'<img src="{source}" alt="Each measure by task, with outliers in red">'


def _name(recording: str) -> str:
    return escape(PurePosixPath(recording).stem.removesuffix("_eeg"))


def _table(table: pd.DataFrame, verdicts: pd.DataFrame) -> str:
    titles = "".join(f'<th class="number">{about.title}</th>' for about in MEASURES.values())
    rows = [f"<tr><th>Recording</th><th>Channel</th>{titles}</tr>"]
    for index in (table["flags"] == "").sort_values(kind="stable").index:
        row = table.loc[index]
        link = quote(PurePosixPath(row["report"]).name)
        cells = f'<td><a href="{link}">{_name(row["recording"])}</a></td>'
        cells += f"<td>{escape(row['channel'])}</td>"
        for name, about in MEASURES.items():
            verdict, decimals = verdicts.at[index, name], 2 * (about.least_spread < 1)
            text = "n/a" if pd.isna(row[name]) else f"{row[name]:.{decimals}f}"
            cells += f'<td class="number{" flag" * bool(verdict)}">{_ARROWS[verdict]}{text}</td>'
        rows.append(f"<tr>{cells}</tr>")
    return "<table>\n" + "\n".join(rows) + "\n</table>"


def group_page(table: pd.DataFrame, verdicts: pd.DataFrame, methods: str) -> str:
    """``verdicts`` has a row for each recording of ``table`` that was cleaned."""
    done, failed = table.loc[verdicts.index], table.drop(verdicts.index)
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f"<title>Eye cleaning: group report</title><style>{_STYLE}</style></head><body>",
        "<h1>Eye cleaning: group report</h1>",
        f"<p><b>{len(done)}</b> cleaned, of which <b>{(done['flags'] != '').sum()}</b> flagged; "
        f"<b>{len(failed)}</b> not cleaned. A flag marks a value far from those of the other "
        "recordings. It is a reason to open that report, not to exclude the recording.</p>",
    ]
    kept = done[done["reason"] != ""]
    for title, rows in (("Not cleaned", failed), ("From an earlier run: the last failed", kept)):
        if rows.empty:
            continue
        parts.append(f"<h2>{title}</h2><table><tr><th>Recording</th><th>Reason</th></tr>")
        for recording, reason in zip(rows["recording"], rows["reason"], strict=True):
            parts.append(f"<tr><td>{_name(recording)}</td><td>{escape(reason)}</td></tr>")
        parts.append("</table>")
    meanings = "".join(f"<dt>{m.title}</dt><dd>{m.meaning}</dd>" for m in MEASURES.values())
    parts += [
        f"<h2>Overview</h2>{_figure(done, verdicts)}",
        f"<h2>Recordings, the flagged first</h2>{_table(done, verdicts)}",
        "<dl><dt>Channel</dt><dd>Where the eyes are largest. Sizes and changes are measured "
        f"there.</dd>{meanings}</dl>",
        "<h2>For your methods section</h2><blockquote>",
        *(f"<p>{escape(paragraph)}</p>" for paragraph in methods.split("\n\n")),
        "</blockquote></body></html>\n",
    ]
    return "\n".join(parts)
