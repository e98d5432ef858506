"""One bad sensor, or one bad stretch, does not spoil the rest; and no failure is silent."""

import warnings
from functools import partial

import edfio
import mne
import numpy as np
import pytest
import scenes
from contract_cases import SFREQ, blink_marks, distance, removed, to_epochs, with_channels
from numpy.testing import assert_allclose, assert_array_equal
from sensor_faults import FAULTS, spoiled

import mne_ocular

FRONT = ["Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8"]


def recording(**options):
    """A minute on 19 channels."""
    return scenes.scene(**{"sfreq": SFREQ, "duration_s": 60, "blinks_per_min": 24} | options)


def with_warnings(function, *args, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return function(*args, **options), [str(warning.message) for warning in caught]


def eyes_left(cleaned, sim, without=(), times=slice(None)):
    names = [name for name in FRONT if name not in without]
    errors = [removed(x, sim.clean, names)[:, times] for x in (cleaned, sim.raw)]
    return np.linalg.norm(errors[0]) / np.linalg.norm(errors[1])


def marked_bad(raw, *names):
    raw = raw.copy()
    raw.info["bads"] = list(names)
    return raw


@pytest.mark.parametrize(("seed", "fault"), list(enumerate(FAULTS)))
def test_any_channel_fails_at_any_time(method, clean, seed, fault):
    rng, sim = np.random.default_rng([seed, *method.encode()]), recording(eog=True)
    name = str(rng.choice([*FRONT[:3], "VEOG", rng.choice(sim.raw.ch_names[:19])]))
    start = int(rng.integers(0, 40 * SFREQ))
    stop = min(start + int(rng.integers(18 * SFREQ, 50 * SFREQ)), sim.raw.n_times)
    raw, times = spoiled(sim.raw, name, fault, start, stop, seed), slice(start, stop)
    cleaned, said = with_warnings(clean, raw)
    assert len([words for words in said if name in words]) == 1
    assert_array_equal(cleaned.get_data(name)[:, times], raw.get_data(name)[:, times])
    assert_array_equal(np.isnan(cleaned.get_data()), np.isnan(raw.get_data()))
    wanted = with_warnings(clean, marked_bad(sim.raw, name))[0]
    assert eyes_left(cleaned, sim, [name]) < eyes_left(wanted, sim, [name]) + 0.1
    assert abs(len(blink_marks(cleaned)) - len(blink_marks(wanted))) <= 1


def test_channels_fail_in_turn_and_are_cleaned_where_they_work():
    sim, half = recording(), int(30 * SFREQ)
    raw = spoiled(spoiled(sim.raw, "Fp1", "railed", 0, half), "Fp2", "NaN", half, 2 * half)
    with pytest.warns(
        RuntimeWarning, match=r"Fp1 is flat or railed at 0.0 to 30.*Fp2 is NaN at 30"
    ):
        cleaned = mne_ocular.defl(raw)
    usual = eyes_left(mne_ocular.defl(sim.raw), sim)
    for name, times in ("Fp1", slice(half - 20)), ("Fp2", slice(half + 20, None)):
        assert eyes_left(cleaned, sim, [name], times) < usual + 0.1


def test_the_reference_electrode_is_no_failure(log):
    raw = recording().raw.copy().set_eeg_reference(["Cz"])
    cleaned, said = with_warnings(mne_ocular.defl, raw)
    assert not said and "Cz is zero, and is taken for the reference" in log()
    assert not cleaned.get_data("Cz").any()
    dead = spoiled(recording().raw, "Cz", "flat", 0, raw.n_times)
    for other in dead, spoiled(raw, "Pz", "flat", 0, raw.n_times):
        with pytest.warns(RuntimeWarning, match="Cz.* flat or railed throughout"):
            mne_ocular.defl(other)


@pytest.mark.parametrize("seed", range(3))
def test_an_electrode_with_some_noise_of_its_own_is_still_cleaned(seed):
    simulate = partial(mne_ocular.evaluation.simulate, "biosemi32", sfreq=SFREQ)
    sim = simulate(blink_onsets_s=np.arange(3, 58, 8), blink_amplitude=500e-6, rng=seed)
    raw, eyes = sim.raw, removed(sim.raw, sim.clean, ["F7"])[0]
    own = simulate(rng=9).clean.get_data("F7")[0]
    raw["F7"] = 1.5 * own + eyes
    cleaned, said = with_warnings(mne_ocular.defl, raw)
    assert not said
    assert distance(removed(raw, cleaned, ["F7"]), eyes[None]) < 0.6
    raw["F7"] = 1.5 * own
    with pytest.warns(RuntimeWarning, match="F7 is noisy or of an unusual size throughout"):
        mne_ocular.defl(raw)


@pytest.mark.skipif(not mne.utils.check_version("mne", "1.12"), reason="needs MNE's helmets")
def test_an_eog_that_is_picked_may_rest():
    channels = ["Fp1", "Fp2", "F7", "F8", "Cz", "Pz", "O1", "O2"]
    options = {"meg": "neuromag", "eog": True, "duration_s": 50, "sfreq": 120, "rng": 2}
    raw = mne_ocular.evaluation.simulate(channels, **options).raw
    assert not with_warnings(mne_ocular.defl, raw, picks="all")[1]


def test_a_channel_fails_in_some_epochs(clean):
    sim = recording()
    epochs = to_epochs(spoiled(sim.raw, "Fp1", "flat", int(20.5 * SFREQ), int(40.5 * SFREQ)))
    cleaned, said = with_warnings(clean, epochs)
    assert "Fp1 is flat or railed in epochs 5 to 9" in said[0]
    assert not cleaned.get_data("Fp1")[5:10, :, :-1].any()
    wanted = with_warnings(clean, to_epochs(marked_bad(sim.raw, "Fp1")))[0]
    truth = removed(to_epochs(sim.raw), to_epochs(sim.clean), "Fp2")
    errors = [distance(removed(epochs, x, ["Fp2"]), truth) for x in (cleaned, wanted)]
    assert errors[0] < errors[1] + 0.1


@pytest.mark.filterwarnings("ignore:Fp1 is")
def test_an_average_reference_that_includes_the_noise_is_kept():
    raw = spoiled(recording().raw, "Fp1", "noise", 2000, 5000)
    raw["Fp1", 2000:5000] = 0.2 * raw.get_data("Fp1", 2000, 5000)
    raw.set_eeg_reference()
    change = removed(raw, mne_ocular.defl(raw))
    assert change[1:, 2000:5000].any() and not change[0, 2000:5000].any()
    assert_allclose(change.mean(axis=0), 0, atol=1e-15)


@pytest.mark.filterwarnings("ignore:Fp1 is")
def test_chunks_and_files_change_nothing(monkeypatch, tmp_path):
    raw = spoiled(recording(duration_s=120).raw, "Fp1", "railed", 3000, 9000)
    raw.set_annotations(mne.Annotations([50, 53], [1, 30], "BAD_move"))
    wanted = mne_ocular.defl(raw).get_data()
    monkeypatch.setattr(mne_ocular.DEFL, "_chunk_values", 1)
    monkeypatch.setattr("mne_ocular._recording.reader._PIECE_VALUES", 1)
    monkeypatch.setattr("mne_ocular._engine.subtract._HELD_VALUES", 0)
    assert_allclose(mne_ocular.defl(raw.copy(), copy=False).get_data(), wanted, atol=2e-8)
    path = mne_ocular.clean_file(raw, tmp_path / "a_raw.fif")
    assert_allclose(mne.io.read_raw(path).get_data(), wanted, atol=2e-8)


@pytest.mark.parametrize("factor", [0.1, 4.0])
def test_the_gain_changes(method, clean, factor):
    sim = recording()
    at = int(np.random.default_rng(list(method.encode())).integers(15 * SFREQ, 45 * SFREQ))
    gains = np.where(np.arange(sim.raw.n_times) < at, 1, factor)
    cleaned, said = with_warnings(clean, mne.io.RawArray(sim.raw.get_data() * gains, sim.raw.info))
    assert "gain of the recording changes" in said[0]
    cleaned[:] = cleaned.get_data() / gains
    usual = with_warnings(clean, sim.raw)[0]
    for times in slice(at), slice(at, None):
        assert eyes_left(cleaned, sim, (), times) < eyes_left(usual, sim, (), times) + 0.1


def test_foreign_signals_have_no_say(clean, log):
    raw, rng = recording().raw, np.random.default_rng(0)
    steps = np.repeat(rng.normal(size=120), raw.n_times // 120)
    gaze = 900 + 200 * steps - 1e6 * raw.get_data("Fp1")[0]
    others = {"HR": ("eeg", 1e-6 * steps), "Aux1": ("eeg", gaze), "Aux2": ("eeg", 1e-5 * steps)}
    mixed = with_channels(raw, **others)
    cleaned = clean(mixed)
    assert_array_equal(cleaned.get_data(raw.ch_names), clean(raw).get_data())
    assert_array_equal(cleaned.get_data(list(others)), mixed.get_data(list(others)))
    assert "name: HR" in log() and "behaviour: Aux1, Aux2" in log()


def test_a_unit_or_a_rate_gives_a_signal_away(tmp_path, log):
    raw = recording().raw
    data, names = 1e6 * raw.get_data(), [*raw.ch_names, "X1", "X2"]
    traces = [(x, SFREQ, "uV") for x in data] + [(data[0], SFREQ, "%"), (data[0, ::8], 16, "uV")]
    signals = [
        edfio.EdfSignal(x, sfreq, label=name, physical_dimension=unit)
        for name, (x, sfreq, unit) in zip(names, traces, strict=True)
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    for picks in None, "eeg":
        cleaner = mne_ocular.DEFL(picks=picks).fit(
            mne.io.read_raw(tmp_path / "a.edf", preload=True)
        )
        assert cleaner.ch_names_ == raw.ch_names
    assert "unit: X1" in log() and "rate: X2" in log()


@pytest.mark.parametrize("value", [np.inf, np.nan, 0.1])
def test_an_unpicked_channel_cannot_spoil_the_picked(value):
    sim, picks = recording(), ["F3", "Fz", "F4", "Cz"]
    raw = sim.raw.copy()
    raw["Fp1", 3000:] = value
    cleaned = with_warnings(mne_ocular.defl, raw, picks=picks)[0]
    wanted, unpicked = mne_ocular.defl(sim.raw, picks=picks), set(FRONT) - set(picks)
    assert eyes_left(cleaned, sim, unpicked) < eyes_left(wanted, sim, unpicked) + 0.1


def test_a_bad_span_has_no_effect_outside(method, clean):
    rng, raw = np.random.default_rng(list(method.encode())), recording().raw
    start = int(rng.integers(5, 45))
    raw.set_annotations(mne.Annotations([start], [10], ["BAD_move"]))
    inside = np.arange(int(start * SFREQ), int((start + 10) * SFREQ))
    moved = raw.copy()
    moved[:, inside[0] : inside[-1] + 1] = 1e-3 * rng.normal(size=(19, len(inside))).cumsum(axis=1)
    still, moved = (with_warnings(clean, x)[0].get_data() for x in (raw, moved))
    assert_array_equal(np.delete(moved, inside, axis=1), np.delete(still, inside, axis=1))
    assert (still != raw.get_data())[:, inside].any()  # it is cleaned itself


def test_channels_named_in_eog_stay_unless_they_are_on_the_scalp(clean):
    raw = recording(eog=True).raw.set_channel_types({"VEOG": "eeg", "HEOG": "eeg"})
    raw.rename_channels({"VEOG": "EXG1", "HEOG": "EXG2"})
    cleaned = with_warnings(clean, raw, eog=["EXG1", "EXG2", "Fp1"])[0]
    assert not removed(raw, cleaned, ["EXG1", "EXG2"]).any()
    assert removed(raw, cleaned, ["Fp1"]).any()


@pytest.mark.filterwarnings("ignore:.*missing here", "ignore:.*flat or railed")
@pytest.mark.parametrize("is_average", [False, True])
def test_a_fit_copes_with_a_channel_that_is_gone(cleaner_class, is_average):
    def prepared(raw):
        return raw.set_eeg_reference() if is_average else raw

    cleaner = cleaner_class().fit(prepared(recording().raw))
    sim = scenes.changed(recording(rng=1), prepared)
    usual = eyes_left(cleaner.apply(sim.raw), sim, ["Fp1"])
    flat = spoiled(sim.raw, "Fp1", "flat", 0, sim.raw.n_times)
    for raw in marked_bad(sim.raw, "Fp1"), flat:
        cleaned = cleaner.apply(raw)
        assert eyes_left(cleaned, sim, ["Fp1"]) < usual + 0.1
        assert_array_equal(cleaned.get_data("Fp1"), raw.get_data("Fp1"))
    sim = scenes.changed(sim, lambda raw: prepared(raw.drop_channels("Fp1")))
    cleaned = cleaner.apply(sim.raw)
    assert eyes_left(cleaned, sim, ["Fp1"]) < usual + 0.1
    if is_average:
        assert_allclose(cleaned.get_data().mean(axis=0), 0, atol=1e-15)


def test_a_good_result_draws_no_warning(clean):
    assert not with_warnings(clean, recording(eog=True).raw)[1]
    assert not with_warnings(clean, to_epochs(recording().raw))[1]


@pytest.mark.parametrize("cut", [lambda raw: raw, to_epochs], ids=["raw", "epochs"])
def test_an_empty_fit_says_that_blinks_remain(cleaner_class, cut, log):
    cleaner = cleaner_class().fit(recording(**scenes.NO_EYES).raw)
    said = with_warnings(cleaner.apply, cut(recording().raw))[1]
    assert len(said) == 1 and "blink-like peaks remain" in said[0] and "learned nothing" in said[0]
    assert "No eye activity found" not in log()
    assert not with_warnings(cleaner.apply, cut(recording(rng=1, **scenes.NO_EYES).raw))[1]
    assert "No eye activity found" in log()


def test_events_that_are_found_but_not_removed_are_reported(monkeypatch, tmp_path):
    monkeypatch.setattr(mne_ocular.DEFL, "_estimate", lambda *args: None)
    monkeypatch.setattr("mne_ocular._engine.pipeline.learn_slow", lambda training: None)
    with pytest.warns(RuntimeWarning, match=r"remain after cleaning, at \d.*found, but"):
        mne_ocular.clean_file(recording().raw, tmp_path / "a_raw.fif")
    gaze_only = recording(eog=True, blinks_per_min=0, saccades_per_min=60).raw
    with pytest.warns(RuntimeWarning, match="Eye movements are left in"):
        mne_ocular.defl(gaze_only)


def test_what_is_left_on_purpose_draws_no_warning():
    raw = recording(eog=True, saccades_per_min=60).raw
    for remove in "blinks", "saccades":
        assert not with_warnings(mne_ocular.defl, raw, remove=remove)[1]
    assert not with_warnings(mne_ocular.tpe_ae, raw, blinks=False)[1]


@pytest.mark.parametrize("event", scenes.NOT_EYES)
def test_other_large_events_draw_no_warning(event):
    raw = scenes.NOT_EYES[event](recording(eog=True, **scenes.NO_EYES).raw)
    assert not with_warnings(mne_ocular.defl, raw)[1]
