"""One section of an ``mne.Report`` with all the figures."""

import html
from collections.abc import Sequence
from functools import partial
from typing import Any

import mne
import pandas as pd
from matplotlib.figure import Figure

from .._detection.events import LIDS, SACCADE, confirmed, merge, of_kind
from .._engine.advice import SelfCheck
from .._engine.block import Block
from .._engine.cleaner import BaseCleaner
from .._engine.estimator import changes_anything
from .._engine.method import options_of
from .._engine.notes import record_run
from .._engine.pipeline import plan_with_fit
from .._events.locking import BlinkLocking
from .._io.clean import cleaned_as_read
from .._recording.provenance import recorded_runs
from .._recording.reader import Instance, Reader, check_instance
from .._recording.spans import length_of
from ..evaluation._assess import Assessment, assess, in_words
from ..evaluation._describe import corrections_of, describe, settings_in_words
from ..evaluation._units import unit_of
from ._before_after import draw_blink_average, draw_spectra, stacked
from ._canvas import LOW, OFF_SCREEN
from ._model import draw_detection, maps_of, patterns_figure, plot_convergence
from ._overview import overview_figure
from ._pair import Pair, check_cleaner, given_pair, seen_by
from ._tables import plot_comparison, plot_conditions

_CAPTIONS = {
    "At a glance": "Each bar at the top is one second or more: red is what was removed, and black "
    "what is left. Below are the moments that most need a look, on five channels. Where only "
    "black shows, nothing was changed.",
    "Average blink": "Each line is a channel. After a good cleaning, black is nearly flat.",
    "Spectra": "The eyes add power below about 8 Hz. Above that, black should lie on red.",
    "Patterns": "Where on the head each removed signal shows. Eye activity is largest near the "
    "eyes, and fades smoothly.",
    "Detection": "The stretch with the most blinks. Each blink should carry a dot.",
    "Convergence": "The thick line should fall with each pass, and level off.",
    "Conditions": "The eyes should behave alike in all conditions. After a good cleaning, more "
    "trials pass, and the standardised measurement error is lower.",
    "Locking": "Blinks that follow your events at a fixed delay do not average out of an ERP.",
    "Comparison": "Cleaners side by side on this recording.",
}


def _table(rows: dict[str, Any]) -> str:
    cells = (
        f'<tr><th class="w-50">{html.escape(name)}</th><td>{html.escape(str(value))}</td></tr>'
        for name, value in rows.items()
    )
    return f'<table class="table table-sm">{"".join(cells)}</table>'


def _verdict(verdict: Assessment, info: mne.Info) -> str:
    """The flags, and the measures of each type of sensor."""
    items = "".join(f"<li>{html.escape(flag)}</li>" for flag in verdict.flags)
    parts = [
        f'<div class="alert alert-warning"><b>Please check:</b><ul class="mb-0">{items}</ul></div>'
        if items
        else '<div class="alert alert-success">Nothing looks wrong.</div>'
    ]
    type_of = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    for ch_type, row in verdict.measures.iterrows():
        if len(verdict.measures) > 1:
            parts.append(f"<h6>On the {unit_of(str(ch_type)).sensors}</h6>")
        bands = verdict.bands[verdict.bands.index.map(type_of) == ch_type]
        kept = (10 ** (bands.median() / 10)).dropna()
        power = ", ".join(f"{share:.0%} of {band}" for band, share in kept.items())
        label = "Power that a typical channel keeps in the calm seconds"
        parts.append(_table(in_words(row) | {label: power or "too little to measure"}))
    parts.append(
        "<p>These checks look for the eyes in their own way, and do not rely on the cleaner. The "
        "calm seconds are the quieter half of those between blinks.</p>"
    )
    return "".join(parts)


def _summary(cleaner: BaseCleaner[Any], pair: Pair, watched: list[Block], info: mne.Info) -> str:
    events = confirmed(merge(*(block.events for block in watched)))
    n_blinks = len(of_kind(events, *LIDS))
    minutes = sum(block.n_times for block in watched) / pair.excerpt.sfreq / 60
    parts = pair.excerpt.parts, pair.excerpt.whole.rows()
    shown_s, whole_s = (length_of(spans) / pair.excerpt.sfreq for spans in parts)
    name = type(cleaner).__name__
    sample = f"{shown_s:.0f} s spread over the" if shown_s < whole_s else "all"
    rows = {
        "Method": f"{name} {settings_in_words(name, options_of(cleaner))}",
        "Channels cleaned": len(cleaner.ch_names_),
        "EOG channels": ", ".join(cleaner.eog_) or "none: the other channels showed the eyes",
        "The counts and figures below use": f"{sample} {whole_s:.0f} s",
    }
    n_given, n_protected = corrections_of(runs[-1]) if (runs := recorded_runs(info)) else (None, 0)
    if n_given is None:
        rows["Blinks found"] = f"{n_blinks} ({n_blinks / minutes:.1f} a minute)"
        rows["Saccades (quick eye movements) found"] = len(of_kind(events, SACCADE))
    else:  # a detector that learned from the list finds neither the list nor its usual events
        rows["Events given"] = (
            f"{n_given}. The cleaning followed them. The figures Average blink and Detection use "
            "the detector's blinks, which can differ from yours."
        )
    if n_protected:
        rows["Stretches protected"] = f"{n_protected}. They keep their eye activity."
    return _table(rows)


def _cleaned(cleaner: BaseCleaner[Any], inst: Instance) -> Instance:
    """A Raw that is not loaded is cleaned piece by piece, as it is read."""
    if not isinstance(inst, mne.io.BaseRaw) or inst.preload:
        return cleaner.apply(inst, annotate=False)
    cleaned = cleaned_as_read(job := plan_with_fit(cleaner, inst), inst, SelfCheck(job))
    record_run(cleaned.info, cleaner, job, None, changed=changes_anything(job))
    return cleaned


def add_to_report(
    report: mne.Report,
    cleaner: BaseCleaner[Any],
    inst: Instance,
    *,
    cleaned: Instance | None = None,
    verdict: Assessment | None = None,
    comparison: pd.DataFrame | None = None,
    locking: BlinkLocking | None = None,
    title: str = "Eye activity",
    tags: Sequence[str] = ("ocular",),
) -> None:
    """Add a section that shows what a cleaner found and removed, and whether that went well.

    It begins with the verdict of :func:`mne_ocular.assess`, the whole recording at a glance and
    its worst moments. The other figures use at most five minutes, spread over the recording.

    Parameters
    ----------
    report : mne.Report
        The report. It is changed in place.
    cleaner : DEFL | SSA | RLSICA | TPEAE | EWTSCA
        The fitted cleaner.
    inst : mne.io.Raw | mne.Epochs
        The data before cleaning.
    cleaned : mne.io.Raw | mne.Epochs | None
        The data after cleaning. ``None`` applies the cleaner.
    verdict : evaluation.Assessment | None
        The result of :func:`mne_ocular.assess` for these data, if you have it, or want another
        window for the conditions of Epochs.
    comparison : pandas.DataFrame | None
        A result of :func:`mne_ocular.compare` to draw as well.
    locking : BlinkLocking | None
        A result of :func:`mne_ocular.blink_locking` to draw as well.
    title : str
        The name of the section.
    tags : tuple of str
        The tags by which the report filters its content.
    """
    for name, value, kind, wanted in (
        ("report", report, mne.Report, "be an mne.Report"),
        ("title", title, str, "be a string"),
        ("comparison", comparison, pd.DataFrame | None, "come from compare"),
        ("locking", locking, BlinkLocking | None, "come from blink_locking"),
        ("verdict", verdict, Assessment | None, "come from assess"),
    ):
        if not isinstance(value, kind):
            raise TypeError(f"{name} must {wanted}; got {type(value).__name__}.")
    check_cleaner(cleaner)
    check_instance(inst)
    with mne.use_log_level("error"):
        inst = Reader(inst, ()).inst  # Epochs are loaded once
        cleaned = _cleaned(cleaner, inst) if cleaned is None else cleaned
    verdict = verdict or assess(inst, cleaned, picks=cleaner.picks, eog=cleaner.eog)
    pair = given_pair(inst, cleaned, list(verdict.bands.index))
    watched = seen_by(cleaner, pair.excerpt)

    # All is drawn before anything is added, so that an error leaves the report as it was.
    hidden = {"show": False, "axes": OFF_SCREEN}
    figures = {
        "At a glance": overview_figure(verdict, inst, cleaned),
        "Average blink": stacked(partial(draw_blink_average, watched=watched), pair, **hidden),
        "Spectra": stacked(draw_spectra, pair, **hidden),
    }
    for drawn in maps_of(cleaner):
        name = f"Patterns: {drawn.sensors}" if drawn and drawn.sensors else "Patterns"
        figures[name] = patterns_figure(cleaner, drawn, **hidden)
    figures["Detection"] = Figure(LOW, layout="constrained")
    draw_detection(figures["Detection"].subplots(), pair.excerpt, watched, None, 30.0)
    if len(getattr(cleaner, "index_", ())) > 1:
        figures["Convergence"] = plot_convergence(cleaner, **hidden)
    if verdict.conditions is not None:
        figures["Conditions"] = plot_conditions(verdict, **hidden)
    if locking is not None:
        figures["Locking"] = locking.plot(**hidden)
    if comparison is not None:
        figures["Comparison"] = plot_comparison(comparison, **hidden)
    paragraphs = describe(cleaned).split("\n\n") if recorded_runs(cleaned.info) else []

    place = {"tags": tags, "section": title}
    report.add_html(_verdict(verdict, inst.info), "Result", **place)
    for name, figure in figures.items():
        report.add_figure(figure, name, caption=_CAPTIONS[name.partition(":")[0]], **place)
        if name == "At a glance":
            report.add_html(_summary(cleaner, pair, watched, cleaned.info), "Summary", **place)
    if paragraphs:
        text = "".join(f"<p>{html.escape(paragraph)}</p>" for paragraph in paragraphs)
        report.add_html(text, "For your methods section", **place)
