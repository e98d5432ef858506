"""The real recordings in the data folder: whose they are, and whether training saw that person."""

import sys
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from mne_ocular._recording.names import standard_montage

sys.path.insert(0, str(Path(__file__).parents[2]))
from training.recordings import N_GROUPS, patient_files

UNSEEN, SEEN = "unseen", "seen"  # by the training of the weights that clean them
HIGH_PASS_HZ = 0.5
_TRAINED_ON = ("S001", "S002", "S004", "S026")  # of PhysioNet's motor imagery dataset
_PADDING_S = 1.0  # its files end in up to 0.9 s of zeros
_LEFT_OR_RIGHT = (3, 4, 7, 8, 11, 12)  # its runs with a target on one side of the screen


class Recording(NamedTuple):
    person: str
    group: str
    path: Path

    def read(self, longest_s=None):
        """With standard names and positions, high-passed, and with the file's annotations."""
        raw = mne.io.read_raw(self.path, preload=True)
        if "eegmmidb" in self.path.parts:
            mne.datasets.eegbci.standardize(raw)
            raw.crop(tmax=raw.times[-1] - _PADDING_S)
        raw.set_channel_types({name: "eog" for name in raw.ch_names if "EOG" in name})
        raw.set_montage(standard_montage(), match_case=False, on_missing="ignore")
        if longest_s is not None and raw.duration > longest_s:
            raw.crop(tmax=longest_s, include_tmax=False)
        return raw.filter(HIGH_PASS_HZ, None, picks=["eeg", "eog"])


def _named(paths, group):
    return [
        Recording(path.stem.removesuffix("_raw").removesuffix("-rest"), group, path)
        for path in sorted(paths)
    ]


def patients(folder):
    """For each group that a training can leave out, its patients."""
    return [_named(patient_files(folder, group), SEEN) for group in range(N_GROUPS)]


def still(folder):
    """Training read another recording of each of these people."""
    return _named(folder.glob("people/still/*-rest.edf"), SEEN)


def restless(folder):
    return _named(folder.glob("people/restless/*-rest.edf"), UNSEEN)


def sleepers(folder):
    return _named(folder.glob("field/k-complexes/*_raw.fif"), UNSEEN)


def labelled(folder):
    """Their annotations are their blinks, as the recordings' publishers labelled them."""
    return _named(folder.glob("field/labelled/*_raw.fif"), UNSEEN)


def _motor_imagery(folder, runs):
    paths = [p for run in runs for p in folder.glob(f"MNE-eegbci-data/**/S???R{run:02}.edf")]
    return [
        Recording(path.stem[:4], SEEN if path.stem[:4] in _TRAINED_ON else UNSEEN, path)
        for path in sorted(paths)
    ]


def glancing(folder):
    return _motor_imagery(folder, _LEFT_OR_RIGHT)


def blinking(folder):
    """One recording of each person who blinks."""
    # The task's first run where there is one, and else the minute of rest with open eyes.
    runs = {one.person: one for run in (1, 3) for one in _motor_imagery(folder, [run])}
    seen = [
        path
        for pattern in ("cap64-*R04_raw.fif", "muse-*_raw.fif", "openbci_raw.fif")
        for path in folder.glob(f"field/blinking/{pattern}")
    ]
    unseen = [*folder.glob("field/blinking/child-*_raw.fif"), *folder.glob("eeglab/*_data.set")]
    unseen += folder.glob("field/labelled/ucsd-*_raw.fif")
    return [*runs.values(), *_named(seen, SEEN), *_named(unseen, UNSEEN)]


def annotated(raw):
    """For each sample, whether an annotation covers it."""
    times, marks = raw.first_time + raw.times[:, None], raw.annotations
    return np.any((times >= marks.onset) & (times < marks.onset + marks.duration), axis=1)


def with_data(raw, data):
    """The same channels with other samples, and no annotations."""
    return mne.io.RawArray(data, raw.info)
