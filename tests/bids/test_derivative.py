"""The derivative agrees with its source and with the standard, wherever both are moved."""

import json
import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from bids_datasets import add, contents, dataset, recording
from numpy.testing import assert_allclose
from official_validator import validate

from mne_ocular.bids import _task, clean_dataset
from mne_ocular.bids._text import relinked

ONE = "sub-01/eeg/sub-01_task-look"


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    monkeypatch.setattr(_task, "add_to_report", lambda *_, **__: None)


def tsv(path):
    return pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False, encoding="utf-8-sig")


def load(path):
    return json.loads(path.read_text("utf-8-sig"))


def update(path, **fields):
    path.write_text(json.dumps((load(path) if path.exists() else {}) | fields))


def test_limits_sessions_scans_and_links(tmp_path):
    root = tmp_path / "my study"
    add(root, recording(), "01", session="a")
    stem, out = root / "sub-01/ses-a/eeg/sub-01_ses-a_task-look", root / "derivatives/ocular"
    limits = {"Description": "Trigger", "Minimum": 1, "Maximum": 255}
    update(stem.with_name(f"{stem.name}_events.json"), value=limits)
    update(stem.with_name(f"{stem.name}_eeg.json"), Protocol=["bids::README", "bids:lab:x.txt"])
    update(next(root.rglob("*coordsystem.json")), IntendedFor="bids::README")
    update(root / "dataset_description.json", DatasetLinks={"lab": "../lab"})
    (root / "sub-01/sub-01_sessions.tsv").write_text("session_id\tdose\nses-a\t5\n")
    update(root / "sessions.json", dose={"Description": "Caffeine"})
    scans = next(root.rglob("*_scans.tsv"))
    tsv(scans).assign(operator="A B").to_csv(scans, sep="\t", index=False)
    assert clean_dataset(root, out)["reason"][0] == ""

    assert load(next(out.glob("sub-01/**/*_events.json")))["value"] == limits | {"Maximum": 9999}
    assert load(out / "dataset_description.json")["DatasetLinks"] == {
        "raw": "../..",
        "lab": "../../../lab",
    }
    assert load(next(out.glob("sub-01/**/*_eeg.json")))["Protocol"] == [
        "bids:raw:README",
        "bids:lab:x.txt",
    ]
    written = b"".join(contents(out).values())
    assert b"bids::" not in written
    assert str(tmp_path).encode() not in written
    assert list(tsv(out / "sub-01/sub-01_sessions.tsv")["dose"]) == ["5"]
    assert "dose" in load(out / "sessions.json")
    assert list(tsv(next(out.rglob("*_scans.tsv")))["operator"]) == ["A B"]
    moved = root.rename(tmp_path / "moved")
    assert clean_dataset(moved, moved / "derivatives/ocular")["status"][0] == "skipped"
    assert validate(moved / "derivatives/ocular")[0] == []


def test_the_sources_own_source_keeps_a_name_of_its_own():
    assert relinked(["bids::a", "bids:raw:b", "bids:raw-raw:c"]) == [
        "bids:raw:a",
        "bids:raw-raw:b",
        "bids:raw-raw-raw:c",
    ]


@pytest.mark.parametrize("has_column", [False, True])
def test_a_blink_has_one_hed_tag(tmp_path, has_column):
    hed = pytest.importorskip("hed")
    root, out = dataset(tmp_path / "raw", 1), tmp_path / "out"
    update(
        root / f"{ONE}_events.json",
        trial_type={"HED": {"left": "Sensory-event", "right": "Agent-action"}},
        value={"HED": {"7": "Red", "3": "Blue"}},
    )
    if has_column:
        path = root / f"{ONE}_events.tsv"
        tsv(path).assign(HED="Square").to_csv(path, sep="\t", index=False)
    assert clean_dataset(root, out)["reason"][0] == ""
    path = out / f"{ONE}_desc-ocular_events.tsv"
    tags = hed.TabularInput(str(path), sidecar=str(path.with_suffix(".json"))).series_a
    assert set(tags[tsv(path)["trial_type"] == "~blink"]) == {"Blink"}


def test_another_datasets_derivative_is_refused(tmp_path):
    first, second, out = dataset(tmp_path / "a", 1), dataset(tmp_path / "b", 1), tmp_path / "out"
    clean_dataset(first, out)
    before = contents(out)
    with pytest.raises(FileExistsError, match="derivative of another dataset"):
        clean_dataset(second, out)
    assert contents(out) == before
    assert clean_dataset(first.rename(tmp_path / "c"), out)["status"][0] == "skipped"


def test_a_derivative_with_an_absolute_link_still_opens(tmp_path):
    root = dataset(tmp_path / "a", 1)
    clean_dataset(root, out := root / "derivatives/ocular")
    update(out / "dataset_description.json", DatasetLinks={"raw": root.as_uri()})
    copied = shutil.copytree(root, tmp_path / "b", copy_function=shutil.copy)
    assert clean_dataset(root, out)["status"][0] == "skipped"
    assert clean_dataset(copied, copied / "derivatives/ocular")["status"][0] == "done"


@pytest.mark.parametrize(
    ("pattern", "text"),
    [
        ("*_scans.tsv", "file\tacq_time\nx\tyesterday\n"),
        ("*_eeg.json", '{"PowerLineFrequency": "fifty"}'),
        ("*_eeg.json", '{"PowerLineFrequency": 50,}'),
        ("*_electrodes.tsv", "name\tx\ty\tz\nFp1\tleft\t0\t0\n"),
        ("*_coordsystem.json", "[]"),
        ("*_channels.tsv", "label\nFp1\n"),
    ],
)
def test_a_faulty_sidecar_is_named(tmp_path, pattern, text):
    root = dataset(tmp_path / "raw", 1)
    (path := next(root.rglob(pattern))).write_text(text)
    before = contents(root)
    assert path.name in clean_dataset(root, tmp_path / "out")["reason"][0]
    assert contents(root) == before


def test_a_faulty_table_of_participants_stops_nothing(tmp_path):
    root = dataset(tmp_path / "raw", 1)
    (root / "participants.tsv").write_text('"participant_id"\t"age"\n"sub-01"\t"25"\n')
    assert clean_dataset(root, tmp_path / "out")["status"][0] == "done"
    assert list(tsv(tmp_path / "out/participants.tsv")["age"]) == ["25"]
    (root / "participants.tsv").write_text("participant_id;age\nsub-01;25\n")
    with pytest.warns(RuntimeWarning, match=r"participants\.tsv has no column 'participant_id'"):
        assert clean_dataset(root, tmp_path / "out")["status"][0] == "skipped"


@pytest.mark.parametrize("unit", [b"uv", b"  "])
def test_an_edf_whose_unit_mne_misreads(tmp_path, unit):
    path = add(tmp_path / "raw", raw := recording(), "01", format="EDF").fpath
    path.write_bytes(path.read_bytes().replace(b"uV      ", unit.ljust(8)))
    listing = next(path.parent.glob("*_channels.tsv"))  # older mne-bids writes V for any voltage
    listing.write_text(listing.read_text("utf-8").replace("\tV\t", "\tµV\t"), "utf-8")
    output = clean_dataset(tmp_path / "raw", tmp_path / "out")["output"][0]
    got = mne.io.read_raw(tmp_path / "out" / output)
    assert_allclose(got.get_data("VEOG"), raw.get_data("VEOG"), atol=1e-7)


def test_without_annotations_breaks_can_still_be_found(tmp_path):
    root, out = dataset(tmp_path / "raw", 1), tmp_path / "out"
    clean_dataset(root, out)
    assert clean_dataset(root, out, annotate=False)["status"][0] == "done"
    assert tsv(out / f"{ONE}_desc-ocular_events.tsv").equals(tsv(root / f"{ONE}_events.tsv"))
    assert np.any(tsv(next(out.glob("reports/*_eyeevents.tsv")))["trial_type"] == "blink")


def test_an_edf_in_another_encoding(tmp_path):
    root, out = tmp_path / "raw", tmp_path / "out"
    path = add(root, recording(), "01", format="EDF").fpath
    path.write_bytes(path.read_bytes().replace(b"\x14left", b"\x14l\xe9ft"))
    assert "--encoding latin1" in clean_dataset(root, out)["reason"][0]
    assert clean_dataset(root, out, encoding="latin1")["status"][0] == "done"
