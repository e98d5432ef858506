import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_ocular.evaluation import simulate

KINDS = {
    "awake": {"blink", "saccade"},
    "mixed": {"blink", "saccade"},
    "one-sided": {"blink", "saccade"},
    "flutter": {"blink", "saccade"},
    "drowsy": {"blink", "saccade", "closure"},
    "pursuit": {"blink"},
    "reading": {"blink", "saccade"},
    "rolling": set(),
    "rem": {"saccade"},
    "deep-sleep": set(),
}


def microvolts(sim, channel):
    return 1e6 * (sim.raw.get_data(channel) - sim.clean.get_data(channel))[0]


def at(sim, times):
    return sim.raw.time_as_index(times, use_rounding=True)


@pytest.mark.parametrize("behaviour", KINDS)
def test_the_table_has_the_behaviours_events_on_any_channels(behaviour):
    sim = simulate(behaviour=behaviour, eog=True)
    events = sim.events
    assert set(events.kind) == KINDS[behaviour]
    assert (events.onset > 0).all()
    assert (events.peak < 60).all()
    assert events.equals(simulate(["Cz"], behaviour=behaviour, sfreq=100).events)
    assert microvolts(sim, "F7").any() == (behaviour != "deep-sleep")
    assert np.isfinite(simulate(behaviour=behaviour, duration_s=0.5).raw.get_data()).all()


def test_lids_stay_down_through_a_closure():
    sim = simulate(behaviour="drowsy", highpass_hz=0, saccades_per_min=0)
    closures = sim.events.query("kind == 'closure'")
    trace = microvolts(sim, "Fp1") + microvolts(sim, "Fp2")
    shut = trace[at(sim, closures.onset + closures.duration - 0.4)]
    assert (shut - trace[at(sim, closures.onset + closures.duration)] > 150).all()
    assert closures.duration.min() >= 1


def test_sizes_sides_and_bursts_of_blinks():
    def heights(behaviour, channel):
        sim = simulate(behaviour=behaviour, highpass_hz=0, saccades_per_min=0)
        return microvolts(sim, channel)[at(sim, sim.events.peak)]

    mixed = np.sort(heights("mixed", "Fp1"))
    assert mixed[:7].mean() < 0.45 * mixed[7:].mean()
    assert (heights("one-sided", "Fp1") > 3 * heights("one-sided", "Fp2")).all()
    onsets = simulate(behaviour="flutter").events.query("kind == 'blink'").onset
    assert len(onsets) == 15
    assert (np.diff(onsets) < 0.3).sum() == 13


def test_a_readers_spike_is_artifact_and_the_lambda_wave_is_brain():
    sim = simulate(["IO1-Pz", "Oz"], behaviour="reading", blinks_per_min=0, sfreq=1000)
    events = sim.events
    assert 200 < len(events) < 260
    assert 0.05 < (events.horizontal_deg < -15).mean() < 0.15
    forward = events.query("horizontal_deg > 0")
    face = microvolts(sim, "IO1-Pz")
    assert (face[at(sim, forward.onset)] - face[at(sim, forward.onset - 0.01)]).max() < -5
    added = sim.clean.get_data("Oz") - simulate(["IO1-Pz", "Oz"], sfreq=1000).clean.get_data("Oz")
    assert 4e-6 < added[0, at(sim, events.onset + events.duration + 0.09)].mean() < 7e-6


def test_deep_sleep_is_large_and_frontal():
    sleep = simulate(behaviour="deep-sleep").clean.get_data(["Fz", "O1"]).std(axis=1)
    assert sleep[0] > 35e-6 > sleep[1]


def test_an_amplifiers_high_pass_leaves_a_tail_and_nothing_before():
    options = {"blink_onsets_s": [10], "saccades_per_min": 0, "highpass_hz": 0.1}
    sim = simulate(highpass_phase="forward", **options)
    trace = microvolts(sim, "Fp1")
    assert sim.raw.info["highpass"] == 0.1
    assert_array_equal(trace[:2500], 0)
    assert trace[2750] < -5
    assert_allclose(trace[3000] / trace[2750], np.exp(-2 * np.pi * 0.1), rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"behaviour": "asleep"}, "behaviour must be one of 'awake'"),
        ({"behaviour": "rem", "blink_onsets_s": [3]}, "has no blinks"),
        ({"highpass_phase": "causal"}, "highpass_phase must be"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        simulate(**options)
