"""Blinks are marked in the right place, and the user's annotations and codes are safe."""

import warnings

import mne
import numpy as np
import pytest
from contract_cases import (
    assert_marks_the_blinks,
    blink_marks,
    blink_peaks,
    recording,
    to_epochs,
    usual_result,
)
from numpy.testing import assert_allclose, assert_array_equal


def annotated(*labels):
    onsets = 1.0 + np.arange(len(labels))
    return recording().raw.set_annotations(mne.Annotations(onsets, 0.5, labels))


def test_the_plain_label_is_blink_on_no_channel(method):
    marks = usual_result(method).annotations
    assert set(marks.description) == {"blink"}
    assert not any(marks.ch_names)


@pytest.mark.parametrize(
    ("labels", "ours"),
    [(("left", "right"), "~blink"), (("T0", "T1"), "blink"), (("Stimulus/S  1", "rt"), "~blink")],
    ids=str,
)
def test_event_codes_do_not_change(clean, labels, ours, log):
    raw = annotated(*labels)
    events, codes = mne.events_from_annotations(raw)
    cleaned = clean(raw)
    assert ("renumber" in log()) == (ours == "~blink")
    new_events, new_codes = mne.events_from_annotations(cleaned)
    assert new_codes.pop(ours) not in codes.values()
    assert new_codes == codes
    assert_array_equal(new_events[np.isin(new_events[:, 2], events[:, 2])], events)
    assert len(to_epochs(cleaned)) == len(to_epochs(raw))


def test_the_codes_of_brainvision_markers_do_not_change_in_an_array_or_fif(clean):
    raw = annotated("Stimulus/S 10", "Stimulus/S  2", "Response/R  1")
    codes = {"Stimulus/S 10": 10, "Stimulus/S  2": 2, "Response/R  1": 1001}
    assert mne.events_from_annotations(raw)[1] == codes
    assert mne.events_from_annotations(clean(raw))[1] == codes | {"Event/9999": 10001}
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        cleaned = clean(raw, description="Event/999")
    assert mne.events_from_annotations(cleaned)[1] == codes | {"Event/999": 999}


def test_an_explicit_description_is_obeyed_with_a_warning_if_codes_shift(clean):
    with pytest.warns(RuntimeWarning, match="renumber"):
        cleaned = clean(annotated("left", "right"), description="eye")
    assert set(cleaned.annotations.description) == {"left", "right", "eye"}


def test_annotate_false_adds_nothing(method, clean):
    raw = annotated("left")
    cleaned = clean(raw, annotate=False)
    assert cleaned.annotations == raw.annotations
    assert_array_equal(cleaned.get_data(), usual_result(method).get_data())


def test_the_user_s_annotations_are_kept_whole_and_all_can_be_saved(clean, tmp_path):
    raw = recording().raw
    raw.annotations.append(
        [0.1, 3], [0.05, 1], ["blink", "note"], [(), ("Fz",)], extras=[{}, {"n": 1}]
    )
    clean(raw).save(tmp_path / "a_raw.fif")
    marks = mne.io.read_raw(tmp_path / "a_raw.fif").annotations
    assert_allclose([marks.onset[0], marks.duration[0]], [0.1, 0.05], atol=1e-5)
    (note,) = (mark for mark in marks if mark["description"] == "note")
    assert (note["ch_names"], note["extras"]) == (("Fz",), {"n": 1})
    assert len(marks) > 10


@pytest.mark.parametrize("meas_date", [None, 1_600_000_000])
@pytest.mark.parametrize("form", ["cropped", "concatenated", "epochs"])
def test_onsets_are_on_the_recording_s_time_base(clean, meas_date, form):
    sim = recording()
    raw = mne.io.RawArray(sim.raw.get_data(), sim.raw.info, first_samp=1280)
    raw.set_meas_date(meas_date)
    peaks = blink_peaks(sim) + 10
    if form == "cropped":
        inst, peaks = raw.crop(peaks[1] - 10.3), peaks[1:]
    elif form == "concatenated":
        inst, peaks = mne.concatenate_raws([raw, raw.copy()]), np.append(peaks, peaks + 40)
    else:  # overlapping, and decimated
        inst = to_epochs(raw, -1, 3, step_s=1.0, decim=2, verbose="error")
    cleaned = clean(inst)
    assert_marks_the_blinks(blink_marks(cleaned), peaks)
    assert getattr(cleaned, "first_samp", None) == getattr(inst, "first_samp", None)


def test_applying_again_adds_no_duplicates(cleaner_class):
    raw = annotated("left", "right")
    cleaner = cleaner_class().fit(raw)
    raw.set_annotations(cleaner.apply(raw).annotations)
    assert len(raw.annotations) > 2
    assert cleaner.apply(raw).annotations == raw.annotations
