"""TPE-AE's default, on arrays whose sources are known."""

import numpy as np
import pytest
from known_sources import SourceScene, relative_error, sines_between
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from mne_ocular._methods.tpe_ae import absolute_error, default


def terms_of(scene, data):
    band = default.contested_band(data)
    whitener = default.reference_whitener(band, np.ones(10), ~(scene.blinking | scene.stepping))
    gaze = scene.patterns[:, 1:]  # in a fit, these come from the detector
    blink = default.blink_patterns(band, scene.blinking, np.ones(10), gaze, whitener)
    return default.make_terms(whitener, gaze, blink)


def test_reweighting_reaches_the_least_rounded_absolute_error():
    rng = np.random.default_rng(0)
    basis, data = rng.normal(size=(20, 2)), 3 * rng.standard_cauchy((20, 1))

    def error(multiples):
        return np.hypot(data[:, 0] - basis @ multiples, absolute_error.ROUNDING).sum()

    found, errors = np.linalg.pinv(basis) @ data, []
    for n_steps in range(201):
        if n_steps in (0, 1, 2, 200):
            errors.append(error(found[:, 0]))
        found = absolute_error.reweighted(data, basis, found)
    assert errors == sorted(errors, reverse=True)
    assert_allclose(errors[-1], minimize(error, [0, 0]).fun, rtol=1e-6)


def test_an_outlier_moves_the_fit_far_less_than_it_moves_least_squares():
    basis, data = np.ones((20, 1)), np.random.default_rng(0).normal(size=(20, 1))
    data[0] += 100
    assert data.mean() > 4
    assert abs(absolute_error.reweighted(data, basis, data.mean(keepdims=True)).item()) < 0.5


@pytest.mark.parametrize("seed", range(2))
def test_the_terms_and_their_courses_are_the_eyes(seed):
    scene = SourceScene(seed)
    terms = terms_of(scene, scene.data)
    assert terms.n_gaze == 2
    assert sines_between(scene.patterns[:, 1:], terms.patterns[:, :2]).max() < 1e-9
    assert sines_between(scene.patterns, terms.patterns).max() < 0.1
    assert relative_error(terms.patterns @ default.courses(terms, scene.data), scene.eyes) < 0.1


def test_a_loose_electrode_stays_out_of_the_courses():
    scene = SourceScene(0)
    terms, popped = terms_of(scene, scene.data), scene.data.copy()
    popped[3, 1000:1040] += 100
    change = terms.patterns @ (default.courses(terms, popped) - default.courses(terms, scene.data))
    least_squares = terms.patterns @ terms.white_patterns.T @ terms.whitener[:, 3] * 100
    assert np.abs(change).max() < 0.2 * np.abs(least_squares).max()


@pytest.mark.parametrize("seed", range(3))
def test_a_tiny_change_of_the_data_changes_the_estimate_as_little(seed):
    scene = SourceScene(seed)
    noise = 1e-3 * np.random.default_rng(seed).normal(size=scene.data.shape)
    estimates = []
    for data in scene.data, scene.data + noise:
        terms = terms_of(scene, data)
        estimates.append(terms.patterns @ default.courses(terms, data))
    assert np.abs(estimates[1] - estimates[0]).max() < 5 * np.abs(noise).max()
