"""The public methods and attributes that all five cleaners share."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import mne
import numpy as np

from .._docs import fill
from .._recording.reader import Instance
from .._typing import Floats
from .._words import counted
from . import pipeline
from .corrections import Corrections
from .fit import Model
from .method import Method, current_fits, fit_of, is_fitted, options_of
from .sources import eye_traces
from .storage import write_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Self = TypeVar("_Self", bound="BaseCleaner[Any]")


class BaseCleaner(Method[Model]):
    """What users call on a cleaner. Matplotlib is imported when a figure is first drawn."""

    @property
    def ch_names_(self) -> list[str]:
        """The channels that are cleaned."""
        return list(fit_of(self).channels.picks)

    @property
    def eog_(self) -> list[str]:
        """The channels that served as EOG; empty if the eyes were found in the EEG."""
        return list(fit_of(self).channels.eog)

    @property
    def patterns_(self) -> Floats:
        """Scalp patterns of what is removed, ``(len(ch_names_), n_patterns)``, with a peak of 1."""
        fitted = fit_of(self)
        patterns = self._patterns(fitted)
        if fitted.slow is not None and not patterns.size:
            patterns = fitted.slow.patterns
        return patterns / patterns[np.abs(patterns).argmax(axis=0), np.arange(patterns.shape[1])]

    @property
    def n_blinks_(self) -> int:
        """How many blinks were learned from. Of a long recording, ``fit`` reads a sample."""
        return fit_of(self).n_blinks

    @property
    def n_saccades_(self) -> int:
        """How many saccades were learned from."""
        return fit_of(self).n_saccades

    def __repr__(self) -> str:
        if not is_fitted(self):
            return f"<{type(self).__name__} | not fitted>"
        return (
            f"<{type(self).__name__} | {len(self.ch_names_)} channels, "
            f"EOG: {', '.join(self.eog_) or 'none'}, "
            f"learned from {counted(self.n_blinks_, 'blink')} and "
            f"{counted(self.n_saccades_, 'saccade')}>"
        )

    @mne.verbose
    @fill
    def fit(
        self: _Self,
        inst: Instance,
        *,
        events: Any = None,
        protect: Any = None,
        reject_by_annotation: bool = True,
        verbose: Any = None,
    ) -> _Self:
        """Learn what this recording's eye activity looks like. The data are not changed.

        Parameters
        ----------
        {inst}
        {events}
        {protect}
        reject_by_annotation : bool
            Whether to leave out the spans annotated ``BAD_``. Those whose label names the eyes,
            such as ``BAD_blink``, are always learned from.
        {verbose}

        Returns
        -------
        self : object
            The fitted cleaner.
        """
        pipeline.fit(
            self, inst, Corrections(events, protect), reject_by_annotation=reject_by_annotation
        )
        return self

    @mne.verbose
    @fill
    def apply(
        self,
        inst: Instance,
        *,
        events: Any = None,
        protect: Any = None,
        copy: bool = True,
        annotate: bool = True,
        description: str | None = None,
        verbose: Any = None,
    ) -> Instance:
        """Remove the eye activity from data with the channels and reference of the fit.

        Parameters
        ----------
        {inst}
        {events}
        {protect}
        {copy}
        {annotate}
        {description}
        {verbose}

        Returns
        -------
        {cleaned}
        """
        return pipeline.clean(
            self,
            inst,
            Corrections(events, protect),
            is_fitted=True,
            annotate=annotate,
            description=description,
            copy=copy,
        ).inst

    @mne.verbose
    @fill
    def get_sources(self, inst: Instance, *, events: Any = None, verbose: Any = None) -> Instance:
        """Get the eyes' traces, with every event annotated, to review them in MNE's browser.

        Correct the annotations there, and pass the result as ``events``. The traces also serve as
        a virtual EOG. Like a real one, they hold some brain activity, and the data's drift.

        Parameters
        ----------
        {inst}
        {events}
        {verbose}

        Returns
        -------
        eyes : mne.io.Raw | mne.Epochs
            The EOG channels ``lids``, ``horizontal`` and ``vertical``, each as large as on the
            EEG channel that shows it best. Closing and looking right or up are positive, if the
            channels have positions. A trace is flat if the fit found no such activity. The
            annotations are ``blink``, ``saccade`` and ``closure``.
        """
        return eye_traces(pipeline.plan_with_fit(self, inst, Corrections(events)))

    def save(self, fname: str | Path, *, overwrite: bool = False) -> None:
        """Save the fitted cleaner, for :func:`mne_ocular.read_cleaner`.

        Parameters
        ----------
        fname : path-like
            The file, ending in ``.npz``.
        overwrite : bool
            Whether an existing file may be replaced.
        """
        write_model(fname, type(self).__name__, options_of(self), current_fits(self), overwrite)

    @fill
    def plot_patterns(self, *, show: bool = True, axes: Any = None) -> "Figure":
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
        self,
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
