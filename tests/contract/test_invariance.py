"""What should not matter, does not."""

import mne
import numpy as np
import pytest
from contract_cases import (
    assert_same,
    blink_marks,
    distance,
    recording,
    removed,
    usual_result,
)
from numpy.testing import assert_allclose, assert_array_equal

# Far above rounding error, and far below the effect of one blink more or less.
TOLERANCE = 1e-3


def assert_usual(method, eog, raw, cleaned, scale=1.0):
    plain, usual = recording(eog=eog).raw, usual_result(method, eog)
    names = plain.copy().pick("eeg").ch_names
    assert distance(removed(raw, cleaned, names) / scale, removed(plain, usual)) < TOLERANCE
    assert_allclose(blink_marks(cleaned).onset, blink_marks(usual).onset, atol=1e-3)


def test_the_same_input_gives_the_same_output(method, clean):
    assert_same(clean(recording().raw), usual_result(method))


def test_the_function_is_fit_then_apply(method, cleaner_class):
    raw = recording().raw
    assert_same(cleaner_class().fit(raw).apply(raw), usual_result(method))


@pytest.mark.parametrize(("eog", "scale"), [(False, 1e6), (True, 1e-6)])
def test_units(method, clean, eog, scale):
    raw = recording(eog=eog).raw.apply_function(lambda trace: trace * scale, picks="all")
    assert_usual(method, eog, raw, clean(raw), scale)


def test_units_do_not_decide_about_events_at_the_ends_of_epochs(clean):
    epochs = mne.make_fixed_length_epochs(recording().raw, 1.0, preload=True)
    usual = clean(epochs).get_data()
    for scale in 3.0, 1e6:
        cleaned = clean(mne.EpochsArray(scale * epochs.get_data(), epochs.info))
        assert_allclose(cleaned.get_data() / scale, usual, atol=1e-8)


@pytest.mark.parametrize("gains", [(-1, -1), (1e6, -1e-2)])
def test_sign_and_scale_of_the_eog(method, clean, gains):
    raw = recording(eog=True).raw
    raw[["VEOG", "HEOG"]] = raw.get_data("eog") * np.array(gains)[:, None]
    assert_usual(method, True, raw, clean(raw))


@pytest.mark.parametrize("eog", [False, True])
def test_channel_order(method, clean, eog):
    raw = recording(eog=eog).raw
    raw.reorder_channels(list(np.random.default_rng(0).permutation(raw.ch_names)))
    assert_usual(method, eog, raw, clean(raw))


@pytest.mark.parametrize("eog", [False, True])
def test_constant_offsets(method, clean, eog):
    raw = recording(eog=eog).raw
    raw[:] = raw.get_data() + np.random.default_rng(0).uniform(-0.05, 0.05, (len(raw.ch_names), 1))
    assert_usual(method, eog, raw, clean(raw))


def test_spellings_of_the_names(clean):
    def cleaned(spell):
        return clean(recording().raw.set_montage(None).rename_channels(spell)).get_data()

    plain = cleaned(str)
    for spell in str.upper, lambda name: name.lower().ljust(4, "."), "EEG {}-REF".format:
        assert_array_equal(cleaned(spell), plain)


def test_the_description_decides_nothing(method, clean):
    raw = recording().raw
    raw.info["description"] = usual_result(method).info["description"]
    assert_array_equal(clean(raw).get_data(), usual_result(method).get_data())
