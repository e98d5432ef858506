import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenes import scene
from scipy.ndimage import uniform_filter1d

from mne_ocular._methods.defl import paper as defl
from mne_ocular._methods.registry import make_cleaner

SFREQ = 125.0
SIM = scene(eog=True, saccades_per_min=0, sfreq=SFREQ)
DATA, TRUTH = SIM.raw.get_data("eeg"), SIM.clean.get_data("eeg")
VEOG = SIM.raw.get_data("VEOG")[0]


def artifact(model, data):
    return model.patterns @ defl.sources(model, data)


def fit(data=DATA, reference=VEOG, **settings):
    return defl.fit([data], [reference], SFREQ, defl.Settings(**settings))


def artifact_left(model):
    return np.std(DATA - artifact(model, DATA) - TRUTH) / np.std(DATA - TRUTH)


@pytest.mark.parametrize(
    "settings",
    [{"threshold": rule} for rule in defl.THRESHOLD_LEVELS]
    + [{"n_components": rule} for rule in defl.DIMENSION_RULES]
    + [{"denoiser": name} for name in defl.DENOISERS]
    + [{"n_iter": 3}, {"robust": True}],
    ids=str,
)
def test_every_variant_removes_most_of_the_blinks(settings):
    assert artifact_left(fit(**settings)) < 0.4


def test_wavelets_keep_the_rank_and_more_brain_than_nulling():
    shrunk, nulled = fit(), fit(denoiser="nullify", n_iter=2)
    for model, rank in (shrunk, 19), (nulled, 17):
        assert np.linalg.matrix_rank(np.cov(DATA - artifact(model, DATA))) == rank
    assert artifact_left(shrunk) < artifact_left(fit(denoiser="nullify"))


def test_the_indices_are_those_of_the_replayed_estimate():
    model = fit(n_components=2, n_iter=3, threshold="percentile", n_levels=5)
    left = DATA - DATA.mean(axis=1, keepdims=True)
    power = uniform_filter1d((VEOG - VEOG.mean()) ** 2, 39)
    for k in range(4):
        active = power >= np.percentile(power, 75)
        if k:  # by the paper's listing, on the channels
            rows = slice(2 * k - 2, 2 * k)
            power = uniform_filter1d(((model.filters[rows] @ left) ** 2).sum(axis=0), 39)
            left = left - model.patterns[:, rows] @ defl.sources(model, DATA)[rows]
        assert_allclose(model.index[k], (left[:, active] ** 2).sum() / (left**2).sum())
        assert_allclose(model.channel_index[k], (left[:, active] ** 2).sum(1) / (left**2).sum(1))
    assert model.index[0] > 1.5 * model.index[1]


def test_the_loop_stops_at_the_index():
    free = fit(n_iter=4)
    assert len(free.n_components) == 4
    assert len(fit(n_iter=4, stop_index=free.index[1] + 1e-9).n_components) == 1


def test_chunks_with_margins_equal_the_whole():
    model = fit(n_iter=2, n_components=2, n_levels=5)
    reach = defl.Settings(n_iter=2, n_levels=5).reach
    chunk = artifact(model, DATA[:, 3001 - reach : 3500 + reach])
    whole = artifact(model, DATA)
    assert_allclose(chunk[:, reach:-reach], whole[:, 3001:3500], atol=1e-14)


def test_segments_are_pooled():
    joins = [20, 2000, 5000]
    model = defl.fit(np.split(DATA, joins, axis=1), np.split(VEOG, joins), SFREQ, defl.Settings())
    assert_allclose(artifact_left(model), artifact_left(fit()), rtol=0.1)


def test_units_order_offsets_and_sign_do_not_matter():
    rng = np.random.default_rng(0)
    order, gains = rng.permutation(19), 10 ** rng.uniform(0, 6, (19, 1))
    other = gains * (DATA[order] + rng.normal(0, 1e-2, (19, 1)))
    estimate = artifact(fit(other, 5 - 1e6 * VEOG, n_iter=2), other) / gains
    assert_allclose(estimate, artifact(fit(n_iter=2), DATA)[order], atol=1e-11)


def test_rank_deficient_data_stay_in_their_subspace():
    data = np.vstack([DATA - DATA.mean(axis=0), np.zeros(DATA.shape[1])])
    estimate = artifact(fit(data, n_iter=2), data)
    assert np.abs(estimate[0]).max() > 50e-6
    assert_allclose(estimate.sum(axis=0), 0, atol=1e-14)
    assert not estimate[-1].any()
    assert fit(DATA[:2], denoiser="nullify", n_iter=5, threshold="peak").n_components.sum() == 2


@pytest.mark.parametrize(("data", "reference"), [(DATA, 0 * VEOG), (0 * DATA, VEOG)])
def test_nothing_to_learn_gives_no_artifact(data, reference):
    assert not artifact(fit(data, reference), DATA).any()


def test_the_gamma_test_keeps_its_level_among_blinks():
    noise = np.random.default_rng(0).standard_normal(400_000)
    phase = np.arange(len(noise)) % 1000
    power = uniform_filter1d((noise + 20 * (phase < 150)) ** 2, 25)
    active = defl.active_epochs(power, "gamma", 0.01)
    assert active[phase < 150].all()
    assert 0.005 < active[(phase > 200) & (phase < 950)].mean() < 0.02


def test_a_robust_covariance_is_not_drawn_to_pops():
    data = DATA.copy()
    data[10, np.argsort(VEOG)[-20:]] += 5e-3
    blink = (DATA - TRUTH)[:, VEOG.argmax()]
    plain, robust = (fit(data, robust=robust).patterns[:, 0] for robust in (False, True))
    assert np.corrcoef(robust, blink)[0, 1] > 0.95 > np.corrcoef(plain, blink)[0, 1]


@pytest.mark.parametrize("rule", ["effective", "slope", "aic", "mdl"])
def test_the_dimension_follows_the_data(rule):
    rng = np.random.default_rng(0)
    active = np.arange(100_000) % 1000 < 100
    data = rng.standard_normal((8, len(active)))
    data[:3] *= 1 + 9 * active
    assert fit(data, data[0], n_components=rule, denoiser="nullify").n_components.tolist() == [3]


@pytest.mark.parametrize(
    "settings",
    [
        {"threshold": "max"},
        {"threshold": "peak", "level": 50},
        {"n_components": 0},
        {"n_components": "bic"},
        {"n_iter": 1.5},
        {"n_levels": 40},
        {"stop_index": -1},
    ],
    ids=str,
)
def test_bad_settings_are_named(settings):
    with pytest.raises((TypeError, ValueError), match=list(settings)[-1]):
        make_cleaner("defl", **{"threshold": "gamma"} | settings)
