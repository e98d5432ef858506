"""The subspace correlation approach finds what two sets of signals share."""

import numpy as np
import pytest

from mne_ocular._methods.ewt_sca.paper import sca


@pytest.mark.parametrize("seed", range(3))
def test_zeroing_the_components_is_regression_on_the_dictionary_channels(seed):
    rng = np.random.default_rng(seed)
    signals = rng.normal(size=(8, 8)) @ rng.normal(size=(8, 500))
    signals -= signals.mean(axis=0)
    dictionary = signals[[1, 4, 4]]
    correlations, filters, patterns = sca(signals, dictionary)
    fitted = np.linalg.lstsq(dictionary.T, signals.T, rcond=None)[0].T @ dictionary
    np.testing.assert_allclose(correlations, [1, 1])
    np.testing.assert_allclose(patterns @ filters @ signals, fitted, atol=1e-9)


def test_a_noisy_dictionary_finds_its_source():
    rng = np.random.default_rng(0)
    sources, mixing = rng.normal(size=(5, 20_000)), rng.normal(size=(5, 5))
    dictionary = rng.normal(size=(2, 20_000)) + np.outer([1, 0], sources[2])
    correlations, filters, patterns = sca(mixing @ sources, dictionary)
    np.testing.assert_allclose(correlations, [0.5**0.5, 0], atol=0.03)
    np.testing.assert_allclose(np.abs(filters[0] @ mixing), np.eye(5)[2], atol=0.03)
    np.testing.assert_allclose(filters @ patterns, np.eye(2), atol=1e-9)
