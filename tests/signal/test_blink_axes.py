"""The blinks' axes are found, and a slow response that comes with every blink stays out."""

import numpy as np
import pytest

from mne_ocular._signal.blink_axes import blink_axes

RATE = 40.0
PEAKS = np.arange(100, 12_000, 120)


def _blinks(seed, *, response=0.0, eyeball=0.0):
    """The lid is on the first row, the eyeball on the second, and the response on the third."""
    rng = np.random.default_rng(seed)
    lags_s = (np.arange(12_100) - PEAKS[:, None]) / RATE
    lids = rng.lognormal(0, 0.3, len(PEAKS)) @ np.exp(-0.5 * (lags_s / 0.05) ** 2)
    white = rng.normal(size=(8, 12_100))
    white[0] += 40 * lids
    white[1] += eyeball * np.gradient(lids)
    white[2] += response * np.exp(-0.5 * (lags_s / 0.1) ** 2).sum(axis=0)
    return white


@pytest.mark.parametrize("seed", range(3))
def test_lid_and_eyeball_each_get_an_axis(seed):
    rough = np.eye(8)[0] + 0.1
    lid, eyeball = blink_axes(_blinks(seed, eyeball=10), np.eye(8), rough, PEAKS, RATE).T
    assert lid[0] > 0.99
    assert abs(eyeball[1]) > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_a_response_under_the_blinks_mostly_stays_out_of_their_axis(seed):
    white = _blinks(seed, response=0.4)
    plain = white[2] @ white[0] / (white[0] @ white[0])
    with_it, without = (
        blink_axes(x, np.eye(8), np.eye(8)[0], PEAKS, RATE)[2, 0] for x in (white, _blinks(seed))
    )
    assert abs(with_it - without) < plain / 2
