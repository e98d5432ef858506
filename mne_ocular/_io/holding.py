"""What a recording holds besides its samples, and so what a format may lose."""

import re
from collections.abc import Collection

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.utils import warn

_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


def is_voltage(raw: mne.io.BaseRaw) -> list[bool]:
    """Per channel. MNE gives trigger channels the unit volt, too."""
    pairs = zip(raw.info["chs"], raw.get_channel_types(), strict=True)
    return [channel["unit"] == FIFF.FIFF_UNIT_V and kind != "stim" for channel, kind in pairs]


def one_line(text: str) -> str:
    """For formats in which a line break or another control character would end the entry."""
    return _CONTROL.sub(" ", text)


def warn_of_losses(raw: mne.io.BaseRaw, format_name: str, holds: Collection[str]) -> None:
    """Name whatever this recording has that is not among the things the format ``holds``."""
    info, marks = raw.info, raw.annotations
    positions = np.array([channel["loc"][:3] for channel in info["chs"]])
    person = info["subject_info"] or {}
    texts = [*marks.description, *raw.ch_names]
    present = {
        "the marks of bad channels": info["bads"],
        "channel types": set(raw.get_channel_types()) != {"eeg"},
        "electrode positions": np.nan_to_num(positions).any(),
        "projectors": info["projs"],
        "filter settings": info["highpass"] > 0 or info["lowpass"] < info["sfreq"] / 2,
        "the date": info["meas_date"] is not None,
        "the participant's details": any(value not in ("X", 0) for value in person.values()),
        "the first sample's number": raw.first_samp,
        "the description": info["description"],
        "the channels of annotations": any(len(names) for names in marks.ch_names),
        "the extras of annotations": any(marks.extras),
        "line breaks and tabs in labels": any(_CONTROL.search(text) for text in texts),
    }
    if lost := [name for name, is_there in present.items() if is_there and name not in holds]:
        warn(f"The {format_name} file will not hold {', '.join(lost)}. FIF holds everything.")
