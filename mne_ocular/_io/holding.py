"""What a recording holds besides its samples, and so what a format may lose."""

import re
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta

import mne
import numpy as np

from .._recording.reader import Instance
from .._typing import Floats

_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_MOST_NAMED = 6  # a message lists this many channels or labels, and counts the rest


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
    """A list for a message."""
    shown = ", ".join(repr(str(name)) for name in names[:_MOST_NAMED])
    return shown if len(names) <= _MOST_NAMED else f"{shown} and {len(names) - _MOST_NAMED} more"


def contents(inst: Instance, but: Collection[str] = ()) -> list[str]:
    """What MNE knows of this recording that not every format holds."""
    info, is_epochs = inst.info, isinstance(inst, mne.BaseEpochs)
    marks = mne.Annotations([], [], []) if inst.annotations is None else inst.annotations
    person = info["subject_info"] or {}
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
