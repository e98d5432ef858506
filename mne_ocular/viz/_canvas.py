"""What all figures share: their axes, colours and text."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._checks import check_flag

# Red before and black after, as in the overlays of MNE's ICA.
BEFORE, AFTER, ACCENT, FAINT = "#d6453d", "#111111", "#1f6fb4", "#9a9a9a"
SIDES = {"Before": BEFORE, "After": AFTER}
Size = tuple[float, float]  # in inches
WIDE, LOW, HALF = (9.0, 4.0), (9.0, 3.0), (6.0, 3.6)
# As ``axes``: a figure that pyplot does not know of. It opens no window, and any thread may draw.
OFF_SCREEN: Any = object()


def panels(axes: Any, count: int, size: Size, show: bool, rows: int = 1) -> list[Axes]:
    """The caller's axes, checked, or those of a new figure."""
    check_flag("show", show)
    if axes is None or axes is OFF_SCREEN:
        figure = (plt.figure if axes is None else Figure)(figsize=size, layout="constrained")
        cells = figure.add_gridspec(rows, -(-count // rows))
        return [figure.add_subplot(cells[i]) for i in range(count)]
    found = list(np.asarray(axes, object).ravel())
    if not all(isinstance(ax, Axes) for ax in found):
        raise TypeError(f"axes must be Matplotlib axes; got {axes!r}.")
    if len(found) != count:
        raise ValueError(f"This figure needs {count} axes; got {len(found)}.")
    return found


def finish(ax: Axes, show: bool) -> Figure:
    """Show the figure that holds ``ax`` if asked to, and return it."""
    if show and plt.get_backend().lower() != "agg":
        plt.show()
    figure: Any = ax.figure
    return figure.figure  # the whole, if the axes are in a subfigure


def literal(text: Any) -> str:
    """The user's text, which Matplotlib must not take for a formula."""
    return str(text).replace("$", r"\$")


def say(ax: Axes, message: str) -> None:
    """Stand in for a figure that has nothing to show."""
    ax.text(0.5, 0.5, message, ha="center", va="center", color="0.3", transform=ax.transAxes)
    ax.set_axis_off()


def tidy(ax: Axes, title: str, **settings: Any) -> None:
    ax.set(**settings)
    ax.set_title(title, loc="left", fontsize="medium")
    ax.spines[["top", "right"]].set_visible(False)


def legend(ax: Axes) -> None:
    """In a row above the axes, where it hides no data."""
    style = {"frameon": False, "borderaxespad": 0, "handlelength": 1.4, "columnspacing": 1.0}
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, fontsize="small", **style)
