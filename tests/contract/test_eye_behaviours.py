"""Whatever the eyes do is removed with no option to set, and what only resembles it stays."""

import warnings

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scenes import HEADSET_8, NO_EYES, error, scene
from scipy import signal, special
from shared_data import needs_data, read_eegbci

import mne_ocular
from mne_ocular import defl, find_eye_events

ACROSS_CHANNELS = ["defl", "rls_ica", "tpe_ae", "ewt_sca"]  # SSA removes blinks alone


def _share_left(cleaned, sim):
    return error(cleaned, sim.clean) / error(sim.raw, sim.clean)


@pytest.mark.parametrize(
    ("behaviour", "most"),
    [
        ("mixed", 0.25),
        ("one-sided", 0.25),
        ("flutter", 0.3),
        ("drowsy", 0.35),
        ("pursuit", 0.35),
        ("reading", 0.2),
        ("rem", 0.35),
    ],
)
def test_each_behaviour_is_removed(behaviour, most):
    sim = scene(behaviour=behaviour, duration_s=120)
    assert _share_left(defl(sim.raw), sim) < most


@pytest.mark.parametrize("method", ACROSS_CHANNELS)
def test_rolling_eyes_are_removed_without_any_event(method):
    sim = scene(behaviour="rolling", duration_s=120, highpass_hz=0.1)
    cleaned = getattr(mne_ocular, method)(sim.raw)
    assert not len(cleaned.annotations)
    assert _share_left(cleaned, sim) < 0.4


def test_the_log_names_slow_eye_movements(log):
    defl(scene(behaviour="rolling", duration_s=120, highpass_hz=0.1).raw)
    assert "found 0 blinks and 0 saccades, but slow eye movements" in log()


@pytest.mark.parametrize("average", [False, True])
def test_eyes_that_roll_up_and_down_are_removed_under_any_reference(average):
    blinking, still = scene(duration_s=120).raw, scene(duration_s=120, **NO_EYES).raw
    noise = np.random.default_rng(0).normal(size=still.n_times)
    rolling = mne.filter.filter_data(noise, 250, 0.3, 0.6, method="iir")
    pattern = _with_lids(blinking, np.zeros(still.n_times))[1]
    raw = mne.io.RawArray(
        still.get_data() + np.outer(pattern, 0.25 * rolling / rolling.std()), still.info
    )
    if average:
        raw, still = raw.set_eeg_reference(), still.set_eeg_reference()
    assert error(defl(raw), still) < 0.5 * error(raw, still)


@pytest.mark.parametrize("eog", [False, True])
@pytest.mark.parametrize("rng", range(3))
def test_deep_sleep_is_unchanged(eog, rng):
    raw = scene(behaviour="deep-sleep", duration_s=120, eog=eog, rng=rng).raw
    assert_array_equal(defl(raw).get_data(), raw.get_data())


def test_deep_sleep_is_unchanged_on_a_headset():
    raw = scene(HEADSET_8, behaviour="deep-sleep", duration_s=120).raw
    assert_array_equal(defl(raw).get_data(), raw.get_data())


def test_rolling_eyes_are_removed_on_a_headset():
    channels = ("Fp1", "Fp2", "F7", "F8", "Cz", "Pz", "O1", "O2")
    sim = scene(channels, behaviour="rolling", duration_s=120, highpass_hz=0.1)
    assert _share_left(defl(sim.raw), sim) < 0.6


@pytest.mark.parametrize("gain", [-0.01, 300.0])
def test_the_slow_pass_takes_an_eog_of_any_gain(gain):
    raw = scene(HEADSET_8, behaviour="rolling", duration_s=120, highpass_hz=0.1, eog=True).raw
    scaled = raw.copy().apply_function(lambda x: gain * x, picks="eog")
    usual = defl(raw).get_data("eeg")
    assert np.abs(usual - raw.get_data("eeg")).max() > 10e-6
    assert_allclose(defl(scaled).get_data("eeg"), usual, atol=1e-7)


def test_bursts_of_blinks_are_found_without_a_cap():
    sim = scene(HEADSET_8, behaviour="flutter", duration_s=120)
    found = find_eye_events(sim.raw, kinds="blink")["peak"].to_numpy()
    true = sim.events.query("kind == 'blink'")["peak"].to_numpy()
    assert (np.abs(true[:, None] - found).min(axis=1) < 0.08).mean() > 0.9


def test_closures_are_listed_on_request_and_annotated_as_blinks():
    sim = scene(behaviour="drowsy", duration_s=120, highpass_hz=0.1)
    true = sim.events.query("kind == 'closure'")
    assert "closure" not in set(find_eye_events(sim.raw)["kind"])
    found = find_eye_events(sim.raw, kinds="all").query("kind == 'closure'")
    assert_allclose(found["onset"], true["onset"], atol=0.4)
    assert_allclose(found["duration"], true["duration"], atol=0.7)
    marks = defl(sim.raw).annotations
    assert set(marks.description) == {"blink"}
    assert (marks.duration > 1).sum() >= (true["duration"] > 1.7).sum() > 0


@pytest.mark.parametrize("phase", ["zero", "forward"])
def test_most_closures_are_listed_behind_the_usual_high_pass(phase):
    sim = scene(behaviour="drowsy", duration_s=120, highpass_hz=0.5, highpass_phase=phase)
    true = sim.events.query("kind == 'closure'")
    found = find_eye_events(sim.raw, kinds="closure")
    is_same = np.abs(found["onset"].to_numpy()[:, None] - true["onset"].to_numpy()) < 0.5
    assert is_same.any(axis=1).all()
    assert is_same.any(axis=0).mean() >= 0.6


def _with_lids(raw, trace):
    """The Raw, with a time course added that has the pattern and the size of its blinks."""
    blinks = raw.time_as_index(find_eye_events(raw, kinds="blink")["peak"])
    pattern = np.mean(raw.get_data()[:, blinks] - raw.get_data()[:, blinks - 40], axis=1)
    return mne.io.RawArray(raw.get_data() + np.outer(pattern, trace), raw.info), pattern


def test_the_two_ends_of_half_a_minute_with_closed_eyes_are_removed_and_listed():
    onsets = (*range(3, 40, 3), *range(85, 118, 3))
    options = {"saccades_per_min": 0, "highpass_hz": 0.1, "highpass_phase": "forward"}
    sim = scene(HEADSET_8, blink_onsets_s=onsets, duration_s=120, **options)
    shut = 1.2 * (
        special.ndtr((sim.raw.times - 45) / 0.08) - special.ndtr((sim.raw.times - 78) / 0.1)
    )
    shut = signal.lfilter(*signal.butter(1, 0.1, "high", fs=sim.raw.info["sfreq"]), shut)
    raw, pattern = _with_lids(sim.raw, shut)
    found = find_eye_events(raw, kinds="closure")
    assert_allclose(found["peak"], [45, 78], atol=0.15)
    assert_array_equal(found[["closing_avr", "opening_avr"]].isna(), [[False, True], [True, False]])
    left = pattern @ (defl(raw).get_data() - sim.clean.get_data()) / (pattern @ pattern)
    during = slice(*raw.time_as_index([44, 83]))
    assert left[during].std() < 0.3 * shut[during].std()
    table = find_eye_events(raw, kinds="all")
    assert_allclose(defl(raw, events=table).get_data(), defl(raw).get_data(), atol=2e-6)


def test_one_movement_of_the_head_gives_the_other_blinks_no_tail():
    sim = scene(HEADSET_8, duration_s=120, saccades_per_min=0)
    lags = sim.raw.times - sim.events["peak"].iloc[0]
    jolt = 8 * np.exp(-0.5 * (lags / 0.07) ** 2) + 12 * np.exp(-0.5 * ((lags - 1) / 0.4) ** 2)
    cleaned = defl(_with_lids(sim.raw, mne.filter.filter_data(jolt, 250, 0.5, None))[0])

    def later(raw):
        return np.linalg.norm((raw.get_data() - sim.clean.get_data())[:, lags > 20])

    assert later(cleaned) < 1.5 * later(defl(sim.raw))


def test_the_tail_of_a_blink_is_removed():
    sim = scene(duration_s=120, saccades_per_min=0, highpass_hz=0.1, highpass_phase="forward")
    peaks = sim.raw.time_as_index(sim.events["peak"])[:-1]

    def tail(raw):
        wrong = (raw.get_data("Fp1") - sim.clean.get_data("Fp1"))[0]
        return abs(np.mean([wrong[peak + 100 : peak + 250] for peak in peaks]))

    assert tail(defl(sim.raw)) < 0.3 * tail(sim.raw)


def test_most_saccades_of_reading_are_found_and_their_average_is_cleaned():
    sim = scene(behaviour="reading", duration_s=120)
    true = sim.events.query("kind == 'saccade' and 1 < onset < 119")["onset"].to_numpy()
    found = find_eye_events(sim.raw, kinds="saccade")["onset"].to_numpy()
    assert (np.abs(true[:, None] - found).min(axis=1) < 0.03).mean() > 0.7

    def edges_and_spike(raw):
        wrong = np.diff(raw.get_data() - sim.clean.get_data())
        return np.linalg.norm(
            np.mean([wrong[:, i - 8 : i + 15] for i in raw.time_as_index(true)], 0)
        )

    assert edges_and_spike(defl(sim.raw)) < 0.5 * edges_and_spike(sim.raw)


def test_few_splices_pass_for_saccades():
    raw = scene("biosemi32", duration_s=240, highpass_hz=0.1, blinks_per_min=0).raw
    kept = np.arange(raw.n_times) % 1500 < 750  # the gaze moves while nothing is recorded
    offsets = np.random.default_rng(0).normal(scale=6e-6, size=(32, 40))  # and electrodes drift
    spliced = mne.io.RawArray(raw.get_data()[:, kept] + np.repeat(offsets, 750, axis=1), raw.info)
    found = find_eye_events(spliced, kinds="saccade")["peak"].to_numpy()
    is_taken = np.abs(found[:, None] - np.arange(3, 120, 3)).min(axis=0) < 0.04
    assert is_taken.mean() < 0.25


@pytest.mark.parametrize("method", ["defl", "rls_ica", "ewt_sca"])
@pytest.mark.filterwarnings("ignore:Too much was removed")
def test_blinks_that_hardly_pause_are_removed(method):
    onsets = np.arange(1, 58, 0.8) + np.random.default_rng(0).uniform(-0.08, 0.08, 72)
    sim = scene(blink_onsets_s=tuple(onsets), saccades_per_min=0)
    assert _share_left(getattr(mne_ocular, method)(sim.raw), sim) < 0.3


def test_the_log_says_why_no_blinks_were_found(log):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        defl(scene(behaviour="deep-sleep", duration_s=120).raw)
    assert "No blinks were found: " in log()


@needs_data
@pytest.mark.xfail(strict=True, reason="the model doubts these movements: see doc/limits.rst")
def test_real_closed_eyes_are_cleaned_alike_under_an_average_reference():
    raw = read_eegbci("S001R02")
    mne.datasets.eegbci.standardize(raw)
    raw.pick(scene().raw.ch_names).filter(0.5, None)

    def change_db(before):
        delta = [
            x.compute_psd(fmin=1, fmax=4, picks="Fp1").data.sum() for x in (defl(before), before)
        ]
        return 10 * np.log10(delta[0] / delta[1])

    assert change_db(raw.copy().set_eeg_reference()) == pytest.approx(change_db(raw), abs=1.5)
    assert change_db(raw) < -3
