"""One section of an ``mne.Report`` with all the figures."""

import html
from collections.abc import Sequence
from typing import Any

import mne
import pandas as pd
from matplotlib.figure import Figure

from .._detection.events import LIDS, SACCADE, confirmed, merge, of_kind
from .._engine.block import Block
from .._engine.cleaner import BaseCleaner
from .._engine.method import options_of
from .._events.locking import BlinkLocking
from .._recording.reader import Instance
from ._before_after import draw_blink_average, draw_overlay, draw_spectra
from ._blinks import LOCKING_SIZE
from ._canvas import HALF, WIDE, grid
from ._comparison import SCORES, comparison_size, plot_comparison
from ._detection import draw_detection
from ._model import patterns_size, plot_convergence, plot_patterns
from ._pair import Pair, check_cleaner, cleaned_pair, given_pair, seen_by


def _axes(size: Sequence[float], count: int = 1, rows: int = 1) -> Any:
    """Axes that pyplot does not know of: they open no window, and any thread may draw."""
    axes = grid(Figure(figsize=(size[0], size[1]), layout="constrained"), count, rows)
    return axes if count > 1 else axes[0]


def _summary(cleaner: BaseCleaner[Any], pair: Pair, watched: list[Block]) -> str:
    events = confirmed(merge(*(block.events for block in watched)))
    n_blinks = len(of_kind(events, *LIDS))
    minutes = sum(block.n_times for block in watched) / pair.excerpt.sfreq / 60
    shown_s, whole_s = pair.excerpt.seconds, pair.excerpt.whole_s
    sample = f"{shown_s:.0f} s spread over the" if shown_s < whole_s else "all"
    settings = ", ".join(f"{name}={value!r}" for name, value in options_of(cleaner).items())
    rows = {
        "Method": f"{type(cleaner).__name__}({settings})",
        "Channels cleaned": len(cleaner.ch_names_),
        "EOG channels": ", ".join(cleaner.eog_) or "none: the eyes were looked for in the EEG",
        "The figures rest on": f"{sample} {whole_s:.0f} s",
        "Blinks in that time": f"{n_blinks} ({n_blinks / minutes:.1f} a minute)",
        "Saccades in that time": len(of_kind(events, SACCADE)),
    }
    cells = (f"<tr><th>{key}</th><td>{html.escape(str(rows[key]))}</td></tr>" for key in rows)
    return f'<table class="table table-sm">{"".join(cells)}</table>'


def add_to_report(
    report: mne.Report,
    cleaner: BaseCleaner[Any],
    inst: Instance,
    *,
    cleaned: Instance | None = None,
    comparison: pd.DataFrame | None = None,
    locking: BlinkLocking | None = None,
    title: str = "Eye activity",
    tags: Sequence[str] = ("ocular",),
) -> None:
    """Add a section that shows what a cleaner found and removed.

    Of a long recording, the figures use at most five minutes, spread over its length.

    Parameters
    ----------
    report : mne.Report
        The report. It is changed in place.
    cleaner : DEFL | SSA | RLSICA | TPEAE | EWTSCA
        The fitted cleaner.
    inst : mne.io.Raw | mne.Epochs
        The data before cleaning.
    cleaned : mne.io.Raw | mne.Epochs | None
        The data after cleaning. ``None`` applies the cleaner to the part that is drawn.
    comparison : pandas.DataFrame | None
        A result of :func:`mne_ocular.compare` to draw as well.
    locking : BlinkLocking | None
        A result of :func:`mne_ocular.blink_locking` to draw as well.
    title : str
        The name of the section.
    tags : tuple of str
        The tags by which the report filters its content.
    """
    if not isinstance(report, mne.Report):
        raise TypeError(f"report must be an mne.Report; got {type(report).__name__}.")
    if not isinstance(title, str):
        raise TypeError(f"title must be a string; got {title!r}.")
    if not isinstance(locking, BlinkLocking | None):
        raise TypeError(f"locking must come from blink_locking; got {type(locking).__name__}.")
    check_cleaner(cleaner)
    if cleaned is None:
        pair = cleaned_pair(cleaner, inst, None)
    else:
        pair = given_pair(inst, cleaned, cleaner.ch_names_)
    watched = seen_by(cleaner, pair.excerpt)

    # All is drawn before anything is added, so that an error leaves the report as it was.
    overlay, detection = _axes(WIDE), _axes((WIDE[0], 3.0))
    draw_overlay(overlay, pair, None, 10.0)
    draw_detection(detection, pair.excerpt, watched, None, 30.0)
    average, spectra = _axes(HALF), _axes(HALF)
    draw_blink_average(average, pair, watched)
    draw_spectra(spectra, pair)
    count, rows, size = patterns_size(cleaner)
    figures = [
        ("Before and after", overlay.figure, "Red shows only where the data were changed."),
        ("Average blink", average.figure, "Little of the blink should be left in black."),
        ("Spectra", spectra.figure, "Above about 8 Hz the lines should coincide."),
        (
            "Scalp patterns",
            plot_patterns(cleaner, show=False, axes=_axes(size, count, rows)),
            "Eye activity is largest near the eyes, and fades smoothly.",
        ),
        ("Detection", detection.figure, "Each blink should carry a dot."),
    ]
    if len(getattr(cleaner, "index_", ())) > 1:
        figure = plot_convergence(cleaner, show=False, axes=_axes(HALF))
        figures.append(("Convergence", figure, "The index should fall and level off."))
    if locking is not None:
        figure = locking.plot(show=False, axes=_axes(LOCKING_SIZE, 2, rows=2))
        figures.append(("Locking", figure, "Blinks that are locked to events do not average out."))
    if comparison is not None:
        axes = _axes(comparison_size(comparison), len(SCORES), rows=2)
        figure = plot_comparison(comparison, show=False, axes=axes)
        figures.append(("Comparison", figure, "Cleaners side by side on this recording."))

    report.add_html(_summary(cleaner, pair, watched), "Summary", tags=tags, section=title)
    for name, figure, caption in figures:
        report.add_figure(figure, name, caption=caption, tags=tags, section=title)
