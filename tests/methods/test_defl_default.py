"""The parts of DEFL's default, on arrays whose sources are known."""

import numpy as np
import pytest
from known_sources import N_TIMES, SourceScene, relative_error, sines_between
from numpy.testing import assert_allclose
from scipy import signal

from mne_ocular._methods.defl import default
from mne_ocular._methods.defl.batch import Batch
from mne_ocular._methods.defl.limiter import fit_limiter, limited
from mne_ocular._methods.defl.subspace import Subspace, fit_subspace
from mne_ocular._methods.defl.templates import fit_templates, typical_waveforms
from mne_ocular._methods.defl.wiener import blink_gain, gaze_gain


def batch_of(scene, data=None):
    near = np.ones((1, 1, N_TIMES))
    data = scene.data if data is None else data
    return Batch(
        data[:, None], scene.regressors[:, None], scene.blinking[None, None], near, near, near
    )


def test_the_blink_gain_is_wieners():
    expected, seen = np.random.default_rng(0).exponential(3, (2, 1000))
    power = (expected + expected / (expected + 0.1) * np.maximum(seen - 1, 0)) / 2
    assert_allclose(blink_gain(expected.copy(), seen.copy()), power / (1 + power))
    assert not blink_gain(np.zeros(1000), seen).any()


def test_the_gaze_gain_is_wieners_but_no_more_than_the_detected_gaze_allows():
    mixing = np.random.default_rng(0).normal(size=(3, 3))

    def mixed(*powers):
        return mixing * powers @ mixing.T

    gain = gaze_gain(gaze=mixed(30, 0.4, 0), total=mixed(10, 4, 1), brain=mixed(1, 1, 1))
    on_sources = np.linalg.solve(mixing, gain @ mixing)
    assert_allclose(on_sources, np.diag([1 - 1 / 10, 0.5 * 0.4 / 4, 0]), atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_subspace_holds_the_eyes_and_its_filters_are_lcmv(seed):
    scene = SourceScene(seed)
    initial = scene.patterns + 0.05 * np.random.default_rng(seed).normal(size=(10, 3))
    everywhere = np.ones(N_TIMES, bool)
    subspace, background = fit_subspace(
        scene.data, scene.regressors, scene.blinking, everywhere, initial, np.ones(10), 10
    )
    passed = subspace.patterns @ subspace.filters
    assert sines_between(scene.patterns, subspace.patterns).max() < 0.03
    assert_allclose(passed @ subspace.patterns, subspace.patterns, atol=1e-9)
    # Filters of least variance leave a remainder that is uncorrelated with what they pass.
    brain = np.vstack([subspace.filters, background.filters]) @ scene.brain
    rank = len(subspace.filters)
    assert np.abs(np.corrcoef(brain)[:rank, rank:]).max() < 0.1
    assert_allclose(background.filters @ subspace.patterns, 0, atol=1e-9)


def test_the_templates_learn_the_recordings_high_pass():
    scene = SourceScene(0)
    waves = signal.sosfiltfilt(signal.butter(2, 0.5, "high", fs=80, output="sos"), scene.regressors)
    subspace = Subspace(np.eye(3), np.eye(3), np.eye(3))
    traces = (waves + 0.1 * scene.brain[:3])[:, None]
    templates = fit_templates([batch_of(scene)], [traces], subspace)
    blinks, saccades = typical_waveforms(scene.regressors[:, None], subspace, templates)
    assert relative_error(scene.regressors[1:], waves[1:]) > 1
    assert relative_error(blinks[0, 0], waves[0]) < 0.15
    assert relative_error(saccades[1:, 0], waves[1:]) < 0.3


def test_the_limiter_passes_what_the_channels_show_and_stops_what_they_do_not():
    scene = SourceScene(0)
    blinks, pattern = scene.regressors[:1, None], scene.patterns[:, :1]
    limiter = fit_limiter([batch_of(scene, scene.brain)], pattern)
    shown = limited(blinks, batch_of(scene, scene.brain + pattern @ blinks[0]), pattern, limiter)
    absent = limited(blinks, batch_of(scene, scene.brain), pattern, limiter)
    assert relative_error(shown, blinks) < 0.01
    assert np.linalg.norm(absent) < 0.2 * np.linalg.norm(blinks)


def test_the_second_pass_takes_what_the_events_amplitudes_miss():
    scene = SourceScene(1, saccades=False)
    # Each blink is up to 40% taller or smaller than its regressor says.
    wobble = 1 + 0.4 * np.sin(np.arange(N_TIMES) / 97)
    eyes = scene.patterns @ (scene.regressors * wobble)
    batch = batch_of(scene, scene.brain + eyes)
    model = default.fit([batch], scene.patterns * [1, 0, 0], np.ones(10), 10)
    patterns = model.subspace.patterns
    first = typical_waveforms(batch.regressors, model.subspace, model.templates)[0][:, 0]
    both = default.sources(model, batch)[:, 0]
    # The blinks' mean counts as drift and stays, so it is left out of the comparison.
    left = [np.std(eyes - patterns @ found, axis=1).sum() for found in (first, both)]
    assert left[1] < 0.6 * left[0]
    assert not default.sources(model, batch, blinks=False).any()
