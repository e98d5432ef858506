"""All the work on one recording, and the workers that do it: here, in processes or on Dask."""

import html
import threading
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import mne
from mne.utils import logger, warn
from threadpoolctl import threadpool_limits

from .._engine.pipeline import clean
from .._events.table import event_table, write_eye_events
from .._methods.registry import make_cleaner
from .._recording.provenance import recorded_runs
from ..evaluation._assess import assess
from ..evaluation._flags import with_warnings
from ..viz import add_to_report
from ._edits import (
    TABLE,
    Marks,
    carry_over,
    corrections_for,
    edited_table,
    hand_marks,
    mark_not_cleaned,
    marks_in,
    misplaced_edit,
    report_stem,
)
from ._ledger import (
    Entry,
    commit,
    commit_failure,
    digest,
    draft_folder,
    forget_failure,
    locked,
    read_entry,
    shared_files,
)
from ._quality import measure
from ._reading import read_recording
from ._root import copy_positions
from ._source import Source
from ._writing import write_recording

# The warnings filter, MNE's log level and the BLAS limit belong to the whole process, and a Dask
# worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()
Entries = Generator[Entry, None, None]


@dataclass(frozen=True, eq=False)
class Task:
    source: Source
    out: Path
    settings: dict[str, Any]  # as JSON has them
    options: dict[str, Any]  # the method's, as they were given

    def failed(self, reason: str) -> Entry:
        return commit_failure(self.out, Entry(self.source.name, "failed", self.settings, reason))

    def marks(self) -> Marks:
        """Those that the user has made in the present result."""
        entry = read_entry(self.out, self.source.name)
        return hand_marks(self.out, self.source, entry, self.settings["entity"])

    def standing(self) -> Entry:
        """Skipped, if its result is whole and was made from all that holds now. Else pending."""
        source, out, entry = self.source, self.out, read_entry(self.out, self.source.name)
        try:
            is_current = (
                (entry.settings, entry.source_state) == (self.settings, source.state())
                and entry.correction == digest(edited_table(out, source, self.settings["entity"]))
                and entry.is_complete(out)
                and self.marks().essence() == Marks(**entry.hand_marks).essence()
            )
        except ValueError:  # a table cannot be read, which the task will report
            is_current = False
        if not is_current:
            return Entry(source.name, "pending")
        if entry.reason:  # back at the settings that worked, so the failure is past
            forget_failure(out, entry)
        if notes := misplaced_edit(out, entry):
            warn(notes[0])
        return replace(entry, status="skipped", reason="", warnings=entry.warnings + notes)


def run(task: Task) -> Entry:
    """Clean one recording. One BLAS thread makes the bits the same however many jobs run."""
    with (
        _ONE_AT_A_TIME,
        threadpool_limits(1),
        mne.use_log_level("warning"),
        warnings.catch_warnings(record=True, action="ignore") as caught,
        draft_folder(task.out, task.source) as folder,
    ):
        warnings.simplefilter("always", RuntimeWarning)
        try:
            with locked(task.out):
                marks = task.marks()
            entry = _draft(task, folder, marks, caught)
            with locked(task.out):
                if task.marks() == marks:
                    return commit(task.out, entry, folder / "out")
        except Exception as error:  # whatever it is, it is this recording's alone
            return task.failed(_in_source_terms(f"{type(error).__name__}: {error}", task, folder))
    return run(task)  # the user changed their marks meanwhile, which the result would lack


def _in_source_terms(message: str, task: Task, folder: Path) -> str:
    return " ".join(message.replace(str(folder / "in"), str(task.source.root)).split())


def _draft(task: Task, folder: Path, marks: Marks, caught: list[warnings.WarningMessage]) -> Entry:
    source, settings, draft = task.source, task.settings, folder / "out"
    entity = settings["entity"]
    edited = edited_table(task.out, source, entity)
    state, correction = source.state(), digest(edited)
    opened = read_recording(source, folder / "in", settings["encoding"])
    source_marks = marks_in(opened.channels.rows, opened.events.rows)
    carry_over(marks, opened)
    raw, cleaner = opened.raw, make_cleaner(settings["method"], **task.options)
    corrections = corrections_for(raw, edited, settings["protect"])
    refit_s, annotate = settings["refit_s"], settings["annotate"]
    result = clean(cleaner, raw, corrections, refit_s=refit_s, annotate=annotate)
    recording, cleaned = result.job.recording, result.inst
    if source.datatype == "meg" and cleaner.picks is None and not recording.has_meg:
        warn('Only the EEG in this file was cleaned. Pass picks=["meg", "eeg"] to clean both.')
    if source.datatype == "eeg" and raw.get_montage() and not source.files("electrodes"):
        warn("Without an electrodes.tsv, the positions in the source's data file are left out.")
    verdict = assess(raw, cleaned, picks=cleaner.picks, eog=list(recording.channels.eog))
    mark_not_cleaned(opened, recorded_runs(cleaned.info)[-1].notes, source_marks, marks)
    events = event_table(result.job, result.outcome.events)

    cleaning = {
        "Method": settings["method"],
        "Settings": settings["options"] | {"refit_s": refit_s},
        "CleanedChannels": cleaner.ch_names_,
        "EOGChannels": cleaner.eog_,
    }
    if correction:
        cleaning["CorrectedEvents"] = f"bids::{edited.relative_to(task.out).as_posix()}"
    if corrections.protect:
        cleaning["ProtectedEvents"] = corrections.protect
    target = (draft / source.name).with_name(source.output_stem(entity))
    files = write_recording(opened, cleaned, target, cleaning)

    notes = list(dict.fromkeys(_in_source_terms(str(w.message), task, folder) for w in caught))
    notes += misplaced_edit(task.out, read_entry(task.out, source.name))
    verdict.flags[:] = with_warnings(verdict.flags, notes)
    report = mne.Report(title=html.escape(source.stem), image_format="png")
    add_to_report(report, cleaner, raw, cleaned=cleaned, verdict=verdict)
    (draft / "reports").mkdir()
    stem = report_stem(source, entity)
    report.save(draft / "reports" / f"{stem}_report.html", open_browser=False)
    write_eye_events(events, draft / "reports" / f"{stem}{TABLE}")
    files += sorted((draft / "reports").iterdir())
    caught.clear()  # drawing only repeats what cleaning has warned of
    with shared_files(task.out) as put:
        copy_positions(source, put)
    date = raw.info["meas_date"]
    names = [path.relative_to(draft).as_posix() for path in files]
    entry = Entry(
        source.name,
        "done",
        settings,
        source_state=state,
        files={name: (draft / name).stat().st_size for name in names},
        quality=measure(recording, cleaned, events, verdict),
        warnings=notes,
        acq_time="" if date is None else f"{date:%Y-%m-%dT%H:%M:%S.%fZ}",
        correction=correction,
        digests={name: digest(draft / name) for name in names},
        source_marks=asdict(source_marks),
        notices=[str(w.message) for w in caught],  # of edited positions
    )
    entry.hand_marks = asdict(hand_marks(draft, source, entry, entity))
    return entry


def run_all(tasks: Sequence[Task], n_jobs: int, scheduler: Any) -> Entries:
    """Each task's entry, in the order in which they end."""
    if not tasks:
        return
    if scheduler is not None:
        with _connect(scheduler) as client:
            yield from _persist(tasks, partial(_on_cluster, client), len(tasks))
    elif (n_jobs := joblib.effective_n_jobs(n_jobs)) == 1:
        yield from map(run, tasks)
    else:
        yield from _persist(tasks, partial(_in_processes, n_jobs), n_jobs)


def _persist(tasks: Sequence[Task], attempt: Callable[..., Entries], n_suspects: int) -> Entries:
    """An attempt yields the entries of the tasks that end. The others may have killed a worker.

    Those that were running are then tried one by one, so that only the culprit fails.
    """
    waiting = {task.source.name: task for task in tasks}
    while waiting:
        with closing(attempt(list(waiting.values()))) as entries:
            for entry in entries:
                del waiting[entry.recording]
                yield entry
        for name in list(waiting)[:n_suspects]:
            task = waiting.pop(name)
            yield from list(attempt([task])) or [
                task.failed("Its worker died each time, most likely for lack of memory.")
            ]


def _in_processes(n_jobs: int, tasks: Sequence[Task]) -> Entries:
    parallel = joblib.Parallel(n_jobs, "loky", return_as="generator_unordered", batch_size=1)
    try:
        yield from parallel(map(joblib.delayed(run), tasks))
    except BrokenExecutor:
        logger.info("A worker died. Its recording is tried again.")


def _connect(scheduler: Any) -> Any:
    try:
        import distributed
    except ImportError as error:
        raise ImportError("A scheduler needs Dask: install mne-ocular's extra 'dask'.") from error
    client = distributed.Client(scheduler, set_as_default=False)
    if not client.nthreads():
        logger.info("The cluster has no workers yet. Waiting for them.")
    return client


def _on_cluster(client: Any, tasks: Sequence[Task]) -> Entries:
    from distributed import KilledWorker, as_completed

    # Dask itself moves the tasks of a dead worker, and gives up on those that outlast several.
    for future in as_completed(client.map(run, tasks, pure=False), loop=client.loop):
        try:
            yield future.result()
        except KilledWorker:
            continue
