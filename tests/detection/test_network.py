"""NumPy runs the trained networks as PyTorch does, and their probabilities reach the user."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenes import scene

import mne_ocular
from mne_ocular._detection.network import FRAME_HZ, REACH_S, STEP, log_odds, weights_version
from mne_ocular._detection.probabilities import runs, weight_of
from mne_ocular.streaming._gate import CausalNetwork

# From ``python -m training.reference``.
STORED = dict(np.load(Path(__file__).with_name("pytorch_outputs.npz")))


def test_the_forward_pass_is_that_of_pytorch():
    assert_allclose(log_odds(STORED["traces"], STORED["about"]).T, STORED["odds"], atol=2e-3)


@pytest.mark.parametrize("n_portions", [1, 7, 120])
def test_the_causal_pass_is_too_in_any_portions(n_portions):
    network = CausalNetwork(STORED["about"][:-4].astype(float))
    odds = [network(part) for part in np.array_split(STORED["live"].astype(float), n_portions)]
    assert_allclose(np.vstack(odds), STORED["live_odds"], atol=2e-3)


def test_the_network_sees_no_further_than_its_stated_reach():
    traces = np.random.default_rng(0).normal(size=(19, 3200))
    other = np.where(np.arange(3200) < 1600, traces, 30 * traces)
    same = slice(1600 // STEP - round(REACH_S * FRAME_HZ))
    ours, theirs = (log_odds(x, STORED["about"]) for x in (traces, other))
    assert_allclose(ours[:, same], theirs[:, same], atol=1e-3)
    assert not np.allclose(ours, theirs, atol=1)


def test_the_weights_take_under_a_megabyte():
    files = list(Path(mne_ocular.__file__).parent.rglob("weights.npz"))
    assert len(files) == 2
    assert sum(path.stat().st_size for path in files) < 1e6


def test_runs_are_split_where_the_probability_falls():
    middles, tops = runs(np.array([0, 0.1, 0, 0.9, 0.9, 0.9, 0.3, 0.8, 0.7, 0.75, 0, 0]))
    assert_allclose(tops, [0.9, 0.8])
    assert middles[0] == 4


def test_a_low_probability_weighs_exactly_nothing():
    assert weight_of(np.array([0.0, 0.2, 0.5, 1.0])).tolist() == [0, 0, 1, 1]


def test_sensitivity_shifts_the_probabilities_in_the_table():
    raw = scene().raw
    timid, usual = (mne_ocular.find_eye_events(raw, sensitivity=s) for s in (0.5, 1))
    assert usual["probability"].between(0.5, 1).all()
    assert usual.query("kind == 'blink'")["probability"].median() > 0.95
    assert timid["probability"].sum() < usual["probability"].sum()


def test_the_result_and_a_saved_cleaner_name_the_weights(tmp_path):
    raw = scene().raw
    assert weights_version() in mne_ocular.defl(raw).info["description"]
    mne_ocular.DEFL().fit(raw).save(tmp_path / "cleaner.npz")
    assert weights_version().encode() in np.load(tmp_path / "cleaner.npz")["header"].tobytes()
