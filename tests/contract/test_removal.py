"""What is subtracted is the eyes', also beside a response, a bad electrode or another person."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scenes import NO_EYES, add_pops, error, scene
from scipy import special
from shared_data import needs_data, read_eegbci

from mne_ocular import defl, ewt_sca, find_eye_events, rls_ica, ssa, tpe_ae


def _like(raw, data):
    return mne.io.RawArray(data, raw.info)


def _lost_at_pz(clean):
    sim = scene(duration_s=120)
    peaks = sim.events.query("kind == 'blink'")["peak"].to_numpy()
    wave = 8e-6 * np.exp(-0.5 * ((sim.raw.times - peaks[:, None]) / 0.1) ** 2).sum(axis=0)
    field = {"Pz": 1, "P3": 0.7, "P4": 0.7, "Cz": 0.6, "C3": 0.4, "C4": 0.4, "O1": 0.4, "O2": 0.4}
    added = np.outer([field.get(name, 0) for name in sim.raw.ch_names], wave)
    plus, minus = (clean(_like(sim.raw, sim.raw.get_data() + x)) for x in (added, -added))
    return abs(1 - (plus.get_data("Pz") - minus.get_data("Pz"))[0] @ wave / (2 * wave @ wave))


@pytest.mark.parametrize("clean", [ssa, rls_ica, tpe_ae, ewt_sca])
def test_a_parietal_response_under_every_blink_mostly_stays(clean):
    assert _lost_at_pz(clean) < 0.2


def test_defl_loses_far_less_of_that_response_than_a_regression_does(monkeypatch):
    ours = _lost_at_pz(defl)
    monkeypatch.setattr("mne_ocular._signal.blink_axes._LID_ABOVE_HZ", 0.01)
    assert ours < min(0.6 * _lost_at_pz(defl), 0.2)


@pytest.mark.parametrize("rng", range(3))
def test_a_blink_cut_by_the_end_changes_little_before_it(rng):
    sim = scene(duration_s=120, rng=rng)
    usual = defl(sim.raw).get_data("Fp1")[0]
    for peak in sim.events.query("kind == 'blink'")["peak"][-3:]:
        cut = defl(sim.raw.copy().crop(0, peak)).get_data("Fp1")[0]
        before = slice(*sim.raw.time_as_index([peak - 2.5, peak - 0.5]))
        assert abs((cut[before] - usual[before]).mean()) < 10e-6


@pytest.mark.parametrize("is_at_start", [True, False])
def test_a_closure_cut_by_an_edge_leaves_no_ramp(is_at_start):
    sim = scene(duration_s=90, saccades_per_min=0, blink_onsets_s=tuple(range(14, 76, 5)))
    eyes = (sim.raw.get_data() - sim.clean.get_data())[:, sim.raw.time_as_index(14.1)[0]]
    from_edge = sim.raw.times if is_at_start else sim.raw.times[::-1]
    shut = np.outer(200e-6 * eyes / eyes.max(), special.ndtr((6 - from_edge) / 0.07))
    with_it, without = (defl(_like(sim.raw, sim.raw.get_data() + x)) for x in (shut, 0))
    left = (with_it.get_data("Fp1") - without.get_data("Fp1"))[0]
    assert abs(left[from_edge < 1].mean() - left[abs(from_edge - 8) < 1].mean()) < 40e-6


@pytest.mark.parametrize("clean", [defl, ssa])
def test_one_given_saccade_that_shows_no_step_changes_nothing(clean):
    raw = scene(**NO_EYES).raw
    table = pd.DataFrame({"kind": ["saccade"], "onset": [5.0], "duration": [0.05]})
    with pytest.warns(RuntimeWarning, match="show no step"):
        assert_array_equal(clean(raw, events=table).get_data(), raw.get_data())


@pytest.mark.parametrize("channel", ["Fp1", "F8", "O1"])
def test_a_large_pop_stays_on_its_electrode(channel):
    raw = scene(duration_s=120).raw
    popped = add_pops(raw, [60.0], 3e-3, channel)
    others = [name for name in raw.ch_names if name != channel]
    assert np.abs(defl(popped).get_data(others) - defl(raw).get_data(others)).max() < 20e-6


@pytest.mark.filterwarnings("ignore:.*noisy or of an unusual size")
@pytest.mark.parametrize("channels", [["Fp1"], ["VEOG"], ["Fp1", "VEOG"]])
def test_huge_pops_near_the_eyes_do_not_spoil_the_rest(channels):
    sim = spoiled = scene(duration_s=180, eog=True)
    for channel in channels:
        spoiled = add_pops(spoiled, [20.0, 33.0, 47.0], 8e-3, channel)

    def later(one):
        return error(defl(one.raw).crop(70), one.clean.copy().crop(70))

    assert later(spoiled) < 1.25 * later(sim)


@pytest.mark.filterwarnings("ignore:.*noisy or of an unusual size")
def test_an_average_reference_that_holds_a_noisy_channel_is_kept():
    raw = scene().raw
    data = raw.get_data()
    data[raw.ch_names.index("P8")] = np.random.default_rng(0).normal(0, 3e-4, raw.n_times)
    cleaned = defl(_like(raw, data).set_eeg_reference())
    assert len(cleaned.annotations) > 10
    assert_allclose(cleaned.get_data().mean(axis=0), 0, atol=1e-12)


@pytest.mark.parametrize(("channel", "flat_s"), [("Fp1", (60, 120)), ("Fp2", (0, 50))])
def test_a_flat_channel_is_noticed_under_an_average_reference(channel, flat_s):
    sim = scene(duration_s=120, blinks_per_min=20)
    flat = (sim.raw.times >= flat_s[0]) & (sim.raw.times < flat_s[1])
    works = 1 - np.outer(np.equal(sim.raw.ch_names, channel), flat)
    raw, truth = (_like(x, x.get_data() * works).set_eeg_reference() for x in (sim.raw, sim.clean))
    with pytest.warns(RuntimeWarning, match=f"{channel} is inverted, or flat"):
        cleaned = defl(raw)
    others = [name for name in raw.ch_names if name != channel]
    before, after = ((x.get_data(others) - truth.get_data(others))[:, flat] for x in (raw, cleaned))
    assert after.std() < 0.35 * before.std()


@needs_data
@pytest.mark.parametrize("is_dropped", [False, True])
@pytest.mark.parametrize("channel", ["Fp1", "Fp2"])
@pytest.mark.parametrize("run", ["S001R03", "S001R04", "S002R03"])
def test_a_flat_channel_may_be_left_out_after_the_average_reference(run, channel, is_dropped):
    raw = read_eegbci(run).rename_channels(lambda name: name.strip("."))
    raw.pick(scene().raw.ch_names).filter(0.5, None)
    peaks = find_eye_events(raw).query("kind == 'blink'")["peak"].to_numpy()
    raw[channel, 60 * 160 :] = 0
    raw.set_eeg_reference().info["bads"] = [channel]
    if is_dropped:
        raw.drop_channels(channel)
    other = "Fp2" if channel == "Fp1" else "Fp1"
    before, after = (x.get_data(other)[0] for x in (raw, defl(raw)))
    for half in peaks[peaks < 60], peaks[peaks > 60]:
        at = raw.time_as_index(half)
        assert abs(after[at].mean()) < 0.3 * before[at].mean()


@needs_data
@pytest.mark.parametrize("channel", ["Fp1", "Fp2"])
@pytest.mark.parametrize("run", ["S001R03", "S001R04", "S002R03"])
def test_a_real_channel_that_is_flat_for_a_few_blinks_is_noticed(run, channel):
    raw = read_eegbci(run).rename_channels(lambda name: name.strip("."))
    raw.pick(scene().raw.ch_names)
    raw[channel, 10 * 160 : 40 * 160] = 0
    with pytest.warns(RuntimeWarning, match=f"{channel} is inverted, or flat"):
        defl(raw.set_eeg_reference())


@pytest.mark.parametrize("reference", [["Fz"], ["F3", "F4"]])
def test_a_lone_forehead_channel_beside_the_reference_is_no_failure(reference):
    raw = scene(duration_s=120).raw.drop_channels("Fp2").set_eeg_reference(reference)
    assert len(defl(raw).annotations) > 10  # and a warning would fail the test


def test_a_dropped_saccade_stays():
    raw = scene(duration_s=120, blinks_per_min=5, saccades_per_min=15).raw
    table = find_eye_events(raw)
    largest = table["right"].abs().idxmax()
    at = raw.time_as_index(table["peak"][largest])[0]

    def step(inst):
        trace = np.subtract(*inst.get_data(["F8", "F7"]))
        return trace[at + 10 : at + 60].mean() - trace[at - 60 : at - 10].mean()

    assert abs(step(defl(raw)) / step(raw)) < 0.3
    assert step(defl(raw, events=table.drop(largest))) / step(raw) > 0.9


def test_picks_of_one_person_do_not_look_at_the_other():
    first, second = scene(duration_s=90), scene(duration_s=90, rng=5)
    names = [f"{name}_{person}" for person in (1, 2) for name in first.raw.ch_names]
    data = np.vstack([first.raw.get_data(), second.raw.get_data()])
    both = mne.io.RawArray(data, mne.create_info(names, first.raw.info["sfreq"], "eeg"))
    cleaned = defl(both, picks=names[:19])
    assert len(cleaned.annotations) == (first.events["kind"] == "blink").sum()


@pytest.mark.parametrize("average", [False, True])
def test_saccades_have_the_sign_and_the_size_of_the_look(average):
    sim = scene(duration_s=120)
    found = find_eye_events(sim.raw.set_eeg_reference() if average else sim.raw)
    assert found.query("kind == 'blink'")[["right", "up"]].isna().all(axis=None)
    found, true = (table.query("kind == 'saccade'") for table in (found, sim.events))
    true = true.iloc[np.abs(found["peak"].to_numpy()[:, None] - true["peak"].to_numpy()).argmin(1)]
    assert np.corrcoef(found["right"], true["horizontal_deg"])[0, 1] > 0.9
    assert np.corrcoef(found["up"], true["vertical_deg"])[0, 1] > 0.8
    aside = found[found["right"].abs() > 3 * found["up"].abs()]
    assert (aside["right"].abs() / aside["amplitude"]).median() == pytest.approx(1, abs=0.2)


def test_without_positions_left_and_right_are_not_guessed():
    raw = scene(duration_s=120).raw
    nameless = mne.io.RawArray(raw.get_data(), mne.create_info(19, raw.info["sfreq"], "eeg"))
    found = find_eye_events(nameless, kinds="saccade")
    assert len(found) > 10
    assert found["right"].isna().all()


def test_a_recording_without_eyes_has_the_columns_too():
    assert {"probability", "right", "up"} <= set(find_eye_events(scene(**NO_EYES).raw))


@pytest.mark.parametrize("start_s", [30, 80])
@pytest.mark.parametrize("pair", [["Fp1", "Fp2"], ["F7", "F3"]])
def test_two_electrodes_that_rattle_together_are_set_aside(pair, start_s):
    sim = scene(duration_s=120)
    noise = np.random.default_rng(0).normal(0, 1e-3, sim.raw.n_times) * (sim.raw.times > start_s)
    rattle = np.outer(np.isin(sim.raw.ch_names, pair), noise)
    with pytest.warns(RuntimeWarning, match=f"{', '.join(pair)} are noisy"):
        cleaned = defl(_like(sim.raw, sim.raw.get_data() + rattle))
    others = [name for name in sim.raw.ch_names if name not in pair]
    before, after, truth = (x.copy().pick(others) for x in (sim.raw, cleaned, sim.clean))
    assert error(after, truth) < 0.5 * error(before, truth)
