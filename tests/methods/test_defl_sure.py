import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from mne_ocular._methods.defl.sure import fit_thresholds, heuristic_sure, reach, shrink, sure


@pytest.mark.parametrize("seed", range(3))
def test_sure_comes_close_to_the_threshold_that_knows_the_truth(seed):
    rng = np.random.default_rng(seed)
    truth = 4 * rng.standard_normal(5000) * (rng.random(5000) < 0.15)
    noisy = truth + rng.standard_normal(5000)

    def loss(limit):
        return np.mean((noisy - np.clip(noisy, -limit, limit) - truth) ** 2)

    assert loss(sure(noisy)) < 1.03 * min(map(loss, np.linspace(0, 4, 100)))
    assert heuristic_sure(noisy) == sure(noisy)


def test_heuristic_sure_takes_the_universal_threshold_on_noise():
    noise = np.random.default_rng(0).standard_normal(4096)
    assert_allclose(heuristic_sure(noise), np.sqrt(2 * np.log(4096)))


@pytest.mark.parametrize("n_times", [1, 37, 1024])
def test_zero_thresholds_give_the_signal_back(n_times):
    trace = np.random.default_rng(0).standard_normal(n_times)
    assert_allclose(shrink(trace, np.zeros(5), "sym5"), trace, atol=1e-9)


@pytest.mark.parametrize("heuristic", [False, True])
def test_pulses_come_out_of_coloured_noise(heuristic):
    noise = lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal(8000))
    pulses = 20 * np.exp(-0.5 * ((np.arange(8000) % 800 - 400) / 15) ** 2)
    limits = fit_thresholds(np.split(pulses + noise, 2), "sym5", 7, heuristic)
    assert np.std(shrink(pulses + noise, limits, "sym5") - pulses) < 0.7 * noise.std()


def test_a_sample_depends_on_its_reach_alone():
    trace = np.random.default_rng(0).standard_normal(1000)
    limits, margin = np.ones(4), reach("sym5", 4)
    piece = shrink(trace[301 - margin : 410 + margin], limits, "sym5")[margin:-margin]
    assert_allclose(piece, shrink(trace, limits, "sym5")[301:410], atol=1e-10)
