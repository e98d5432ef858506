"""The scores as the manual's tables, and as one figure.

The scores are a DataFrame with a line for each table, row, cleaner and case, and its value. A case
is a person, or a seed of the simulator.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from quality_cleaners import NAMES, OURS, PEERS, UNTOUCHED
from quality_real import MEASURES, REAL_BRAIN
from quality_simulated import CAP, DENSE_CAP, EVOKED, NO_EYES

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.rst", ROOT / "doc/benchmarks.rst", ROOT / "doc/resting_state.rst"]
FIGURE = ROOT / "doc/quality.png"
# Every other score is best at 0.
_BEST_AT_ONE = [MEASURES[n] for n in ("blink_to_rest", "signal_kept", "signal_kept_in_blinks")]
_HEADLINE = {
    DENSE_CAP.row: "Error, 64 simulated channels",
    "4 channels": "Error, 4 simulated channels",
    EVOKED.row: "Error, simulated evoked response",
    NO_EYES.row: "Change to data without eye activity",
    MEASURES["blink_left"]: "Real blinks: share left",
    MEASURES["quiet_changed"]: "Real calm seconds: share changed",
    MEASURES["signal_kept_in_blinks"]: "Brain signal lost during real blinks",
}
_MAIN = ["DEFL", "ICA", "ICLabel", "Regression", "ASR", "Wiener"]
_TIE = 0.01  # a smaller lead than this is no win


def _pivot(scores, how="mean"):
    table = scores.pivot_table("value", "row", "cleaner", how, sort=False)
    columns = sorted(table, key=lambda name: NAMES.index(name) if name in NAMES else len(NAMES))
    return table.reindex(scores["row"].unique(), columns=columns)


def _text(table, form="{:.2f}"):
    def cell(value):
        if np.isnan(value):
            return "n/a"
        text = form.format(value)
        return text.lstrip("+-") if float(text) == 0 else text

    return table.apply(lambda column: column.map(cell))


def _rst(cells, corner):
    lines = [[corner, *cells.columns], *([row, *rest] for row, *rest in cells.itertuples())]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    head, *body = (" ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
    rule = " ".join("=" * width for width in widths)
    return "\n".join([rule, head, rule, *body, rule])


def _with_spread(scores, form="{:.2f}"):
    """Under each mean, the lowest and the highest person."""
    mean, low, high = (_text(_pivot(scores, how), form) for how in ("mean", "min", "max"))
    lines = [
        line
        for row in mean.index
        for line in (
            mean.loc[row],
            low.loc[row].rename("(lowest)"),
            high.loc[row].rename("(highest)"),
        )
    ]
    return pd.DataFrame(lines)


def _each_person(scores):
    order = {row: n for n, row in enumerate(scores["row"].unique())}
    scores = scores.sort_values("row", key=lambda rows: rows.map(order), kind="stable")
    return _pivot(scores.assign(row=scores["row"] + ", " + scores["case"]))


def _from_best(means):
    return means.sub(np.where(means.index.isin(_BEST_AT_ONE), 1, 0), axis=0).abs()


def _peer_wins(means):
    """The rows in which a peer comes nearer to the best score than DEFL does."""
    wins = {}
    for row, far in _from_best(means).iterrows():
        peers = far[far.index.isin(PEERS)]
        if len(better := peers[peers < far["DEFL"] - _TIE].sort_values().index):
            listed = ", ".join(f"{name} {means.at[row, name]:.2f}" for name in better)
            wins[row] = [f"{means.at[row, 'DEFL']:.2f}", listed]
    return pd.DataFrame.from_dict(wins, orient="index", columns=["DEFL", "Peers that do better"])


def tables(scores):
    """Each table in reStructuredText, by name."""
    of = dict(list(scores.groupby("table", sort=False)))
    found = {}
    for name, corner in [("layouts", "Recording"), ("behaviours", "Behaviour")]:
        found[name] = _rst(_text(_pivot(of[name])), corner)
    if "real" in of:
        found["real"] = _rst(_with_spread(of["real"]), "Score")
        found["people"] = _rst(_text(_each_person(of["real"])), "Score")
    if "rest" in of:
        found["rest"] = _rst(_text(_each_person(of["rest"]), "{:+.1f}"), "Open minus closed, dB")
    if "bands-real" in of:
        found["bands-real"] = _rst(_with_spread(of["bands-real"], "{:+.1f}"), "Band, dB")
    for name in ("bands-forehead", "bands-frontal"):
        bands = _pivot(of[name]).filter([UNTOUCHED, *_MAIN])
        found[name] = _rst(_text(bands, "{:+.1f}"), "Band, dB")
    if "labels" in of:
        counts = _pivot(of["labels"])
        counts.loc["All"] = counts.sum()
        found["labels"] = _rst(_text(counts, "{:.0f}"), "Person")
    seconds = _text(_pivot(of["time"]), "{:.1f}")
    found["time"] = _rst(seconds, "Seconds")
    found["time-beside-ica"] = _rst(seconds.filter(["DEFL", "ICA"]), "Seconds to clean")
    means = _pivot(scores[scores["table"].isin(["layouts", "behaviours", "real"])])
    if "DEFL" in means:
        found["wins"] = _rst(_peer_wins(means), "Row")
    headline = _from_best(means).filter(_HEADLINE, axis=0).filter(_MAIN).rename(_HEADLINE)
    found["headline"] = _rst(_text(headline), "Lower is better")
    return found


def figure(scores):
    """A dot for each seed or person, and a bar at their mean."""
    simulated = scores[scores["table"] == "behaviours"]
    panels = {
        "Error, mean of all behaviours": simulated.groupby(["cleaner", "case"], as_index=False)[
            "value"
        ].mean(),
        f"Error, {CAP.row}": scores[scores["row"] == CAP.row],
    }
    panels |= {row: scores[scores["row"] == row] for row in [REAL_BRAIN, *MEASURES.values()]}
    panels = {title: part for title, part in panels.items() if len(part)}
    names = [name for name in NAMES if name in set(scores["cleaner"])]
    n_rows = -(-len(panels) // 4)
    fig = Figure(figsize=(11, 3 * n_rows), layout="constrained")
    grid = fig.subplots(n_rows, -(-len(panels) // n_rows), sharey=True, squeeze=False)
    for ax, (title, part) in zip(grid.flat, panels.items(), strict=False):
        ax.axvline(1 if title in _BEST_AT_ONE else 0, color="0.6", linestyle=":")
        for y, name in enumerate(names):
            values = part["value"][part["cleaner"] == name]
            colour = "tab:blue" if name in OURS else "0.3"
            ax.plot(values, [y] * len(values), "o", color=colour, alpha=0.5, markersize=4)
            ax.plot(values.mean(), y, "|", color=colour, markersize=12)
        kind = "people" if (part["case"].str.startswith("person")).any() else "seeds"
        ax.set_title(f"{title}\n{kind}: {part['case'].nunique()}", fontsize=10)
    grid[0, 0].set(yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.5, -0.5))
    return fig


def update_manual(found):
    """Replace the table that follows each comment ``.. quality.py: NAME``."""
    marked = re.compile(r"^(\.\. quality\.py: (\S+)\n\n)((?:.+\n)+)", re.MULTILINE)
    for page in PAGES:
        text = marked.sub(
            lambda match: match[1] + (found[match[2]] + "\n" if match[2] in found else match[3]),
            page.read_text("utf-8"),
        )
        page.write_text(text, "utf-8")
