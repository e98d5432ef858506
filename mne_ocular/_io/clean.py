"""Clean a recording on its way from one file to another."""

from bisect import bisect_right
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import mne
from mne.utils import logger, warn

from .._checks import check_flag
from .._docs import fill
from .._engine.job import Estimate, Job
from .._engine.marks import mark
from .._engine.pipeline import plan
from .._files import check_target, replacing
from .._methods.registry import make_cleaner
from .._recording.annotations import (
    MARKER_ADVICE,
    check_description,
    has_marker_codes,
    has_marker_codes_in_fif,
)
from .._recording.progress import with_progress
from .._threads import one_blas_thread
from .._typing import Floats
from . import brainvision, edf, eeglab, fif
from .source import Source, open_source
from .tiles import TiledRaw, tile_length

# Each format's module has check(raw), which refuses or warns before any work is done, and
# write(raw, path, units). Beside it are the extensions of the format's further files.
_FORMATS = {
    ".fif": (fif, ()),
    ".fif.gz": (fif, ()),
    ".edf": (edf, ()),
    ".vhdr": (brainvision, (".eeg", ".vmrk")),
    ".set": (eeglab, (".fdt",)),
}


@mne.verbose
@fill
def clean_file(
    source: str | Path | mne.io.BaseRaw,
    target: str | Path,
    *,
    method: str = "defl",
    refit_s: float | None = None,
    annotate: bool = True,
    description: str | None = None,
    overwrite: bool = False,
    verbose: Any = None,
    **options: Any,
) -> Path:
    """Clean a recording of any length into a new file, without loading it.

    The result is that of the method's function, to the precision of the format. It is written
    beside the target and then renamed, so an interrupt or a full disk leaves no half file.

    Parameters
    ----------
    source : path-like | mne.io.Raw
        Any file that :func:`mne.io.read_raw` opens. Pass a Raw, preloaded or not, to set bad
        channels, types or a montage first. It is not changed.
    target : path-like
        The extension chooses the format: ``.fif``, ``.edf``, ``.vhdr`` (BrainVision) or ``.set``
        (EEGLAB). A warning names whatever the format cannot hold.
    {method}
    {refit_s}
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
    writer, further = _format(path)
    opened = open_source(source)
    check_free([path, *map(path.with_suffix, further)], opened, overwrite)
    writer.check(opened.raw)

    job = plan(cleaner, opened.raw, refit_s=refit_s)
    # FIF begins with the annotations and the description, so the events are found first.
    outcome = job.preview()
    cleaned = _cleaned(job, opened.raw)
    mark(
        cleaner, job, cleaned, outcome, annotate=annotate, description=description, refit_s=refit_s
    )
    if has_marker_codes(opened.raw):
        _warn_of_lost_codes(cleaned, writer)
    is_double = opened.raw.orig_format == "double" and isinstance(opened.raw, mne.io.Raw)
    cleaned.orig_format = "double" if is_double else "single"
    with replacing(path) as draft:
        writer.write(cleaned, draft, opened.units)
        parts = [path.with_name(part.name) for part in draft.parent.iterdir()]
        check_free(parts, opened, overwrite)  # only now is it known whether a FIF was split
        if len(parts) > 1:
            path.unlink(missing_ok=True)  # an old header must never front new samples
    logger.info("Wrote %s", path)
    return path


def _format(path: Path) -> tuple[ModuleType, tuple[str, ...]]:
    for extension, entry in _FORMATS.items():
        if path.name.lower().endswith(extension):
            return entry
    raise ValueError(
        f"Cannot tell the format of {path.name}. End the name in .fif, .edf, .vhdr (BrainVision) "
        "or .set (EEGLAB)."
    )


def _warn_of_lost_codes(cleaned: mne.io.BaseRaw, writer: ModuleType) -> None:
    """For a source whose event codes MNE reads out of BrainVision's markers."""
    is_fif, labels = writer is fif, set(cleaned.annotations.description)
    if writer is not brainvision and not (is_fif and has_marker_codes_in_fif(labels)):
        warn(
            "MNE will number the BrainVision markers of the new file 1, 2, 3 and so on, and not by "
            "their codes. Select events by their labels, or write BrainVision (.vhdr). "
            + MARKER_ADVICE
            * is_fif
        )


def check_free(paths: Iterable[Path], source: Source, overwrite: bool) -> None:
    """Refuse to write onto the input, by whatever name or link, or onto other files unasked."""
    for path in paths:
        if path.exists() and any(file.exists() and path.samefile(file) for file in source.files):
            raise ValueError(f"{path} is the input. Write to another name.")
        check_target(path, overwrite)


def _cleaned(job: Job, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """A Raw that cleans ``raw`` as it is read. Reading in order estimates each chunk once."""
    rows = [raw.ch_names.index(name) for name in job.recording.channels.picks]
    stops, length = [chunk.span.stop for chunk in job.chunks], tile_length(raw)
    progress, level = with_progress(range(0, raw.n_times, length), "Cleaning"), logger.level

    @lru_cache(maxsize=1)
    def estimate(index: int) -> Estimate:
        return job.estimate(job.chunks[index])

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
