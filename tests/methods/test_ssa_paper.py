import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_ocular._methods.ssa.paper import embed, find_centres, local_ssa, nearest_centre, unembed


def blinks_in_noise(seed):
    rng = np.random.default_rng(seed)
    t = np.arange(2500) / 250
    blinks = sum(12 * np.exp(-0.5 * ((t - at) / 0.07) ** 2) for at in (1.5, 4, 6.2, 8.5))
    return blinks, rng.normal(size=len(t))


@pytest.mark.parametrize("n_lags", [1, 7, 40, 50])
def test_unembedding_inverts_embedding(n_lags):
    x = np.random.default_rng(0).normal(size=(3, 50))
    assert_allclose(unembed(embed(x, n_lags)), x)


def test_unembedding_averages_the_entries_of_a_sample():
    assert_allclose(unembed(np.array([[1.0, 2], [4, 6], [10, 7]])), [1, 3, 8, 7])


def test_clusters_are_recovered():
    rng = np.random.default_rng(0)
    truth = rng.integers(4, size=400)
    vectors = 10 * np.eye(6)[truth] + rng.normal(size=(400, 6))
    labels = nearest_centre(vectors, find_centres(vectors, 4))
    assert len(set(labels)) == len(set(zip(labels, truth, strict=True))) == 4


def test_mdl_keeps_a_sinusoid_and_leaves_white_noise():
    wave = np.sin(2 * np.pi * np.arange(2000) / 37)
    noise = 0.5 * np.random.default_rng(0).normal(size=2000)
    assert np.std(local_ssa(wave + noise, 40, n_clusters=1) - wave) < 0.2 * noise.std()


def test_all_components_give_the_signal_back():
    x = sum(blinks_in_noise(0))
    assert_allclose(local_ssa(x, 20, n_clusters=3, n_components=20), x, atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_local_ssa_follows_blinks_better_than_one_direction(seed):
    blinks, noise = blinks_in_noise(seed)
    local = np.std(local_ssa(blinks + noise, 75) - blinks)
    plain = np.std(local_ssa(blinks + noise, 75, n_clusters=1, n_components=1) - blinks)
    assert local < 0.25 * noise.std()
    assert local < 0.5 * plain


def test_units_sign_and_offset_do_not_matter():
    x = sum(blinks_in_noise(0))
    assert_allclose(local_ssa(3e-3 - 1e-6 * x, 30), 3e-3 - 1e-6 * local_ssa(x, 30), atol=1e-12)


def test_a_flat_segment_is_its_own_estimate():
    assert_allclose(local_ssa(np.full(200, 2.0), 10), 2.0)
