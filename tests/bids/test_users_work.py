"""Nothing that a user has done in a derivative is lost, and no failure costs a result."""

import json
import shutil
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from bids_datasets import CODES, add, contents, dataset, recording
from official_validator import validate

from mne_ocular.bids import _ledger, _task, clean_dataset, summarize_dataset
from mne_ocular.bids._source import Source

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
SOURCE = "sub-01/eeg/sub-01_task-look"
STEM = f"{SOURCE}_desc-ocular"


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(_task, "add_to_report", lambda *_, **__: None)


@pytest.fixture
def folders(tmp_path, no_figures):
    raw = recording()
    raw.info["bads"] = ["Pz"]
    add(root := tmp_path / "raw", raw, "01")
    clean_dataset(root, out := tmp_path / "out")
    summarize_dataset(out)
    return root, out


def status(folders, **options):
    return clean_dataset(*folders, **options)["status"][0]


def path_in(out, **entities):
    entities = entities or {"description": "ocular"}
    return mne_bids.BIDSPath("01", task="look", root=out, datatype="eeg", suffix="eeg", **entities)


def mark(out):
    mne_bids.mark_channels(path_in(out), ch_names="C3", status="bad", descriptions="loose")
    with (out / f"{STEM}_events.tsv").open("a") as file:
        file.write("21.5\t2\tBAD_move\t7\t2150\n")  # a code that is taken


def marks(out, **entities):
    raw, codes = mne_bids.read_raw_bids(path_in(out, **entities), return_event_dict=True)
    assert codes.items() > CODES.items()
    assert len(set(codes.values())) == len(codes)
    spans = [(x["onset"], x["duration"]) for x in raw.annotations if "BAD" in x["description"]]
    return raw.info["bads"], spans


def kept(out):
    return list(contents(out, "kept/**/*").values())


def as_of_version_0_2(out):
    """The logs without what later versions added."""
    (out / "logs/shared.digests").unlink()
    for path in out.glob("logs/*.json"):
        entry = json.loads(path.read_text("utf-8"))
        for name in ("digests", "source_marks", "hand_marks", "kept", "notices"):
            del entry[name]
        for name in ("annotate", "encoding", "protect"):
            del entry["settings"][name]
        path.write_text(json.dumps(entry), "utf-8")


def test_what_nobody_changed_is_replaced_without_a_copy(folders):
    assert status(folders, sensitivity=1.5) == status(folders, entity="proc") == "done"
    summarize_dataset(folders[1])
    assert not kept(folders[1])
    assert not list(folders[1].rglob("*desc-ocular*"))


def test_marks_carry_over_until_the_user_takes_them_back(folders):
    out = folders[1]
    mark(out)
    assert summarize_dataset(out)["status"][0] == "done"
    assert clean_dataset(*folders).status[0] == "done"
    assert not summarize_dataset(out)["flags"][0]  # or reviewing a study would flag it
    got = mne.io.read_raw(out / f"{STEM}_eeg.vhdr").get_data("C3")
    np.testing.assert_allclose(got, recording().get_data("C3"), atol=1e-10)
    assert status(folders) == "skipped"
    assert status(folders, sensitivity=1.5, entity="proc") == "done"
    assert marks(out, processing="ocular") == (["C3", "Pz"], [(21.5, 2)])
    assert status(folders) == "done"
    assert "loose" in (out / f"{STEM}_channels.tsv").read_text("utf-8")
    assert validate(out)[0] == []

    mne_bids.mark_channels(path_in(out), ch_names=["C3", "Pz"], status="good")
    table = pd.read_csv(path := out / f"{STEM}_events.tsv", sep="\t")
    table.query("trial_type != 'BAD_move'").to_csv(path, sep="\t", index=False)
    assert status(folders) == status(folders, sensitivity=1.5) == "done"
    assert marks(out) == ([], [])


def test_the_sources_marks_are_not_taken_for_the_users(folders):
    root, out = folders
    before = (events := root / f"{SOURCE}_events.tsv").read_bytes()
    events.write_bytes(before + b"3\t1\tBAD_x\t50\t300\n")
    clean_dataset(root, out)
    mark(out)
    events.write_bytes(before)
    mne_bids.mark_channels(path_in(root, description=None), ch_names="Pz", status="good")
    clean_dataset(root, out)
    assert marks(out) == (["C3"], [(21.5, 2)])


def test_marks_carry_over_where_the_source_has_no_tables(tmp_path):
    root, out = dataset(tmp_path / "raw", 1), tmp_path / "out"
    for name in ("channels", "events"):
        (root / f"{SOURCE}_{name}.tsv").unlink()
    clean_dataset(root, out)
    mne_bids.mark_channels(path_in(out), ch_names="C3", status="bad", descriptions="loose")
    with (out / f"{STEM}_events.tsv").open("a") as file:
        file.write("21.5\t2\tBAD_move\tn/a\n")
    assert [status((root, out)) for _ in range(2)] == ["done", "skipped"]
    raw = mne_bids.read_raw_bids(path_in(out))
    assert (raw.info["bads"], [*raw.annotations.description].count("BAD_move")) == (["C3"], 1)
    assert validate(out)[0] == []


def test_marks_that_are_made_during_a_run_carry_over(folders, monkeypatch):
    once = iter([mark])
    monkeypatch.setattr(_task, "add_to_report", lambda *_, **__: next(once, str)(folders[1]))
    assert status(folders, sensitivity=1.5) == "done"
    assert marks(folders[1]) == (["C3", "Pz"], [(21.5, 2)])


def test_a_table_with_marks_that_cannot_be_read_stays(folders):
    path = folders[1] / f"{STEM}_channels.tsv"
    path.write_bytes(mine := path.read_bytes().replace(b"\t", b";"))
    assert f"{path} has no column 'name'" in clean_dataset(*folders)["reason"][0]
    assert path.read_bytes() == mine


@pytest.mark.parametrize("is_source", [False, True])
def test_a_mistyped_status_does_not_pass_for_good(folders, is_source):
    root, out = folders
    path = root / f"{SOURCE}_channels.tsv" if is_source else out / f"{STEM}_channels.tsv"
    path.write_bytes(mine := path.read_bytes().replace(b"good", b"bda", 1))
    assert f"{path} gives Fp1 the status 'bda'" in clean_dataset(*folders)["reason"][0]
    assert path.read_bytes() == mine


def test_an_edit_of_any_file_stays_or_is_kept_and_named(folders):
    root, out = folders
    edited = {}
    for name, content in contents(out).items():
        if not name.startswith(("logs", ".")):  # as long as before, and still readable
            edited[name] = content[:-1] + (b"x" if content.endswith(b" ") else b" ")
            (out / name).write_bytes(edited[name])
    with pytest.warns(RuntimeWarning) as caught:
        assert status(folders) == "skipped"  # which replaces status.tsv
        assert contents(out, "sub-*/**/*").items() <= edited.items()
        add(root, recording(1), "02")
        add(root, recording(1), "01", task="other")
        said = " ".join(clean_dataset(root, out, sensitivity=1.5)["warnings"])
        summarize_dataset(out)
    said += " ".join(str(warning.message) for warning in caught)
    replaced = [name for name, content in edited.items() if (out / name).read_bytes() != content]
    assert {"participants.tsv", "reports/methods.txt", f"{STEM}_eeg.eeg"} < set(replaced)
    for name in replaced:
        copies = out.glob(f"kept/*/{Path(name).name}")
        (copy,) = (path for path in copies if path.read_bytes() == edited[name])
        assert f"kept/{copy.parent.name}" in said
    assert "sub-02" in (out / "participants.tsv").read_text()
    assert len(mne_bids.find_matching_paths(out, datatypes="eeg", extensions=".vhdr")) == 3


@pytest.mark.parametrize("name", ["*_eeg.json", "*_electrodes.tsv"])
def test_a_kept_copy_is_named_and_flags_nothing(folders, name):
    root, out = folders
    edited, source = (next(folder.glob(f"sub-01/eeg/{name}")) for folder in (out, root))
    edited.write_bytes(edited.read_bytes() + b" ")
    source.write_bytes(source.read_bytes() + b"\n")
    said = clean_dataset(root, out)["warnings"][0]
    (copy,) = out.glob(f"kept/*/{edited.name}")
    assert f"Kept in kept/{copy.parent.name}" in said
    assert summarize_dataset(out)["flags"][0] == ""


def test_additions_to_the_description_stay(folders):
    path = folders[1] / "dataset_description.json"
    mine = json.loads(path.read_text("utf-8"))
    mine["GeneratedBy"].append({"Name": "Manual"})
    mine["SourceDatasets"][0]["Version"] = "2"
    path.write_text(json.dumps(mine))
    clean_dataset(*folders)
    assert json.loads(path.read_text("utf-8")) == mine


@pytest.mark.parametrize("is_copied", [False, True])
def test_an_earlier_releases_result_is_kept_whole_and_its_marks_carry_over(folders, is_copied):
    root, out = folders
    as_of_version_0_2(out)
    mark(out)
    if is_copied:  # which changes the files' times
        shutil.copytree(root.rename(root.with_name("old")), root, copy_function=shutil.copy)
    before = contents(out, "**/*desc-ocular*")
    assert summarize_dataset(out)["status"][0] == "done"
    assert [status(folders) for _ in range(2)] == ["done", "skipped"]
    assert set(before.values()) <= set(kept(out))
    assert mne.io.read_raw(next(out.glob("kept/*/*.vhdr"))).n_times == 3000
    assert marks(out) == (["C3", "Pz"], [(21.5, 2)])


def test_without_a_log_marks_carry_over(folders):
    mark(folders[1])
    shutil.rmtree(folders[1] / "logs")
    assert status(folders) == "done"
    assert marks(folders[1]) == (["C3", "Pz"], [(21.5, 2)])


@pytest.mark.parametrize("lost", ["reports/*_report.html", "sub-01/eeg/*.vhdr"])
def test_a_failure_deletes_nothing(folders, lost):
    out = folders[1]
    next(out.glob(lost)).unlink()
    before = contents(out, "**/*desc-ocular*")
    assert status(folders, eog="nowhere") == "failed"
    assert contents(out, "**/*desc-ocular*") == before
    if "report" in lost:
        assert summarize_dataset(out)["status"][0] == "done"
    assert status(folders) == "done"
    assert not kept(out)


@pytest.mark.parametrize("refused", [".eeg", ".vhdr"])
def test_a_file_that_cannot_be_moved_costs_nothing(folders, monkeypatch, refused):
    out, move = folders[1], Path.replace
    before = contents(out, "**/*desc-ocular*")

    def refusing(self, target):
        if self.suffix == refused and self.parents[2].name == "out" and ".drafts" in self.parts:
            raise PermissionError("Another program has the file open")
        return move(self, target)

    monkeypatch.setattr(Path, "replace", refusing)
    assert "The output is kept" in clean_dataset(*folders, sensitivity=1.5)["reason"][0]
    assert contents(out, "**/*desc-ocular*") == before
    assert status(folders) == "skipped"


def test_marks_outlive_a_kill_while_files_are_moved(folders, monkeypatch):
    out = folders[1]
    mark(out)

    def killed(moves):
        for source, _ in moves[: len(moves) // 2]:
            source.unlink()
        shutil.copytree(out, out.with_name("killed"))

    with monkeypatch.context() as patch:
        patch.setattr(_ledger, "move_all", killed)
        clean_dataset(*folders)
    assert status((folders[0], out.with_name("killed"))) == "done"
    assert marks(out.with_name("killed")) == (["C3", "Pz"], [(21.5, 2)])


def test_a_run_spares_anothers_draft_and_removes_a_dead_one(folders):
    root, out = folders
    with _ledger.draft_folder(out, Source(root, f"{SOURCE}_eeg.vhdr")) as alive:
        (dead := alive.with_suffix(".dead")).mkdir()
        assert status(folders, sensitivity=1.5) == "done"
        assert (alive.exists(), dead.exists()) == (True, False)


def test_a_link_into_the_source_is_refused(folders):
    root, out = folders
    shutil.rmtree(out / "sub-01")
    (out / "sub-01").symlink_to(root / "sub-01")
    before = contents(root)
    with pytest.raises(ValueError, match="would write into the source"):
        clean_dataset(root, out)
    assert contents(root) == before
