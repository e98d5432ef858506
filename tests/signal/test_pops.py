"""A pop is replaced by what the other channels foretell, and nothing else is."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_ocular._signal.covariance import covariance
from mne_ocular._signal.pops import without_pops
from mne_ocular._signal.prediction import changes_of


def _channels(seed, is_average):
    rng = np.random.default_rng(seed)
    reference = np.eye(10) - is_average / 10
    data = rng.normal(size=(10, 4)) @ rng.normal(size=(4, 4000)) + 0.2 * rng.normal(size=(10, 4000))
    return reference, reference @ data


@pytest.mark.parametrize("is_average", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_pop_is_hidden_and_the_rest_is_untouched(seed, is_average):
    reference, data = _channels(seed, is_average)
    pop = np.concatenate([np.zeros(2000), 300 * np.exp(-np.arange(2000) / 20)])
    popped = data + np.outer(reference[seed], pop)
    hidden = without_pops(popped, covariance(changes_of(data)))
    assert_allclose(hidden, data, atol=2.5)
    assert_array_equal(hidden[:, :1900], popped[:, :1900])
    assert np.abs(hidden.sum(axis=0)).max() < 1e-9 or not is_average


@pytest.mark.parametrize("seed", range(3))
def test_a_large_event_with_a_usual_pattern_is_no_pop(seed):
    data = _channels(seed, False)[1]
    usual = covariance(changes_of(data))
    data[:, 2000:2020] += 100 * np.linalg.eigh(usual)[1][:, -1:]
    assert_array_equal(without_pops(data, usual), data)
