import mne
import numpy as np
import pytest
import scenes
from numpy.testing import assert_allclose, assert_array_equal
from scenes import NO_EYES, scene, unfiltered
from shared_data import needs_data, read_eegbci

import mne_ocular
from mne_ocular import assess
from mne_ocular._judge import sections

AMPLIFIER = {"highpass_hz": 0.1, "highpass_phase": "forward"}


def keeping(sim, share):
    """The truth, with this share of the eyes."""
    eyes = sim.raw.get_data() - sim.clean.get_data()
    return mne.io.RawArray(sim.clean.get_data() + share * eyes, sim.raw.info)


def only_flag(verdict):
    (flag,) = verdict.flags
    return flag


@pytest.mark.parametrize("channels", [None, scenes.MUSE, scenes.DOUBLE_BANANA, ("Fp1",)])
def test_the_share_of_the_blinks_that_is_left(channels):
    sim = scene(channels, saccades_per_min=0)
    verdicts = [assess(sim.raw, keeping(sim, share)) for share in (0, 0.3, 1, -1)]
    assert_allclose([v.measures.blink_left["eeg"] for v in verdicts], [0, 0.3, 1, 1], atol=0.12)
    assert [len(verdict.flags) for verdict in verdicts] == [0, 0, 1, 1]
    assert_allclose(verdicts[0].blinks.peak, sim.events.peak, atol=0.04)


def test_a_few_missed_blinks_are_flagged_with_their_place():
    sim = scene(saccades_per_min=0)
    cleaned = sim.clean.copy()
    cleaned[:, 10000:] = sim.raw.get_data(start=10000)
    verdict = assess(sim.raw.crop(5), cleaned.crop(5))
    assert_array_equal(verdict.blinks.left > 0.5, verdict.blinks.peak > 35)
    assert float(only_flag(verdict).split()[-2]) > 35
    assert only_flag(verdict) in repr(verdict)


@pytest.mark.parametrize("options", [{}, {"eog": True}, {"meg": "opm", "eog": True}])
def test_slow_eye_movements_left_in(options):
    sim = scene(behaviour="rolling", sfreq=100, **AMPLIFIER, **options)
    verdicts = [assess(sim.raw, keeping(sim, share)) for share in (0, 0.6, 1)]
    assert_allclose([v.measures.gaze_left.item() for v in verdicts], [0, 0.6, 1], atol=0.1)
    assert verdicts[0].flags == []
    assert only_flag(verdicts[2]).startswith("Eye movements are left in")


@pytest.mark.parametrize("channels", [None, scenes.MUSE, scenes.DOUBLE_BANANA])
def test_glances_left_in(channels):
    sim = scene(channels, saccades_per_min=60, blinks_per_min=0, **AMPLIFIER)
    verdicts = [assess(sim.raw, keeping(sim, share)) for share in (0, 0.6, 1)]
    assert_allclose([v.measures.gaze_left.item() for v in verdicts], [0, 0.6, 1], atol=0.12)
    assert verdicts[0].flags == []
    assert only_flag(verdicts[2]).startswith("Eye movements are left in")


@needs_data
@pytest.mark.parametrize("run", ["S001R03", "S001R04", "S001R08", "S001R12"])
def test_real_glances_at_a_target_are_measured(run):
    raw = read_eegbci(run)
    verdict = assess(raw, raw)
    assert verdict.measures.gaze_left.item() == pytest.approx(1, abs=0.02)
    assert any(flag.startswith("Eye movements are left in") for flag in verdict.flags)


@pytest.mark.parametrize("rng", range(3))
def test_what_is_not_the_eyes_may_stay(rng):
    still = scene(sfreq=100, rng=rng, **NO_EYES)
    raws = [add(still).raw for add in scenes.NOT_EYES.values()]
    raws.append(scene(meg="opm", sfreq=100, rng=rng, **NO_EYES).raw)
    for options in ({}, {"eog": True}, {"channels": scenes.SLEEP}):
        raws.append(scene(behaviour="deep-sleep", sfreq=100, rng=rng, **AMPLIFIER, **options).raw)
    assert [assess(raw, raw).flags for raw in raws] == [[]] * len(raws)


def blank_blinks(raw):
    for onset in scene().events.query("kind == 'blink'").onset:
        raw[:, slice(*raw.time_as_index([onset - 0.2, onset + 0.6]))] = 0
    return raw


HARM = {
    "no signal is left on Fp1 and F7.": lambda raw: raw.apply_function(lambda x: 0 * x, [0, 2]),
    "25% of their alpha power": lambda raw: raw.apply_function(lambda trace: trace / 2),
    "of their delta power": lambda raw: raw.filter(4, None),
    "of their beta power": lambda raw: raw.filter(None, 12),
    "band is gone from Fp1 and Fp2.": lambda raw: raw.filter(8, None, ["Fp1", "Fp2"]),
    "nearly flat": blank_blinks,
    "more than doubled on Cz.": lambda raw: raw.apply_function(lambda trace: 2 * trace, "Cz"),
    "no longer resemble": lambda raw: raw.apply_function(lambda x: -x),
}


@pytest.mark.parametrize("words", HARM)
def test_too_much_taken_out(words):
    assert words in only_flag(assess(scene().raw, HARM[words](scene().clean)))


def test_bands_are_in_decibels_for_each_channel():
    raw = scene().raw
    bands = assess(raw, raw.copy().apply_function(lambda trace: trace / 2, "Cz")).bands
    assert_allclose(bands.loc["Cz"], 20 * np.log10(0.5))
    assert (bands.drop("Cz") == 0).all(axis=None)


def test_epochs_offsets_and_long_recordings_give_the_same(monkeypatch):
    sim = scene()
    whole = assess(sim.raw, keeping(sim, 0.3)).measures
    drifting = assess(unfiltered(sim.raw), unfiltered(keeping(sim, 0.3))).measures
    epochs = [mne.make_fixed_length_epochs(raw, 2.0) for raw in (sim.raw, keeping(sim, 0.3))]
    cut = assess(*epochs)
    assert not epochs[0].preload
    monkeypatch.setattr(sections, "SECTION_S", 30.0)
    halves = assess(sim.raw, keeping(sim, 0.3))
    for other in (drifting, cut.measures, halves.measures):
        assert other.blink_left.item() == pytest.approx(whole.blink_left.item(), abs=0.06)
    assert_allclose(halves.timeline.onset, np.arange(60), atol=0.02)
    peaks = 2 * cut.blinks.epoch + cut.blinks.peak
    assert np.abs(peaks.to_numpy()[:, None] - sim.events.peak.to_numpy()).min(axis=1).max() < 0.05


def test_each_type_of_sensor_has_its_unit_and_untouched_meg_is_not_judged():
    sim = scene(("Fp1", "Fp2", "Cz", "Oz"), meg="opm", sfreq=100)
    measures = assess(sim.raw, sim.clean).measures
    assert measures.unit.to_dict() == {"eeg": "µV", "mag": "fT"}
    assert_allclose(measures.blink_size[["mag", "eeg"]], [3600, 170], rtol=0.3)
    sim.clean[:64] = sim.raw.get_data("mag")
    assert assess(sim.raw, sim.clean).flags == []
    assert only_flag(assess(sim.raw, sim.clean, picks="mag")).startswith("Blinks are left")


@needs_data
@pytest.mark.parametrize("run", ["S001R03", "S002R01", "S004R01", "S004R02"])
def test_real_recordings_that_were_cleaned_well_draw_no_flag(run):
    raw = read_eegbci(run)
    raw.info["bads"] = ["Ft8."] if run == "S004R01" else []  # it is noisy there
    assert assess(raw, mne_ocular.defl(raw)).flags == []
    assert bool(assess(raw, raw).flags) == (run != "S004R02")  # there the eyes are closed


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda raw: raw.crop(1), "Crop, resample"),
        (lambda raw: raw.drop_channels("Cz"), "lack the channels"),
        (lambda raw: raw.get_data(), "Expected an MNE Raw"),
        (lambda raw: raw.apply_function(lambda trace: trace * np.nan), "hold NaN"),
    ],
)
def test_bad_input(spoil, message):
    with pytest.raises((TypeError, ValueError), match=message):
        assess(scene().raw, spoil(scene().clean))
