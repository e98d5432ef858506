"""Clean a recording on its way from one file to another."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import mne
from mne.utils import logger, warn

from .._checks import check_flag
from .._docs import fill
from .._engine.advice import SelfCheck
from .._engine.corrections import Corrections
from .._engine.estimate import Estimate
from .._engine.estimator import Estimator, changes_anything
from .._engine.job import Job, Outcome
from .._engine.marks import mark
from .._engine.pipeline import plan
from .._engine.subtract import subtract
from .._files import check_target, replacing
from .._methods.registry import make_cleaner
from .._recording.annotations import BLINK_LABELS, check_description
from .._recording.progress import with_progress
from .._threads import one_blas_thread
from .._typing import Floats
from . import fif
from .marks import marks_lacking, marks_of
from .original import Edit
from .reading import HEADERS
from .source import files_of, open_source
from .target import FIF, alterations, check_free, format_of, is_copy, label_to_use
from .tiles import TiledRaw, tile_length


@mne.verbose
@fill
def clean_file(
    source: str | Path | mne.io.BaseRaw | mne.BaseEpochs,
    target: str | Path,
    *,
    method: str = "defl",
    events: Any = None,
    protect: Any = None,
    refit_s: float | None = None,
    bads: str | Sequence[str] | None = None,
    encoding: str | None = None,
    annotate: bool = True,
    description: str | None = None,
    overwrite: bool = False,
    verbose: Any = None,
    **options: Any,
) -> Path:
    """Clean a recording of any length into a new file, without loading it.

    The result is that of the method's function, to the precision of the format. In the source's
    own format, it is a copy of the source that keeps all that cleaning did not touch. Otherwise
    one warning, before the work starts, names what is lost or altered. An interrupt or a full
    disk leaves no half file.

    Parameters
    ----------
    source : path-like | mne.io.Raw | mne.Epochs
        Any file that :func:`mne.io.read_raw` opens, or a FIF or EEGLAB file of epochs. Pass a Raw,
        preloaded or not, to set channel types, a montage or annotations first. It is not changed.
    target : path-like
        The extension chooses the format: ``.fif``, ``.edf``, ``.bdf``, ``.vhdr`` (BrainVision) or
        ``.set`` (EEGLAB).
    {method}
    {events}
    {protect}
    {refit_s}
    bads : str | list of str | None
        Bad channels, beside those that the source marks. They are neither used nor cleaned.
    encoding : str | None
        The encoding of an EDF's or BDF's annotations, such as ``"latin1"``, for MNE's reader.
        ``None`` means UTF-8, as the standard says.
    {annotate}
    {description}
    overwrite : bool
        Whether an existing target may be replaced. The source never is.
    {verbose}
    **options
        ``picks``, ``eog`` and the method's own options, as its class takes them.

    Returns
    -------
    target : pathlib.Path
        The file to open. Further files lie beside it for BrainVision, EEGLAB and FIF over 2 GB.
    """
    check_flag("annotate", annotate)
    check_flag("overwrite", overwrite)
    check_description(description)
    cleaner = make_cleaner(method, **options)
    path = check_target(target, overwrite=True)
    written = format_of(path)
    opened = open_source(source, bads=bads, encoding=encoding)
    inst = opened.inst
    opened.files += files_of(events) + files_of(protect)
    further = [suffix for suffix, header in HEADERS.items() if header == path.suffix.lower()]
    check_free([path, *map(path.with_suffix, further)], opened, overwrite)
    description = label_to_use(opened, path, description)
    label = (description or BLINK_LABELS[0]) if annotate else None
    if message := " ".join(alterations(opened, path, label)):
        warn(message)

    job = plan(cleaner, inst, Corrections(events, protect), refit_s=refit_s)
    check = SelfCheck(job)
    if isinstance(inst, mne.BaseEpochs):
        cleaned, outcome = subtract(job, inst, check, copy=True)
    else:  # headers hold the annotations and the description, so the events are found first
        cleaned = cleaned_as_read(job, inst, check)
        outcome = Outcome(job.events(), changes_anything(job))
    if written is FIF:
        fif.prepare(cleaned, inst)
    unmarked = marks_of(cleaned)
    mark(
        cleaner, job, cleaned, outcome, annotate=annotate, description=description, refit_s=refit_s
    )

    with replacing(path) as draft:
        if opened.original is not None and is_copy(opened, path):
            added = sorted(opened.added + marks_lacking(marks_of(cleaned), unmarked))
            rows = [inst.ch_names.index(name) for name in job.recording.written]
            opened.original.write_copy(draft, Edit(opened.stored, inst, cleaned, rows, added))
        else:
            written.writer.write(cleaned, draft, opened.units)
        parts = [path.with_name(part.name) for part in draft.parent.iterdir()]
        check_free(parts, opened, overwrite)  # only now are the names of all parts known
    check.report(cleaner, outcome)
    logger.info("Wrote %s", path)
    return path


def cleaned_as_read(job: Job, raw: mne.io.BaseRaw, check: SelfCheck) -> mne.io.BaseRaw:
    """A Raw that cleans ``raw`` as it is read. Reading in order estimates each chunk once."""
    rows = [raw.ch_names.index(name) for name in job.recording.written]
    stops, length = [chunk.span.stop for chunk in job.chunks], tile_length(raw)
    progress, level = with_progress(range(0, raw.n_times, length), "Cleaning"), logger.level
    estimator = Estimator(job)

    @lru_cache(maxsize=1)
    def estimate(index: int) -> Estimate:
        check.take(estimated := estimator.estimate(index))
        return estimated

    @one_blas_thread()
    def clean(start: int, stop: int) -> Floats:
        data = raw.get_data(None, start, stop)
        picked = data[rows]
        with mne.use_log_level(level):  # the caller's, not that of whoever reads
            next(progress, None)
            for index in range(bisect_right(stops, start), len(stops)):
                span = job.chunks[index].span
                if span.start >= stop:
                    break
                first, last = max(span.start, start), min(span.stop, stop)
                estimate(index).subtract(picked[:, first - start : last - start], first)
            if stop == raw.n_times:
                next(progress, None)  # closes the bar
        data[rows] = picked
        return data

    return TiledRaw(raw, length, clean)
