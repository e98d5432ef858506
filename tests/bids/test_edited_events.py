"""An edited table of eye events, and events to protect."""

import json

import mne
import pandas as pd
import pytest
from bids_datasets import add, dataset, recording

from mne_ocular.bids import _task, clean_dataset, summarize_dataset

STEM = "sub-01_task-look_desc-ocular"
TABLE = f"{STEM}_eyeevents.tsv"


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(_task, "add_to_report", lambda *_, **__: None)


@pytest.fixture
def folders(tmp_path, no_figures):
    clean_dataset(root := dataset(tmp_path / "raw", 2), out := tmp_path / "out")
    return root, out


def change(out, start, stop):
    """The most that was removed between two samples."""
    cleaned = mne.io.read_raw(out / "sub-01" / "eeg" / f"{STEM}_eeg.vhdr")
    return abs((recording(1).get_data() - cleaned.get_data())[:, start:stop]).max()


def statuses(*folders):
    return clean_dataset(*folders)["status"].tolist()


def test_an_edit_redoes_only_its_recording_and_is_never_written(folders):
    out = folders[1]
    table = pd.read_csv(out / "reports" / TABLE, sep="\t")
    row = table.query("trial_type == 'blink'").index[1]
    peak = round(100 * table.peak[row])
    assert change(out, peak, peak + 1) > 50e-6
    table.drop(row).to_csv(edit := out / "corrections" / TABLE, sep=";", index=False)
    written = edit.read_bytes()
    assert statuses(*folders) == ["done", "skipped"]
    assert change(out, peak, peak + 1) < 1e-9
    assert len(pd.read_csv(out / "reports" / TABLE, sep="\t")) == len(table) - 1
    sidecar = json.loads((out / "sub-01" / "eeg" / f"{STEM}_eeg.json").read_text())
    assert sidecar["OcularCleaning"]["CorrectedEvents"] == f"bids::corrections/{TABLE}"
    assert summarize_dataset(out)["n_given"].fillna(0).tolist() == [len(table) - 1, 0]
    assert "the detected ones in 1 recording." in (out / "reports" / "methods.txt").read_text()
    assert statuses(*folders) == ["skipped", "skipped"]
    assert edit.read_bytes() == written
    edit.unlink()
    assert statuses(*folders) == ["done", "skipped"]
    assert change(out, peak, peak + 1) > 50e-6


def test_a_faulty_edit_fails_alone_and_an_empty_one_cleans_nothing(folders):
    edit = folders[1] / "corrections" / TABLE
    edit.write_text("onset\tduration\ttrial_type\n3\t0.3\twink\n")
    status = clean_dataset(*folders)
    assert status["status"].tolist() == ["failed", "skipped"]
    assert f"{TABLE}: In line 2" in status["reason"][0]
    edit.write_text("onset\tduration\ttrial_type\n")
    assert statuses(*folders) == ["done", "skipped"]
    assert change(folders[1], 0, None) < 1e-9


def test_an_edit_in_the_wrong_place_is_warned_of_and_kept(folders):
    out, mine = folders[1], "onset\tduration\ttrial_type\n3\t0.3\tblink\n"
    (out / "reports" / TABLE).write_text(mine)
    (out / "corrections" / "sub-02.tsv").write_text(mine)
    with pytest.warns(RuntimeWarning) as caught:
        status = clean_dataset(*folders)
    said = " ".join(str(warning.message) for warning in caught)
    assert "sub-02.tsv is not used" in said
    assert "put it into corrections" in said
    assert "put it into corrections" in status["warnings"][0]
    assert (out / "reports" / TABLE).read_text() == mine


def test_a_log_from_before_corrections_still_opens(folders):
    for path in folders[1].glob("logs/*.json"):
        entry = json.loads(path.read_text())
        del entry["correction"]
        path.write_text(json.dumps(entry))
    assert statuses(*folders) == ["skipped", "skipped"]
    assert "n_given" not in summarize_dataset(folders[1])


def test_a_label_is_protected_in_the_recordings_that_have_it(tmp_path):
    root, out = tmp_path / "raw", tmp_path / "out"
    add(root, recording(1).set_annotations(mne.Annotations(5, 15, "left")), "01")
    add(root, recording(2).set_annotations(mne.Annotations(5, 15, "right")), "02")
    status = clean_dataset(root, out, protect="Left")
    assert change(out, 500, 2000) < 1e-9 < 50e-6 < change(out, 0, None)
    assert ["to protect" in text for text in status["warnings"]] == [False, True]
    summarize_dataset(out)
    assert "off in 1 marked segment" in (out / "reports" / "methods.txt").read_text()
