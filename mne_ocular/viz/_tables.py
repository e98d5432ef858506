"""Figures of tables: the blinks' measures and locking, the conditions, and the comparison."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._docs import fill
from .._events.locking import BlinkLocking
from ..evaluation._assess import Assessment
from ..evaluation._conditions import REJECT_UV
from ._canvas import ACCENT, AFTER, BEFORE, FAINT, finish, legend, literal, panels, say, tidy

_NEEDED = "kind peak rate interval duration half_duration closing_avr opening_avr"
# Each column's title, and the best value where there is one.
SCORES = {
    "blink_left": ("Blink left", 0),
    "blink_to_rest": ("Size in blinks ÷ between", 1),
    "quiet_changed": ("Calm time changed", 0),
    "signal_kept": ("Brain kept between blinks", 1),
    "signal_kept_in_blinks": ("Brain kept in blinks", 1),
    "time_s": ("Time taken (s)", None),
}


def _histograms(ax: Axes, values: dict[str, pd.Series], title: str, xlabel: str) -> None:
    default = pd.concat(values.values()).dropna()
    if default.empty:
        say(ax, f"{title}: too few blinks")
        return
    edges = np.linspace(0, 1.05 * default.max(), 31).tolist()
    for (label, column), colour in zip(values.items(), (ACCENT, BEFORE), strict=False):
        ax.hist(column.dropna(), edges, color=colour, alpha=0.7, label=label)
        ax.axvline(column.median(), color=colour, linestyle=":")
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    tidy(ax, title, xlabel=xlabel, ylabel="Blinks")
    if len(values) > 1:
        legend(ax)


@fill
def plot_blinks(
    table: pd.DataFrame, *, show: bool = True, axes: Sequence[Axes] | None = None
) -> Figure:
    """Draw how often the eyes blink, how long a blink lasts, and how fast the lids move.

    Dotted lines mark the medians.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`mne_ocular.find_eye_events`.
    show : bool
        Whether to show the figure.
    axes : list of matplotlib.axes.Axes | None
        Four axes to draw in.

    {returns_figure}
    """
    if not isinstance(table, pd.DataFrame) or not set(_NEEDED.split()) <= set(table):
        raise TypeError("table must be the DataFrame that mne_ocular.find_eye_events returns.")
    rate, intervals, durations, ratios = all_four = panels(axes, 4, (9.0, 5.5), show, rows=2)
    blinks = table[table["kind"] == "blink"]
    if blinks.empty:
        for ax in all_four:
            say(ax, "No blinks were found" if ax is rate else "")
        return finish(rate, show)
    column, xlabel = ("epoch", "Epoch") if "epoch" in blinks else ("peak", "Time (s)")
    rate.plot(blinks[column], blinks["rate"], ".", color=ACCENT)
    top = 1.15 * blinks["rate"].max()
    tidy(rate, f"Rate of {len(blinks)} blinks", xlabel=xlabel, ylabel="Per minute", ylim=(0, top))
    _histograms(intervals, {"": blinks["interval"]}, "Time between blinks", "s")
    at = {"At half height": 1e3 * blinks["half_duration"], "At base": 1e3 * blinks["duration"]}
    _histograms(durations, at, "Durations", "ms")
    way = {"Closing": 1e3 * blinks["closing_avr"], "Opening": 1e3 * blinks["opening_avr"]}
    _histograms(ratios, way, "Height ÷ top speed (larger is slower)", "ms")
    return finish(rate, show)


def plot_locking(locking: BlinkLocking, show: bool, axes: Any) -> Figure:
    raster, rate = panels(axes, 2, (6.5, 5.0), show, rows=2)
    half = (locking.times[1] - locking.times[0]) / 2
    edges = np.append(locking.times - half, locking.times[-1] + half)
    count, xlim = len(locking.lags), edges[[0, -1]]
    rows = np.repeat(np.arange(count), [len(lags) for lags in locking.lags])
    raster.plot(np.concatenate(locking.lags), rows, ".", color=BEFORE, markersize=5)
    raster.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    tidy(raster, f"Blinks around {count} events", xlim=xlim, ylim=(count, -1), ylabel="Event")

    low, mean, high = locking.chance
    rate.stairs(high, edges, baseline=low, fill=True, color="0.88", label="By chance (95% range)")
    rate.stairs(mean, edges, baseline=None, color=FAINT)
    rate.stairs(locking.rate, edges, baseline=None, color=BEFORE, linewidth=1.8, label="Observed")
    labels = {"xlabel": "Time from the event (s)", "ylabel": "Blinks per minute"}
    title = f"Tied to the events? p = {locking.p_value:.2g}"
    tidy(rate, title, xlim=xlim, ylim=(0, None), **labels)
    legend(rate)
    for ax in (raster, rate):
        ax.axvline(0, color=AFTER, linewidth=0.6)
    return finish(rate, show)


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
    {drawing_in_six}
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
    {drawing_in_six}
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
