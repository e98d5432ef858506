"""RLS-ICA: the paper's procedure and the choice of components. See also test_guided.py."""

import numpy as np
import pytest
from scenes import HEADSET_8, NO_EYES, add_pops, error, scene

from mne_ocular import RLSICA, read_cleaner, rls_ica

CHANNELS = ("Fp1", "Fp2", "F7", "F8", "Fz", "C3", "C4", "Pz")


def blinking(**options):
    return scene(CHANNELS, **{"sfreq": 100.0, "duration_s": 22, "blinks_per_min": 30} | options)


@pytest.mark.parametrize("solver", ["jade", "picard"])
@pytest.mark.filterwarnings("ignore:Blinks are left in")
def test_the_paper_zeroes_one_component_in_each_segment(solver):
    sim = blinking()
    cleaned = rls_ica(sim.raw, guided=False, solver=solver)
    assert error(cleaned, sim.clean) < 0.7 * error(sim.raw, sim.clean)
    for segment in np.split(np.arange(sim.raw.n_times), [500, 1000, 1500]):
        left = cleaned.get_data()[:, segment]
        assert np.linalg.matrix_rank(sim.raw.get_data()[:, segment] - left, tol=1e-12) == 1
        assert np.linalg.matrix_rank(np.diff(left), tol=1e-12) == len(CHANNELS) - 1


@pytest.mark.filterwarnings("ignore:Too much was removed")
def test_the_paper_changes_clean_data_too():
    raw = blinking(**NO_EYES).raw
    assert error(rls_ica(raw, guided=False), raw) > 0.1


def test_the_least_error_goes_with_a_frontopolar_topography():
    cleaner = RLSICA(guided=False).fit(blinking(saccades_per_min=0).raw)
    pattern = cleaner.mixing_[:, cleaner.errors_.argmin()]
    assert cleaner.mixing_.shape == (8, 8)
    assert cleaner.ch_names_[pattern.argmax()] in ("Fp1", "Fp2")
    np.testing.assert_allclose(cleaner.patterns_[:, 0], pattern / pattern.max())


@pytest.mark.filterwarnings("ignore:Too much was removed")
def test_plain_rls_takes_all_of_its_references_and_with_eog_the_eyes():
    sim = blinking(eog=True)
    cleaned = rls_ica(sim.raw, guided=False, solver=None, forgetting=1, segment_s=22)
    assert error(cleaned, sim.clean) < 0.6 * error(sim.raw, sim.clean)
    raw = sim.raw.pick("eeg")
    left = rls_ica(raw, guided=False, solver=None).get_data("Fp1", 50, 500)
    assert left.std() < 0.01 * raw.get_data("Fp1", 50, 500).std()


@pytest.mark.parametrize("solver", ["jade", None])
@pytest.mark.filterwarnings("ignore:Too much was removed")
def test_the_papers_segments_do_not_depend_on_chunks_or_saving(solver, monkeypatch, tmp_path):
    raw = blinking(duration_s=33).raw
    cleaner = RLSICA(guided=False, solver=solver, segment_s=2.3, n_components=4).fit(raw)
    whole = cleaner.apply(raw).get_data()
    cleaner.save(tmp_path / "model.npz")
    monkeypatch.setattr(RLSICA, "_chunk_values", 1)
    chunked = read_cleaner(tmp_path / "model.npz").apply(raw).get_data()
    np.testing.assert_allclose(chunked, whole, rtol=0, atol=1e-10)


@pytest.mark.parametrize("solver", ["jade", "picard"])
def test_the_default_finds_the_eyes_among_the_components(solver):
    sim = scene(sfreq=128.0)
    cleaner = RLSICA(solver=solver).fit(sim.raw)
    peaks = {cleaner.ch_names_[row] for row in cleaner.patterns_.argmax(axis=0)}
    assert peaks <= {"Fp1", "Fp2", "F7", "F8"}
    assert cleaner.errors_.min() < 0.1 < 0.9 < np.median(cleaner.errors_)
    assert error(cleaner.apply(sim.raw), sim.clean) < 0.3


def test_a_loose_electrode_is_no_ocular_component():
    sim = scene(sfreq=128.0)
    blinks = sim.events.query("kind == 'blink'").onset.to_numpy()
    patterns = RLSICA().fit(add_pops(sim, blinks[::2], channel="Fp1").raw).patterns_
    assert patterns.size
    assert (np.sort(np.abs(patterns), axis=0)[-2] > 0.15).all()


def test_too_few_channels():
    with pytest.raises(ValueError, match=r"3 channels.*defl"):
        rls_ica(scene(("Fp1", "Fp2")).raw)


def test_the_paper_needs_its_references():
    raw = scene(HEADSET_8, sfreq=100.0, duration_s=10).raw
    with pytest.raises(ValueError, match=r"F7, F8.*eog"):
        rls_ica(raw, guided=False)
    assert error(rls_ica(raw, guided=False, eog=["fp1", "fp2"]), raw) > 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": None}, "guided=False"),
        ({"segment_s": 10}, "guided=False"),
        ({"solver": "infomax"}, "solver"),
        ({"forgetting": 0}, "forgetting"),
        ({"forgetting": 1.1}, "forgetting"),
        ({"n_components": 200}, "n_components"),
        ({"guided": False, "segment_s": 0.1}, "segment_s"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        rls_ica(blinking().raw, **options)
