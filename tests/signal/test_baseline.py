import numpy as np
from numpy.testing import assert_allclose

from mne_ocular._signal.baseline import REACH_S, without_baseline

TIMES = np.arange(8000) / 80
INNER = slice(1200, -1200)
NO_BLINKS = np.zeros(len(TIMES), bool)


def test_offset_and_drift_go_and_a_quarter_hertz_stays():
    wave = np.sin(2 * np.pi * 0.25 * TIMES)
    drift = 1e4 + 3 * TIMES + 5 * np.sin(2 * np.pi * 0.015 * TIMES)
    assert_allclose(
        without_baseline((wave + drift)[None], NO_BLINKS)[0, INNER], wave[INNER], atol=0.03
    )


def test_a_blink_does_not_lift_the_level_of_an_epoch():
    blink = np.zeros(80)
    blink[30:60] = np.hanning(30)
    assert_allclose(without_baseline(blink[None] + 7, blink > 0)[0], blink, atol=0.01)


def test_nothing_beyond_the_reach_matters():
    x = np.random.default_rng(0).normal(size=(2, len(TIMES)))
    reach = int(REACH_S * 80)
    part = without_baseline(x[:, 1600:6400], NO_BLINKS[1600:6400])[:, reach:-reach]
    assert_allclose(
        part, without_baseline(x, NO_BLINKS)[:, 1600 + reach : 6400 - reach], atol=1e-12
    )
