"""SSA's default, on arrays whose sources are known."""

from dataclasses import replace

import numpy as np
import pytest
from known_sources import N_TIMES, SourceScene, relative_error
from numpy.testing import assert_allclose

from mne_ocular._methods.ssa import default


def segment_of(scene, data):
    ones = np.ones(N_TIMES)
    return default.Segment(data, scene.regressors[:1], scene.blinking, ones, ones)


def test_an_axis_gets_wieners_gain_and_chance_gets_none():
    rng = np.random.default_rng(0)
    variances = np.array([[4, 1, 1, 1, 1, 1, 1, 1], [1, 1, 1.2, 1, 1, 1, 1, 3]])
    white = np.array([i + rng.normal(size=(5000, 8)) * v**0.5 for i, v in enumerate(variances)])
    means, axes, gains = default.principal_axes(white.swapaxes(1, 2), np.ones(5000), 8, None)
    assert_allclose(means[..., 0], np.repeat([[0], [1]], 8, axis=1), atol=0.1)
    assert_allclose(np.abs(axes[..., 0]), np.eye(8)[[0, 7]], atol=0.06)
    assert_allclose(gains[:, 0], [1 - 1 / 4, 1 - 1 / 3], atol=0.03)
    assert not gains[:, 1:].any()


@pytest.mark.parametrize(("n_lags", "n_times"), [(4, 40), (13, 41), (40, 40), (40, 203)])
def test_keeping_every_component_gives_the_data_back(n_lags, n_times):
    rng, ones = np.random.default_rng(0), np.ones(n_times)
    segment = default.Segment(*rng.normal(size=(2, 1, n_times)), ones > 0, ones, ones)
    identity = np.tile(np.eye(n_lags), (1, 3, 1, 1))
    centres = rng.normal(size=(3, len(range(0, n_lags, 4))))
    model = default.Clusters(centres, rng.normal(size=(1, 3, n_lags)), identity, identity)
    assert_allclose(default.estimate(model, segment), segment.data, atol=1e-12)


@pytest.mark.parametrize("seed", range(2))
def test_blinks_are_taken_from_the_channel_that_has_them(seed):
    scene = SourceScene(seed, saccades=False)
    blinks = scene.regressors[0]
    segment = segment_of(scene, scene.brain[:2] + np.outer([1, 0], blinks))
    found = default.estimate(default.fit([segment], 40), segment)
    assert relative_error(found[0], blinks) < 0.12
    assert np.linalg.norm(found[1]) < 0.2 * np.linalg.norm(scene.brain[1])


def test_a_wave_that_is_not_ocular_is_spared():
    scene = SourceScene(0, saccades=False)
    segment = segment_of(scene, scene.brain[:1] + scene.regressors[0])
    model = default.fit([segment], 40)
    # A wave of a blink's shape and half its height falls right on one.
    wave = 0.5 * scene.regressors[0] * (np.abs(np.arange(N_TIMES) - scene.blink_peaks[5]) < 40)

    def taken(weight):
        before = replace(segment, ocular_weight=np.full(N_TIMES, weight))
        after = replace(before, data=segment.data + wave)
        return (default.estimate(model, after) - default.estimate(model, before))[0] @ wave

    assert taken(1.0) > 0.4 * wave @ wave
    assert taken(0.0) == 0
