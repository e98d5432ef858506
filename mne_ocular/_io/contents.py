"""What a recording holds besides its samples, in the terms in which files hold it."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import mne
import numpy as np
from mne.io.constants import FIFF

from .._recording.reader import Instance, own_annotations
from .._recording.spans import JOIN
from .._typing import Floats
from .._words import listed

_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


class Mark(NamedTuple):  # an annotation
    onset_s: float  # from the first sample
    duration_s: float
    label: str
    ch_names: tuple[str, ...] = ()


def marks_of(inst: Instance) -> list[Mark]:
    """A file of epochs has none: an event within an epoch would change that epoch's label."""
    if not isinstance(inst, mne.io.BaseRaw):
        return []
    marks = inst.annotations
    onsets, durations = marks.onset - inst.first_time, np.nan_to_num(marks.duration)
    labels, names = map(str, marks.description), map(tuple, marks.ch_names)
    return list(map(Mark, onsets.tolist(), durations.tolist(), labels, names))


def marks_lacking(marks: list[Mark], others: list[Mark]) -> list[Mark]:
    """Those of ``marks`` that ``others`` lacks."""
    return list((Counter(marks) - Counter(others)).elements())


def unmarked_joins(raw: mne.io.BaseRaw, own_label: str | None = None) -> list[int]:
    """The first sample after each join that lacks the label that a format has for joins."""
    joins, sfreq = [mark for mark in marks_of(raw) if JOIN.search(mark.label)], raw.info["sfreq"]
    # EEGLAB puts a join half a sample before the first sample after it.
    samples = {mark: math.ceil(mark.onset_s * sfreq - 0.25) for mark in joins}
    marked = {samples[mark] for mark in joins if mark.label == own_label}
    return sorted(sample for sample in {*samples.values()} - marked if 0 < sample < raw.n_times)


class Unit(NamedTuple):
    name: str  # may be blank
    scale: float = 1.0  # from the numbers that MNE gives to those in this unit


MICROVOLTS = Unit("µV", 1e6)  # for every voltage
NO_UNIT = Unit("")
Units = dict[str, Unit]  # by channel, as the source file names them


def _is_voltage(inst: Instance) -> list[bool]:
    """Per channel, by its type. MNE gives trigger channels the unit volt, too."""
    pairs = zip(inst.info["chs"], inst.get_channel_types(), strict=True)
    return [channel["unit"] == FIFF.FIFF_UNIT_V and kind != "stim" for channel, kind in pairs]


def written_units(inst: Instance, units: Units) -> list[Unit]:
    """Per channel. A trigger channel keeps its codes.

    MNE gives a channel the unit of its type: volts to a breathing belt in litres, and none to a
    voltage of the type "misc". So the unit that the source file names comes first.
    """
    channels = zip(inst.ch_names, inst.get_channel_types(), _is_voltage(inst), strict=True)
    return [
        NO_UNIT if kind == "stim" else units.get(name, MICROVOLTS if in_volts else NO_UNIT)
        for name, kind, in_volts in channels
    ]


def misread_channels(inst: Instance, units: Units) -> list[str]:
    """Those that are no voltage, and whose unit MNE does not know or takes for volts."""
    channels = zip(inst.ch_names, written_units(inst, units), _is_voltage(inst), strict=True)
    return [
        name for name, unit, in_volts in channels if unit != MICROVOLTS and (unit.name or in_volts)
    ]


def start_of(raw: mne.io.BaseRaw) -> datetime | None:
    """When the first sample was taken. MNE's date is that of sample 0, also after cropping."""
    date = raw.info["meas_date"]
    return None if date is None else date + timedelta(seconds=raw.first_time)


def positions_of(inst: Instance) -> Floats:
    """``(n_channels, 3)`` in metres, and zero where unknown."""
    return np.nan_to_num([channel["loc"][:3] for channel in inst.info["chs"]])


def has_new_montage(inst: Instance, stored: Instance) -> bool:
    """Whether channel types or positions were set."""
    is_moved = not np.allclose(positions_of(inst), positions_of(stored))
    return is_moved or inst.get_channel_types() != stored.get_channel_types()


def one_line(text: str) -> str:
    """For formats in which a line break or another control character would end the entry."""
    return _CONTROL.sub(" ", text)


def some(names: Sequence[str]) -> str:
    """A list of channels or labels for a message."""
    return listed((repr(str(name)) for name in names), most=7) if names else ""


def contents(inst: Instance, but: Collection[str] = ()) -> list[str]:
    """What MNE knows of this recording that not every format holds."""
    info, is_epochs = inst.info, isinstance(inst, mne.BaseEpochs)
    marks, person = own_annotations(inst), info["subject_info"] or {}
    texts = [*marks.description, *inst.ch_names]
    present = {
        "the marks of bad channels": info["bads"],
        "channel types": set(inst.get_channel_types()) != {"eeg"},
        "electrode positions": positions_of(inst).any(),
        "projectors": info["projs"],
        "filter settings": info["highpass"] > 0 or info["lowpass"] < info["sfreq"] / 2,
        "the mains frequency": info["line_freq"],
        "the date": info["meas_date"] is not None,
        "the participant's details": any(value not in ("X", 0) for value in person.values()),
        "the participant's hand, height and weight": {"hand", "height", "weight"} & set(person),
        "the experimenter and the device": info["experimenter"] or info["device_info"],
        "the first sample's number": not is_epochs and inst.first_samp,
        "the description": info["description"],
        "the channels of annotations": any(len(names) for names in marks.ch_names),
        "the extras of annotations": any(marks.extras),
        "HED strings": hasattr(marks, "hed_string"),
        "line breaks and tabs in labels": any(_CONTROL.search(text) for text in texts),
        "annotations": is_epochs and len(marks),
        "the epochs' metadata": is_epochs and inst.metadata is not None,
        "the epochs' event codes and places in the recording": is_epochs,
    }
    return [name for name, is_there in present.items() if is_there and name not in but]
