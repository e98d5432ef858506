"""The public recordings that some tests use. They are not part of the repository."""

import os
from pathlib import Path

import mne
import pytest

DATA = Path(os.environ.get("MNE_OCULAR_DATA", Path(__file__).parents[3] / "shared" / "data"))

needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="real recordings not found: set MNE_OCULAR_DATA to their folder"
)


def eegbci_path(run):
    """The file of a PhysioNet motor imagery run, such as ``"S001R01"``."""
    return DATA / "MNE-eegbci-data/files/eegmmidb/1.0.0" / run[:4] / f"{run}.edf"


def read_eegbci(run):
    """A run as a user reads it: dotted names, no montage, unfiltered."""
    return mne.io.read_raw_edf(eegbci_path(run), preload=True, verbose="error")
