"""The filter banks split a signal into rhythms that sum to it."""

import numpy as np
import pytest
from ewt_measures import rhythm
from scipy import ndimage

from mne_ocular._signal.ewt import (
    RHYTHM_EDGES_HZ,
    delta_ratio,
    filter_bank,
    filtered,
    meyer_taps,
    rhythm_energies,
    transition_ratio,
)

kinds = pytest.mark.parametrize("kind", ["ewt", "fir"])


@kinds
@pytest.mark.parametrize(("sfreq", "n_bands"), [(100, 5), (120, 5), (160, 6), (5000, 6)])
@pytest.mark.parametrize("n_times", [999, 1000])
def test_rhythms_sum_to_the_data_and_have_the_stated_energies(kind, sfreq, n_bands, n_times):
    data = np.random.default_rng(0).normal(1, 1, size=(2, n_times))
    bank = filter_bank(n_times, sfreq, kind=kind)
    rhythms = np.array([rhythm(data, response) for response in bank])
    assert len(bank) == n_bands
    np.testing.assert_allclose(rhythms.sum(axis=0), data, atol=1e-12)
    np.testing.assert_allclose(rhythm_energies(data, bank), (rhythms**2).sum(axis=2).T)


@kinds
@pytest.mark.parametrize(("band", "hz"), list(enumerate([2, 6, 10, 20, 45, 75])))
def test_a_tone_lands_in_its_band_without_delay(kind, band, hz):
    tone = np.sin(2 * np.pi * hz * np.arange(1600) / 160)
    response = filter_bank(1600, 160, kind=kind)[band]
    np.testing.assert_allclose(rhythm(tone, response), tone, atol=1e-12 if kind == "ewt" else 0.01)


def test_meyer_transitions():
    assert transition_ratio(RHYTHM_EDGES_HZ, 160) == pytest.approx(1 / 7)
    bank = filter_bank(1600, 160)
    np.testing.assert_allclose(bank[:2, 40], 0.5)
    assert bank.min() >= 0


def test_the_bounded_meyer_filter_gives_the_same_rhythm():
    data = np.random.default_rng(0).normal(5, 1, size=(2, 3200))
    periodic = rhythm(data, filter_bank(3200, 160)[0])
    bounded = filtered(data, meyer_taps(4, 160, 1 / 7))
    assert (bounded - periodic)[:, 500:-500].std() < 1e-3 * periodic.std()


def test_delta_ratio_leaves_out_what_lies_above_gamma():
    energies = np.array([[4.0, 1, 1, 1, 1, 100], np.zeros(6)])
    np.testing.assert_allclose(delta_ratio(energies), [0.5, 0])


@pytest.mark.parametrize("n_times", [5, 101, 1000])
def test_filtering_is_a_convolution_of_the_mirrored_rows(n_times):
    data = np.random.default_rng(0).normal(size=(3, n_times))
    bank = np.array([np.hanning(41), np.bartlett(41)])
    expected = [ndimage.convolve1d(data, taps, mode="reflect") for taps in bank]
    np.testing.assert_allclose(filtered(data, bank), expected, atol=1e-12)
    np.testing.assert_allclose(filtered(data, bank[0]), expected[0], atol=1e-12)
