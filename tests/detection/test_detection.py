"""Blinks and saccades are found where they are, and nowhere else."""

import mne
import numpy as np
import pytest
from montages import MONTAGES, in_montage
from numpy.testing import assert_allclose
from scenes import NO_EYES, add_pops, clinical, scene, unfiltered
from shared_data import DATA, needs_data, read_eegbci

from mne_ocular import annotate_blinks, defl, find_eye_events

pytestmark = pytest.mark.filterwarnings("ignore:With one channel")


def _peaks(table, kind):
    return table["peak"][table["kind"] == kind].to_numpy()


def _matched(these, those, within_s):
    return np.abs(these[:, None] - those).min(axis=1) < within_s


def _f1(raw, truth):
    found, true = _peaks(find_eye_events(raw), "blink"), _peaks(truth, "blink")
    return 2 * _matched(true, found, 0.05).sum() / (len(found) + len(true))


@pytest.mark.parametrize("montage", MONTAGES)
def test_blinks_are_found_in_unfiltered_data_on_any_montage(montage):
    sim = in_montage(montage, unfiltered, highpass_hz=0)
    assert _f1(sim.raw, sim.events) >= 0.97


@pytest.mark.parametrize("montage", MONTAGES)
def test_brain_events_and_pops_are_not_eye_events(montage):
    assert find_eye_events(in_montage(montage, clinical, **NO_EYES).raw).empty


@pytest.mark.parametrize("seed", range(6))
def test_noise_holds_no_blinks(seed):
    rng = np.random.default_rng(seed)
    data = rng.normal(size=(rng.integers(1, 30), 20_000))
    data = data.cumsum(axis=1) if seed % 2 else data
    assert not len(annotate_blinks(mne.io.RawArray(data, mne.create_info(len(data), 200, "eeg"))))


@pytest.mark.parametrize("rng", range(3))
def test_saccades_alone_are_found_and_are_not_blinks(rng):
    sim = scene(duration_s=120, blinks_per_min=0, rng=rng)
    table = find_eye_events(sim.raw)
    found, true = _peaks(table, "saccade"), _peaks(sim.events, "saccade")
    assert len(found) == len(table)
    assert _matched(found, true, 0.02).mean() > 0.95
    assert _matched(true, found, 0.02).mean() > 0.75


@pytest.mark.parametrize("channel", ["Fp1", "C3"])
def test_a_pop_is_no_blink_and_hides_none(channel):
    sim = scene(duration_s=120)
    blinks = _peaks(sim.events, "blink")
    longest = np.diff(blinks).argmax()
    onsets = [blinks[longest : longest + 2].mean()]
    if channel == "C3":
        onsets.append(blinks[3] - 0.05)
    assert _f1(add_pops(sim.raw, onsets, amplitude=5e-3, channel=channel), sim.events) == 1


def test_eog_channels_are_enough():
    sim = scene(duration_s=120, eog=True)
    assert _f1(sim.raw.pick("eog"), sim.events) >= 0.97


@pytest.mark.parametrize("meas_date", [None, 1e9])
def test_detection_alone_gives_the_annotations_of_cleaning(meas_date):
    raw = scene().raw.set_meas_date(meas_date).crop(7)
    alone, cleaning = raw.copy().set_annotations(annotate_blinks(raw)), defl(raw)
    assert len(alone.annotations) > 5
    assert_allclose(alone.annotations.onset, cleaning.annotations.onset, atol=1e-5)
    assert_allclose(alone.annotations.duration, cleaning.annotations.duration, atol=1e-5)


def test_a_few_blinks_in_a_long_quiet_recording_are_found():
    quiet, awake = scene(duration_s=120, **NO_EYES).raw, scene(duration_s=30, saccades_per_min=0)
    parts = [quiet.get_data()] * 20
    parts.insert(7, awake.raw.get_data())
    raw = mne.io.RawArray(np.hstack(parts), quiet.info)
    assert _f1(raw, awake.events.assign(peak=awake.events["peak"] + 7 * 120)) == 1


@needs_data
@pytest.mark.parametrize("run", ["S001R03", "S002R01", "S004R01"])
@pytest.mark.filterwarnings("ignore:Ft8. is noisy")
def test_every_large_real_blink_is_annotated(run):
    raw = read_eegbci(run)
    trace = raw.copy().pick(["Fp1.", "Fp2."]).filter(1, 10).get_data().mean(axis=0)
    peaks = mne.preprocessing.peak_finder(trace, 200e-6)[0]
    peaks = raw.times[peaks[trace[peaks] > 200e-6]]
    marks = annotate_blinks(raw)
    covered = (marks.onset <= peaks[:, None]) & (peaks[:, None] <= marks.onset + marks.duration)
    assert len(peaks) >= 5
    assert covered.any(axis=1).mean() >= 0.9


@needs_data
@pytest.mark.parametrize("seconds", [30, 60])
@pytest.mark.parametrize("run", ["S001R02", "S004R02"])
def test_closed_eyes_do_not_blink(run, seconds):
    assert not len(annotate_blinks(read_eegbci(run).crop(0, seconds)))


@needs_data
@pytest.mark.filterwarnings("ignore:Ft8. is noisy")
def test_one_real_blink_is_enough():
    assert_allclose(annotate_blinks(read_eegbci("S004R01").crop(0, 30)).onset, [23.5], atol=0.2)


def test_a_few_modest_blinks_are_enough_on_a_dense_cap():
    options = {"blink_onsets_s": (4, 10, 15), "blink_amplitude": 60e-6, "saccades_per_min": 0}
    sim = scene("biosemi128", duration_s=20, sfreq=125, **options)
    assert len(annotate_blinks(sim.raw)) >= 2


@needs_data
@pytest.mark.xfail(strict=True, reason="two blinks in short epochs are too few: see doc/limits.rst")
def test_a_blink_at_the_end_of_an_epoch_does_not_discredit_the_only_other_one():
    raw = mne.io.read_raw_eeglab(DATA / "eeglab/eeglab_data.set", preload=True).filter(0.5, 40)
    epochs = mne.make_fixed_length_epochs(raw.crop(0, 30), 1.0, preload=True)
    assert np.abs(defl(epochs).get_data("FPz")).max() < 100e-6 < epochs.get_data("FPz").max() / 3


@needs_data
def test_a_cleaned_recording_has_no_blinks_left_to_find():
    assert not len(annotate_blinks(defl(read_eegbci("S001R03"))))


@pytest.mark.parametrize("net", ["GSN-HydroCel-32", "GSN-HydroCel-128", "GSN-HydroCel-256"])
def test_electrodes_on_the_cheeks_hide_no_blinks(net):
    sim = scene(net, duration_s=90, sfreq=125)
    assert _f1(sim.raw, sim.events) >= 0.97


@needs_data
def test_real_electrodes_beside_the_eyes_hide_no_blinks_whatever_their_names():
    raw = mne.io.read_raw_eeglab(DATA / "eeglab/eeglab_data.set")
    named = find_eye_events(raw, kinds="blink")
    raw.rename_channels({name: f"E{i + 1}" for i, name in enumerate(raw.ch_names)})
    assert len(named) > 10
    assert_allclose(find_eye_events(raw, kinds="blink").onset, named.onset, atol=0.1)
