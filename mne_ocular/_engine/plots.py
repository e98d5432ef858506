"""The figures that a cleaner offers as its own methods."""

from typing import TYPE_CHECKING, Any

from .._docs import fill
from .._recording.reader import Instance

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Plots:
    """A part of every cleaner. Matplotlib is imported when a figure is first drawn."""

    @fill
    def plot_patterns(self: Any, *, show: bool = True, axes: Any = None) -> "Figure":
        """Draw the scalp patterns of what is removed; see :func:`mne_ocular.viz.plot_patterns`.

        Parameters
        ----------
        show : bool
            Whether to show the figure.
        axes : list of matplotlib.axes.Axes | None
            One for each column of ``patterns_``, and at least one.

        Returns
        -------
        {figure}
        """
        from ..viz import plot_patterns

        return plot_patterns(self, show=show, axes=axes)

    @fill
    def plot_overlay(
        self: Any,
        inst: Instance,
        *,
        picks: Any = None,
        start: float | None = None,
        duration_s: float = 10.0,
        show: bool = True,
        axes: "Axes | None" = None,
    ) -> "Figure":
        """Draw some seconds of data before and after cleaning. The data are not changed.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs
            The data before cleaning. Of a long recording, only a part is cleaned for this.
        picks : str | list | slice | None
            The channels. ``None`` takes five, from the most changed to the least.
        start : float | int | None
            The time in seconds, or the index of the first epoch. ``None`` goes to where most
            is removed.
        duration_s : float
            How much to show. Epochs are drawn side by side.
        {show_axes}

        Returns
        -------
        {figure}
        """
        from ..viz._before_after import overlay_figure
        from ..viz._pair import cleaned_pair

        pair = cleaned_pair(self, inst, picks, start, duration_s)
        return overlay_figure(pair, picks, start, duration_s, show, axes)
