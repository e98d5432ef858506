"""All the work on one recording. This is what a worker runs."""

import html
import tempfile
import threading
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
from mne.utils import warn
from threadpoolctl import threadpool_limits

from .._engine.cleaner import BaseCleaner
from .._engine.pipeline import clean
from .._events.file import write_eye_events
from .._events.table import event_table
from .._methods.registry import make_cleaner
from ..viz import add_to_report
from . import _derivative
from ._corrections import TABLE, corrections_for, edited_table, fingerprint, rescue_edit
from ._ledger import DRAFTS, Entry, commit, commit_failure, draft_prefix, read_entry
from ._positions import copy_positions
from ._quality import measure
from ._reading import read_recording
from ._source import Source

# The warnings filter, MNE's log level and the BLAS limit belong to the whole process, and a Dask
# worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True, eq=False)
class Task:
    source: Source
    out: Path
    settings: dict[str, Any]  # as JSON has them
    options: dict[str, Any]  # the method's, as they were given

    def failed(self, reason: str) -> Entry:
        entry = Entry(self.source.name, "failed", self.settings, " ".join(reason.split()))
        return commit_failure(self.out, entry)


def run(task: Task) -> Entry:
    """Clean one recording. One BLAS thread makes the bits the same however many jobs run."""
    with (
        _ONE_AT_A_TIME,
        threadpool_limits(1),
        mne.use_log_level("warning"),
        warnings.catch_warnings(record=True) as caught,
        _draft_folder(task) as name,
    ):
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", RuntimeWarning)
        folder = Path(name)
        try:
            entry = _draft(task, folder, caught)
            copy_positions(task.source, task.out)
            commit(task.out, entry, folder / "out")
        except Exception as error:  # whatever it is, it is this recording's alone
            return task.failed(_in_source_terms(f"{type(error).__name__}: {error}", task, folder))
    return entry


def _draft_folder(task: Task) -> "tempfile.TemporaryDirectory[str]":
    while True:
        (task.out / DRAFTS).mkdir(exist_ok=True)
        try:
            return tempfile.TemporaryDirectory("", draft_prefix(task.source), task.out / DRAFTS)
        except FileNotFoundError:  # another run ended just now, and took the empty folder away
            continue


def _in_source_terms(message: str, task: Task, folder: Path) -> str:
    return " ".join(message.replace(str(folder / "in"), str(task.source.root)).split())


def _draft(task: Task, folder: Path, caught: list[warnings.WarningMessage]) -> Entry:
    source, settings, draft = task.source, task.settings, folder / "out"
    stem = source.output_stem(settings["entity"])
    edited = edited_table(task.out, stem)
    state, correction = source.state(), fingerprint(edited)
    rescue_edit(task.out, read_entry(task.out, source.name))
    opened = read_recording(source, folder / "in", settings.get("encoding"))
    raw, cleaner = opened.raw, make_cleaner(settings["method"], **task.options)
    corrections = corrections_for(raw, edited, settings.get("protect", ()))
    result = clean(
        cleaner,
        raw,
        corrections,
        refit_s=settings["refit_s"],
        annotate=settings.get("annotate", True),
    )
    recording, cleaned = result.job.recording, result.inst
    if source.datatype == "meg" and cleaner.picks is None and not recording.has_meg:
        warn('Only the EEG in this file was cleaned. Pass picks=["meg", "eeg"] to clean both.')
    events = event_table(result.job, result.outcome.events)
    quality = measure(recording, cleaned, events, cleaner.picks)

    report = mne.Report(title=html.escape(source.stem), image_format="png")
    said = list(caught)  # drawing repeats what cleaning has warned of
    add_to_report(report, cleaner, raw, cleaned=cleaned)
    caught[:] = said
    cleaning = _describe(cleaner, settings)
    if correction:
        cleaning["CorrectedEvents"] = f"bids::{edited.relative_to(task.out).as_posix()}"
    if corrections.protect:
        cleaning["ProtectedEvents"] = corrections.protect
    files = _derivative.write(opened, cleaned, draft, stem, cleaning)
    notes = list(dict.fromkeys(_in_source_terms(str(w.message), task, folder) for w in caught))
    if notes:
        items = "".join(f"<li>{html.escape(note)}</li>" for note in notes)
        report.add_html(f"<ul>{items}</ul>", "Warnings", tags=("ocular",))
    (draft / "reports").mkdir()
    if source.datatype == "meg":  # an EEG can have the same entities
        stem += "_meg"
    report.save(draft / "reports" / f"{stem}_report.html", open_browser=False)
    write_eye_events(events, draft / "reports" / f"{stem}{TABLE}")
    files += sorted((draft / "reports").iterdir())
    date = raw.info["meas_date"]
    return Entry(
        source.name,
        "done",
        settings,
        source_state=state,
        files={path.relative_to(draft).as_posix(): path.stat().st_size for path in files},
        quality=quality,
        warnings=notes,
        acq_time="" if date is None else f"{date:%Y-%m-%dT%H:%M:%S.%fZ}",
        correction=correction,
    )


def _describe(cleaner: BaseCleaner[Any], settings: dict[str, Any]) -> dict[str, Any]:
    return {
        "Method": settings["method"],
        "Settings": settings["options"] | {"refit_s": settings["refit_s"]},
        "CleanedChannels": cleaner.ch_names_,
        "EOGChannels": cleaner.eog_,
    }
