"""State across chunks, and Wiener filters with a fixed delay."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from mne_ocular.streaming._causal import PeakHold, RunningSums, Timer, mean_weights
from mne_ocular.streaming._causal_wiener import CausalWiener, split_spectrum


def filtered(x, lags, weights):
    sums, parts = RunningSums(1, lags), []
    for chunk in np.array_split(np.diff(x, prepend=0), len(x) // 97):
        sums.push(chunk[:, None])
        parts.append(sums.gather()[..., 0] @ weights)
    return np.concatenate(parts)


def test_running_sums_give_means_between_fractional_lags():
    x = np.random.default_rng(0).normal(size=3000)
    expected = signal.lfilter(np.array([0, 0, 1, 1, 1, 0.5]) / 3.5, 1, x)
    assert_allclose(filtered(x, np.arange(7), mean_weights(2, 5.5, 6)), expected, atol=1e-10)


def test_peak_hold_is_its_recursion():
    values, expected = np.random.default_rng(0).exponential(size=(300, 2)), [np.zeros(2)]
    for value in values:
        expected.append(np.maximum(expected[-1] - [0.1, 0.5], value))
    hold = PeakHold(np.array([0.1, 0.5]))
    assert_allclose(np.vstack([hold(part) for part in np.split(values, [1, 99])]), expected[1:])


def test_a_timer_runs_as_long_as_asked_across_chunks():
    timer = Timer()
    assert timer(0, 5, None) is None
    runs = np.vstack([timer(5, 2, np.array([[4, 0], [1, 1]])), timer(7, 3, None)])
    assert runs.T.tolist() == [[1, 1, 1, 1, 0], [0, 1, 0, 0, 0]]
    assert timer(10, 5, None) is None


@pytest.mark.parametrize("delay", [0, 20])
def test_the_error_is_that_of_a_kalman_filter_or_smoother(delay):
    rng, noise = np.random.default_rng(0), 2.0
    pole = 0.7  # leaves little of the source at zero frequency, where the filters are blind
    source = signal.lfilter([1], [1, -pole], rng.normal(size=100_000))
    wiener = CausalWiener(200, delay)
    spectrum = 1 / np.abs(1 - pole * np.exp(-2j * np.pi * wiener.freqs / 200))[:, None, None] ** 2
    weights = wiener.solve(spectrum, noise + 0 * spectrum, np.zeros((1, 1)), 1)[:, 0]
    seen = source + noise**0.5 * rng.normal(size=len(source)) + 1000
    estimate = filtered(seen, wiener.lags, weights)
    least = 1.0
    for _ in range(99):
        least = 1 / (1 / (pole**2 * least + 1) + 1 / noise)
    if delay:
        least = np.average(
            1 / (1 / spectrum[:, 0, 0] + 1 / noise), weights=np.gradient(wiener.freqs)
        )
    errors = estimate[3000 + delay :] - source[3000 : len(source) - delay]
    assert np.mean(errors**2) == pytest.approx(least, rel=0.05)


def test_a_spectrum_splits_into_two_spectra():
    total, expected = (
        x @ x.swapaxes(1, 2) for x in np.random.default_rng(0).normal(size=(2, 5, 3, 9))
    )
    excess, rest = split_spectrum(total, expected)
    assert_allclose(excess + rest, total, atol=1e-9)
    assert min(np.linalg.eigvalsh(x).min() for x in (excess, rest, expected - rest)) > -1e-4
    assert_allclose(split_spectrum(total + expected, expected)[0], total, atol=1e-4)
