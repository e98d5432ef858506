"""The participant level: every recording of a dataset, cleaned into a derivative."""

import json
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.utils import logger, warn

from .._checks import check_choice, check_flag, check_number
from .._docs import fill
from .._engine.method import options_of
from .._engine.refit import check_refit
from .._io.reading import check_encoding
from .._methods.registry import make_cleaner, method_name
from .._recording.given_events import is_labels
from .._version import __version__
from .._words import counted
from . import _root
from ._edits import warn_of_strays
from ._ledger import KEPT, Entry, read_entries, shared_files, sweep
from ._source import Source, find_recordings, select
from ._task import Task, run_all
from ._text import for_people

Labels = str | int | Sequence[str | int] | None


@mne.verbose
@fill
def clean_dataset(
    bids_root: str | Path,
    out_root: str | Path,
    *,
    subjects: Labels = None,
    sessions: Labels = None,
    tasks: Labels = None,
    runs: Labels = None,
    method: str = "defl",
    protect: str | Sequence[str] | None = None,
    refit_s: float | None = None,
    encoding: str | None = None,
    annotate: bool = True,
    entity: str = "desc",
    n_jobs: int | None = None,
    scheduler: Any = None,
    verbose: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Clean the EEG and MEG of a BIDS dataset into a derivative, with a report for each recording.

    A recording that cannot be cleaned fails alone: check the returned table. One that is done
    with the same settings, from the same files, is skipped. :ref:`Your edits <bids-corrections>`
    of eye events, bad channels and bad spans are used in the next run.

    Parameters
    ----------
    bids_root : path-like
        The dataset. It is only read.
    out_root : path-like
        The derivative: a folder outside the dataset, or one inside its ``derivatives``.
    subjects, sessions, tasks, runs : str | list of str | None
        Which recordings to clean, such as ``"01"`` or ``"sub-01"``. ``None`` takes all.
    {method}
    protect : str | list of str | None
        Events, by their ``trial_type``, during which the data stay as they are. A recording
        without one gets a warning.
    {refit_s}
    encoding : str | None
        The encoding of the annotations in EDF and BDF files, if it is not UTF-8.
    annotate : bool
        Whether to add the blinks to each ``events.tsv``. They are listed in ``reports`` either way.
    entity : "desc" | "proc"
        Whether names get ``desc-ocular``, as BIDS prefers, or ``proc-ocular``, which
        MNE-BIDS-Pipeline reads.
    n_jobs : int | None
        How many recordings to clean at once on this machine; -1 is one for each core. The output
        does not depend on it.
    scheduler : str | distributed.deploy.Cluster | None
        A Dask cluster or its scheduler's address, in place of ``n_jobs``. Its workers must have
        this package, and see both folders under the same paths.
    {verbose}
    **options
        ``picks``, ``eog`` and the method's own options, as its class takes them.

    Returns
    -------
    status : pandas.DataFrame
        A row for each chosen recording: its ``status`` (``"done"``, ``"skipped"`` or
        ``"failed"``), the ``reason`` for a failure, its ``output`` and ``report`` as paths
        from ``out_root``, and any ``warnings``. The file ``status.tsv`` also lists earlier runs'.
        If a failed recording has an ``output``, it is an earlier run's, as the ``reason`` says.
    """
    check_choice("entity", entity, ("desc", "proc"))
    check_refit(refit_s)
    check_flag("annotate", annotate)
    check_encoding(encoding)
    if protect is not None and not is_labels(protect):
        raise TypeError(f"protect must be a trial_type, or a list of them; got {protect!r}.")
    n_jobs = 1 if n_jobs is None else n_jobs
    check_number("n_jobs", n_jobs, integer=True)
    if n_jobs == 0:
        raise ValueError("n_jobs cannot be 0. Give a number of processes, or -1 for all cores.")
    if scheduler is not None and n_jobs != 1:
        raise ValueError("Give n_jobs or a scheduler, not both: a cluster has its own workers.")
    settings = {  # all that the output depends on, with defaults spelled out
        "version": __version__,
        "method": method_name(method),
        "options": options_of(make_cleaner(method, **options)),
        "refit_s": refit_s,
        "entity": entity,
        "annotate": annotate,
        "encoding": encoding,
        "protect": [] if protect is None else [protect] if isinstance(protect, str) else [*protect],
    }
    settings = json.loads(json.dumps(settings, default=_plain))  # as a log gives them back
    root, out = folder(bids_root), folder(out_root)
    filters = {"sub": subjects, "ses": sessions, "task": tasks, "run": runs}
    names = find_recordings(root)
    sources = [Source(root, name) for name in select(names, filters)]
    _root.check_folders(root, out)
    with shared_files(out) as put:
        _root.describe(root, out, put)
    warn_of_strays(out, (Source(root, name) for name in names), entity)

    chosen = [Task(source, out, settings, options) for source in sources]
    entries = {task.source.name: task.standing() for task in chosen}
    todo = [task for task in chosen if entries[task.source.name].status == "pending"]
    logger.info("Recordings: %d to clean, %d done before.", len(todo), len(sources) - len(todo))
    sweep(out, sources)
    try:
        with closing(run_all(todo, n_jobs, scheduler)) as results:
            for count, entry in enumerate(results, 1):
                entries[entry.recording] = entry
                logger.info("[%d/%d] %s", count, len(todo), _outcome(entry))
    finally:
        sweep(out, sources)
        with shared_files(out) as put:
            everything = read_entries(out)
            _root.list_contents(root, out, put, everything)
            listed = {entry.recording: entry.as_reported() for entry in everything} | entries
            put("status.tsv", for_people(_status(listed.values(), out)))
    if kept := [entry.kept for entry in entries.values() if entry.status == "done" and entry.kept]:
        warn(
            f"Earlier files of {counted(len(kept), 'recording')} may hold your edits, and are kept "
            f"in {out / (kept[0] if len(kept) == 1 else KEPT)}. status.tsv names them."
        )
    counts = Counter(entry.status for entry in entries.values())
    tally = ", ".join(f"{counts[status]} {status}" for status in ("done", "skipped", "failed"))
    logger.info("%s: see %s", tally, out / "status.tsv")
    return _status(entries.values(), out)


def folder(path: Any) -> Path:
    """The absolute path, which means the same to a worker in another working directory."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"Expected the path of a folder, got {path!r}.")
    return Path(path).expanduser().resolve()


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)


def _outcome(entry: Entry) -> str:
    name = Path(entry.recording).name
    if entry.status == "failed":
        return f"{name} FAILED: {entry.reason}"
    warned = "".join(f"\n    Warning: {text}" for text in entry.warnings + entry.notices)
    return f"{name}: {counted(int(entry.quality['n_blinks']), 'blink')}{warned}"


def _status(entries: Iterable[Entry], out: Path) -> pd.DataFrame:
    rows = []
    for entry in entries:
        names = [entry.file(".vhdr") or entry.file(".fif"), entry.file(".html")]
        output, report = (name if (out / name).is_file() else "" for name in names)
        notes = " | ".join(entry.warnings + entry.notices)
        rows.append((entry.recording, entry.status, entry.reason, output, report, notes))
    columns = ["recording", "status", "reason", "output", "report", "warnings"]
    return pd.DataFrame(sorted(rows), columns=columns)
