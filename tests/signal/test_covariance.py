"""Covariances, their loading, and the spatial filters that follow from them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_ocular._signal.covariance import (
    clipped_covariance,
    covariance,
    distinct_axes,
    lcmv_filters,
    regularized,
    robust_sd,
)
from mne_ocular._signal.gevd import gevd
from mne_ocular._signal.starlet import bands


@pytest.mark.parametrize(
    ("options", "added"), [({}, 0.4), ({"scale": np.median}, 0.2), ({"floor": 6}, 1.0)]
)
def test_loading_adds_a_share_of_the_typical_variance_to_the_diagonal(options, added):
    cov = np.array([[1, 0.5, 0], [0.5, 2, 0], [0, 0, 9]])
    assert_allclose(regularized(cov, 0.1, **options) - cov, added * np.eye(3))


def test_near_copies_and_zero_patterns_count_once():
    patterns = np.array([[1, 0, 0, 0], [500, 1, 0, 0], [0, 0, 0, 0], [0, 0, 1e-6, 0]]).T
    axes, others = distinct_axes(patterns, 0.02)
    assert_allclose(axes @ axes.T, np.diag([1, 0, 1, 0]), atol=0.002)
    assert_allclose(axes @ axes.T + others @ others.T, np.eye(4), atol=1e-12)


def test_a_few_wild_samples_hardly_move_the_robust_estimates():
    data = 2 * np.random.default_rng(0).normal(size=(4, 6000))
    data[0, 1000:1020] = 1000
    assert_allclose(robust_sd(data), 2, rtol=0.1)
    assert_allclose(clipped_covariance(data), 4 * np.eye(4), atol=0.6)


def test_lcmv_filters_pass_each_pattern_alone_with_the_least_noise():
    rng = np.random.default_rng(0)
    patterns, noise = rng.normal(size=(6, 2)), covariance(rng.normal(size=(6, 10)))
    filters = lcmv_filters(patterns, noise)
    assert_allclose(filters @ patterns, np.eye(2), atol=1e-9)
    # Adding anything that is blind to the patterns adds uncorrelated noise, and so only more.
    assert_allclose(filters @ noise @ distinct_axes(patterns, 0)[1], 0, atol=1e-9)


def test_the_gevd_recovers_sources_from_rank_deficient_covariances():
    mixing = np.random.default_rng(0).normal(size=(5, 3))
    ratios, filters, patterns = gevd(mixing * [9, 4, 1] @ mixing.T, mixing @ mixing.T)
    assert_allclose(ratios, [9, 4, 1])
    assert_allclose(np.abs(filters @ mixing), np.eye(3), atol=1e-9)
    assert_allclose(np.abs(patterns), np.abs(mixing))


def test_the_starlet_bands_sum_to_a_signal_and_lie_an_octave_apart():
    impulse = np.eye(1, 1024, 512)
    split = np.vstack(list(bands(impulse, 6)))
    gains, freqs = np.abs(np.fft.rfft(split)), np.fft.rfftfreq(1024)
    # What is missing is the last smoothing, a cubic B-spline, whose highest side lobe is 0.0022.
    assert_allclose(gains.sum(axis=0)[freqs > 1 / 64], 1, atol=0.0023)
    assert_allclose(freqs[gains.argmax(axis=1)][2:] * 2.0 ** np.arange(2, 6), 0.25, rtol=0.1)
