"""Open a file, or take a Raw or Epochs, so that any stretch of it can be read by itself."""

import copy
import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from .._recording.channels import find_name
from .._recording.reader import Instance
from .changes import counterparts, difference
from .edf.mend import in_whole_records, with_annotations
from .edf.original import EdfOriginal
from .holding import has_new_montage, some
from .marks import Mark, marks_of
from .original import DamagedError, Original
from .reading import check_encoding, header_beside, header_of, open_original, read
from .units import Units, scaled_to_volts


@dataclass(frozen=True, eq=False)
class Source:
    inst: Instance  # what is cleaned
    files: list[Path]  # all that must not be written to
    remarks: list[str] = field(default_factory=list)  # sentences on what reading left out or did
    units: Units = field(default_factory=dict)
    original: Original | None = None
    stored: Instance | None = None  # the original, as MNE reads it
    obstacle: str = ""  # why the output cannot be a copy of the original
    added: list[Mark] = field(default_factory=list)  # the user's, since reading the file
    has_new_montage: bool = False  # whether the user has set types or positions since
    doubts: list[str] = field(default_factory=list)  # sentences on signs of damage

    def remarks_for_a_copy(self) -> list[str]:
        """A copy lacks nothing that reading left out, so that is only logged."""
        if self.original is None:
            return self.remarks
        for remark in self.remarks:
            logger.info("On reading %s: %s", self.original.path.name, remark)
        return self.doubts


def open_source(
    source: Any, *, bads: str | Sequence[str] | None = None, encoding: str | None = None
) -> Source:
    """The caller's object is not changed."""
    check_encoding(encoding)
    if isinstance(source, mne.io.BaseRaw | mne.BaseEpochs):
        opened = _from_object(source, encoding)
    elif isinstance(source, str | os.PathLike):
        opened = _from_file(Path(source).expanduser(), encoding)
    else:
        raise TypeError(f"Expected a file name or a Raw or Epochs, got {type(source).__name__}.")
    if isinstance(opened.original, EdfOriginal):
        opened = _in_true_time(opened, opened.original)
    if opened.original is not None and isinstance(opened.inst, mne.io.BaseRaw):
        opened = _in_volts(opened, opened.original, is_file=isinstance(source, str | os.PathLike))
    return opened if bads is None else replace(opened, inst=_with_bads(opened.inst, bads))


def files_of(inst: Any) -> list[Path]:
    """All files that a Raw or Epochs was read from. Anything else has none."""
    return _traced(inst, None)[0]


def _traced(inst: Any, encoding: str | None) -> tuple[list[Path], list[Original | None]]:
    """Those files, and the originals among them."""
    files, originals = _data_files(inst), []
    for header in dict.fromkeys(map(header_of, filter(Path.is_file, _data_files(inst)))):
        original = None
        with suppress(DamagedError):  # since it was read
            original = open_original(header, encoding)
        files += [header] if original is None else original.files
        originals.append(original)
    return files, originals


def _data_files(inst: Any) -> list[Path]:
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        return []
    names = inst.filenames if isinstance(inst, mne.io.BaseRaw) else [inst.filename]
    return [Path(name) for name in names if isinstance(name, str | os.PathLike)]


def _from_file(path: Path, encoding: str | None) -> Source:
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    if (header := header_beside(path)) is not None:
        raise ValueError(f"{path.name} is only a part of the recording. Give {header}.")
    options = {} if encoding is None else {"encoding": encoding}
    if (original := open_original(path, encoding)) is None:
        inst, remarks = read(path, **options)
        return Source(inst, [path, *_data_files(inst)], remarks)
    original.check_whole()
    inst, remarks = read(path, **options, **original.reader_options())
    files = [*original.files, *_data_files(inst)]
    units, doubts = original.units(inst), original.remarks(inst)
    return Source(inst, files, remarks, units, original, inst, original.obstacle, doubts=doubts)


def _from_object(inst: Instance, encoding: str | None) -> Source:
    """Find the file that it was read from, and how it differs from that."""
    files, originals = _traced(inst, encoding)
    if isinstance(inst, mne.BaseEpochs) and not inst.preload:
        inst = inst.copy().load_data()
    for other in originals[1:]:
        if isinstance(other, EdfOriginal) and len(other.pauses_s()):
            raise _pauses_unknown(other)
    if not originals or (original := originals[0]) is None:
        return Source(inst, files)
    try:
        stored = _read_again(original, inst)
    except ValueError:  # the user's reader had options that we lack
        return Source(inst, files, [f"What MNE did not read of {original.path.name} is left out."])
    try:
        original.check_whole()
        obstacle = original.obstacle or difference(inst, stored, original)
    except DamagedError:
        obstacle = "it does not match its own header"
    pairs, units = counterparts(inst, stored, original), original.units(stored)
    units = {name: units[other] for name, other in pairs.items() if other in units}
    opened = Source(inst, files, [], units, original, stored, obstacle)
    if obstacle:
        return opened
    if isinstance(inst, mne.io.BaseRaw):
        added = Counter(marks_of(inst)) - Counter(marks_of(stored))
        opened = replace(opened, added=list(added.elements()))
    return replace(opened, has_new_montage=has_new_montage(inst, stored))


def _read_again(original: Original, inst: Instance) -> Instance:
    if not isinstance(original, EdfOriginal):
        return read(original.path)[0]
    # Latin-1 hands over any bytes. If the user's reader had another encoding, the labels differ.
    stored = read(original.path, encoding="latin1")[0]
    labels = map(str, stored.annotations.description)
    decoded = {x: x.encode("latin1").decode(original.encoding, "replace") for x in labels}
    stored.annotations.rename(decoded)
    return in_whole_records(stored, original, at_once=inst.preload)


def _pauses_unknown(original: EdfOriginal) -> ValueError:
    return ValueError(
        f"{original.path} is an EDF+D with pauses, which MNE reads as continuous, and this Raw was "
        "changed since, or read with an encoding. Its annotations may be misplaced. Give the name "
        "of the file instead."
    )


def _in_volts(opened: Source, original: Original, *, is_file: bool) -> Source:
    """Scale the voltages whose unit is spelled in a way that MNE does not know."""
    raw, stored = opened.inst, opened.stored
    if stored is None or (original.missing_scales(stored) == 1).all():
        return opened
    missing = dict(zip(stored.ch_names, original.missing_scales(stored), strict=True))
    pairs = counterparts(stored if is_file else raw, stored, original)
    scales = np.array([missing[pairs[name]] if name in pairs else 1.0 for name in raw.ch_names])
    if not (names := np.array(raw.ch_names)[scales != 1].tolist()):
        return opened
    raw = scaled_to_volts(raw, scales)
    if is_file:  # in BrainVision, MNE gives such channels the type misc
        raw.set_channel_types(dict.fromkeys(names, "eeg"), on_unit_change="ignore")
    remark = f"MNE mistakes the unit of {some(names)}, which is corrected."
    if others := [name for name in raw.ch_names if name not in pairs]:
        remark += f" It is not for {some(others)}, which you added or rescaled: check their size."
    return replace(opened, inst=raw, remarks=[*opened.remarks, remark])


def _in_true_time(opened: Source, original: EdfOriginal) -> Source:
    """Make up for what MNE gets wrong in an EDF: mixed rates, and pauses."""
    raw, remarks = in_whole_records(opened.inst, original), opened.remarks
    if len(original.pauses_s()):
        if opened.obstacle:
            raise _pauses_unknown(original)
        raw = with_annotations(raw, original.marks_across_pauses(raw.ch_names) + opened.added)
        remarks = []  # MNE's are about the annotations that it misplaced
    return replace(opened, inst=raw, remarks=remarks)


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
