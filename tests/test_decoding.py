"""The scikit-learn transformer."""

import pickle
from functools import cache

import mne
import numpy as np
import pytest
from mne.decoding import Vectorizer
from numpy.testing import assert_allclose, assert_array_equal
from scenes import scene
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mne_ocular
from mne_ocular._methods.registry import METHODS
from mne_ocular.decoding import OcularTransformer

N_EPOCHS, EPOCH_S, SFREQ = 40, 3.0, 100.0
LABELS = np.arange(N_EPOCHS) % 2


@cache
def study():
    """Info, epochs and their truth. The classes differ only in that one of them blinks."""
    onsets = EPOCH_S * np.flatnonzero(LABELS) + 1.2
    options = {"sfreq": SFREQ, "duration_s": N_EPOCHS * EPOCH_S, "eog": True}
    simulation = scene(blink_onsets_s=tuple(onsets), **options)
    cut = [
        raw.get_data().reshape(len(raw.ch_names), N_EPOCHS, -1).swapaxes(0, 1)
        for raw in (simulation.raw, simulation.clean)
    ]
    for array in cut:
        array.flags.writeable = False
    return simulation.raw.info, *cut


def classifier(*steps):
    return make_pipeline(*steps, Vectorizer(), StandardScaler(), RidgeClassifier())


def test_unseen_epochs_are_cleaned_as_the_cleaner_would():
    info, X, truth = study()
    cleaned = OcularTransformer(info).fit(X[:30]).transform(X[30:])
    train, test = (mne.EpochsArray(x.copy(), info) for x in (X[:30], X[30:]))
    assert_allclose(cleaned, mne_ocular.DEFL().fit(train).apply(test).get_data(), atol=1e-12)
    before, after = (np.linalg.norm((x - truth[30:])[:, :-2]) for x in (X[30:], cleaned))
    assert after < 0.4 * before
    assert_array_equal(cleaned[:, -2:], X[30:, -2:])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore:Eye movements are left in")
def test_an_epoch_depends_on_the_fit_and_itself_alone(method):
    info, X, _ = study()
    transformer = OcularTransformer(info, method=method).fit(X[:34])
    state = pickle.dumps(transformer)
    together = transformer.transform(X[34:])
    assert np.abs(together - X[34:]).max() > 10e-6
    assert_allclose(transformer.transform(X[35:36]), together[1:2], atol=1e-12, rtol=0)
    others = np.concatenate([5 * X[:3], X[:33:-1]])
    assert_allclose(transformer.transform(others)[:2:-1], together, atol=1e-12, rtol=0)
    assert_allclose(pickle.loads(state).transform(X[34:]), together, atol=1e-12, rtol=0)


@pytest.mark.filterwarnings("ignore:Blinks are left in")
def test_a_fold_learns_nothing_from_its_test_epochs():
    info, X, _ = study()
    changed = X.copy()
    changed[:10] = X[:10, ::-1]
    patterns = []
    for data in X, changed:
        pipeline = classifier(OcularTransformer(info))
        folds = cross_validate(pipeline, data, LABELS, cv=KFold(4), return_estimator=True)
        patterns.append([fitted[0].cleaner_.patterns_[:, 0] for fitted in folds["estimator"]])
    assert_array_equal(patterns[0][0], patterns[1][0])
    assert not np.array_equal(patterns[0][1], patterns[1][1])


def test_a_classifier_can_no_longer_read_the_blinks():
    info, X, _ = study()
    info, X = mne.pick_info(info, range(19)), X[:, :19]
    assert cross_val_score(classifier(), X, LABELS, cv=4).mean() > 0.9
    assert cross_val_score(classifier(OcularTransformer(info)), X, LABELS, cv=4).mean() < 0.75


def test_a_grid_search_reaches_the_method_and_its_options():
    info, X, _ = study()
    info, X = mne.pick_info(info, range(19)), X[:, :19]
    grid = [
        {"oculartransformer__options__remove": ["all", "saccades"]},
        {"oculartransformer__method": ["rls_ica"]},
    ]
    pipeline = classifier(OcularTransformer(info))
    search = GridSearchCV(pipeline, grid, cv=2, error_score="raise").fit(X, LABELS)
    assert search.best_estimator_[0].cleaner_.remove == "saccades"  # which leaves the blinks in
    assert pipeline[0].options is None


def test_parameters_round_trip():
    info, options = study()[0], {"remove": "blinks"}
    transformer = OcularTransformer(info, eog="VEOG", options=options)
    assert OcularTransformer(info).get_params()["options__remove"] == "all"
    twin = clone(transformer).set_params(**transformer.get_params())
    assert (twin.eog, twin.options["remove"]) == ("VEOG", "blinks")
    assert transformer.set_params(options__remove="all").options == {"remove": "all"}
    assert options == {"remove": "blinks"}


@pytest.mark.parametrize("options", [None, {"remove": "blinks"}])
def test_setting_the_parameters_that_it_has_changes_nothing(options):
    transformer = OcularTransformer(study()[0], options=options)
    assert transformer.set_params(**transformer.get_params()).options is options


def test_an_option_is_set_together_with_its_method():
    transformer = OcularTransformer(study()[0]).set_params(method="ssa", options__window_s=0.3)
    assert transformer.options == {"window_s": 0.3}
    assert transformer.set_params(options__typo=None).options == {"window_s": 0.3, "typo": None}


def test_epochs_objects_and_other_types_are_taken():
    info, X, _ = study()
    epochs = mne.EpochsArray(X.copy(), info)
    expected = OcularTransformer(info).fit_transform(X)
    assert_array_equal(OcularTransformer(info).fit_transform(epochs), expected)
    assert_array_equal(OcularTransformer(info).fit_transform([epochs[:9], epochs[9:]]), expected)
    assert_array_equal(epochs.get_data(), X)
    transformer, single = OcularTransformer(info).fit(X), X.astype("f4")
    assert_array_equal(transformer.transform(single), transformer.transform(single.astype(float)))


def test_pending_projectors_are_not_applied():
    info, X, _ = study()
    info = mne.EpochsArray(X.copy(), info).set_eeg_reference(projection=True).info
    cleaned = OcularTransformer(info, picks=["Fp1", "Fp2"]).fit_transform(X)
    assert_array_equal(cleaned[:, 2:], X[:, 2:])


@pytest.mark.filterwarnings("error")
def test_it_is_quiet(capsys):
    info, X, _ = study()
    capsys.readouterr()
    with mne.use_log_level("info"):
        OcularTransformer(info).fit_transform(X)
        assert capsys.readouterr() == ("", "")
        OcularTransformer(info, verbose=True).fit(X)
        assert "VEOG" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("params", "cut", "error", "message"),
    [
        ({"info": None}, ..., TypeError, "mne.Info"),
        ({"method": "ica"}, ..., ValueError, "method must be one of"),
        ({"options": {"removed": 1}}, ..., TypeError, "no option 'removed'"),
        ({"options": {"eog": "VEOG"}}, ..., TypeError, "not in options"),
        ({"options": "blinks"}, ..., TypeError, "must be a dict"),
        ({}, 0, ValueError, "must have shape"),
        ({}, np.s_[:, :5], ValueError, "21 channels"),
        ({}, np.s_[:0], ValueError, "must have shape"),
        ({}, np.s_[..., :5], ValueError, "too short"),
    ],
)
def test_bad_input_is_named_by_fit(params, cut, error, message):
    info, X, _ = study()
    transformer = clone(OcularTransformer(info).set_params(**params))
    with pytest.raises(error, match=message):
        transformer.fit(X[cut])
    with pytest.raises(NotFittedError):
        transformer.transform(X)
