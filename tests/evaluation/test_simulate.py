import mne
import numpy as np
import pandas as pd
import pytest
import scenes
from numpy.testing import assert_allclose, assert_array_equal
from scenes import NO_EYES, scene
from shared_data import needs_data, read_eegbci

from mne_ocular.evaluation import simulate


def artifact(sim, picks=None):
    return sim.raw.get_data(picks) - sim.clean.get_data(picks)


def at_blinks(sim):
    peaks = sim.raw.time_as_index(sim.events.query("kind == 'blink'").peak, use_rounding=True)
    return pd.DataFrame(artifact(sim)[:, peaks].T, columns=sim.raw.ch_names)


def test_blinks_are_where_the_table_says_and_nowhere_else():
    sim = scene(saccades_per_min=0, highpass_hz=0, eog=True)
    trace, times = artifact(sim, "Fp1")[0], sim.raw.times
    assert sim.events.kind.tolist() == ["blink"] * 15
    for blink in sim.events.itertuples():
        inside = (times >= blink.onset) & (times <= blink.onset + blink.duration)
        assert abs(times[np.argmax(trace * inside)] - blink.peak) < 0.02
        trace[inside] = 0
    assert not trace.any()
    assert sim.events.duration.std() > 0.03
    assert np.linalg.matrix_rank(artifact(sim), tol=1e-9) == 2
    size = at_blinks(sim).mean()
    assert 130e-6 < size.Fp1 < 200e-6
    assert size.VEOG > size.Fp1 > 2 * size.Fz > 4 * abs(size.Pz)
    assert abs(size.HEOG) < 0.05 * size.VEOG


def test_saccades_follow_the_main_sequence_and_the_table():
    sim = scene(blinks_per_min=0, highpass_hz=0, eog=True)
    events = sim.events
    before = sim.raw.time_as_index(events.onset - 0.01)
    after = sim.raw.time_as_index(events.onset + events.duration + 0.01)
    eog = artifact(sim, ["VEOG", "HEOG"])
    steps = 1e6 * (eog[:, after] - eog[:, before])
    assert_allclose(steps[0], 12 * events.vertical_deg, atol=3)
    assert_allclose(steps[1], 16 * events.horizontal_deg, atol=3)
    size_deg = np.hypot(events.vertical_deg, events.horizontal_deg)
    assert_allclose(np.polyfit(size_deg, 1000 * events.duration, 1), [2.2, 21])
    left, right = artifact(scene(("LOC", "ROC"), blinks_per_min=0))
    assert np.corrcoef(left, right)[0, 1] < -0.7


@pytest.mark.parametrize("sfreq", [100, 1000])
def test_background_looks_like_eeg(sfreq):
    sim = scene(sfreq=sfreq, duration_s=30, **NO_EYES)
    assert sim.events.empty
    assert not artifact(sim).any()
    data = pd.DataFrame(sim.clean.get_data().T, columns=sim.clean.ch_names)
    assert data.std().between(7e-6, 30e-6).all()
    similar = data.corr()
    assert similar.Fz.F3 > 0.6 > similar.Fz.O1
    spectrum = sim.clean.compute_psd(n_fft=sfreq, verbose="error")
    front, back = spectrum.get_data(["Fp1", "O1"])
    assert back[10] > 3 * max(back[7], back[14], front[10])
    assert -2 < np.polyfit(np.log(np.arange(2, 41)), np.log(front[2:41]), 1)[0] < -1


def test_the_seed_alone_sets_the_events():
    first, again = simulate(duration_s=10), simulate(duration_s=10)
    assert_array_equal(first.raw.get_data(), again.raw.get_data())
    assert first.events.equals(simulate(["Cz"], duration_s=10, sfreq=500, eog=True).events)
    assert not first.events.equals(simulate(duration_s=10, rng=1).events)


@pytest.mark.parametrize("montage", ["biosemi64", "GSN-HydroCel-128"])
def test_any_montage(montage):
    sim = simulate(montage, duration_s=10, sfreq=100)
    largest = sim.raw.info["chs"][at_blinks(sim).mean().argmax()]
    assert largest["loc"][1] > 0.07
    assert np.linalg.matrix_rank(sim.clean.get_data()) == len(sim.raw.ch_names)


def test_spellings_and_pairs():
    sim = simulate(["Fp1", "fp1.", "EEG FP1-REF", "F3", "Fp1-F3", "TP9-Fpz"], duration_s=10)
    eyes = artifact(sim)
    assert_allclose(eyes[1:3], eyes[[0, 0]], atol=1e-12)
    assert_allclose(eyes[4], eyes[0] - eyes[3], atol=1e-12)
    assert (at_blinks(sim)["TP9-Fpz"] < 0).all()


def test_blinks_at_given_times():
    sim = simulate(duration_s=10, blink_onsets_s=[7, 2.5], saccades_per_min=0)
    assert sim.events.onset.tolist() == [2.5, 7]


@needs_data
def test_own_background_keeps_its_reference_and_stays_untouched():
    own = read_eegbci("S004R02").crop(5, 25).set_eeg_reference(verbose="error")
    before = own.get_data()
    sim = simulate(background=own, eog=True)
    assert_array_equal(own.get_data(), before)
    assert_array_equal(sim.clean.get_data("eeg"), before)
    assert sim.raw.first_samp == own.first_samp
    assert sim.raw.ch_names == [*own.ch_names, "VEOG", "HEOG"]
    assert_allclose(sim.raw.get_data("eeg").mean(axis=0), 0, atol=1e-15)
    assert at_blinks(sim)["Fp1."].mean() > 80e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channels": ["Ch1"]}, "Cannot place channel 'Ch1'"),
        ({"channels": "Fp1"}, "single channel"),
        ({"channels": []}, "at least one"),
        ({"channels": 19}, "channels must be"),
        ({"blinks_per_min": -1}, "blinks_per_min"),
        ({"blinks_per_min": 200}, "do not fit"),
        ({"duration_s": np.nan}, "duration_s"),
        ({"sfreq": "250"}, "sfreq must be a number"),
        ({"highpass_hz": 200}, "highpass_hz"),
        ({"blink_onsets_s": [99]}, "blink_onsets_s"),
        ({"background": np.zeros((2, 9))}, "must be a Raw"),
        ({"background": np.zeros((2, 9)), "sfreq": 100}, "leave those out"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        simulate(**options)


def test_what_the_scenes_add_belongs_to_the_truth():
    plain = scene(eog=True)
    for add in (*scenes.NOT_EYES.values(), scenes.unfiltered):
        harder = add(plain)
        assert np.abs(harder.clean.get_data() - plain.clean.get_data()).max() > 50e-6
        assert_allclose(artifact(harder), artifact(plain), atol=1e-15)


def test_in_the_night_the_eyes_rest_between_wake_and_rem():
    sim = scenes.night(stage_s=20)
    assert len(mne.pick_types(sim.raw.info, eog=True)) == 2
    assert artifact(sim).reshape(8, 4, -1).any(axis=(0, 2)).tolist() == [True, False, False, True]
    assert sim.events.query("kind == 'blink'").onset.max() < 20 < 60 < sim.events.onset.max()
