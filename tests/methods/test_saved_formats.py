"""Files that released versions saved must keep opening. Never write tests/saved/ anew."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scenes import error, scene

from mne_ocular import read_cleaner

SAVED = sorted((Path(__file__).parents[1] / "saved").glob("format*.npz"))
CHANNELS = ("Fp1", "Fp2", "F7", "F8", "Cz", "O1")


def test_every_method_has_a_file():
    methods = {json.loads(np.load(path)["header"].tobytes())["method"] for path in SAVED}
    assert methods == {"DEFL", "SSA", "RLSICA", "TPEAE", "EWTSCA"}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_an_old_file_opens_whole_and_still_cleans(path, tmp_path):
    cleaner, sim = read_cleaner(path), scene(CHANNELS, sfreq=128)
    assert cleaner.ch_names_ == list(CHANNELS)
    most = 0.9 if "paper" in path.stem else 0.4
    assert error(cleaner.apply(sim.raw), sim.clean) < most * error(sim.raw, sim.clean)
    cleaner.save(tmp_path / "again.npz")
    with np.load(path) as old, np.load(tmp_path / "again.npz") as new:
        for name in set(old) - {"header"}:
            assert_array_equal(new[name], old[name])
