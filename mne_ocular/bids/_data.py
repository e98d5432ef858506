"""A recording's samples and markers: EEG as BrainVision, MEG as FIF."""

import mmap
import re
import warnings
from pathlib import Path
from typing import Any

import mne
import mne_bids

from .._io.brainvision import write as brainvision
from ._events import EDGE
from ._reading import Opened
from ._source import parse
from ._text import MISSING

_SEGMENT = "New Segment/"


def write_eeg(opened: Opened, cleaned: mne.io.BaseRaw, header: Path) -> list[Path]:
    """Return the files, with the header first. ``cleaned`` is used up."""
    sfreq = cleaned.info["sfreq"]
    # The marker file holds whole numbers at whole samples. Events without one are left to the TSV.
    markers = [(sample, _SEGMENT) for sample in opened.joins]
    for row in opened.events.rows:
        code = re.fullmatch(r"(\d+)(\.0*)?", row["value"])
        if code and row["onset"] != MISSING and row["trial_type"] not in (EDGE, _SEGMENT):
            markers.append((round(float(row["onset"]) * sfreq), f"Stimulus/S{int(code[1]):3}"))
    markers = [(sample, label) for sample, label in markers if 0 <= sample < cleaned.n_times]
    onsets, labels = [sample / sfreq for sample, _ in markers], [label for _, label in markers]
    cleaned.set_annotations(mne.Annotations(onsets, 1 / sfreq, labels), emit_warning=False)
    header.parent.mkdir(parents=True)
    brainvision.write(cleaned, header, opened.units)
    return [header, header.with_suffix(".vmrk"), header.with_suffix(".eeg")]


def eeg_sidecar(raw: mne.io.BaseRaw, name: str) -> dict[str, Any]:
    """What BIDS asks of an eeg.json, as far as the data say it."""
    kinds = raw.get_channel_types()
    counted = {"EEG": "eeg", "EOG": "eog", "ECG": "ecg", "EMG": "emg", "Trigger": "stim"}
    return {
        "TaskName": parse(name)[0].get("task", MISSING),
        "PowerLineFrequency": raw.info["line_freq"] or MISSING,
        "SamplingFrequency": raw.info["sfreq"],
        "SoftwareFilters": MISSING,
        "RecordingDuration": (raw.n_times - 1) / raw.info["sfreq"],
        "RecordingType": "continuous",
        "EEGReference": MISSING,
    } | {f"{key}ChannelCount": kinds.count(kind) for key, kind in counted.items()}


def write_meg(cleaned: mne.io.BaseRaw, first: Path) -> list[Path]:
    """By mne-bids, with its sidecars. Return the file, or its parts. ``cleaned`` is used up."""
    cleaned.info["subject_info"] = None
    path = mne_bids.get_bids_path_from_fname(first, check=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # all about converting, or about files that we replace
        mne_bids.write_raw_bids(cleaned, path, format="FIF", allow_preload=True, verbose="error")
    return _split_before_desc(sorted(first.parent.glob("*_meg.fif")))


def _split_before_desc(parts: list[Path]) -> list[Path]:
    """MNE puts ``split`` last in a name, and BIDS puts it before ``desc``.

    Each part names its neighbours. The right names are as long, so they fit into the same place.
    """
    names = {x.name: re.sub(r"(_desc-[^_]+)(_split-\d+)", r"\2\1", x.name) for x in parts}
    for index, part in enumerate(parts if len(parts) > 1 else []):
        with part.open("r+b") as file, mmap.mmap(file.fileno(), 0) as content:
            for other in parts[max(index - 1, 0) : index] + parts[index + 1 : index + 2]:
                if (at := content.find(old := other.name.encode())) >= 0:
                    content[at : at + len(old)] = names[other.name].encode()
    return [part.rename(part.with_name(names[part.name])) for part in parts]
