"""The defaults of RLS-ICA and EWT-SCA and their soft gain, on arrays whose sources are known."""

from dataclasses import replace

import numpy as np
import pytest
from known_sources import N_TIMES, SourceScene, relative_error, sines_between
from numpy.testing import assert_allclose

from mne_ocular._methods.ewt_sca import default as ewt_sca
from mne_ocular._methods.rls_ica import default as rls_ica
from mne_ocular._methods.soft_gain import gain
from mne_ocular._signal.covariance import covariance, lcmv_filters


def segment_of(scene, data=None):
    data = scene.data if data is None else data
    ones = np.ones(N_TIMES)
    return gain.Segment(data, scene.blinking, scene.stepping, ones, ones, high_passed=True)


def blink_model(scene):
    pattern = scene.patterns[:, :1]
    filters = lcmv_filters(pattern, covariance(scene.brain))
    return gain.fit_gain(gain.Sample([segment_of(scene)], pattern), filters, pattern)


@pytest.mark.parametrize("power", [0.5, 3.0, 30.0])
def test_a_steady_rhythm_gets_wieners_gain(power):
    scene = SourceScene(0, saccades=False)
    ones = np.ones((len(gain.EDGES_HZ), 1, 1))
    model = replace(
        blink_model(scene),
        filters=np.eye(1, 10),
        band_filters=ones,
        band_patterns=ones,
        band_power=power * ones[:, 0],
        has_drift=False,
    )
    # Only one band is read, and the tone is scaled to have that power in it.
    tone = np.sin(2 * np.pi * 10 * np.arange(N_TIMES) / 80)
    band = gain.band_passed(tone[None], (8.0, 13.0))[0]
    scale = np.sqrt(power / band.var())
    model = replace(model, band_patterns=ones * (np.arange(len(ones)) == 4)[:, None, None])
    always, ones = np.ones(N_TIMES, bool), np.ones(N_TIMES)
    segment = gain.Segment(np.outer(np.eye(10)[0], scale * tone), always, ~always, ones, ones)
    found, inner = gain.ocular_sources(model, segment)[0], slice(800, -800)
    measured = found[inner].std() / (scale * band[inner].std())
    assert_allclose(measured, max(1 - gain.MARGIN / power, 0), atol=0.02)


def test_the_soft_gain_keeps_the_brain_signal_that_zeroing_loses():
    scene = SourceScene(0, saccades=False)
    model = blink_model(scene)
    soft = gain.ocular_sources(model, segment_of(scene))
    fast = [
        gain.band_passed(x, (4.0, 30.0))[:, scene.saccade_peaks]
        for x in (soft, model.filters @ scene.data)
    ]
    assert np.linalg.norm(fast[0]) < 0.1 * np.linalg.norm(fast[1])
    assert relative_error(gain.band_passed(soft), gain.band_passed(scene.regressors[:1])) < 0.1


def test_nothing_goes_far_from_events():
    scene = SourceScene(0, saccades=False)
    near = np.where(np.arange(N_TIMES) < 4000, 1.0, 0.0)
    found = gain.ocular_sources(blink_model(scene), replace(segment_of(scene), near=near))
    assert found[:, :4000].any()
    assert not found[:, 4000:].any()


def test_what_is_not_the_eyes_is_spared_but_in_a_blink():
    scene = SourceScene(0, saccades=False)
    model, segment = blink_model(scene), segment_of(scene)
    whole = gain.ocular_sources(model, segment)
    found = gain.ocular_sources(model, replace(segment, is_eyes=np.zeros(N_TIMES)))
    assert_allclose(found[:, scene.blink_peaks], whole[:, scene.blink_peaks])
    assert_allclose(found[:, scene.saccade_peaks], 0, atol=1e-9)


def fit_rls_ica(scene, can_be_eyes, data=None):
    traces = scene.regressors + 0.3 * scene.brain[:3]
    sample = gain.Sample([segment_of(scene, data)], scene.patterns)
    return rls_ica.fit(sample, [traces], "jade", 10, 1.0, can_be_eyes)[1]


def fit_ewt_sca(scene, can_be_eyes, data=None):
    gaze = scene.regressors[1:] + 0.3 * scene.brain[:2]
    sample = gain.Sample([segment_of(scene, data)], scene.patterns)
    return ewt_sca.fit(sample, [gaze], np.ones(10), can_be_eyes)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("fit", [fit_rls_ica, fit_ewt_sca])
def test_the_three_ocular_sources_are_found(fit, seed):
    scene = SourceScene(seed)
    model = fit(scene, lambda pattern: True)
    assert model.patterns.shape == (10, 3)
    assert sines_between(scene.patterns, model.patterns).max() < 0.15
    removed = model.patterns @ gain.ocular_sources(model, segment_of(scene))
    assert relative_error(gain.band_passed(removed), gain.band_passed(scene.eyes)) < 0.15


@pytest.mark.parametrize("fit", [fit_rls_ica, fit_ewt_sca])
def test_nothing_is_chosen_if_vetoed_or_if_the_channels_do_not_show_the_events(fit):
    scene = SourceScene(0)
    assert fit(scene, lambda pattern: False) is None
    assert fit(scene, lambda pattern: True, scene.brain) is None
