"""A whole recording at a glance, and the moments in it that most need a look."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._judge.verdict import MOST_LEFT
from .._recording.reader import Instance
from ..evaluation._assess import Assessment
from ..evaluation._measures import WINDOW_S
from ._before_after import draw_overlay
from ._canvas import ACCENT, SIDES, WIDE, legend, literal, tidy
from ._pair import given_pair

_MOST_BARS = 600  # about one for each dot of the figure's width
_MOMENT_S = 8.0
_GLANCE_HEIGHT, _MOMENT_HEIGHT = 2.2, 2.7  # inches


class Moment(NamedTuple):
    title: str
    ch_type: str
    at: float  # the time, or the index of the epoch


def _position(table: pd.DataFrame) -> pd.Series:
    """Where the rows of an assessment's table lie on the horizontal axis."""
    if "epoch" in table:
        return table["epoch"]
    return table["peak"] if "peak" in table else table["onset"] + WINDOW_S / 2


def worst_moments(verdict: Assessment) -> list[Moment]:
    """Where most of the eyes may be left, and where most of the brain may have been taken."""
    # The type of sensor that kept most of its blinks; the first, if there are none.
    ch_type = str(verdict.measures["blink_left"].fillna(0).idxmax())
    seconds, blinks = (t[t["type"] == ch_type] for t in (verdict.timeline, verdict.blinks))
    left = blinks[blinks["left"].abs() > MOST_LEFT]
    channel = literal(verdict.measures.at[ch_type, "channel"])
    calm = seconds[seconds["calm"]]
    searches = [
        ("The largest blink that is left", left, left["size"] * left["left"].abs())
        if len(left)
        else (f"The largest wave that is left on {channel}", seconds, seconds["after"]),
        ("Where most was removed", seconds, seconds["change"]),
        ("The calm second that changed most", calm, calm["change"]),
    ]
    moments: list[Moment] = []
    for title, table, sizes in searches:
        if sizes.any():
            at = _position(table)[sizes.idxmax()]
            if all(abs(at - earlier.at) >= WINDOW_S for earlier in moments):
                moments.append(Moment(title, ch_type, at))
    return moments


def _draw_glance(ax: Axes, verdict: Assessment, ch_type: str, length: float) -> None:
    """The range of the eye channel in each second, or epoch, of ``length`` in all."""
    seconds, blinks = (t[t["type"] == ch_type] for t in (verdict.timeline, verdict.blinks))
    is_epochs = "epoch" in seconds
    width = -(-length // _MOST_BARS)
    n_bars = int(-(-length // width))
    bars = seconds.groupby((_position(seconds) // width).astype(int))[["before", "after"]].max()
    bars = bars.reindex(range(n_bars), fill_value=0)
    edges = width * np.arange(n_bars + 1) - (0.5 if is_epochs else 0)
    for label, colour in SIDES.items():
        ax.stairs(bars[label.lower()], edges, fill=True, color=colour, linewidth=0, label=label)
    # One head movement would dwarf all the blinks.
    top = 1.25 * min(bars.max(axis=None), 2 * np.percentile(bars["before"], 97)) or 1.0
    left = _position(blinks[blinks["left"].abs() > MOST_LEFT])
    if len(left):
        ax.plot(left, np.full(len(left), 0.82 * top), "v", c="#e08a00", ms=5, label="Blink left")
    about = verdict.measures.loc[ch_type]
    title = f"The whole recording, on {literal(about['channel'])}"
    labels = {"xlabel": "Epoch" if is_epochs else "Time (s)", "ylabel": f"Range ({about['unit']})"}
    tidy(ax, title, xlim=edges[[0, -1]], ylim=(0, top), **labels)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(ax)


def overview_figure(verdict: Assessment, before: Instance, after: Instance) -> Figure:
    """One glance for each type of sensor, and under them the worst moments."""
    types, moments = list(verdict.measures.index), worst_moments(verdict)
    heights = [_GLANCE_HEIGHT] * len(types) + [_MOMENT_HEIGHT] * len(moments)
    figure = Figure(figsize=(WIDE[0], sum(heights)), layout="constrained")
    axes = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    is_epochs = "epoch" in verdict.timeline
    length = len(before) if is_epochs else before.n_times / before.info["sfreq"]
    for ax, ch_type in zip(axes, types, strict=False):
        _draw_glance(ax, verdict, ch_type, length)

    numbers: dict[float, list[str]] = {}
    for number, (ax, moment) in enumerate(zip(axes[len(types) :], moments, strict=True), 1):
        start: Any = np.clip(moment.at - _MOMENT_S / 2, 0, max(length - _MOMENT_S, 0))
        start = int(moment.at) if is_epochs else float(start)
        names = list(verdict.bands.index)
        picks = [name for name in names if before.get_channel_types(name) == [moment.ch_type]]
        pair = given_pair(before, after, picks, start, _MOMENT_S)
        channel = verdict.measures.at[moment.ch_type, "channel"]
        draw_overlay(ax, pair, start, _MOMENT_S, every_channel=False, first=channel)
        tidy(ax, f"{number}. {moment.title}")
        middle, half = (0, 0.5) if is_epochs else (moment.at, WINDOW_S / 2)
        ax.axvspan(middle - half, middle + half, color=ACCENT, alpha=0.1, linewidth=0)
        close = next((at for at in numbers if abs(at - moment.at) < length / 50), moment.at)
        numbers.setdefault(close, []).append(str(number))
    for at, labels in numbers.items():
        glance = axes[types.index(moments[0].ch_type)]
        style = {"boxstyle": "round,pad=0.2", "facecolor": ACCENT, "linewidth": 0}
        where = glance.get_xaxis_transform()
        glance.text(at, 0.9, ", ".join(labels), c="white", ha="center", transform=where, bbox=style)
    return figure
