"""Decimation, the starlet bands and the GEVD."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from mne_ocular._signal.gevd import gevd
from mne_ocular._signal.resample import DECIMATED_HZ, correlate, resampler
from mne_ocular._signal.starlet import bands

RATES = [100.0, 128.0, 160.0, 250.0, 600.615, 5000.0]


@pytest.mark.parametrize("sfreq", RATES)
def test_the_view_keeps_the_eyes_band_and_an_offset(sfreq):
    times, convert = np.arange(int(9.3 * sfreq)) / sfreq, resampler(sfreq)
    x = 1e4 + np.sin(2 * np.pi * np.array([[1.0], [8.0], [20.0]]) * times)
    back = convert.up(convert.down(x), len(times))
    inner = slice(int(0.3 * sfreq), -int(0.3 * sfreq))
    assert_allclose(back[:, inner], x[:, inner], atol=0.01)
    assert convert.rate == pytest.approx(DECIMATED_HZ, rel=0.03)


@pytest.mark.parametrize("sfreq", RATES[1:])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_the_view_has_no_mains(sfreq, mains_hz):
    hum = np.sin(2 * np.pi * mains_hz * np.arange(int(8 * sfreq)) / sfreq)
    assert np.abs(resampler(sfreq).down(hum[None])[0, 20:-20]).max() < 0.005


@pytest.mark.parametrize("seed", range(25))
def test_correlate_is_scipy_s_for_any_length_kernel_and_step(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(3, rng.integers(40, 3000)))
    kernel, step = rng.normal(size=2 * rng.integers(1, 40) + 1), int(rng.integers(1, 5))
    expected = ndimage.correlate1d(x, kernel, mode="reflect")[:, ::step]
    assert_allclose(correlate(x, kernel, step), expected, atol=1e-10)


@pytest.mark.parametrize("n_times", [30, 81, 2000])
def test_bands_ignore_an_offset_and_sum_to_all_but_the_slowest(n_times):
    x = np.sin(np.arange(n_times) * 0.7)
    split = np.array(list(bands(x, 8)))
    assert_allclose(list(bands(x + 1e3, 8)), split, atol=1e-9)
    assert np.ptp(x - split.sum(axis=0)) < 0.03


@pytest.mark.parametrize("rank", [6, 4])
def test_gevd_finds_the_source_that_is_active_whatever_the_rank_and_units(rank):
    mixing = np.random.default_rng(0).normal(size=(6, rank)) * np.logspace(-6, 0, 6)[:, None]
    powers = np.ones(rank)
    powers[2] = 50
    ratios, filters, patterns = gevd(mixing * powers @ mixing.T, mixing @ mixing.T)
    assert_allclose(ratios, np.sort(powers)[::-1], rtol=1e-6)
    assert_allclose(filters @ patterns, np.eye(rank), atol=1e-8)
    assert_allclose(np.abs(patterns[:, 0]), np.abs(mixing[:, 2]), rtol=1e-6)
