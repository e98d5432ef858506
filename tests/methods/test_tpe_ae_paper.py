import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from mne_ocular._methods.tpe_ae import paper as tpe_ae


@pytest.mark.parametrize("seed", range(10))
def test_a_step_is_as_good_as_linear_programming(seed):
    rng = np.random.default_rng(seed)
    row, shape = rng.normal(size=(2, 15))
    shape[rng.random(15) < 0.2] = 0
    dual = linprog(-row, A_eq=[shape], b_eq=[0], bounds=(-1, 1))
    multiple = tpe_ae.best_multiple(row[None], shape)
    assert_allclose(np.abs(row - multiple * shape).sum(), -dual.fun, rtol=1e-7)


def test_one_term_ignores_a_local_signal():
    rng = np.random.default_rng(0)
    background = np.outer(rng.uniform(0.5, 1.5, 19), rng.normal(size=200))
    window = background.copy()
    window[3, 50:70] += 8
    patterns, courses = tpe_ae.expand(window, 1)
    assert_allclose(patterns @ courses, background, atol=1e-6)


def test_a_constant_per_channel_is_told_from_the_term():
    rng = np.random.default_rng(0)
    window = np.outer(rng.normal(size=8), rng.normal(size=99)) + 50 * rng.normal(size=(8, 1))
    patterns, courses = tpe_ae.expand_with_dc(window)
    assert_allclose(courses[0], 1)
    assert_allclose(patterns @ courses, window, atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_reference_puts_a_dominant_saccade_in_the_second_term(seed):
    rng = np.random.default_rng(seed)
    reference, window = np.split(
        np.outer(rng.uniform(0.7, 1.3, 19), rng.normal(size=400))
        + 0.05 * rng.normal(size=(19, 400)),
        2,
        axis=1,
    )
    saccade = np.outer(np.r_[10, -10, 4, -4, np.zeros(15)], np.arange(200) >= 100)

    def missed(patterns, courses):
        return norm(np.outer(patterns[:, 1], courses[1]) - saccade) / norm(saccade)

    assert missed(*tpe_ae.expand_with_reference(window + saccade, reference)) < 0.1
    assert missed(*tpe_ae.expand(window + saccade, 2)) > 0.5


def test_windows_in_a_batch_are_independent():
    windows = np.random.default_rng(0).normal(size=(3, 6, 41))
    patterns, courses = tpe_ae.expand(windows, 2)
    for window, together in zip(windows, patterns @ courses, strict=True):
        assert_allclose(np.matmul(*tpe_ae.expand(window, 2)), together, atol=1e-9)


def test_a_flat_window_has_no_terms():
    assert not np.matmul(*tpe_ae.expand(np.zeros((4, 20)), 2)).any()


@pytest.mark.parametrize("form", tpe_ae.FORMS)
def test_windows_fade_in_and_do_not_add_up_where_they_overlap(form):
    rng = np.random.default_rng(0)
    wave = np.outer([3, -2, 1, 0, 0], np.sin(np.arange(1000) * np.pi / 10))
    wave[:, :300] = 0
    data = wave + np.outer([0, 0, 0, 1e-3, 1e-3], rng.normal(size=1000))
    artifact = tpe_ae.windowed_artifact(data, np.array([400, 410, 420]), 200, form)
    assert not artifact[:, :301].any()
    assert not artifact[:, 519:].any()
    assert np.abs(artifact[:, 515:]).max() < 0.1 * np.abs(wave).max()
    if form != "reference":  # whose later windows have the wave in their reference
        assert_allclose(artifact[:, 325:495], wave[:, 325:495], atol=0.01)
    assert np.abs(artifact).max() < 1.01 * np.abs(wave).max()
