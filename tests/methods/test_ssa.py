import mne
import numpy as np
import pytest
import scenes
from contract_cases import distance, eyes_left, recording, removed, to_epochs
from numpy.testing import assert_allclose, assert_array_equal
from shared_data import needs_data, read_eegbci

from mne_ocular import SSA, read_cleaner, ssa
from mne_ocular._methods.ssa.paper import local_ssa

pytestmark = pytest.mark.filterwarnings("ignore:.*K-complex")
PAPER = {"window_s": 0.3, "segment_s": 10}
PAIR = ("Fp1", "Fp2")


@pytest.mark.parametrize("rng", range(3))
@pytest.mark.parametrize("channels", [("Fp1",), scenes.HEADSET_4], ids=len)
def test_few_channels_lose_most_of_their_eye_activity(channels, rng):
    sim = recording(channels, duration_s=90, rng=rng)
    assert eyes_left(ssa(sim.raw), sim) < 0.35


def test_a_dc_recording_is_cleaned_as_seen_through_a_later_filter():
    sim = scenes.unfiltered(recording(duration_s=90, highpass_hz=0))
    cleaned = ssa(sim.raw).filter(0.5, 40)
    assert eyes_left(cleaned, scenes.changed(sim, lambda raw: raw.filter(0.5, 40))) < 0.4


def test_low_passed_and_fast_sampled_data_keep_their_rhythms():
    sim = scenes.changed(recording(PAIR, sfreq=1000), lambda raw: raw.filter(None, 30))
    cleaned = ssa(sim.raw)
    assert eyes_left(cleaned, sim) < 0.35
    assert scenes.error(cleaned.filter(8, 30), sim.clean.filter(8, 30)) < 0.4


def test_data_far_from_any_event_stay_bit_for_bit():
    raw = recording(duration_s=60, blink_onsets_s=(2, 5, 7, 10, 12, 15), saccades_per_min=0).raw
    change = removed(raw, ssa(raw))
    assert change[:, raw.times < 16].any()
    assert not change[:, raw.times > 26].any()


@pytest.mark.parametrize("options", [{}, PAPER | {"n_clusters": 1}], ids=["default", "paper"])
@pytest.mark.filterwarnings("ignore:The paper's rule")
def test_chunks_leave_no_seam(options, monkeypatch):
    raw = recording(PAIR, duration_s=150).raw
    whole = removed(raw, ssa(raw, **options))
    monkeypatch.setattr(SSA, "_chunk_values", 1)
    assert distance(removed(raw, ssa(raw, **options)), whole) < 1e-6


@pytest.mark.parametrize(("n_clusters", "n_components"), [(None, None), (1, None), (1, 1)])
@pytest.mark.filterwarnings("ignore:Blinks are left in")
@pytest.mark.filterwarnings("ignore:The paper's rule")
def test_the_papers_variants_analyse_each_segment_alone(n_clusters, n_components):
    raw = recording(PAIR, duration_s=20).raw
    cleaned = ssa(raw, **PAPER, n_clusters=n_clusters, n_components=n_components)
    wanted = local_ssa(raw.get_data()[1, 1280:], 38, n_clusters, n_components)
    assert_allclose(removed(raw, cleaned)[1, 1280:], wanted, atol=1e-12)


@pytest.mark.filterwarnings("ignore:The paper's rule")
def test_the_papers_procedure_in_parallel_and_from_a_file(tmp_path):
    epochs = to_epochs(recording(PAIR, duration_s=15).raw)
    SSA(**PAPER, n_jobs=2).fit(epochs).save(tmp_path / "ssa.npz")
    cleaned = read_cleaner(tmp_path / "ssa.npz").apply(epochs)
    assert distance(removed(epochs, cleaned), removed(epochs, ssa(epochs, **PAPER))) < 1e-9


@pytest.mark.filterwarnings("ignore:Blinks are left in")
def test_clusters_beat_one_subspace_and_more_components_beat_one():
    sim = recording(("Fp1",), duration_s=90)
    assert eyes_left(ssa(sim.raw), sim) < eyes_left(ssa(sim.raw, n_clusters=1), sim)
    one, four = (ssa(sim.raw, n_clusters=1, n_components=n) for n in (1, 4))
    assert eyes_left(four, sim) < eyes_left(one, sim)


def test_a_fit_serves_decimated_epochs():
    sim = recording(sfreq=256)
    cleaner = SSA().fit(sim.raw)
    sim = scenes.changed(sim, lambda raw: to_epochs(raw.filter(None, 40), decim=2))
    assert eyes_left(cleaner.apply(sim.raw), sim) < 0.45


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"segment_s": 1}, "segment_s"),
        ({"n_components": 40}, "n_components"),
        (PAPER | {"n_components": 38}, "n_components"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_options_that_cannot_work(options, cause):
    raw = recording(PAIR).raw
    with pytest.raises(ValueError, match=cause):
        ssa(raw, copy=False, **options)
    assert_array_equal(raw.get_data(), recording(PAIR).raw.get_data())


@needs_data
@pytest.mark.parametrize("run", ["S001R03", "S002R01"])
def test_real_blinks_on_one_channel(run):
    raw = read_eegbci(run).pick("Fp1.")
    cleaned = ssa(raw)
    events, _ = mne.events_from_annotations(cleaned, regexp="~?blink")
    before, after = (
        mne.Epochs(x, events, tmin=-0.1, tmax=0.5).average().data for x in (raw, cleaned)
    )
    assert np.linalg.norm(after) < 0.2 * np.linalg.norm(before)


def test_a_warning_when_mdl_takes_the_eeg_too(recwarn):
    raw = recording(PAIR, duration_s=20).raw.copy().filter(None, 30)
    ssa(raw, **PAPER, n_clusters=1, n_components=3, verbose="warning")
    assert not [w for w in recwarn if "MDL" in str(w.message)]
    with pytest.warns(RuntimeWarning, match="most of the EEG"):
        cleaned = ssa(raw, **PAPER, n_clusters=1, verbose="warning")
    assert cleaned.get_data().std() < 0.1 * raw.get_data().std()
