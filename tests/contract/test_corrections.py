"""The researcher overrules every method alike: ``events``, ``protect`` and ``sensitivity``."""

import warnings

import mne
import numpy as np
import pandas as pd
import pytest
from contract_cases import (
    assert_cleans_as_usual,
    assert_marks_the_blinks,
    blink_marks,
    blink_peaks,
    distance,
    eyes_left,
    recording,
    removed,
    to_epochs,
    usual_result,
)
from numpy.testing import assert_allclose, assert_array_equal

import mne_ocular
from mne_ocular import find_eye_events


def around(raw, time_s, reach_s=0.1):
    return np.abs(raw.times - time_s) < reach_s


def with_seizure(raw, onset_s, duration_s):
    return raw.copy().set_annotations(mne.Annotations(onset_s, duration_s, "Seizure"))


def test_the_detectors_own_events_change_little(method, clean):
    raw = recording().raw
    cleaned = clean(raw, events=find_eye_events(raw, kinds="all"))
    assert distance(removed(raw, cleaned), removed(raw, usual_result(method))) < 0.05
    assert_allclose(blink_marks(cleaned).onset, blink_marks(usual_result(method)).onset, atol=0.03)


def test_the_true_events_clean_as_usual(method, clean):
    sim = recording()
    cleaned = clean(sim.raw, events=sim.events[["kind", "onset", "duration"]])
    assert_cleans_as_usual(method, cleaned, sim)
    assert_marks_the_blinks(blink_marks(cleaned), blink_peaks(sim))


def test_a_dropped_blink_stays_and_is_not_annotated(method, clean):
    raw = recording().raw
    table = find_eye_events(raw)
    row = table.query("kind == 'blink'").index[5]
    cleaned, at = clean(raw, events=table.drop(row)), around(raw, table.peak[row])
    assert not removed(raw, cleaned)[:, at].any()
    assert removed(raw, usual_result(method))[:, at].max() > 30e-6
    assert len(blink_marks(cleaned)) == len(blink_marks(usual_result(method))) - 1


def test_a_dropped_blink_stays_in_epochs(clean):
    epochs = to_epochs(recording().raw)
    table = find_eye_events(epochs)
    row, other = table.query("kind == 'blink' and 0 < peak < 3").index[[2, -1]]
    change = removed(epochs, clean(epochs, events=table.drop(row)))
    assert not change[table.epoch[row]][:, around(epochs, table.peak[row])].any()
    assert change[table.epoch[other]][:, around(epochs, table.peak[other])].max() > 30e-6


@pytest.mark.filterwarnings("ignore:.*blink.*:RuntimeWarning")
def test_blinks_that_the_detector_misses_are_removed_and_annotated(clean):
    sim = recording(("C3", "Cz", "C4", "P3", "Pz", "P4"), saccades_per_min=0, duration_s=90)
    blinks = sim.events.query("kind == 'blink'")
    alone = clean(sim.raw)
    assert len(blink_marks(alone)) < 0.8 * len(blinks)
    told = clean(sim.raw, events=mne.Annotations(blinks.onset, blinks.duration, "Blink"))
    assert len(blink_marks(told)) == len(blinks)
    assert eyes_left(told, sim) < eyes_left(alone, sim) - 0.05


def test_with_every_blink_dropped_only_the_saccades_go(clean):
    sim = recording()
    change = removed(sim.raw, clean(sim.raw, events=sim.events.query("kind == 'saccade'")))
    assert change.any()
    assert not change[:, sim.raw.time_as_index(blink_peaks(sim))].any()


def test_events_that_are_off_in_time_are_warned_of(clean):
    raw = recording().raw
    blinks = find_eye_events(raw, kinds="blink").query("onset < 35")
    with pytest.warns(RuntimeWarning, match="on time|Check the times"):
        clean(raw, events=mne.Annotations(blinks.onset + 1.3, blinks.duration, "blink"))


def test_an_empty_table_says_that_the_eyes_did_nothing(clean):
    raw = recording().raw
    cleaned = clean(raw, events=pd.DataFrame(columns=["kind", "onset", "duration"]))
    assert_array_equal(cleaned.get_data(), raw.get_data())
    assert not len(cleaned.annotations)


def test_annotations_speak_only_for_the_kinds_that_they_hold(method, clean):
    sim = recording()
    saccades = sim.events.query("kind == 'saccade'")
    cleaned = clean(sim.raw, events=mne.Annotations(saccades.onset, saccades.duration, "saccade"))
    assert_marks_the_blinks(blink_marks(cleaned), blink_peaks(sim))
    assert_cleans_as_usual(method, cleaned, sim)


@pytest.mark.filterwarnings("ignore:MNE's:RuntimeWarning")
def test_fit_and_apply_and_clean_file_agree_with_the_function(
    method, clean, cleaner_class, tmp_path
):
    raw = with_seizure(recording().raw, 20, 5)
    told = {"events": find_eye_events(raw).drop([1, 2, 3]), "protect": "seizure"}
    wanted = clean(raw, **told).get_data()
    assert_allclose(cleaner_class().fit(raw, **told).apply(raw, **told).get_data(), wanted)
    path = mne_ocular.clean_file(raw, tmp_path / "out_raw.fif", method=method, **told)
    assert_allclose(mne.io.read_raw(path).get_data(), wanted, atol=1e-10)


def test_a_protected_stretch_stays_bit_for_bit_without_a_step(method, clean):
    sim = recording()
    first, last = blink_peaks(sim)[[3, 6]]  # the worst place for an edge
    raw = with_seizure(sim.raw, first, last - first)
    cleaned = clean(raw, protect="seizure")
    change, inside = removed(raw, cleaned), (raw.times >= first) & (raw.times <= last)
    assert not change[:, inside].any()
    beside = (around(raw, first, 0.02) | around(raw, last, 0.02)) & ~inside
    assert np.abs(change[:, beside]).max() < 0.05 * np.abs(change).max()
    usual = removed(raw, usual_result(method))
    far = (raw.times < first - 1) | (raw.times > last + 1)
    assert distance(change[:, far], usual[:, far]) < 0.35


def test_protection_reaches_into_the_epochs_of_a_cropped_recording(clean):
    raw = with_seizure(recording().raw, 12, 7).crop(3)
    epochs = to_epochs(raw)
    change = removed(epochs, clean(epochs, protect=["SEIZURE"])).transpose(1, 0, 2)
    times = epochs.events[:, :1] / raw.info["sfreq"] + epochs.times
    assert not change[:, (times >= 12) & (times <= 19)].any()
    assert change[:, times < 12].any() and change[:, times > 19].any()


def test_more_sensitivity_removes_more(method, clean):
    raw = recording().raw
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Blinks are left in.*sensitivity=0.1")
        results = [clean(raw, sensitivity=0.1), usual_result(method), clean(raw, sensitivity=4)]
    least, usual, most = (np.linalg.norm(removed(raw, result)) for result in results)
    assert least < min(usual, most)
    counts = [len(find_eye_events(raw, sensitivity=value)) for value in (0.1, 0.5, 1, 2, 4)]
    assert counts == sorted(counts) and counts[0] < counts[2] < counts[-1]
    assert (np.diff([len(blink_marks(result)) for result in results]) >= 0).all()


def test_a_saved_cleaner_keeps_its_sensitivity_but_no_events(cleaner_class, tmp_path):
    raw = recording().raw
    cleaner = cleaner_class(sensitivity=2).fit(raw, events=find_eye_events(raw).query("onset > 8"))
    cleaner.save(tmp_path / "cleaner.npz")
    read = mne_ocular.read_cleaner(tmp_path / "cleaner.npz")
    assert read.sensitivity == 2
    assert_array_equal(read.apply(raw).get_data(), cleaner.apply(raw).get_data())
    assert blink_marks(read.apply(raw)).onset[0] < blink_peaks(recording())[0]


@pytest.mark.parametrize("wrong", [0, -1, 11, np.nan, "high", True])
def test_a_wrong_sensitivity_is_refused(clean, wrong):
    with pytest.raises((TypeError, ValueError), match="sensitivity"):
        clean(recording().raw, sensitivity=wrong)


def test_a_low_sensitivity_is_named_as_the_reason_why_blinks_remain():
    with pytest.warns(RuntimeWarning, match="remain after cleaning.*sensitivity=0.1"):
        mne_ocular.defl(recording().raw, sensitivity=0.1)


def test_the_sources_follow_the_eyes_and_can_be_given_back(cleaner_class):
    sim = recording()
    cleaner = cleaner_class().fit(sim.raw)
    eyes = cleaner.get_sources(sim.raw)
    assert eyes.ch_names == ["lids", "horizontal", "vertical"]
    assert set(eyes.annotations.description) == {"blink", "saccade"}
    lids, horizontal, vertical = eyes.get_data()
    peaks, saccades = sim.raw.time_as_index(blink_peaks(sim)), sim.events.query("kind == 'saccade'")
    assert (lids[peaks] - lids[peaks - 25] > 50e-6).all()
    starts = sim.raw.time_as_index(saccades.onset)
    for trace, truth in (horizontal, saccades.horizontal_deg), (vertical, saccades.vertical_deg):
        assert np.corrcoef(trace[starts + 12] - trace[starts - 2], truth)[0, 1] > 0.7
    again, usual = cleaner.apply(sim.raw, events=eyes), cleaner.apply(sim.raw)
    assert distance(removed(sim.raw, again), removed(sim.raw, usual)) < 0.05


def test_the_methods_text_names_the_corrections(clean):
    raw = with_seizure(recording().raw, 20, 5)
    table = find_eye_events(raw)
    text = mne_ocular.describe(clean(raw, events=table, protect="seizure", sensitivity=1.5))
    assert f"{len(table)} eye events were supplied" in text
    assert "1 marked segment." in text and "sensitivity=1.5" in text
