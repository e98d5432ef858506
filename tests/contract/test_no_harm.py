"""Only eye activity is removed, and nothing else happens to the signal."""

import warnings

import numpy as np
import pytest
import scenes
from contract_cases import (
    SFREQ,
    assert_cleans_as_usual,
    assert_marks_the_blinks,
    blink_marks,
    blink_peaks,
    eyes_left,
    recording,
    removed,
    to_epochs,
    usual_result,
)
from numpy.testing import assert_array_equal
from scenes import NO_EYES


@pytest.mark.parametrize("eog", [False, True])
def test_the_eyes_are_removed_and_the_blinks_marked(method, eog):
    sim, cleaned = recording(eog=eog), usual_result(method, eog)
    assert eyes_left(cleaned, sim) < 0.8
    assert_marks_the_blinks(blink_marks(cleaned), blink_peaks(sim))


@pytest.mark.parametrize("form", [lambda raw: raw, to_epochs], ids=["raw", "epochs"])
@pytest.mark.parametrize("eog", [False, True])
def test_without_eye_activity_nothing_changes_and_one_line_says_so(clean, eog, form, log):
    inst = form(recording(eog=eog, **NO_EYES).raw)
    cleaned = clean(inst)
    assert_array_equal(cleaned.get_data(), inst.get_data())
    assert not cleaned.annotations
    assert sum("unchanged" in line for line in log().splitlines()) == 1


@pytest.mark.parametrize("eog", [False, True])
@pytest.mark.parametrize("event", [*scenes.NOT_EYES, "unfiltered"])
def test_other_large_events_are_not_eye_activity(clean, event, eog):
    add = scenes.NOT_EYES.get(event, scenes.unfiltered)
    raw = add(recording(eog=eog, **NO_EYES).raw)
    cleaned = clean(raw)
    assert_array_equal(cleaned.get_data(), raw.get_data())
    assert not cleaned.annotations


@pytest.mark.parametrize("event", scenes.NOT_EYES)
def test_other_large_events_survive_among_blinks(method, clean, event):
    plain = recording()
    sim = scenes.NOT_EYES[event](plain)
    cleaned = clean(sim.raw)
    added = removed(sim.raw, plain.raw)
    assert np.vdot(removed(cleaned, usual_result(method)), added) > 0.8 * np.vdot(added, added)
    assert len(blink_marks(cleaned)) in range(10, 13)


def test_sleep_between_wake_and_rem_is_left_alone(clean):
    sim = scenes.night(stage_s=30)
    change = removed(sim.raw, clean(sim.raw))[:, 3300:8700]
    assert np.linalg.norm(change) < 0.02 * np.linalg.norm(sim.raw.get_data("eeg")[:, 3300:8700])


def test_one_channel_without_eog_warns_or_is_refused(clean):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            clean(recording(("Fp1",)).raw)
        except ValueError as error:
            assert "mne_ocular.ssa" in str(error)
            assert "mne_ocular.defl" in str(error)
        else:
            assert any("K-complex" in str(warning.message) for warning in caught)


def test_offsets_drift_and_mains_stay_and_do_not_hinder(method, clean):
    sim = scenes.unfiltered(recording())
    cleaned = clean(sim.raw)
    assert_cleans_as_usual(method, cleaned, sim)
    change = removed(sim.raw, cleaned)
    assert np.abs(change.mean(axis=1)).max() < 20e-6
    mains = np.exp(2j * np.pi * 50 * sim.raw.times)
    assert 2 * np.abs(change @ mains).max() / len(mains) < 1e-6


def test_fast_activity_is_not_filtered_away(clean):
    raw = recording().raw
    fast = np.fft.rfftfreq(raw.n_times, 1 / SFREQ) > 35
    change, data = (np.fft.rfft(x)[:, fast] for x in (removed(raw, clean(raw)), raw.get_data()))
    assert np.linalg.norm(change) < 0.2 * np.linalg.norm(data)


def test_unfiltered_eog_puts_no_drift_or_mains_into_filtered_eeg(method, clean):
    sim = recording(eog=True)
    sim.raw[["VEOG", "HEOG"]] = scenes.unfiltered(sim.raw).get_data("eog")
    cleaned = clean(sim.raw)
    assert_cleans_as_usual(method, cleaned, sim)
    mains = np.exp(2j * np.pi * 50 * sim.raw.times)
    assert 2 * np.abs(removed(sim.raw, cleaned) @ mains).max() / len(mains) < 0.5e-6


@pytest.mark.parametrize("eog", [False, True])
def test_cleaning_twice_does_little_more(method, clean, eog):
    raw, once = recording(eog=eog).raw, usual_result(method, eog)
    twice = clean(once)
    assert np.linalg.norm(removed(once, twice)) < 0.25 * np.linalg.norm(removed(raw, once))
    assert twice.annotations == once.annotations
