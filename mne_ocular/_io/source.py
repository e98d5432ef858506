"""Open a file, or take a Raw or Epochs, so that any stretch of it can be read by itself."""

import copy
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np

from .._files import check_target
from .._recording.channels import find_name
from .._recording.reader import Instance, Reader
from .._recording.stored import declare_volts
from .contents import Mark, Units, marks_lacking, marks_of, some
from .edf.original import EdfOriginal
from .original import DamagedError, Original
from .reading import (
    check_encoding,
    data_files,
    header_beside,
    holds_continuous_data,
    open_original,
    read,
    traced,
)
from .tiles import TiledRaw, tile_length, tiles

# Filtering and referencing shrink a signal by less than this, and a change to volts by more.
_OTHER_UNIT_RATIO = 1e-4


@dataclass(eq=False)
class Source:
    inst: Instance  # what is cleaned
    files: list[Path]  # all that must not be written to
    remarks: list[str] = field(default_factory=list)  # sentences on what reading left out or did
    original: Original | None = None
    stored: Instance | None = None  # the original, as MNE reads it
    added: list[Mark] = field(default_factory=list)  # the user's, since reading the file
    units: Units = field(default_factory=dict)

    def check_free(self, paths: Iterable[Path], overwrite: bool) -> None:
        """Refuse to write onto the input, by whatever name or link, or onto other files unasked."""
        for path in paths:
            if path.exists() and any(file.exists() and path.samefile(file) for file in self.files):
                raise ValueError(f"{path} is the input. Write to another name.")
            # Epochs do not say which Raw they were cut from, so they replace none.
            if isinstance(self.inst, mne.BaseEpochs) and holds_continuous_data(path):
                raise ValueError(
                    f"{path} is the input that the epochs were cut from, or another continuous "
                    "recording. Write to another name."
                )
            check_target(path, overwrite)


def open_source(source: Any, encoding: str | None = None, bads: Any = None) -> Source:
    """The caller's object is not changed."""
    check_encoding(encoding)
    if isinstance(source, mne.io.BaseRaw | mne.BaseEpochs):
        opened = _from_object(source, encoding)
    elif isinstance(source, str | os.PathLike):
        opened = _from_file(Path(source).expanduser(), encoding)
    else:
        raise TypeError(f"Expected a file name or a Raw or Epochs, got {type(source).__name__}.")
    if opened.original is not None:
        _mend_pauses(opened, opened.original)
        _mend_units(opened, opened.original)
    if bads is not None:
        opened.inst = _with_bads(opened.inst, bads)
    return opened


def _from_file(path: Path, encoding: str | None) -> Source:
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    if (header := header_beside(path)) is not None:
        raise ValueError(f"{path.name} is only a part of the recording. Give {header}.")
    options = {} if encoding is None else {"encoding": encoding}
    if (original := open_original(path, encoding)) is None:
        inst, remarks = read(path, **options)
        return Source(inst, [path, *data_files(inst)], remarks)
    original.check_whole()
    inst, remarks = read(path, **options, **original.reader_options)
    # BrainVision's reader gives the type misc to voltages whose unit it does not know.
    misread = np.array(inst.ch_names)[original.missing_scales(inst) != 1].tolist()
    inst.set_channel_types(dict.fromkeys(misread, "eeg"), on_unit_change="ignore")
    files, inst = [*original.files, *data_files(inst)], original.readable(inst)
    return Source(inst, files, remarks, original, inst)


def _from_object(inst: Instance, encoding: str | None) -> Source:
    files, originals = traced(inst, encoding)
    opened = Source(Reader(inst, ()).inst, files)  # which loads a copy of Epochs
    if originals and originals[0] is not None:
        _compare(opened, originals[0])
    is_as_read = opened.original is not None and not opened.original.obstacle
    for original in originals:
        if isinstance(original, EdfOriginal) and len(original.pauses_s()) and not is_as_read:
            raise ValueError(
                f"{original.path} is an EDF+D with pauses, which MNE reads as continuous, and this "
                "Raw was changed since, or read with an encoding. Its annotations may be "
                "misplaced. Give the name of the file instead."
            )
    return opened


def _compare(opened: Source, original: Original) -> None:
    """MNE keeps no track of changes, so the file is read again."""
    is_edf = isinstance(original, EdfOriginal)
    try:  # Latin-1 hands over any bytes. If the user's reader had another, the labels differ.
        stored = read(original.path, **{"encoding": "latin1"} if is_edf else {})[0]
    except ValueError:  # the user's reader had options that we lack
        opened.remarks.append(f"What MNE did not read of {original.path.name} is left out.")
        return
    if is_edf:
        labels = map(str, stored.annotations.description)
        decoded = {x: x.encode("latin1").decode(original.encoding, "replace") for x in labels}
        stored.annotations.rename(decoded)
    opened.stored = stored = original.readable(stored, at_once=opened.inst.preload)
    opened.inst, opened.original = original.readable(opened.inst), original
    opened.added = marks_lacking(marks_of(opened.inst), marks_of(stored))
    try:
        original.check_whole()
        original.obstacle = original.obstacle or _difference(opened.inst, stored)
    except DamagedError:
        original.obstacle = "it does not match its own header"


def _mend_pauses(opened: Source, original: Original) -> None:
    """MNE reads an EDF+D as if it were continuous, and so misplaces its annotations."""
    if not isinstance(original, EdfOriginal) or not len(original.pauses_s()):
        return
    marks = original.marks_across_pauses(opened.inst.ch_names) + opened.added
    onsets, durations, labels, names = zip(*marks, strict=True)
    annotations = mne.Annotations(onsets, durations, labels, ch_names=names)
    opened.inst = _view(opened.inst).set_annotations(annotations, emit_warning=False)
    opened.remarks = []  # MNE's are about the annotations that it misplaced


def _mend_units(opened: Source, original: Original) -> None:
    """Note each channel's unit, and scale the voltages whose unit MNE does not know."""
    inst, stored = opened.inst, opened.stored
    assert stored is not None
    pairs, units = _counterparts(inst, stored), original.units(stored)
    opened.units = {name: units[other] for name, other in pairs.items()}
    missing = dict(zip(stored.ch_names, original.missing_scales(stored), strict=True))
    if not (names := [name for name, other in pairs.items() if missing[other] != 1]):
        return
    opened.inst = _view(inst, [[missing[pairs[x]] if x in pairs else 1] for x in inst.ch_names])
    declare_volts(opened.inst, names)
    remark = f"MNE mistakes the unit of {some(names)}, which is corrected."
    if others := [name for name in inst.ch_names if name not in pairs]:
        remark += f" It is not for {some(others)}, which you added or rescaled: check their size."
    opened.remarks.append(remark)


def _view(raw: mne.io.BaseRaw, scales: Any = 1) -> mne.io.BaseRaw:
    """A Raw that may be changed, with the samples of ``raw`` times the scales."""
    return TiledRaw(raw, tile_length(raw), lambda *span: raw.get_data(None, *span) * scales)


def _with_bads(inst: Instance, bads: str | Sequence[str]) -> Instance:
    marked = copy.copy(inst)  # shares the samples
    marked.info = inst.info.copy()
    for given in [bads] if isinstance(bads, str) else bads:
        if (name := find_name(str(given), inst.ch_names)) is None:
            raise ValueError(
                f"bads names {given!r}, which is no channel of this recording. It has: "
                f"{', '.join(inst.ch_names)}."
            )
        if name not in marked.info["bads"]:
            marked.info["bads"].append(name)
    return marked


def _difference(inst: Instance, stored: Instance) -> str:
    """Why a copy of the file would be wrong, or nothing. Added annotations are no reason."""
    now, then = _facts(inst), _facts(stored)
    if changed := [reason for reason in now if now[reason] != then[reason]]:
        return changed[0]
    if marks_lacking(marks_of(stored), marks_of(inst)):
        return "its annotations were changed in memory, or read with an encoding not given here"
    pairs = zip(tiles(inst), tiles(stored), strict=True)
    # Loading all at once and reading in parts may round differently.
    if not all(np.allclose(*pair, rtol=1e-12, atol=1e-18, equal_nan=True) for pair in pairs):
        return "its samples were changed in memory"
    return ""


def _facts(inst: Instance) -> dict[str, Any]:
    """What must be as in the file, each under the words that say that it is not."""
    info, is_epochs = inst.info, isinstance(inst, mne.BaseEpochs)
    extent = (inst.tmin, inst.tmax, len(inst)) if is_epochs else (inst.first_samp, inst.n_times)
    # A copy must not bring back what the user has taken out to anonymize the recording.
    is_anonymized = "anonymized" in (info["description"] or "").lower()
    identity = info["meas_date"], dict(info["subject_info"] or {}), is_anonymized
    return {
        "its channels were changed in memory": inst.ch_names,
        "it was cropped, joined or resampled in memory": (info["sfreq"], extent),
        "its date or participant was changed in memory": identity,
        "its events were changed in memory": is_epochs and (inst.event_id, inst.events.tolist()),
    }


def _counterparts(inst: Instance, stored: Instance) -> dict[str, str]:
    """For each channel that still has the unit of its file, its name there."""
    if inst is stored or isinstance(inst, mne.BaseEpochs):
        return {name: name for name in inst.ch_names if name in stored.ch_names}
    by_number = {channel["scanno"]: channel["ch_name"] for channel in stored.info["chs"]}
    pairs = {}
    for name, channel in zip(inst.ch_names, inst.info["chs"], strict=True):
        former = by_number.get(channel["scanno"])
        if name in stored.ch_names:
            pairs[name] = name
        elif former is not None and former not in inst.ch_names:  # it was renamed
            pairs[name] = former
    now, then = _ranges(inst), _ranges(stored)
    return {new: old for new, old in pairs.items() if now[new] >= _OTHER_UNIT_RATIO * then[old]}


def _ranges(raw: mne.io.BaseRaw) -> dict[str, float]:
    return dict(zip(raw.ch_names, np.ptp(np.nan_to_num(next(tiles(raw))), axis=1), strict=True))
