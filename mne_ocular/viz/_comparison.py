"""The table of ``compare`` as bars."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._docs import fill
from ._canvas import ACCENT, AFTER, FAINT, finish, literal, panels, tidy

# Each column's title, and the best value where there is one.
SCORES = {
    "blink_left": ("Blink left", 0),
    "blink_to_rest": ("Size in blinks ÷ between", 1),
    "quiet_changed": ("Calm time changed", 0),
    "signal_kept": ("Brain kept between blinks", 1),
    "signal_kept_in_blinks": ("Brain kept in blinks", 1),
    "time_s": ("Time taken (s)", None),
}


def comparison_size(table: pd.DataFrame) -> tuple[float, float]:
    if not isinstance(table, pd.DataFrame) or not {*SCORES, "rank"} <= set(table):
        raise TypeError("Expected the DataFrame that mne_ocular.compare returns.")
    return 9.0, 2.0 + 0.5 * len(table)


@fill
def plot_comparison(
    table: pd.DataFrame, *, show: bool = True, axes: Sequence[Axes] | None = None
) -> Figure:
    """Draw the scores of :func:`mne_ocular.compare`, one bar for each cleaner.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`mne_ocular.compare`.
    show : bool
        Whether to show the figure.
    axes : list of matplotlib.axes.Axes | None
        Six axes to draw in, as two rows of three.

    Returns
    -------
    {figure}
    """
    found = panels(axes, len(SCORES), comparison_size(table), show, rows=2)
    rows = np.arange(len(table))
    labels = [
        literal(name) + (" (failed)" if pd.isna(rank) else f" (rank {rank})")
        for name, rank in table["rank"].items()
    ]
    colours = [FAINT if name == "nothing" else ACCENT for name in table.index]
    for i, (ax, (column, (title, best))) in enumerate(zip(found, SCORES.items(), strict=True)):
        values = table[column].to_numpy(float, na_value=np.nan)
        bars = ax.barh(rows, np.where(np.isfinite(values), values, 0), color=colours)
        texts = [f"{value:.2f}" if np.isfinite(value) else "n/a" for value in values]
        for text in ax.bar_label(bars, texts, padding=3, fontsize="small"):
            text.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 0.5})
        if best:
            ax.axvline(best, color=AFTER, linewidth=0.8, linestyle=":")
        ax.margins(x=0.22)
        ax.set_yticks(rows, [""] * len(rows) if i % 3 else labels)
        title += "" if best is None else f"\n({best} is best)"
        tidy(ax, title, ylim=(len(rows) - 0.4, -0.6))
    return finish(found[0], show)
