import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenes import scene

from mne_ocular import evaluation as ev

SFREQ = 100.0
TIMES = np.arange(6000) / SFREQ
SLOW, ALPHA = np.sin(2 * np.pi * 2 * TIMES), np.sin(2 * np.pi * 10 * TIMES)
NOISE = np.random.default_rng(0).standard_normal((2, 3, len(TIMES)))


def test_error_and_gain():
    truth, cleaned = np.stack([ALPHA, ALPHA]), np.stack([ALPHA + 0.1 * SLOW, ALPHA + 0.7 * SLOW])
    assert_allclose(ev.relative_rms_error(truth, cleaned), [0.1, 0.7])
    assert_allclose(ev.relative_rms_error(truth, cleaned, pooled=True), 0.5)
    assert_allclose(ev.snr_gain(truth, truth + SLOW, cleaned)[0], 20)
    assert_allclose(ev.snr_gain(truth, truth + 5 * SLOW, cleaned, pooled=True), 20)
    assert ev.snr_gain(ALPHA, ALPHA + SLOW, ALPHA) == np.inf


def test_correlation_by_band():
    truth, cleaned = SLOW + ALPHA, ALPHA - SLOW + 3
    assert_allclose(ev.correlation(*NOISE), np.diag(np.corrcoef(*NOISE), 3))
    assert_allclose(ev.correlation(truth, cleaned, SFREQ, band=(0, 4)), -1)
    assert_allclose(ev.correlation(truth, cleaned, SFREQ, band=(8, 13)), 1)


def test_coherence_is_the_share_of_power_that_the_truth_explains():
    assert_allclose(ev.coherence(NOISE[0], 0.3 * NOISE[0], SFREQ, band=(8, 13)), 1)
    assert_allclose(ev.coherence(NOISE[0], NOISE.sum(0), SFREQ, band=(4, 40)), 0.5, atol=0.04)


def test_energy_ratio_change():
    assert_allclose(ev.energy_ratio_change(3 * SLOW + ALPHA, SLOW + ALPHA, SFREQ), 90 - 50)


def test_psd_mae_is_the_lost_power_per_hertz():
    assert_allclose(ev.psd_mae(SLOW + ALPHA, SLOW, SFREQ, band=(8, 13)), 0.5 / 5)
    assert_allclose(ev.psd_mae(SLOW + ALPHA, ALPHA, SFREQ, band=(8, 13)), 0, atol=1e-12)


def test_band_attenuation_averages_windows_before_the_logarithm():
    before = np.stack([NOISE[0], NOISE[0]])
    after = before * np.array([0.2, 0.0])[:, None, None] + 7
    assert_allclose(ev.band_attenuation(before, after, SFREQ, band=(0, 4)), [20] * 3)


def test_bad_input():
    with pytest.raises(ValueError, match="one shape"):
        ev.relative_rms_error(NOISE[0], NOISE[0, 0])
    with pytest.raises(TypeError, match="get_data"):
        ev.relative_rms_error(scene().clean, scene().raw)
    with pytest.raises(ValueError, match="no frequency"):
        ev.psd_mae(*NOISE, SFREQ, band=(60, 70))
    with pytest.raises(ValueError, match="sfreq"):
        ev.correlation(*NOISE, band=(1, 4))
    with pytest.raises(ValueError, match="4 s"):
        ev.coherence(*NOISE[..., :200], SFREQ, band=(1, 4))
