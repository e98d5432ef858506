"""Recordings in files that other programs wrote, or that are spelled out here."""

import warnings
from functools import cache

import edfio
import mne
import numpy as np
from scenes import scene

from mne_ocular import clean_file

NAMES = ("Fp1", "Fp2", "F7", "F8", "Fz", "C3", "C4", "Pz")
SFREQ = 128


@cache
def _microvolts(sfreq):
    return 1e6 * scene(NAMES, eog=True, sfreq=float(sfreq), duration_s=40.0).raw.get_data()


def microvolts(sfreq=SFREQ):
    """By name: 40 s of eight channels of EEG, and two of EOG."""
    return dict(zip([*NAMES, "VEOG", "HEOG"], _microvolts(sfreq).copy(), strict=True))


def as_raw():
    traces = microvolts()
    info = mne.create_info([*traces], SFREQ, "eeg")
    return mne.io.RawArray(1e-6 * np.array([*traces.values()]), info, verbose="error")


def signals(unit="uV", per_uv=1.0, sfreq=SFREQ, **fields):
    return [
        edfio.EdfSignal(trace * per_uv, sfreq, label=name, physical_dimension=unit, **fields)
        for name, trace in microvolts(sfreq).items()
    ]


def cleaned(source, target, **options):
    """The new file, and the text of the one warning that there may be."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        path = clean_file(source, target, **options)
    said = [str(each.message) for each in caught if each.category is RuntimeWarning]
    assert len(said) <= 1, said
    return path, "".join(said)
