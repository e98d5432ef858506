import json

import mne
import mne_bids
import numpy as np
import pytest
from bids_datasets import CODES, add, recording
from official_validator import validate

import mne_ocular
from mne_ocular.bids import clean_dataset, summarize_dataset
from mne_ocular.evaluation import simulate

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def write(root, subject, channels=None):
    raw = simulate(channels, meg="opm", duration_s=30, sfreq=100, eog=True).raw
    raw.info["line_freq"] = 50
    raw.set_annotations(mne.Annotations([2, 9], 0.5, ["right", "left"]))
    path = mne_bids.BIDSPath(subject, task="look", root=root, datatype="meg")
    return mne_bids.write_raw_bids(raw, path, event_id=CODES, format="FIF", allow_preload=True)


def test_meg_is_written_as_fif_beside_an_eeg_of_the_same_name(tmp_path):
    root, out = tmp_path / "in", tmp_path / "out"
    source = write(root, "01")
    write(root, "02", ["Fp1", "Fp2", "Cz", "Pz"])
    add(root, recording(), "01")
    (source.directory / "sub-01_acq-crosstalk_meg.fif").write_bytes(b"no recording")
    status = clean_dataset(root, out)
    assert list(status.status) == ["done"] * 3, list(status.reason)
    assert status.output[1] == "sub-01/meg/sub-01_task-look_desc-ocular_meg.fif"
    assert status.report.nunique() == 3
    assert "Only the EEG" in status.warnings[2]

    written = source.copy().update(root=out, description="ocular")
    cleaned, codes = mne_bids.read_raw_bids(written, return_event_dict=True)
    raw = mne_bids.read_raw_bids(source)
    wanted = mne_ocular.defl(raw).get_data("meg")
    assert np.abs(wanted - raw.get_data("meg")).max() > 1e-12
    np.testing.assert_allclose(cleaned.get_data("meg"), wanted, atol=1e-17)
    assert codes.items() >= CODES.items()
    assert len(codes) == 3
    assert set(clean_dataset(root, out).status) == {"skipped"}
    assert validate(out)[0] == []


def test_a_split_recording_is_cleaned_once_and_whole(tmp_path):
    root, out = tmp_path / "in", tmp_path / "out"
    path = write(root, "01").fpath
    raw = mne.io.read_raw(path, preload=True)
    path.unlink()
    (root / "sub-01" / "sub-01_scans.tsv").unlink()
    raw.save(path, split_size=1_600_000, split_naming="bids")
    assert len(list(path.parent.glob("*_split-*"))) > 1
    status = clean_dataset(root, out)
    assert list(status.status) == ["done"], list(status.reason)
    assert mne.io.read_raw(out / status.output[0]).n_times == raw.n_times


def test_mne_bids_reads_a_split_result_that_is_named_proc(tmp_path, monkeypatch):
    source = write(root := tmp_path / "in", "01")
    monkeypatch.setattr(mne_bids.write, "_FIFF_SPLIT_SIZE", 1_400_000)  # in place of 2 GB
    first = tmp_path / "out" / clean_dataset(root, tmp_path / "out", entity="proc").output[0]
    raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(first))
    assert len(raw.filenames) > 2
    assert raw.n_times == mne_bids.read_raw_bids(source).n_times


def test_a_split_result_is_valid_and_has_its_head_shape(tmp_path, monkeypatch):
    root, out = tmp_path / "in", tmp_path / "out"
    source = write(root, "01")
    sidecar = next(root.rglob("*_coordsystem.json"))
    link = {"DigitizedHeadPoints": "sub-01_headshape.pos"}
    sidecar.write_text(json.dumps(json.loads(sidecar.read_text()) | link))
    sidecar.with_name("sub-01_headshape.pos").write_text("1\n1 0 0 0\n")
    monkeypatch.setattr(mne_bids.write, "_FIFF_SPLIT_SIZE", 1_400_000)  # in place of 2 GB
    first = clean_dataset(root, out).output[0]
    assert first == "sub-01/meg/sub-01_task-look_split-01_desc-ocular_meg.fif"
    parts = sorted(path.name for path in out.glob("sub-01/meg/*.fif"))
    assert len(parts) > 2
    rows = (out / "sub-01/sub-01_scans.tsv").read_text().splitlines()[1:]
    assert [row.split("\t")[0] for row in rows] == [f"meg/{name}" for name in parts]
    wanted = mne_ocular.defl(mne_bids.read_raw_bids(source)).get_data("meg")
    np.testing.assert_allclose(mne.io.read_raw(out / first).get_data("meg"), wanted, atol=1e-17)
    copy = out / sidecar.relative_to(root)
    assert copy.with_name(json.loads(copy.read_text())["DigitizedHeadPoints"]).is_file()
    assert validate(out)[0] == []


@pytest.mark.parametrize(
    ("name", "has_eeg", "n_given"),
    [("_meg_eyeevents", True, [0, 1]), ("_eyeevents", True, [1, 0]), ("_eyeevents", False, [1])],
)
def test_a_correction_reaches_the_recording_that_it_names(tmp_path, name, has_eeg, n_given):
    """The last is the name under which version 0.2 read an MEG's."""
    root, out = tmp_path / "in", tmp_path / "out"
    write(root, "01")
    if has_eeg:
        add(root, recording(), "01")
    (out / "corrections").mkdir(parents=True)
    table = out / f"corrections/sub-01_task-look_desc-ocular{name}.tsv"
    table.write_text("onset\tduration\ttrial_type\n3\t0.3\tblink\n")
    clean_dataset(root, out)
    assert summarize_dataset(out)["n_given"].fillna(0).tolist() == n_given
