"""Large events are told from the eyes by the dimensions in which they show."""

import numpy as np

from mne_ocular._methods.soft_gain.interference import (
    brain_whitener,
    fit_gate,
    free_of_interference,
    interference_weight,
    sharpness,
)

EYES = np.linspace(1, 0, 10)[:, None]
NEVER = np.zeros(4000, bool)


def rhythms():
    """Noise, the eyes at 1000, a pop at 2000, and both at 3000."""
    data = np.random.default_rng(0).normal(size=(10, 4000))
    for start in 1000, 3000:
        data[:, start : start + 20] += 30 * EYES
    for start in 2000, 3000:
        data[0, start : start + 20] += 30
    return data


def gate(brain, patterns):
    return fit_gate(brain, brain_whitener(brain), patterns)


def test_a_pop_is_interference_and_the_eyes_are_not():
    found = interference_weight(gate(rhythms(), EYES), rhythms(), NEVER)
    assert found[2000:2020].min() > 0.99
    assert not found[:1900].any()


def test_a_blink_with_a_pop_in_it_is_not_learned_from():
    data, blinking = rhythms(), NEVER.copy()
    for start in 200, 400, 600, 1000, 3000:
        blinking[start : start + 20] = True
    usable = free_of_interference(gate(data[:, ~blinking], EYES), data, blinking)
    assert usable[:1900].all()
    assert not usable[np.r_[2000:2020, 3000:3020]].any()


def test_too_few_channels_show_no_interference():
    data = rhythms()[:3]
    assert not interference_weight(gate(data, EYES[:3]), data, NEVER).any()


def test_a_sharp_transient_is_interference_unless_the_eyes_move():
    fast, moving = np.random.default_rng(0).normal(size=(2, 4000)), NEVER.copy()
    fast[0, [1000, 2000]], moving[2000] = 20, True
    found = sharpness(fast, moving)
    assert found[1000] == 1
    assert not found[1100:].any()
