"""Files that released versions saved must keep opening. Never write tests/saved/ anew."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scenes import changed, error, scene

from mne_ocular import read_cleaner

FOLDER = Path(__file__).parents[1] / "saved"
CHANNELS = ("Fp1", "Fp2", "F7", "F8", "Cz", "O1")
# What each cleaner scored before it was saved; without cleaning the error is 1.34.
ERRORS = {
    "format1_defl": 0.255,
    "format1_defl_paper": 0.451,
    "format1_ewt_sca": 0.316,
    "format1_ewt_sca_paper": 0.585,
    "format1_rls_ica": 0.304,
    "format1_rls_ica_paper": 0.537,
    "format1_ssa": 0.548,
    "format1_ssa_paper": 0.876,
    "format1_tpe_ae": 0.316,
    "format2_defl": 0.239,
    "format2_ewt_sca": 0.316,
    "format2_rls_ica": 0.304,
    "format2_ssa": 0.313,
    "format2_tpe_ae": 0.310,
}
# Those with a spike potential and with slow gaze: their scene, and their error.
RICHER = {
    "format2_defl_reading": ({"behaviour": "reading", "eog": True}, 0.076),
    "format2_defl_rolling": ({"behaviour": "rolling", "highpass_hz": 0.1}, 0.123),
}
SAVED = [FOLDER / f"{name}.npz" for name in ERRORS]


def test_every_file_is_tested():
    assert {path.stem for path in FOLDER.glob("*.npz")} == {*ERRORS, *RICHER}


def test_every_method_has_a_file():
    methods = {json.loads(np.load(path)["header"].tobytes())["method"] for path in SAVED}
    assert methods == {"DEFL", "SSA", "RLSICA", "TPEAE", "EWTSCA"}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_an_old_file_opens_whole_and_still_cleans(path, tmp_path):
    cleaner, sim = read_cleaner(path), scene(CHANNELS, sfreq=128)
    assert cleaner.ch_names_ == list(CHANNELS)
    assert error(cleaner.apply(sim.raw), sim.clean) < ERRORS[path.stem] + 0.02
    cleaner.save(tmp_path / "again.npz")
    again = read_cleaner(tmp_path / "again.npz")
    assert_array_equal(again.apply(sim.raw).get_data(), cleaner.apply(sim.raw).get_data())
    with np.load(path) as old:
        stored = [old[name] for name in set(old) - {"header"}]
    for pattern in cleaner.patterns_.T:  # each is one that the file holds, but for its scale
        columns = np.hstack([x.reshape(6, -1) for x in stored if x.shape[:1] == (6,)]).astype(float)
        with np.errstate(invalid="ignore"):
            cosines = pattern @ columns / np.linalg.norm(columns, axis=0) / np.linalg.norm(pattern)
        assert np.nanmax(np.abs(cosines)) == pytest.approx(1)


@pytest.mark.parametrize("name", RICHER)
def test_an_old_file_still_removes_spike_potentials_and_slow_gaze(name):
    options, before = RICHER[name]
    sim = scene(duration_s=120, **options)
    assert error(read_cleaner(FOLDER / f"{name}.npz").apply(sim.raw), sim.clean) < before + 0.01


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ["Fp1", "F7"])
@pytest.mark.parametrize(
    "path", [path for path in SAVED if "paper" not in path.stem], ids=lambda path: path.stem
)
def test_an_old_file_copes_with_a_missing_channel(path, name):
    sim = changed(scene(CHANNELS, sfreq=128), lambda raw: raw.drop_channels(name))
    assert error(read_cleaner(path).apply(sim.raw), sim.clean) < ERRORS[path.stem] + 0.1
