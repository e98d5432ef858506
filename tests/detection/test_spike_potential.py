"""A known spike at the start of each step is recovered, and background alone gives none."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_ocular._detection.spike_potential import WINDOW_S, find_spikes, fit_spike, wave_at

SPIKE, GAZE = np.linspace(-1, 2, 10), np.cos(np.arange(10.0))[:, None]


def _wave(lags_s):
    return np.exp(-0.5 * (lags_s / 0.005) ** 2)


def _fit(size, sfreq, seed=0):
    rng, half = np.random.default_rng(seed), int(WINDOW_S * sfreq)
    lags_s = np.arange(-half, half + 1) / sfreq - rng.uniform(-0.008, 0.008, (80, 1, 1))
    steps = rng.normal(scale=5, size=(80, 1))
    cuts = size * SPIKE[:, None] * _wave(lags_s) + rng.normal(size=(80, 10, 2 * half + 1))
    cuts += steps[:, None] * GAZE * np.clip(lags_s / 0.03, 0, 1)
    return fit_spike(cuts, steps, GAZE, np.ones(10), sfreq)


@pytest.mark.parametrize("sfreq", [250.0, 1000.0])
def test_the_pattern_size_and_times_are_recovered(sfreq):
    model = _fit(4.0, sfreq)
    assert_allclose(model.filter @ GAZE, 0, atol=1e-9)
    height = model.size * wave_at(model.wave, np.linspace(-0.02, 0.02, 41))
    assert_allclose(model.pattern * height[np.abs(height).argmax()], 4 * SPIKE, atol=0.8)

    times, true = np.arange(int(5 * sfreq)) / sfreq, np.array([1.0013, 2.5, 3.7727])
    data = 4 * SPIKE[:, None] * _wave(times - true[:, None]).sum(axis=0)
    data += np.random.default_rng(1).normal(size=data.shape)
    samples, _, snr = find_spikes(model, model.filter @ data, sfreq)
    lags_s = samples[snr > 5] / sfreq - true
    assert np.ptp(lags_s) < 0.002 and abs(lags_s.mean()) < 0.01


@pytest.mark.parametrize("seed", range(5))
def test_steps_without_a_spike_give_no_model(seed):
    assert _fit(0.0, 250.0, seed) is None
