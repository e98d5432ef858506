"""Unusual blinks are still blinks, and frontal brain waves that resemble them are not."""

import mne
import numpy as np
import pytest
from scenes import DOUBLE_BANANA, NO_EYES, scene
from shared_data import DATA, needs_data, read_eegbci

from mne_ocular import DEFL, annotate_blinks, defl, find_eye_events

ONSETS = np.arange(3.0, 57, 4)
BLINK = {"Fp1": 1, "Fp2": 1, "F7": 0.45, "F8": 0.45, "F3": 0.4, "F4": 0.4, "Fz": 0.38, "Cz": 0.17}
LEFT = {"Fp1": 1, "F7": 0.7, "F3": 0.6, "Fp2": 0.4, "Fz": 0.3, "T7": 0.2, "F4": 0.15, "C3": 0.15}
MIDLINE = {"Fz": 1, "F3": 0.9, "F4": 0.9, "Fp1": 0.7, "Fp2": 0.7, "Cz": 0.65, "F7": 0.5, "F8": 0.5}
SIDEWAYS = {
    "F7": 1,
    "F8": -1,
    "T7": 0.45,
    "T8": -0.45,
    "Fp1": 0.35,
    "Fp2": -0.35,
    "F3": 0.35,
    "F4": -0.35,
}


def _on_the_scalp(field, trace):
    return np.outer([field.get(name, 0) for name in scene(**NO_EYES).raw.ch_names], trace)


def _waves(field, peaks, volts, rise_s=0.04, fall_s=0.08):
    lags = scene(**NO_EYES).raw.times - peaks[:, None]
    bells = np.exp(-0.5 * (lags / np.where(lags < 0, rise_s, fall_s)) ** 2)
    return _on_the_scalp(field, volts * bells.sum(axis=0))


def _clean(*added):
    """The cleaned Raw, and the share of each addition that it keeps."""
    brain = scene(**NO_EYES).raw
    cleaned = defl(mne.io.RawArray(brain.get_data() + sum(added), brain.info))
    left, added = (
        mne.filter.filter_data(np.array(x), 250, 0.5, None)
        for x in (cleaned.get_data() - brain.get_data(), added)
    )
    return cleaned, [np.vdot(left, part) / np.vdot(part, part) for part in added]


@pytest.mark.parametrize("blinks", [False, True])
@pytest.mark.parametrize(
    "wave",
    [(LEFT, -150e-6, 0.025, 0.04), (BLINK, -150e-6, 0.025, 0.04), (MIDLINE, 120e-6, 0.05, 0.07)],
    ids=["one-sided sharp wave", "bifrontal sharp wave", "positive wave at Fz"],
)
def test_frontal_brain_waves_stay(wave, blinks):
    added = [_waves(wave[0], ONSETS + 2, *wave[1:])] + [_waves(BLINK, ONSETS, 200e-6)] * blinks
    cleaned, kept = _clean(*added)
    assert kept[0] > 0.85
    assert len(cleaned.annotations) == len(ONSETS) * blinks


@pytest.mark.parametrize(
    ("peaks", "rise_s", "fall_s"),
    [(np.arange(1, 58, 0.85), 0.04, 0.08), (ONSETS, 0.03, 0.15), (ONSETS, 0.015, 0.05)],
    ids=["70 a minute", "slow to reopen", "very fast"],
)
def test_unusual_blinks_go(peaks, rise_s, fall_s):
    cleaned, (kept,) = _clean(_waves(BLINK, peaks, 200e-6, rise_s, fall_s))
    assert len(cleaned.annotations) == len(peaks)
    assert abs(kept) < 0.1


def test_reading_is_cleaned_although_its_large_steps_all_go_one_way():
    gaze = np.convolve(scene().raw.times // 0.26 % 8 * 12e-6, np.hanning(10) / 4.5, "same")
    assert abs(_clean(_on_the_scalp(SIDEWAYS, gaze))[1][0]) < 0.35


def test_finding_no_blinks_far_from_the_eyes_is_a_warning():
    with pytest.warns(RuntimeWarning, match="no channel lies near the eyes"):
        defl(scene(("P3", "Pz", "P4", "O1", "O2")).raw)


def test_apply_notices_an_electrode_gone_noisy_and_other_units():
    raw = scene().raw
    cleaner, data = DEFL().fit(raw), raw.get_data()
    with pytest.raises(ValueError, match="same units"):
        cleaner.apply(mne.io.RawArray(data * 1e6, raw.info))
    data[1] = np.random.default_rng(0).normal(scale=5e-4, size=raw.n_times)
    with pytest.warns(RuntimeWarning, match="Fp2 is noisy"):
        cleaner.apply(mne.io.RawArray(data, raw.info))
    data[1] = 6 * raw.get_data()[1]
    with pytest.warns(RuntimeWarning, match=r"\['Fp2'\] are far noisier"):
        cleaner.apply(mne.io.RawArray(data, raw.info))


@needs_data
@pytest.mark.parametrize(
    "high_pass", [{"l_freq": 3}, {"l_freq": 1, "method": "iir", "phase": "forward"}]
)
def test_a_steep_high_pass_does_not_hide_real_blinks(high_pass):
    raw = read_eegbci("S001R03")
    peaks = find_eye_events(raw).query("kind == 'blink' and amplitude > 300e-6")["peak"].to_numpy()
    found = find_eye_events(raw.filter(h_freq=None, **high_pass)).query("kind == 'blink'")
    assert (np.abs(peaks[:, None] - found["peak"].to_numpy()).min(axis=1) < 0.15).mean() > 0.9


@needs_data
def test_a_very_fast_real_blink_is_no_pop():
    marks = annotate_blinks(mne.io.read_raw_eeglab(DATA / "eeglab/eeglab_data.set"))
    assert np.abs(marks.onset - 42.8).min() < 0.1


@needs_data
def test_a_few_faint_peaks_in_a_real_sleep_recording_are_no_blinks():
    names = ["F3", "F4", "C3", "C4", "O1", "O2", "E1", "E2"]
    raw = mne.io.read_raw_edf(DATA / "sleep" / "subject1.edf", include=[*names, "M2"])
    info = mne.create_info(names, raw.info["sfreq"], ["eeg"] * 6 + ["eog"] * 2)
    assert not len(annotate_blinks(mne.io.RawArray(raw.get_data(names) - raw.get_data("M2"), info)))


def _delta_bursts(field, frequency_hz):
    times = scene(**NO_EYES).raw.times
    envelope = np.sin(np.pi * np.clip((times % 8 - 3.6) / 2.8, 0, 1)) ** 0.5
    return _on_the_scalp(field, 90e-6 * envelope * np.sin(2 * np.pi * frequency_hz * times))


@pytest.mark.parametrize("blinks", [False, True])
@pytest.mark.parametrize("frequency_hz", [1.5, 2, 3])
def test_bursts_of_rhythmic_delta_on_the_forehead_are_no_blinks(frequency_hz, blinks):
    pole = MIDLINE | {"Fp1": 1, "Fp2": 1, "Fz": 0.9, "F3": 0.8, "F4": 0.8, "Cz": 0.3}
    added = [_delta_bursts(pole, frequency_hz)] + [_waves(BLINK, ONSETS, 200e-6)] * blinks
    cleaned, kept = _clean(*added)
    assert kept[0] > 0.85
    assert len(cleaned.annotations) == len(ONSETS) * blinks


def test_slow_blinks_in_a_row_are_no_rhythm_on_a_headset():
    peaks = (ONSETS[:, None] + [0, 0.45, 0.9]).ravel()
    raw = scene(**NO_EYES).raw
    raw = mne.io.RawArray(raw.get_data() + _waves(BLINK, peaks, 200e-6, 0.07, 0.11), raw.info)
    assert len(annotate_blinks(raw.pick(["Fp1", "Fp2", "C3", "C4"]))) == len(peaks)


def test_peaks_that_go_both_ways_alike_are_no_blinks():
    wave = {"volts": 70e-6, "rise_s": 0.05, "fall_s": 0.09}
    looks = _waves(BLINK, ONSETS, **wave) - _waves(BLINK, ONSETS + 2, **wave)
    raw = scene(**NO_EYES).raw.copy().pick(["Fp1", "Fp2", "C3", "C4"])
    rows = [scene(**NO_EYES).raw.ch_names.index(name) for name in raw.ch_names]
    up_only = mne.io.RawArray(raw.get_data() + np.maximum(looks[rows], 0), raw.info)
    assert len(annotate_blinks(up_only)) >= len(ONSETS) - 1
    assert not len(annotate_blinks(mne.io.RawArray(raw.get_data() + looks[rows], raw.info)))


def test_the_ripple_of_a_causal_high_pass_is_no_second_blink():
    sim = scene(duration_s=120, saccades_per_min=0, highpass_hz=0.1)
    found = annotate_blinks(sim.raw.filter(1, None, method="iir", phase="forward"))
    assert 0.9 < len(found) / len(sim.events) < 1.15


@pytest.mark.parametrize("channels", [None, ["Fp1", "Fp2", "C3", "C4", "O1", "O2"]])
@pytest.mark.filterwarnings("ignore:C4 is noisy")
def test_a_run_of_triphasic_waves_is_no_blinking(channels):
    peaks = np.arange(20, 45, 0.55)
    phases = [(-0.12, -45e-6, 0.025), (0, 130e-6, 0.055), (0.22, -60e-6, 0.09)]
    field = MIDLINE | {"Fp1": 0.9, "Fp2": 0.9, "Fz": 0.95, "Cz": 0.3, "C3": 0.25, "C4": 0.25}
    waves = sum(_waves(field, peaks + at, volts, wide, wide) for at, volts, wide in phases)
    raw = scene(**NO_EYES).raw
    raw = mne.io.RawArray(raw.get_data() + waves, raw.info).pick(channels)
    assert not len(annotate_blinks(raw))


def test_slow_blinking_without_a_pause_is_found_on_a_bipolar_cap():
    peaks, raw = np.arange(10, 28, 0.7), scene(**NO_EYES).raw
    field = BLINK | {"C3": 0.17, "C4": 0.17, "T7": 0.17, "T8": 0.17}
    raw = mne.io.RawArray(raw.get_data() + _waves(field, peaks, 250e-6, 0.1, 0.16), raw.info)
    anodes, cathodes = map(list, zip(*(name.split("-") for name in DOUBLE_BANANA), strict=True))
    bipolar = mne.set_bipolar_reference(raw, anodes, cathodes).pick(list(DOUBLE_BANANA))
    assert len(annotate_blinks(bipolar)) > 0.9 * len(peaks)


def test_looks_to_one_side_and_back_are_no_blinks_on_a_sleep_montage():
    raw = scene(**NO_EYES).raw
    looks = _waves(SIDEWAYS, ONSETS, 250e-6, 0.06, 0.1)
    raw = mne.io.RawArray(raw.get_data() + looks, raw.info)
    raw.pick(["F3", "F4", "C3", "C4", "O1", "O2", "F7", "F8"])
    raw.rename_channels({"F7": "LOC", "F8": "ROC"})
    raw = mne.io.RawArray(
        raw.get_data(), mne.create_info(raw.ch_names, 250, ["eeg"] * 6 + ["eog"] * 2)
    )
    assert not len(annotate_blinks(raw))


@pytest.mark.parametrize("average", [False, True])
def test_focal_slowing_at_one_temple_stays(average):
    raw = scene(**NO_EYES).raw
    delta = mne.filter.filter_data(np.random.default_rng(0).normal(size=raw.n_times), 250, 1, 3)
    focus = {"F7": 1, "Fp1": 0.55, "F3": 0.5, "T7": 0.3, "Fp2": 0.15, "Fz": 0.15}
    raw = mne.io.RawArray(
        raw.get_data() + _on_the_scalp(focus, 50e-6 * delta / delta.std()), raw.info
    )
    raw = raw.set_eeg_reference() if average else raw
    np.testing.assert_array_equal(defl(raw).get_data(), raw.get_data())


@pytest.mark.parametrize("width_s", [0.035, 0.07, 0.09])
def test_a_wave_that_peaks_behind_the_forehead_stays_whatever_its_width(width_s):
    assert _clean(_waves(MIDLINE, ONSETS, 150e-6, width_s, 1.5 * width_s))[1][0] > 0.99


@pytest.mark.parametrize("field", [LEFT, BLINK], ids=["one-sided", "bifrontal"])
@pytest.mark.parametrize("width_s", [0.018, 0.04, 0.06])
@pytest.mark.filterwarnings("ignore:Blinks are left in")  # wide ones can hide the blinks' pattern
def test_sharp_waves_between_blinks_do_not_go_as_saccades(field, width_s):
    sharp = _waves(field, ONSETS + 2, -80e-6, width_s, 1.5 * width_s)
    assert _clean(sharp, _waves(BLINK, ONSETS, 200e-6))[1][0] > 0.85
