"""The participant level: what the derivative holds, what fails, and what is done again."""

import json
import re
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from bids_datasets import CODES, add, contents, dataset, recording
from numpy.testing import assert_allclose, assert_array_equal
from official_validator import validate
from shared_data import DATA, needs_data

import mne_ocular
from mne_ocular.bids import _task, clean_dataset

ONE = "sub-01/eeg/sub-01_task-look"


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of the time."""
    monkeypatch.setattr(_task, "add_to_report", lambda *_, **__: None)


def tsv(path):
    return pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False, encoding="utf-8-sig")


def read(root, name):
    path = mne_bids.get_bids_path_from_fname(root / name, check=False)
    return mne_bids.read_raw_bids(path, return_event_dict=True, verbose="error")


@pytest.fixture(scope="module")
def cleaned(tmp_path_factory):
    """Two formats, a session, inherited metadata, and a channels.tsv that the file contradicts."""
    root, out = tmp_path_factory.mktemp("raw"), tmp_path_factory.mktemp("out")
    raw = recording().rename_channels({"VEOG": "X1", "HEOG": "X2"})
    trigger = np.zeros((1, raw.n_times))
    trigger[0, 100:355] = np.arange(1, 256)
    stim = mne.io.RawArray(trigger, mne.create_info(["TRIG"], 100.0, "stim"))
    stim.info["chs"][0]["unit"] = mne.io.constants.FIFF.FIFF_UNIT_NONE
    raw.add_channels([stim], force_update_info=True).info["bads"] = ["C3"]
    add(root, raw, "01", session="a", run="01")
    add(root, recording(1), "02", session="a", format="EDF")
    (root / "task-look_eeg.json").write_text('{"InstitutionName": "Ünï <b>"}', encoding="utf-8")
    path = next(root.glob("sub-01/**/*events.tsv"))
    tsv(path).assign(note=["a b", "007", "n/a"]).to_csv(path, sep="\t", index=False)
    before = contents(root), {path: path.stat().st_mtime_ns for path in root.glob("**")}
    status = clean_dataset(root, out)
    assert before == (contents(root), {path: path.stat().st_mtime_ns for path in root.glob("**")})
    assert list(status["status"]) == ["done", "done"]
    return root, out, status


@pytest.mark.parametrize("row", [0, 1])
def test_it_reads_back_as_cleaned_in_memory(cleaned, row):
    root, out, status = cleaned
    source, _ = read(root, status["recording"][row])
    got, codes = read(out, status["output"][row])
    wanted = mne_ocular.defl(source)
    assert np.abs(wanted.get_data("eeg") - source.get_data("eeg")).max() > 50e-6
    assert_allclose(got.get_data(), wanted.get_data(), atol=1e-10)
    assert got.get_channel_types() == source.get_channel_types()
    assert got.info["bads"] == source.info["bads"]
    assert_allclose(got.info["chs"][0]["loc"][:3], source.info["chs"][0]["loc"][:3])
    assert codes == CODES | {"~blink": 9999}
    assert list(got.annotations.description) == list(wanted.annotations.description)
    assert_allclose(got.annotations.onset, wanted.annotations.onset, atol=1e-5)
    assert "Average blink" in (out / status["report"][row]).read_text(encoding="utf-8")


def test_it_keeps_what_the_sidecars_said(cleaned):
    root, out, status = cleaned
    sidecar = json.loads((out / status["output"][0]).with_suffix(".json").read_bytes())
    assert sidecar["InstitutionName"] == "Ünï <b>"
    assert sidecar["Sources"] == [f"bids:raw:{status['recording'][0]}"]
    cleaning = sidecar["OcularCleaning"]
    assert (cleaning["Method"], cleaning["Settings"]["remove"]) == ("defl", "all")
    assert cleaning["Versions"]["mne"] == mne.__version__
    assert cleaning["EOGChannels"] == ["X1", "X2"]
    assert "C3" not in cleaning["CleanedChannels"]
    old, new = (tsv(next(folder.glob("sub-01/**/*events.tsv"))) for folder in (root, out))
    assert new[new["trial_type"] != "~blink"].reset_index(drop=True).equals(old)
    got = read(out, status["output"][0])[0]
    assert_array_equal(got.get_data("TRIG")[0, 100:355].astype(int), np.arange(1, 256))


def test_the_official_validator_accepts_it(cleaned):
    mne_ocular.bids.summarize_dataset(cleaned[1])
    errors, summary = validate(cleaned[1])
    assert errors == []
    assert sorted(summary["subjects"]) == ["01", "02"]


@pytest.mark.parametrize(
    "table",
    [
        "onset\tduration\tvalue\n2\t0\t5\n20\t0\t9999\n",
        "onset\tduration\ttrial_type\n2\t0\tgo\n20\t0\tstop\n21\t0\tgo\n",
        "onset\tduration\ttrial_type\tvalue\n2\tn/a\tgo\tS  1\n3\t0\tgo\tS  2\nn/a\t0\tx\tS  3\n",
        "onset\tduration\ttrial_type\tvalue\n2\t0\tn/a\t1\n29.999\t0\tn/a\t2\n",
        "onset\tduration\ttrial_type\tvalue\n2\t0\tblink\t4\n3\t0\tgo\t-1\n",
    ],
)
def test_events_of_any_layout_keep_labels_and_codes(tmp_path, table, no_figures):
    root, out = dataset(tmp_path / "raw", 1), tmp_path / "out"
    (root / f"{ONE}_events.tsv").write_text(table)
    status = clean_dataset(root, out)
    assert status["reason"][0] == ""
    (old, old_codes), (new, codes) = read(root, f"{ONE}_eeg.vhdr"), read(out, status["output"][0])
    assert old_codes.items() <= codes.items()
    assert len(set(codes.values())) == len(codes)
    marks = [
        set(zip(r.annotations.onset, r.annotations.description, strict=True)) for r in (old, new)
    ]
    assert marks[0] < marks[1]
    assert {label.strip("~") for _, label in marks[1] - marks[0]} == {"blink"}


def test_without_events_tsv_the_files_markers_are_kept(tmp_path, no_figures):
    root, out = dataset(tmp_path / "raw", 1), tmp_path / "out"
    (root / f"{ONE}_events.tsv").unlink()
    codes = read(out, clean_dataset(root, out)["output"][0])[1]
    assert codes == {"Stimulus/S  3": 3, "Stimulus/S  7": 7, "blink": 9999}


@pytest.mark.filterwarnings("ignore:Earlier files of")
def test_a_broken_file_fails_alone_and_a_second_run_redoes_the_rest(tmp_path, no_figures):
    root, out = dataset(tmp_path / "raw", 4), tmp_path / "out"
    header, gone = (next(root.glob(f"sub-0{n}/eeg/*.vhdr")) for n in (2, 3))
    good = header.read_bytes()
    header.write_text("junk")
    gone.unlink()
    status = clean_dataset(root, out)
    assert list(status["status"]) == ["done", "failed", "failed", "done"]
    assert "is missing" in tsv(out / "status.tsv")["reason"][2]
    assert list(tsv(out / "participants.tsv")["participant_id"]) == ["sub-01", "sub-04"]

    def again(**options):
        return "".join(word[0] for word in clean_dataset(root, out, **options)["status"])

    header.write_bytes(good)
    written = (out / status["output"][0]).stat().st_mtime_ns
    assert again(remove="all", method="DEFL") == "sdfs"
    assert (out / status["output"][0]).stat().st_mtime_ns == written
    channels = root / f"{ONE}_channels.tsv"
    channels.write_bytes(channels.read_bytes().replace(b"good", b"bad", 1))
    (out / status["output"][3]).with_suffix(".eeg").write_bytes(b"")
    assert again() == "dsfd"
    assert again(subjects=["sub-02"], remove="blinks", entity="proc") == "d"
    assert [path.name for path in out.glob("sub-02/eeg/*.vhdr")] == [
        "sub-02_task-look_proc-ocular_eeg.vhdr"
    ]
    assert len(tsv(out / "status.tsv")) == 4


def test_a_failed_rerun_keeps_the_earlier_result_and_says_so(tmp_path, no_figures):
    root, out = dataset(tmp_path / "raw", 2), tmp_path / "out"
    first = clean_dataset(root, out)
    before = contents(out, "**/sub-01*ocular*") | contents(out, "**/*scans.tsv")
    for _ in range(2):
        status = clean_dataset(root, out, subjects="01", eog="nowhere")
        assert (status["status"][0], status["output"][0]) == ("failed", first["output"][0])
    clean_dataset(root, out, subjects="02")
    assert before == contents(out, "**/sub-01*ocular*") | contents(out, "**/*scans.tsv")
    table = tsv(out / "status.tsv")
    assert list(table["status"]) == ["failed", "skipped"]
    assert "nowhere" in table["reason"][0]
    assert table["reason"][0].count("from other settings") == 1
    with pytest.warns(RuntimeWarning, match="earlier run's result"):
        assert list(mne_ocular.bids.summarize_dataset(out)["flags"]) == ["rerun failed", ""]
    assert "from other settings" in (out / "reports/group.html").read_text(encoding="utf-8")
    assert "nowhere" not in (out / "reports/methods.txt").read_text(encoding="utf-8")

    assert list(clean_dataset(root, out)["status"]) == ["skipped", "skipped"]
    assert list(mne_ocular.bids.summarize_dataset(out)["flags"]) == ["", ""]
    (root / f"{ONE}_eeg.vhdr").write_text("junk")
    assert "from an earlier run" in clean_dataset(root, out)["reason"][0]
    assert before == contents(out, "**/sub-01*ocular*") | contents(out, "**/*scans.tsv")


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: (text.replace("\n", "\t\r\n") + "\t\t\r\n").encode("utf-8-sig"),
        lambda text: text.replace("status\t", "Status \t").replace("onset", "Onset").encode(),
        lambda text: text.replace("trial_type", "Trial Type").encode(),
        lambda text: text.replace("\tEEG\t", "\teeg\t").replace("\tbad", "\tBad").encode(),
        lambda text: re.sub(r"[^\t\n]+", r'"\g<0>"', text).encode(),
        lambda text: text.replace("n/a", "").replace("0.5\tleft", "0,5\tleft").encode(),
    ],
)
def test_tables_as_spreadsheets_save_them_give_the_same_derivative(tmp_path, resave, no_figures):
    root, raw = tmp_path / "raw", recording()
    raw.info["bads"] = ["C3"]
    add(root, raw, "01")
    clean_dataset(root, tmp_path / "plain")
    for path in (root / f"{ONE}_channels.tsv", root / f"{ONE}_events.tsv"):
        path.write_bytes(resave(path.read_text(encoding="utf-8-sig")))
    before = contents(root)
    assert clean_dataset(root, tmp_path / "out")["reason"][0] == ""
    assert contents(tmp_path / "out", "sub-01/**/*") == contents(tmp_path / "plain", "sub-01/**/*")
    assert contents(root) == before


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("onset,duration\n2,0\n", "no column 'onset'"),
        ("onset\tduration\n2 s\t0\n", "onset '2 s'"),
        ("onset\tduration\n2\t0\tgo\n", "more cells than columns"),
    ],
)
def test_an_unreadable_events_tsv_is_named(tmp_path, table, words):
    root = dataset(tmp_path / "raw", 1)
    (path := root / f"{ONE}_events.tsv").write_text(table)
    reason = clean_dataset(root, tmp_path / "out")["reason"][0]
    assert path.name in reason
    assert words in reason


@pytest.mark.parametrize("encoding", ["utf-16", "latin-1"])
def test_a_table_that_is_not_in_utf_8_is_named(tmp_path, encoding):
    root = dataset(tmp_path / "raw", 1)
    path = root / f"{ONE}_channels.tsv"
    path.write_bytes(path.read_text("utf-8-sig").encode(encoding))
    assert f"{path} is not in UTF-8" in clean_dataset(root, tmp_path / "out")["reason"][0]


def test_a_quote_within_a_table_is_text(tmp_path, no_figures):
    root, out = dataset(tmp_path / "raw", 1), tmp_path / "out"
    words = ['"Hello,', "NA", 'said"']
    rows = "".join(f"{onset}\t0\t{word}\n" for onset, word in enumerate(words))
    (root / f"{ONE}_events.tsv").write_text(f"onset\tduration\tword\n{rows}")
    clean_dataset(root, out, annotate=False)
    lines = (out / f"{ONE}_desc-ocular_events.tsv").read_text().splitlines()
    assert [line.split("\t")[2] for line in lines[1:]] == words


def test_misnamed_and_cut_recordings_are_pointed_out(tmp_path, no_figures):
    root = dataset(tmp_path / "raw", 1)
    path = root / f"{ONE}_eeg.eeg"
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    (root / "sub-01/eeg/sub-01_task-rest_EEG.edf").touch()
    with pytest.warns(RuntimeWarning, match="Leaving out .*rest_EEG.edf"):
        status = clean_dataset(root, tmp_path / "out")
    assert "The data last 15 s" in status["warnings"][0]


def test_a_channels_tsv_of_other_channels_is_not_ignored(tmp_path, no_figures):
    root = dataset(tmp_path / "raw", 1)
    tsv(path := root / f"{ONE}_channels.tsv")[:-1].to_csv(path, sep="\t", index=False)
    assert "channels.tsv" in clean_dataset(root, tmp_path / "out")["reason"][0]


def test_an_interrupt_leaves_only_whole_recordings(tmp_path, monkeypatch, no_figures):
    root, out = dataset(tmp_path / "raw", 2), tmp_path / "out"
    write = _task.write_eye_events

    def interrupted(table, path):
        if "sub-02" in path.name:
            raise KeyboardInterrupt
        write(table, path)

    monkeypatch.setattr(_task, "write_eye_events", interrupted)
    with pytest.raises(KeyboardInterrupt):
        clean_dataset(root, out)
    assert list(tsv(out / "status.tsv")["status"]) == ["done", "pending"]
    assert not list(out.glob("**/*sub-02*"))


def test_filters_and_refusals(tmp_path, no_figures):
    root, out = tmp_path / "raw", tmp_path / "out"
    for task, run in (("look", "01"), ("look", "02"), ("rest", "01")):
        add(root, recording(), "01", task=task, run=run, session="a")
    before = contents(root)
    for folder, options, error, words in [
        (root, {}, ValueError, "into the source"),
        (root / "sub-01" / "x", {}, ValueError, "into the source"),
        (out, {"subjects": "1"}, ValueError, "participant '1'. Found: 01"),
        (out, {"tasks": "rest", "runs": 2}, ValueError, "all the filters"),
        (out, {"remove": "nose"}, ValueError, "remove must be"),
        (out, {"refit_s": 1}, ValueError, "refit_s must be"),
        (out, {"n_jobs": 0}, ValueError, "n_jobs"),
        (dataset(tmp_path / "other", 1), {}, FileExistsError, "another dataset"),
    ]:
        with pytest.raises(error, match=words):
            clean_dataset(root, folder, **options)
    assert contents(root) == before
    assert not out.exists()
    status = clean_dataset(root, root / "derivatives/x", sessions="ses-a", tasks="look", runs=2)
    assert [Path(name).name for name in status["output"]] == [
        "sub-01_ses-a_task-look_run-02_desc-ocular_eeg.vhdr"
    ]


@needs_data
def test_a_dataset_that_we_did_not_write(tmp_path):
    status = clean_dataset(DATA / "tiny_bids", tmp_path)
    (old, old_codes), (new, codes) = (
        read(root, status[column][0])
        for root, column in ((DATA / "tiny_bids", "recording"), (tmp_path, "output"))
    )
    assert_allclose(new.get_data(), old.get_data(), rtol=1e-6)
    assert (codes, new.info["meas_date"]) == (old_codes, old.info["meas_date"])
