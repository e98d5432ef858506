import mne
import numpy as np
import pytest
import scenes
from contract_cases import distance, eyes_left, recording, removed, to_epochs
from numpy.testing import assert_allclose, assert_array_equal
from shared_data import needs_data, read_eegbci

from mne_ocular import TPEAE, read_cleaner, tpe_ae
from mne_ocular._methods.tpe_ae.paper import FORMS, expand_with_reference


def saccade_onsets(sim):
    return sim.events.query("kind == 'saccade'").onset.to_numpy()


def tracked(**options):
    """A recording that starts late, with its saccades annotated as by an eye tracker."""
    sim = recording(**options)
    sim = scenes.changed(sim, lambda raw: mne.io.RawArray(raw.get_data(), raw.info, first_samp=999))
    sim.raw.set_annotations(mne.Annotations(saccade_onsets(sim), 0.04, "Saccade"))
    return sim


@pytest.mark.parametrize("rng", range(4))
def test_four_fifths_of_the_saccades_power_go(rng):
    """Brain signal that is lost counts against the method."""
    sim = scenes.scene(rng=rng)
    cleaned = tpe_ae(sim.raw)
    blinks = sim.events.query("kind == 'blink'").peak.to_numpy()
    onsets = [t for t in saccade_onsets(sim) if np.abs(blinks - t).min() > 1.5]
    around = np.abs(sim.raw.times[:, None] - onsets).min(axis=1) < 0.5
    before, after = (removed(raw, sim.clean)[:, around] for raw in (sim.raw, cleaned))
    assert np.sum(after**2) < 0.2 * np.sum(before**2)


def test_a_dc_recording_is_cleaned_as_seen_through_a_later_filter():
    sim = scenes.unfiltered(recording(duration_s=90, highpass_hz=0))
    cleaned = tpe_ae(sim.raw).filter(0.5, 40)
    assert eyes_left(cleaned, scenes.changed(sim, lambda raw: raw.filter(0.5, 40))) < 0.3


@pytest.mark.parametrize("form", [lambda raw: raw, to_epochs], ids=["raw", "epochs"])
def test_labels_and_events_name_the_same_saccades(form):
    sim = tracked(blinks_per_min=0, saccades_per_min=30)
    events, _ = mne.events_from_annotations(sim.raw)
    inst, clean = form(sim.raw), form(sim.clean)
    by_label = tpe_ae(inst, saccades="saccade")
    assert distance(removed(inst, by_label), removed(inst, clean)) < 0.65
    assert_array_equal(tpe_ae(inst, saccades=events).get_data(), by_label.get_data())


def test_events_find_their_place_in_decimated_epochs():
    raw = tracked(sfreq=256).raw.filter(None, 40)
    events, epochs = mne.events_from_annotations(raw)[0], to_epochs(raw, decim=2)
    by_events, by_label = (tpe_ae(epochs, saccades=given) for given in (events, ["Saccade"]))
    assert distance(removed(epochs, by_events), removed(epochs, by_label)) < 0.05


def test_a_saved_cleaner_looks_up_its_labels_in_another_run(tmp_path):
    TPEAE(saccades="Saccade").fit(tracked().raw).save(tmp_path / "tpe.npz")
    cleaner, other = read_cleaner(tmp_path / "tpe.npz"), tracked(rng=1)
    assert eyes_left(cleaner.apply(other.raw), other) < 0.3
    with pytest.raises(ValueError, match="annotations"):
        cleaner.apply(recording().raw)


def test_blinks_can_be_left_in():
    sim = recording()
    peaks = sim.raw.time_as_index(sim.events.query("kind == 'blink'").peak)
    change = removed(sim.raw, tpe_ae(sim.raw, blinks=False))
    assert np.abs(change[:, peaks]).max() < 0.01e-6
    assert np.abs(change).max() > 10e-6


@pytest.mark.parametrize("form", ["pooled", *FORMS])
@pytest.mark.filterwarnings("ignore:Too much was removed")
def test_only_the_windows_change_and_their_edges_leave_no_step(form):
    raw = scenes.unfiltered(tracked(blinks_per_min=0, saccades_per_min=15).raw, mains_hz=1000)
    change = removed(raw, tpe_ae(raw, saccades="Saccade", form=form, blinks=False))
    away_s = np.abs(raw.times[:, None] + raw.first_time - raw.annotations.onset).min(axis=1)
    assert not change[:, away_s > 1.15].any()
    assert np.abs(change[:, away_s > 0.98]).max() < 0.03 * np.abs(change).max()
    assert np.abs(change).max() < 200e-6


def test_the_papers_procedure_removes_the_second_term(tmp_path):
    raw = recording(**scenes.NO_EYES).raw
    step = np.outer(100e-6 * np.r_[1, -1, 1, 0, -1, np.zeros(5)], np.linspace(1, 0, 64))
    raw[:, 2560:2624] = raw.get_data()[:, 2560:2624] + step
    raw.set_annotations(mne.Annotations(20, 0, "go"))
    TPEAE(saccades="go", form="reference", blinks=False).fit(raw).save(tmp_path / "tpe.npz")
    change = removed(raw, read_cleaner(tmp_path / "tpe.npz").apply(raw))
    patterns, courses = expand_with_reference(
        *(raw.get_data()[:, a : a + 256] for a in (2432, 2176))
    )
    assert distance(change[:, 2560:2624], np.outer(patterns[:, 1], courses[1, 128:192])) < 0.15
    assert distance(change[:, 2560:2624], step) < 0.3


@pytest.mark.parametrize("options", [{}, {"saccades": "Saccade"}, {"form": "reference"}], ids=str)
@pytest.mark.filterwarnings("ignore:Blinks are left in")
def test_chunks_leave_no_seam(options, monkeypatch):
    raw = tracked(duration_s=100, blinks_per_min=6, saccades_per_min=10).raw
    whole = removed(raw, tpe_ae(raw, **options))
    monkeypatch.setattr(TPEAE, "_chunk_values", 1)
    assert distance(removed(raw, tpe_ae(raw, **options)), whole) < 1e-6


@pytest.mark.parametrize("channel", ["Fp1", "F7", "T7"])
def test_a_pop_during_a_blink_stays_on_its_electrode(channel):
    sim = recording("biosemi64")
    cleaner = TPEAE().fit(sim.raw)
    popped = scenes.add_pops(sim.raw, sim.events.query("kind == 'blink'").peak[:3], 200e-6, channel)
    kept = removed(cleaner.apply(popped), cleaner.apply(sim.raw))
    assert distance(kept, removed(popped, sim.raw)) < 0.2


def test_too_few_channels_name_another_method():
    with pytest.raises(ValueError, match=r"at least 3 channels.*ssa"):
        tpe_ae(recording(("Fp1", "Fp2")).raw)


def test_no_saccade_found_names_another_method():
    raw = recording(**scenes.NO_EYES).raw
    with pytest.warns(RuntimeWarning, match="No saccade.*defl"):
        assert_allclose(tpe_ae(raw, form="reference", blinks=False).get_data(), raw.get_data())


@pytest.mark.parametrize("n_marks", [3, 12, 30])
def test_times_at_which_the_eyes_do_not_move(n_marks):
    raw = recording(**scenes.NO_EYES).raw
    raw.set_annotations(mne.Annotations(np.linspace(2, 38, n_marks), 0, "saccade"))
    with pytest.warns(RuntimeWarning, match="no step"):
        assert_array_equal(tpe_ae(raw, saccades="saccade").get_data(), raw.get_data())


@pytest.mark.parametrize(
    ("saccades", "cause"),
    [
        ("fixation", "annotations are"),
        ([], "at least one row"),
        ([1.5, 2.5], "n_events, 3"),
        ([[1, 0, 1], [2]], "n_events, 3"),
        (mne.Annotations([1], [0], ["saccade"]), "set_annotations"),
        ([[10, 0, 1]], "first_samp"),
    ],
)
def test_saccades_that_cannot_be_used(saccades, cause):
    with pytest.raises(ValueError, match=cause):
        tpe_ae(tracked().raw, saccades=saccades)


def test_a_cleaner_takes_no_events_that_it_could_carry_to_another_recording():
    with pytest.raises(TypeError, match="annotations_from_events"):
        TPEAE(saccades=np.array([[1500, 0, 1]])).fit(tracked().raw)


@needs_data
@pytest.mark.parametrize("run", ["S001R03", "S002R01"])
def test_real_blinks(run):
    raw = read_eegbci(run)
    cleaned = tpe_ae(raw)
    events, _ = mne.events_from_annotations(cleaned, regexp="~?blink")
    before, after = (
        mne.Epochs(x, events, tmin=-0.1, tmax=0.5).average().data for x in (raw, cleaned)
    )
    assert np.linalg.norm(after) < 0.25 * np.linalg.norm(before)
