"""Which channels are read and which are changed, on every kind of montage."""

import mne
import numpy as np
import pytest
import scenes
from contract_cases import (
    CHANNELS,
    assert_cleans_as_usual,
    assert_marks_the_blinks,
    blink_marks,
    blink_peaks,
    eyes_left,
    recording,
    removed,
    usual_result,
    with_channels,
)
from numpy.testing import assert_allclose, assert_array_equal


def changed_channels(before, after):
    differs = removed(before, after, "all").any(axis=1)
    return {name for name, it_does in zip(before.ch_names, differs, strict=True) if it_does}


def test_only_good_eeg_channels_change(clean):
    raw = recording(eog=True).raw
    blinking = raw.get_data("Fp1")[0]
    others = {kind: (kind, blinking) for kind in ("ecg", "emg", "misc", "mag", "stim")}
    mistyped = {name: ("eeg", blinking[::-1]) for name in ("ECG1", "EMG chin")}
    raw = with_channels(raw, **others, **mistyped)
    raw.info["bads"] = ["Fp2"]
    cleaned = clean(raw)
    assert {"Fp1"} <= changed_channels(raw, cleaned) <= set(CHANNELS) - {"Fp2"}
    assert cleaned.info["bads"] == ["Fp2"]


def test_only_picked_channels_change(clean):
    raw, picks = recording(eog=True).raw, [*CHANNELS[1:], "VEOG"]
    assert {"Fp2", "VEOG"} <= changed_channels(raw, clean(raw, picks=picks)) <= set(picks)


def test_a_bad_channel_has_no_say(clean):
    raw = recording().raw
    raw.info["bads"] = ["Fp2"]
    wanted = clean(raw).get_data(["Fp1", "Fz"])
    raw["Fp2"] = np.inf
    assert_array_equal(clean(raw).get_data(["Fp1", "Fz"]), wanted)


@pytest.mark.filterwarnings("ignore:C3 is flat")
def test_a_flat_channel_stays_flat(method, clean):
    sim = recording()
    sim.raw["C3"] = 0.0
    cleaned = clean(sim.raw)
    assert not cleaned.get_data("C3").any()
    assert_cleans_as_usual(method, cleaned, sim, ["Fp1", "Fp2", "F7", "F8"])


@pytest.mark.parametrize(
    "names", [("VEOG", "hEOG"), ("EOG left", "EOG2"), ("LOC", "ROC"), ("IO1", "LO1")], ids="+".join
)
def test_eog_typed_as_eeg_is_known_by_name_and_logged(cleaner_class, names, log):
    raw = recording(eog=True).raw.set_channel_types({"VEOG": "eeg", "HEOG": "eeg"})
    cleaner = cleaner_class().fit(
        raw.rename_channels(dict(zip(("VEOG", "HEOG"), names, strict=True)))
    )
    assert cleaner.eog_ == list(names)
    assert cleaner.ch_names_ == list(CHANNELS)
    assert all(name in log() for name in names)


def test_ambiguous_names_are_not_taken_for_eog(cleaner_class):
    raw = recording().raw.rename_channels({"O1": "E1", "O2": "E2", "Pz": "EXG1"})
    assert cleaner_class().fit(raw).eog_ == []


def test_the_argument_comes_before_types_and_types_before_names(cleaner_class):
    raw = recording(eog=True).raw.rename_channels({"VEOG": "EXG1"})
    raw.set_channel_types({"HEOG": "eeg"})
    assert cleaner_class().fit(raw).eog_ == ["EXG1"]
    assert cleaner_class(eog="fp1.").fit(raw).eog_ == ["Fp1"]


@pytest.mark.parametrize("fault", ["flat", "bad"])
@pytest.mark.filterwarnings("ignore:VEOG, HEOG are flat")
def test_useless_eog_is_ignored(method, clean, fault):
    sim = recording(eog=True)
    if fault == "flat":
        sim.raw[["VEOG", "HEOG"]] = 0.0
    else:
        sim.raw.info["bads"] = ["VEOG", "HEOG"]
    wanted = clean(sim.raw.copy().pick("eeg"))
    assert_array_equal(clean(sim.raw).get_data("eeg"), wanted.get_data())
    assert_cleans_as_usual(method, wanted, sim)


def test_nameless_channels_without_a_montage(method, clean):
    names = {name: f"Ch{i + 1}" for i, name in enumerate(CHANNELS)}
    sim = scenes.changed(recording(), lambda raw: raw.set_montage(None).rename_channels(names))
    cleaned = clean(sim.raw)
    assert_cleans_as_usual(method, cleaned, sim)
    assert_marks_the_blinks(blink_marks(cleaned), blink_peaks(sim))


def test_blinks_of_the_other_sign(method, clean):
    sim = scenes.changed(recording(), lambda raw: raw.apply_function(lambda x: -x))
    assert_cleans_as_usual(method, clean(sim.raw), sim)


@pytest.mark.parametrize(
    "channels",
    [scenes.DOUBLE_BANANA, ("F7", "F3", "Fz", "F4", "F8", *CHANNELS[5:])],
    ids=["bipolar", "no Fp"],
)
def test_other_montages(clean, channels):
    sim = recording(channels)
    cleaned = clean(sim.raw)
    assert eyes_left(cleaned, sim) < 0.9
    assert len(blink_marks(cleaned)) in range(9, 13)


@pytest.mark.filterwarnings("ignore:.*K-complex")
@pytest.mark.parametrize("channels", [("Fp1",), ("Fp1", "Fp2"), scenes.MUSE], ids=len)
def test_few_channels_are_cleaned_or_another_method_is_named(method, clean, channels):
    sim = recording(channels)
    if channels == scenes.MUSE:  # its files do not name the reference
        sim = scenes.changed(sim, lambda raw: raw.rename_channels(lambda name: name[:-4]))
    try:
        cleaned = clean(sim.raw)
    except ValueError as error:
        assert method not in ("defl", "ssa")
        assert "defl" in str(error) or "ssa" in str(error)
    else:
        assert eyes_left(cleaned, sim) < 0.9


@pytest.mark.parametrize(
    ("channels", "sfreq"), [("biosemi256", 100), (CHANNELS, 333.3), (CHANNELS, 5000)], ids=str
)
def test_many_channels_and_any_rate(clean, channels, sfreq):
    sim = recording(channels, sfreq=sfreq, duration_s=20, blinks_per_min=24)
    cleaned = clean(sim.raw)
    assert eyes_left(cleaned, sim) < 0.9
    assert_marks_the_blinks(blink_marks(cleaned), blink_peaks(sim))


def test_the_rank_is_kept(method):
    def weakest(raw):
        return np.linalg.eigvalsh(np.cov(raw.get_data()))[0]

    assert weakest(usual_result(method)) > 0.3 * weakest(recording().clean)


@pytest.mark.parametrize("suffix", [None, "_raw.fif", ".edf"])
def test_an_average_reference_is_kept(method, clean, suffix, tmp_path):
    sim = scenes.changed(recording(), lambda raw: raw.set_eeg_reference())
    raw = sim.raw
    if suffix:  # rounding in the file hides the missing dimension
        path = tmp_path / f"a{suffix}"
        raw.export(path) if suffix == ".edf" else raw.save(path)
        raw = mne.io.read_raw(path, preload=True)
    cleaned = clean(raw)
    assert_allclose(removed(raw, cleaned).mean(axis=0), 0, atol=1e-8 if suffix else 1e-15)
    assert cleaned.info["custom_ref_applied"] == raw.info["custom_ref_applied"]
    assert_cleans_as_usual(method, cleaned, sim)


def test_an_interpolated_channel_stays_a_sum_of_the_others(method, clean):
    def interpolate(raw):
        raw["Fz"] = raw.get_data(["Fp1", "Fp2", "C3", "C4"]).mean(axis=0)
        return raw

    sim = scenes.changed(recording(), interpolate)
    cleaned = clean(sim.raw)
    assert_allclose(interpolate(cleaned.copy()).get_data(), cleaned.get_data(), atol=1e-12)
    assert_cleans_as_usual(method, cleaned, sim)


@pytest.mark.parametrize("active", [False, True])
def test_projectors_are_kept_and_respected(method, clean, active):
    def project(raw):
        raw.add_proj(mne.compute_proj_raw(recording().clean, n_eeg=1))
        return raw.apply_proj() if active else raw

    sim = scenes.changed(recording(), project)
    cleaned = clean(sim.raw)
    assert cleaned.info["projs"] == sim.raw.info["projs"]
    assert_cleans_as_usual(method, cleaned, sim)
    if active:
        assert_allclose(
            cleaned.info["projs"][0]["data"]["data"] @ cleaned.get_data(), 0, atol=1e-12
        )
    else:
        assert_array_equal(cleaned.get_data(), usual_result(method).get_data())
