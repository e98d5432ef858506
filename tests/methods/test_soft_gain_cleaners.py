"""The defaults of RLS-ICA and EWT-SCA, against a known truth."""

import mne
import numpy as np
import pytest
import scenes
from scenes import NO_EYES, error, scene

from mne_ocular import EWTSCA, RLSICA

pytestmark = pytest.mark.parametrize("cleaner_class", [RLSICA, EWTSCA])


def cap(**options):
    return scene(sfreq=128.0, duration_s=90, **options)


def clean(cleaner_class, inst):
    return cleaner_class().fit(inst).apply(inst)


def short_epochs(raw, baseline):
    events = mne.make_fixed_length_events(raw, start=1, duration=1.1)[:-2]
    return mne.Epochs(raw, events, tmin=-0.2, tmax=0.8, baseline=baseline, preload=True)


@pytest.mark.parametrize("rng", range(3))
def test_little_error_is_left_on_a_cap(cleaner_class, rng):
    sim = cap(rng=rng)
    assert error(clean(cleaner_class, sim.raw), sim.clean) < 0.25


def test_among_brain_events_and_pops(cleaner_class):
    sim = scenes.clinical(cap())
    assert error(clean(cleaner_class, sim.raw), sim.clean) < 0.3 * error(sim.raw, sim.clean)


@pytest.mark.filterwarnings("ignore:Too much was removed")
def test_crowded_blinks_are_cleaned_without_a_decomposition(cleaner_class, monkeypatch):
    sim, truth = cap(saccades_per_min=0), cap(**NO_EYES).clean
    eyes = sim.raw.get_data() - sim.clean.get_data()
    pattern = eyes[:, eyes[0].argmax()]
    course = np.zeros(truth.n_times)
    onsets_s = np.arange(1, 88, 0.8) + np.random.default_rng(0).uniform(-0.1, 0.1, 109)
    for onset in (128 * onsets_s).astype(int):
        course[onset : onset + 48] = np.hanning(48)
    raw = mne.io.RawArray(truth.get_data() + np.outer(pattern, course - course.mean()), truth.info)
    for method in "ewt_sca", "rls_ica":
        monkeypatch.delattr(f"mne_ocular._methods.{method}.default.fit")
    assert error(clean(cleaner_class, raw), truth) < 0.3 * error(raw, truth)


def test_blinks_leave_no_offset_in_a_dc_recording(cleaner_class):
    plain = cap(highpass_hz=0, saccades_per_min=0)
    sim = scenes.unfiltered(plain)
    left = clean(cleaner_class, sim.raw).get_data() - sim.clean.get_data()
    eyes = plain.raw.get_data() - plain.clean.get_data()
    assert np.linalg.norm(left) < 0.2 * np.linalg.norm(eyes)
    assert abs(left[0].mean()) < 0.25 * eyes[0].mean()


@pytest.mark.parametrize("baseline", [None, (None, 0)])
def test_short_epochs_are_cleaned_nearly_as_well_as_the_raw(cleaner_class, baseline):
    sim = cap()
    truth, epochs = short_epochs(sim.clean, baseline), short_epochs(sim.raw, baseline)
    first = error(short_epochs(clean(cleaner_class, sim.raw), baseline), truth)
    assert error(clean(cleaner_class, epochs), truth) < first + 0.1 * error(epochs, truth)


def test_offsets_that_the_fit_never_saw_stay_in_epochs(cleaner_class):
    sim = cap()
    cleaner, epochs = cleaner_class().fit(sim.raw), short_epochs(sim.raw, None)
    offsets = np.random.default_rng(0).uniform(-0.01, 0.01, (19, 1))
    epochs.apply_function(lambda data: data + offsets, channel_wise=False)
    assert np.abs(cleaner.apply(epochs).get_data() - epochs.get_data()).max() < 1e-3


def test_most_epochs_without_eye_activity_are_untouched(cleaner_class):
    epochs = short_epochs(cap(rng=1, **NO_EYES).raw, (None, 0))
    cleaned = cleaner_class().fit(cap().raw).apply(epochs)
    assert (cleaned.get_data() != epochs.get_data()).any(axis=(1, 2)).mean() < 0.1


def test_a_stretch_far_from_the_eyes_is_untouched(cleaner_class):
    raw = cap(saccades_per_min=0, blink_onsets_s=tuple(range(2, 40, 3))).raw
    same = clean(cleaner_class, raw).get_data() == raw.get_data()
    assert same[:, 45 * 128 :].all()
    assert not same[:, : 40 * 128].all()


def test_chunks_leave_no_seam(cleaner_class, monkeypatch):
    raw = scenes.unfiltered(cap(highpass_hz=0).raw)
    cleaner = cleaner_class().fit(raw)
    whole = cleaner.apply(raw).get_data()
    monkeypatch.setattr(cleaner_class, "_chunk_values", 1)
    np.testing.assert_allclose(cleaner.apply(raw).get_data(), whole, rtol=0, atol=1e-10)
