"""Clean a recording on its way from one file to another."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from types import ModuleType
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
from .._engine.method import Method
from .._engine.pipeline import plan
from .._engine.subtract import subtract
from .._files import check_target, replacing
from .._methods.registry import make_cleaner
from .._recording.annotations import (
    BLINK_LABELS,
    check_description,
    codes_in_fif,
    default_label,
    has_marker_codes,
    marker_label,
)
from .._recording.progress import with_progress
from .._recording.reader import Instance
from .._threads import one_blas_thread
from .._typing import Floats
from . import brainvision, eeglab, fif
from .contents import contents, has_new_montage, marks_lacking, marks_of
from .edf import write as edf
from .original import Edit
from .reading import HEADERS, traced
from .source import Source, open_source
from .tiles import TiledRaw, tile_length

# A writer's ``check`` refuses a recording, or yields sentences on what its ``write`` alters. All
# but FIF's have ``HOLDS``, which is what they keep of ``contents``.
_FORMATS: dict[str, tuple[str, ModuleType]] = {
    ".fif": ("FIF", fif),
    ".edf": ("EDF", edf),
    ".bdf": ("BDF", edf),
    ".vhdr": ("BrainVision", brainvision),
    ".set": ("EEGLAB", eeglab),
}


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
    cleaner = make_cleaner(method, **options)
    output = Output(target, open_source(source, encoding, bads), overwrite)
    output.clean(cleaner, Corrections(events, protect), refit_s, annotate, description)
    return output.path


class Output:
    """The file to write: its format, whether it can be a copy, and what it will lose."""

    def __init__(self, target: Any, source: Source, overwrite: bool) -> None:
        check_flag("overwrite", overwrite)
        self.path = path = check_target(target, overwrite=True)
        self.source, self.overwrite, original = source, overwrite, source.original
        suffix = ".fif" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()
        if suffix not in _FORMATS:
            raise ValueError(
                f"Cannot tell the format of {path.name}. End the name in .fif, .edf, .bdf, .vhdr "
                "(BrainVision) or .set (EEGLAB)."
            )
        self.format, self.writer = _FORMATS[suffix]
        self.like = original if original and original.path.suffix.lower() == suffix else None
        self.copied = self.like if self.like and not self.like.obstacle else None

    def clean(
        self,
        cleaner: Method[Any],
        corrections: Corrections,
        refit_s: float | None,
        annotate: bool,
        description: str | None,
    ) -> Instance:
        """Fit the cleaner, write the file, and return the recording that went into it."""
        check_flag("annotate", annotate)
        check_description(description)
        source, inst, path = self.source, self.source.inst, self.path
        source.files += traced(corrections.events)[0] + traced(corrections.protect)[0]
        further = [suffix for suffix, header in HEADERS.items() if header == path.suffix.lower()]
        source.check_free([path, *map(path.with_suffix, further)], self.overwrite)
        label = description or self._other_label()
        try:
            message = " ".join(self._alterations([label or BLINK_LABELS[0]] if annotate else []))
        except ValueError as error:
            origin = f" from {source.files[0].name}" if source.files else ""
            raise ValueError(f"Cannot write {path.name}{origin}. {error}") from error
        if message:
            warn(message)

        check = SelfCheck(job := plan(cleaner, inst, corrections, refit_s=refit_s))
        if isinstance(inst, mne.BaseEpochs):
            cleaned, outcome = subtract(job, inst, check, copy=True)
        else:  # headers hold the annotations and the description, so the events are found first
            cleaned = cleaned_as_read(job, inst, check)
            outcome = Outcome(job.events(), changes_anything(job))
        if self.writer is fif:
            fif.prepare(cleaned, inst)
        unmarked = marks_of(cleaned)
        mark(cleaner, job, cleaned, outcome, annotate=annotate, description=label, refit_s=refit_s)

        with replacing(path) as draft:
            if self.copied:
                added = sorted(source.added + marks_lacking(marks_of(cleaned), unmarked))
                rows = [inst.ch_names.index(name) for name in job.recording.written]
                self.copied.write_copy(draft, Edit(source.stored, inst, cleaned, rows, added))
            else:
                self.writer.write(cleaned, draft, source.units)
            parts = [path.with_name(part.name) for part in draft.parent.iterdir()]
            source.check_free(parts, self.overwrite)  # only now are the names of all parts known
        check.report(cleaner, outcome)
        logger.info("Wrote %s", path)
        return cleaned

    def _other_label(self) -> str | None:
        """One for the blinks, if the default does not suit the file."""
        if self.copied and not self.copied.can_spell(default_label(self.source.inst)):
            return BLINK_LABELS[0]
        return marker_label(self.source.inst) if self.writer is fif else None

    def _alterations(self, labels: list[str]) -> Iterator[str]:
        """Sentences on all that the file will lose or alter, if cleaning adds these labels.

        What the format cannot hold at all is refused.
        """
        source, inst, name = self.source, self.source.inst, self.path.name
        if isinstance(inst, mne.BaseEpochs) and self.writer not in (fif, eeglab):
            raise ValueError(f"{self.format} holds no epochs. End the name in -epo.fif or .set.")
        if self.like and not self.copied:
            yield f"{name} cannot be a copy of {self.like.path.name}, because {self.like.obstacle}."
        if lost := self._lost():
            yield f"The {self.format} file will not hold {', '.join(lost)}."
        if self.copied:
            labels = [mark.label for mark in source.added] + labels
            if odd := [label for label in labels if not self.copied.can_spell(label)]:
                encoding = self.copied.encoding
                raise ValueError(f"The encoding {encoding} cannot spell {odd[0]!r}. Rename it.")
            yield from self.copied.check_copy(labels)
            yield from self.copied.doubts  # a copy lacks nothing that reading left out
        else:
            yield from self.writer.check(inst, self.path, source.units)
            if isinstance(inst, mne.io.BaseRaw) and self._loses_codes(inst, labels):
                yield (
                    "MNE will number the BrainVision markers of the new file 1, 2, 3 and so on, "
                    "and not by their codes. Select events by their labels, or write BrainVision "
                    "(.vhdr)."
                )
            yield from (source.original.doubts if source.original else []) + source.remarks
        if self.writer is brainvision and self.path.suffix != ".vhdr":
            yield f"MNE opens {name} only if it ends in .vhdr, in lower case."

    def _lost(self) -> list[str]:
        inst, original, stored = self.source.inst, self.source.original, self.source.stored
        if self.copied:  # which loses only what was set in memory
            kept = set(contents(stored))
            if has_new_montage(inst, stored):
                kept -= {"channel types", "electrode positions"}
            return contents(inst, but=kept | (self.writer.HOLDS - {"the description"}))
        lost = [] if self.writer is fif else contents(inst, but=self.writer.HOLDS)
        particulars = original.particulars(stored) if original else {}
        return lost + [name for name, is_there in particulars.items() if is_there]

    def _loses_codes(self, raw: mne.io.BaseRaw, labels: list[str]) -> bool:
        """Whether MNE reads event codes out of BrainVision's markers now, and will no longer."""
        if self.writer is brainvision or not has_marker_codes(raw):
            return False
        codes = mne.events_from_annotations(raw, verbose="error")[1]
        kept = codes_in_fif({*raw.annotations.description, *labels}) if self.writer is fif else {}
        return not codes.items() <= kept.items()


def cleaned_as_read(job: Job, raw: mne.io.BaseRaw, check: SelfCheck) -> mne.io.BaseRaw:
    """A Raw that cleans ``raw`` as it is read. Reading in order estimates each chunk once."""
    rows = [raw.ch_names.index(name) for name in job.recording.written]
    starts, stops = [x.span.start for x in job.chunks], [x.span.stop for x in job.chunks]
    estimator, length = Estimator(job), tile_length(raw)
    progress, level = with_progress(range(0, raw.n_times, length), "Cleaning"), logger.level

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
            for index in range(bisect_right(stops, start), bisect_left(starts, stop)):
                first, last = max(starts[index], start), min(stops[index], stop)
                estimate(index).subtract(picked[:, first - start : last - start], first)
            if stop == raw.n_times:
                next(progress, None)  # closes the bar
        data[rows] = picked
        return data

    return TiledRaw(raw, length, clean)
