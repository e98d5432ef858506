"""The mathematics of the slow pass, on arrays with known sources."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_ocular._signal.resample import DECIMATED_HZ
from mne_ocular._slow.bands import lowered, raised
from mne_ocular._slow.octaves import fit_octave
from mne_ocular._slow.patterns import brain_covariance, free_axes, refined, unshared


def _brain_and_eyes(seed, n_times=20_000):
    rng = np.random.default_rng(seed)
    mixing, pattern = rng.normal(size=(12, 30)) / 5, rng.normal(size=(12, 1))
    brain = 2 * mixing @ rng.normal(size=(30, n_times)) + 0.5 * rng.normal(size=(12, n_times))
    return mixing @ mixing.T, pattern, brain + pattern * rng.normal(scale=6, size=n_times), rng


def test_slow_waves_survive_the_lower_rate():
    wave = np.sin(2 * np.pi * 1.5 * np.arange(1600) / DECIMATED_HZ)[None]
    assert_allclose(raised(lowered(wave))[:, 80:-80], wave[:, 80:-80], atol=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_the_brain_is_measured_through_the_eyes(seed):
    fast, pattern, data, _ = _brain_and_eyes(seed)
    brain = brain_covariance(data, fast, free_axes(fast, pattern))
    assert_allclose(brain, 4 * fast + np.eye(12) / 4, atol=0.35)


@pytest.mark.parametrize("seed", range(3))
def test_a_rough_pattern_is_refined(seed):
    fast, pattern, data, rng = _brain_and_eyes(seed)
    rough = pattern + 0.1 * rng.normal(size=pattern.shape)

    def angle(x):
        return np.arccos(abs(x.T @ pattern).item() / np.linalg.norm(x) / np.linalg.norm(pattern))

    assert angle(refined(rough, data, np.ones(data.shape[1]), fast)) < angle(rough) / 3


def test_a_pattern_without_a_source_is_dropped():
    fast, pattern, _, rng = _brain_and_eyes(0)
    brain = np.linalg.cholesky(fast) @ rng.normal(size=(12, 5000))
    assert not refined(pattern, brain, np.ones(5000), fast).size


def test_what_an_eog_shares_with_the_eeg_is_taken_out_of_it():
    mixing = np.array([[1.0, 0, 0], [0.3, 1, 0], [0.5, -0.2, 1]])  # the last channel is the EOG
    filters = unshared(np.eye(3)[2:], mixing @ mixing.T, np.array([True, True, False]))
    assert_allclose(filters @ mixing, [[0, 0, 1]], atol=1e-12)


def test_an_eog_makes_the_measure_better_and_leaves_it_unbiased():
    rng = np.random.default_rng(0)
    eyes = rng.normal(scale=5, size=20_000) * (np.arange(20_000) % 1000 < 300)
    traces = np.array([eyes, -3 * eyes]) + rng.normal(size=(2, 20_000))
    octave = fit_octave(4, traces, np.eye(1), np.eye(1), False)
    measure = (octave.to_sources @ octave.from_traces @ traces)[0]
    assert measure @ eyes / (eyes @ eyes) == pytest.approx(1, abs=0.05)
    assert np.std(measure - eyes) < 0.4  # the EEG alone has 1, and the best is 0.32
