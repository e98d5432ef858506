"""The tables of ``compare`` and of the conditions, as bars."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._docs import fill
from ..evaluation._assess import Assessment
from ..evaluation._conditions import REJECT_UV
from ._canvas import ACCENT, AFTER, BEFORE, FAINT, finish, literal, panels, tidy

# Each column's title, and the best value where there is one.
SCORES = {
    "blink_left": ("Blink left", 0),
    "blink_to_rest": ("Size in blinks ÷ between", 1),
    "quiet_changed": ("Calm time changed", 0),
    "signal_kept": ("Brain kept between blinks", 1),
    "signal_kept_in_blinks": ("Brain kept in blinks", 1),
    "time_s": ("Time taken (s)", None),
}


def _six_panels(table: pd.DataFrame, show: bool, axes: Any) -> list[Axes]:
    found = panels(axes, 6, (9.0, 2.0 + 0.5 * max(len(table), 4)), show, rows=2)
    for ax in found:
        ax.tick_params(labelleft=ax in found[::3])
    return found


def _bars(ax: Axes, title: str, columns: pd.DataFrame, style: str, colours: list[Any]) -> None:
    """For each row, a bar with its value for each column."""
    rows, height = np.arange(len(columns)), 0.8 / columns.shape[1]
    for i, values in enumerate(columns.to_numpy(float, na_value=np.nan).T):
        places = rows - 0.4 + (i + 0.5) * height
        bars = ax.barh(places, np.nan_to_num(values), height, color=colours[i])
        texts = [f"{value:{style}}" if np.isfinite(value) else "n/a" for value in values]
        for text in ax.bar_label(bars, texts, padding=3, fontsize="small"):
            text.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 0.5})
    ax.margins(x=0.3)
    ax.set_yticks(rows, map(literal, columns.index))
    tidy(ax, title, xticks=[], ylim=(len(rows) - 0.4, -0.6))
    ax.spines["bottom"].set_visible(False)


@fill
def plot_conditions(
    verdict: Assessment, *, show: bool = True, axes: Sequence[Axes] | None = None
) -> Figure:
    """Draw what the eyes did in each condition, and below it what cleaning did to the window.

    Parameters
    ----------
    verdict : evaluation.Assessment
        From :func:`mne_ocular.assess`, for Epochs.
    {show_six_axes}

    {returns_figure}
    """
    if not isinstance(verdict, Assessment) or (table := verdict.conditions) is None:
        raise TypeError("plot_conditions takes what mne_ocular.assess returns for Epochs.")
    found, unit = _six_panels(table, show, axes), table.attrs["unit"]
    window = "{tmin:.3g} to {tmax:.3g} s".format(**table.attrs)
    pair = "\nred: before, black: after"
    drawn = {
        f"Trials with a blink\n{window}": (["blink_share"], ".0%"),
        f"Trials with a saccade\n{window}": (["saccade_share"], ".0%"),
        f"Gaze to the right (µV)\n{window}": (["gaze"], ".1f"),
        f"Trials within {REJECT_UV:g} µV{pair}": (["kept_before", "kept_after"], ".0f"),
        f"Measurement error ({unit}){pair}": (["sme_before", "sme_after"], ".2f"),
        f"Change of the mean ({unit})\nwhere it is largest": (["change"], ".1f"),
    }
    for ax, (title, (columns, style)) in zip(found, drawn.items(), strict=True):
        _bars(ax, title, table[columns], style, [BEFORE, AFTER] if columns[1:] else [ACCENT])
    found[-1].set_yticks(range(len(table)), map(literal, table["channel"]))
    found[-1].tick_params(labelleft=True)
    return finish(found[0], show)


@fill
def plot_comparison(
    table: pd.DataFrame, *, show: bool = True, axes: Sequence[Axes] | None = None
) -> Figure:
    """Draw the scores of :func:`mne_ocular.compare`, one bar for each cleaner.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`mne_ocular.compare`.
    {show_six_axes}

    {returns_figure}
    """
    if not isinstance(table, pd.DataFrame) or not {*SCORES, "rank"} <= set(table):
        raise TypeError("Expected the DataFrame that mne_ocular.compare returns.")
    found = _six_panels(table, show, axes)
    colours = [FAINT if name == "nothing" else ACCENT for name in table.index]
    ranks = ["failed" if pd.isna(rank) else f"rank {rank}" for rank in table["rank"]]
    table = table.set_axis([f"{a} ({b})" for a, b in zip(table.index, ranks, strict=True)])
    for ax, (column, (title, best)) in zip(found, SCORES.items(), strict=True):
        title += "" if best is None else f"\n({best} is best)"
        _bars(ax, title, table[[column]], ".2f", [colours])
        if best:
            ax.axvline(best, color=AFTER, linewidth=0.8, linestyle=":")
    return finish(found[0], show)
