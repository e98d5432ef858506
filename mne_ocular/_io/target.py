"""The file to write: its format, whether it can be a copy, and what it will lose."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import mne

from .._files import check_target
from .._recording.annotations import (
    BLINK_LABELS,
    codes_in_fif,
    default_label,
    has_marker_codes,
    marker_label,
)
from . import fif
from .brainvision import write as brainvision
from .edf import write as edf
from .eeglab import write as eeglab
from .holding import contents, has_new_montage
from .reading import header_beside, holds_continuous_data
from .source import Source


class Format(NamedTuple):
    name: str
    # Its check refuses a recording, or yields sentences on what its write alters. All but FIF's
    # have HOLDS, which is what they keep of holding.contents.
    writer: ModuleType


FIF = Format("FIF", fif)
_FORMATS = {
    ".fif": FIF,
    ".fif.gz": FIF,
    ".edf": Format("EDF", edf),
    ".bdf": Format("BDF", edf),
    ".vhdr": Format("BrainVision", brainvision),
    ".set": Format("EEGLAB", eeglab),
}


def format_of(path: Path) -> Format:
    for extension, known in _FORMATS.items():
        if path.name.lower().endswith(extension):
            return known
    raise ValueError(
        f"Cannot tell the format of {path.name}. End the name in .fif, .edf, .bdf, .vhdr "
        "(BrainVision) or .set (EEGLAB)."
    )


def check_free(paths: Iterable[Path], source: Source, overwrite: bool) -> None:
    """Refuse to write onto the input, by whatever name or link, or onto other files unasked."""
    for path in paths:
        if path.exists() and any(file.exists() and path.samefile(file) for file in source.files):
            raise ValueError(f"{path} is the input. Write to another name.")
        # Epochs do not say which Raw they were cut from, so they replace none.
        is_epochs = isinstance(source.inst, mne.BaseEpochs)
        if is_epochs and path.is_file() and holds_continuous_data(header_beside(path) or path):
            raise ValueError(
                f"{path} is the input that the epochs were cut from, or another continuous "
                "recording. Write to another name."
            )
        check_target(path, overwrite)


def _is_own_format(source: Source, path: Path) -> bool:
    original = source.original
    return original is not None and original.path.suffix.lower() == path.suffix.lower()


def is_copy(source: Source, path: Path) -> bool:
    return _is_own_format(source, path) and not source.obstacle


def label_to_use(source: Source, path: Path, description: str | None) -> str | None:
    """``description``, or another label where the default does not suit the file."""
    if description is None and format_of(path) is FIF:
        return marker_label(source.inst)
    if description is not None or source.original is None or not is_copy(source, path):
        return description
    return None if source.original.can_spell(default_label(source.inst)) else BLINK_LABELS[0]


def alterations(source: Source, path: Path, label: str | None) -> Iterator[str]:
    """Sentences on all that the file will lose or alter, apart from the eyes.

    ``label`` stands for that of the blinks, and is None if they are not annotated. What the
    format cannot hold at all is refused.
    """
    written = format_of(path)
    if isinstance(source.inst, mne.BaseEpochs) and written.name not in ("FIF", "EEGLAB"):
        raise ValueError(
            f"Cannot write {path.name}: {written.name} holds no epochs. End the name in -epo.fif "
            "or .set."
        )
    try:
        yield from (_in_a_copy if is_copy(source, path) else _when_anew)(source, path, label)
    except ValueError as error:
        origin = f" from {source.files[0].name}" if source.files else ""
        raise ValueError(f"Cannot write {path.name}{origin}. {error}") from error
    if path.suffix.lower() == ".vhdr" and path.suffix != ".vhdr":
        yield f"MNE opens {path.name} only if it ends in .vhdr, in lower case."


def _will_not_hold(written: Format, lost: list[str]) -> list[str]:
    return [f"The {written.name} file will not hold {', '.join(lost)}."] if lost else []


def _in_a_copy(source: Source, path: Path, label: str | None) -> Iterator[str]:
    """A copy loses only what was set in memory."""
    assert source.original is not None
    written, kept = format_of(path), set(contents(source.stored))
    if has_new_montage(source.inst, source.stored):
        kept -= {"channel types", "electrode positions"}
    kept |= set(written.writer.HOLDS) - {"the description"}
    labels = [mark.label for mark in source.added] + ([] if label is None else [label])
    for added in labels:
        if not source.original.can_spell(added):
            raise ValueError(
                f"The encoding {source.original.encoding} cannot spell {added!r}. Rename it."
            )
    yield from _will_not_hold(written, contents(source.inst, but=kept))
    yield from source.original.check_copy(labels)
    yield from source.remarks_for_a_copy()


def _when_anew(source: Source, path: Path, label: str | None) -> Iterator[str]:
    inst, written, original = source.inst, format_of(path), source.original
    lost = [] if written is FIF else contents(inst, but=written.writer.HOLDS)
    if original is not None:
        lost += [name for name, is_there in original.particulars(source.stored).items() if is_there]
    if original is not None and _is_own_format(source, path):
        yield f"{path.name} cannot be a copy of {original.path.name}, because {source.obstacle}."
    yield from _will_not_hold(written, lost)
    yield from written.writer.check(inst, path, source.units)
    if isinstance(inst, mne.io.BaseRaw) and _loses_codes(inst, written, label):
        yield (
            "MNE will number the BrainVision markers of the new file 1, 2, 3 and so on, and not by "
            "their codes. Select events by their labels, or write BrainVision (.vhdr)."
        )
    yield from source.doubts + source.remarks


def _loses_codes(raw: mne.io.BaseRaw, written: Format, label: str | None) -> bool:
    """Whether MNE reads event codes out of BrainVision's markers now, and will no longer."""
    if written.name == "BrainVision" or not has_marker_codes(raw):
        return False
    labels = set(raw.annotations.description) | (set() if label is None else {label})
    codes = mne.events_from_annotations(raw, verbose="error")[1]
    return not (written is FIF and codes.items() <= codes_in_fif(labels).items())
