"""The vectorised RLS is the textbook recursion."""

import numpy as np
import pytest

from mne_ocular._signal.rls import RLS


def problem(n_times=2500):
    rng = np.random.default_rng(0)
    references, weights = rng.normal(size=(4, n_times)), rng.normal(size=(3, 4))
    return references, weights @ references + 0.1 * rng.normal(size=(3, n_times)), weights


def weights_of(rls):
    return rls.weights_along(np.empty((0, 7)))[0].T


@pytest.mark.parametrize("a_posteriori", [False, True])
@pytest.mark.parametrize("forgetting", [0.9, 0.999, 1.0])
def test_equals_the_recursion_of_the_papers_table(forgetting, a_posteriori):
    references, signals, _ = problem()
    inverse, weights, expected = 1e4 * np.eye(4), np.zeros((3, 4)), []
    for reference, signal in zip(references.T, signals.T, strict=True):
        gain = inverse @ reference / (forgetting + reference @ inverse @ reference)
        before = weights @ reference
        weights = weights + np.outer(signal - before, gain)
        expected.append(weights @ reference if a_posteriori else before)
        inverse = (inverse - np.outer(gain, reference @ inverse)) / forgetting
        inverse = (inverse + inverse.T) / 2
    rls = RLS(4, 3, forgetting=forgetting)
    predicted = rls.update(references, signals, a_posteriori=a_posteriori)
    np.testing.assert_allclose(predicted.T, expected, atol=1e-6)
    np.testing.assert_allclose(weights_of(rls), weights, atol=1e-8)


def test_the_weights_along_a_few_samples_are_those_of_updating_by_each():
    references, signals, _ = problem(12)
    rls, expected = RLS(4, 3, forgetting=0.9), [np.zeros((4, 3))]
    for i in range(12):
        rls.update(references[:, i : i + 1], signals[:, i : i + 1])
        expected.append(weights_of(rls).T)
    rls, rows = RLS(4, 3, forgetting=0.9), np.vstack([references, signals]).T
    found = np.concatenate([rls.weights_along(rows[:5]), rls.weights_along(rows[5:])[1:]])
    np.testing.assert_allclose(found, expected, atol=1e-8)


def test_the_cutting_does_not_matter():
    references, signals, _ = problem()
    rls, cuts = RLS(4, 3, forgetting=0.95), [0, 1, 2, 40, 40, 1500]
    pieces = map(rls.update, np.split(references, cuts, axis=1), np.split(signals, cuts, axis=1))
    whole = RLS(4, 3, forgetting=0.95).update(references, signals)
    np.testing.assert_allclose(np.hstack(list(pieces)), whole, atol=1e-12)


def test_forgetting_follows_a_change():
    references, signals, weights = problem()
    signals[:, 1250:] *= -1
    rls = RLS(4, 3, forgetting=0.99)
    rls.update(references, signals)
    np.testing.assert_allclose(weights_of(rls), -weights, atol=0.03)


def test_repeated_and_dead_references_do_not_blow_up():
    references, signals, _ = problem(10_000)
    references = np.vstack([references, references[0], np.zeros(10_000)])
    predicted = RLS(6, 3, forgetting=0.9).update(references, signals)
    assert np.std((predicted - signals)[:, 100:]) < 0.15
