"""Blinks as data: their measures, and their timing around events."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._docs import fill
from .._events.locking import BlinkLocking
from ._canvas import ACCENT, AFTER, BEFORE, FAINT, finish, legend, panels, say, tidy

_NEEDED = "kind peak rate interval duration half_duration closing_avr opening_avr"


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
