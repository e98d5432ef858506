import mne
import numpy as np
import pytest
from scenes import NO_EYES, scene

import mne_ocular
from mne_ocular import describe
from mne_ocular._catalogue import CATALOGUE
from mne_ocular._recording.provenance import record, recorded_runs

PAPERS = {
    "defl": {"threshold": "gamma"},
    "ssa": {"window_s": 0.1, "segment_s": 10, "n_clusters": 1, "n_components": 1},
    "rls_ica": {"guided": False, "solver": None},
    "tpe_ae": {"form": "dc"},
    "ewt_sca": {"guided": False, "separation": None},
}


def short(**options):
    return scene(("Fp1", "Fp2", "F7", "F8", "Cz", "Pz"), duration_s=20, sfreq=100, **options).raw


@pytest.mark.parametrize("method", CATALOGUE)
@pytest.mark.filterwarnings("ignore:Blinks are left in")
def test_the_text_says_which_procedure_ran(method):
    clean, entry = getattr(mne_ocular, method), CATALOGUE[method]
    default, paper = describe(clean(short())), describe(clean(short(), **PAPERS[method]))
    assert "its default settings" in default
    assert "package's own procedure" in default and entry.default_does in default
    assert "select the published procedure" in paper and entry.default_does not in paper
    assert all(f"{name}={value!r}" in paper for name, value in PAPERS[method].items())
    assert entry.reference in default and entry.reference in paper
    assert "unchanged" not in default


def steps(cleaned):
    return describe(cleaned).partition("Here it was applied to ")[2].partition(".")[0]


def test_only_the_steps_that_ran_are_named():
    assert steps(mne_ocular.defl(scene().raw, remove="blinks")) == "blinks and eye closures"
    assert "blinks" not in steps(mne_ocular.defl(scene().raw, remove="saccades"))
    assert "slow eye movements" in steps(mne_ocular.defl(scene(behaviour="rolling", eog=True).raw))
    reading = scene(behaviour="reading", sfreq=500, eog=True).raw
    assert "spike potential" in steps(mne_ocular.defl(reading))
    assert "spike" not in describe(mne_ocular.defl(reading.resample(100)))
    assert steps(mne_ocular.defl(short(**NO_EYES))) == ""


def test_channels_that_could_not_be_cleaned_are_named():
    raw = scene().raw
    raw["F8"], raw["C3", 2500:5000] = 0, np.nan
    cleaner = mne_ocular.DEFL()
    with pytest.warns(RuntimeWarning, match="F8 is flat"):
        text = describe(mne_ocular.defl(raw))
        cleaner.fit(raw)
    assert "F8 (flat or railed) could not be cleaned." in text
    assert "For part of the time, C3 (NaN at 10.0 to 20.0 s) could not" in text
    with pytest.warns(RuntimeWarning, match="bad or flat when fitting"):
        assert "F8 (left out of the fit) could" in describe(cleaner.apply(scene().raw))


@pytest.mark.parametrize("line", ["mne-ocular 9.0: Future(picks=None)", "mne-ocular 0.3: DEFL(pi"])
def test_a_record_that_cannot_be_described_is_refused(line):
    cleaned = mne_ocular.defl(short())
    cleaned.info["description"] += f"\n{line}"
    with pytest.raises(ValueError, match="cannot describe"):
        describe(cleaned)


def test_an_average_is_described_and_a_cleaner_is_not():
    cleaned = mne_ocular.defl(short())
    assert describe(mne.make_fixed_length_epochs(cleaned).average()) == describe(cleaned)
    with pytest.raises(TypeError, match="takes the cleaned Raw, Epochs or Evoked; got DEFL"):
        describe(mne_ocular.DEFL())


def test_the_text_survives_saving_and_epoching(tmp_path):
    raw = short().rename_channels({"Fp1": "é, eog=')"})
    raw.info["description"] = "Pilot 3"
    cleaned = mne_ocular.defl(raw, eog=["é, eog=')"], remove="blinks")
    text = describe(cleaned)
    assert """eog=["é, eog=')"], remove='blinks' and otherwise default""" in text
    cleaned.rename_channels({"é, eog=')": "Fp1"}).save(tmp_path / "a_raw.fif")
    assert describe(mne.make_fixed_length_epochs(mne.io.read_raw(tmp_path / "a_raw.fif"))) == text


def test_a_run_that_changed_nothing_says_so_and_runs_add_up():
    once = mne_ocular.defl(short(**NO_EYES))
    assert "left the data unchanged" in describe(once)
    text = describe(mne_ocular.ssa(once))
    assert text.index("defl") < text.index("then processed") < text.index("Teixeira")
    with pytest.raises(ValueError, match="does not record a cleaning"):
        describe(short())


def test_given_events_and_protected_spans_are_told():
    raw = short()
    record(raw.info, "DEFL(events=<42 given>, protect=<1 spans>, sensitivity=1.5)", changed=True)
    text = describe(raw)
    for words in ("42 eye events", "1 marked segment.", "sensitivity=1.5 and"):
        assert words in text
    assert "<" not in text and "detects automatically" not in text


def test_an_older_version_is_not_credited_with_today_s_default():
    raw = short()
    raw.info["description"] = (
        "mne-ocular 0.0.1: TPEAE(saccades=array([1, 2], dtype=int32), eog=None)"
    )
    assert list(recorded_runs(raw.info)[0].options) == ["saccades", "eog"]
    text = describe(raw)
    assert "0.0.1, with a list of saccades and" in text
    assert "network" not in text
