"""Which sidecars hold for a recording, and what the data file says beside them."""

import json

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from bids_datasets import add, dataset, recording
from numpy.testing import assert_allclose
from official_validator import validate

import mne_ocular
from mne_ocular.bids import _task, clean_dataset

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
ONE = "sub-01/eeg/sub-01_task-look"


@pytest.fixture(autouse=True)
def _no_figures(monkeypatch):
    monkeypatch.setattr(_task, "add_to_report", lambda *_, **__: None)


def cleaned(root):
    """The last recording's result."""
    status = clean_dataset(root, out := root.with_name("out"))
    assert set(status["reason"]) == {""}
    path = mne_bids.get_bids_path_from_fname(out / status["output"].iloc[-1], check=False)
    return mne_bids.read_raw_bids(path)


def test_a_siblings_sidecars_do_not_hold(tmp_path):
    root, sibling = tmp_path / "raw", recording()
    sibling.info["bads"] = ["C3"]
    add(root, sibling, "01", acquisition="b")
    path = add(root, recording().set_annotations(None), "01").fpath
    path.with_name("sub-01_task-look_channels.tsv").unlink()
    raw = cleaned(root)
    assert (set(raw.annotations.description), raw.info["bads"]) == ({"blink"}, [])


def test_a_result_without_events_inherits_no_others_blinks(tmp_path):
    root = tmp_path / "raw"
    add(root, recording().set_annotations(None), "01")
    add(root, recording(blinks_per_min=0).set_annotations(None), "01", acquisition="b")
    for path in root.glob("sub-01/eeg/*_events.*"):
        path.unlink()
    assert set(cleaned(root).annotations.description) == {"blink"}
    other = mne_bids.get_bids_path_from_fname(next(tmp_path.glob("out/sub-01/eeg/*acq-b*.vhdr")))
    assert len(mne_bids.read_raw_bids(other).annotations) == 0
    assert validate(tmp_path / "out")[0] == []


def test_a_backup_of_a_sidecar_does_not_hold(tmp_path):
    root = dataset(tmp_path / "raw", 1)
    for name in ("channels", "events"):
        text = (root / f"{ONE}_{name}.tsv").read_bytes()
        other = text.replace(b"good", b"bad", 1).replace(b"left", b"up")
        (root / f"{ONE}_{name}.v2.tsv").write_bytes(other)
    raw = cleaned(root)
    assert (set(raw.annotations.description), raw.info["bads"]) == ({"left", "right", "~blink"}, [])


@pytest.mark.parametrize("higher", ["task-look", "sub-01/sub-01_task-look_run-1"])
def test_the_lowest_table_holds_and_a_higher_one_fills_in(tmp_path, higher):
    root, raw = tmp_path / "raw", recording()
    raw.info["bads"] = ["C3"]
    add(root, raw, "01", run="1")
    own = root / f"{ONE}_run-1_channels.tsv"
    (root / f"{higher}_channels.tsv").write_bytes(own.read_bytes().replace(b"bad", b"good"))
    own.rename(root / f"{ONE}_channels.tsv")
    (root / f"{ONE}_run-1_events.tsv").rename(root / f"{higher}_events.tsv")
    got = cleaned(root)
    assert got.info["bads"] == ["C3"]
    assert_allclose(got.get_data("C3"), raw.get_data("C3"), atol=1e-10)
    assert set(got.annotations.description) == {"left", "right", "~blink"}


def test_channels_in_another_order_give_the_same(tmp_path):
    root, raw = tmp_path / "raw", recording()
    raw.info["bads"] = ["C3"]
    add(root, raw, "01")
    header, *rows = (path := root / f"{ONE}_channels.tsv").read_bytes().splitlines(True)
    path.write_bytes(b"".join([header, *rows[::-1]]))
    got = cleaned(root)
    assert (got.ch_names, got.get_channel_types()) == (raw.ch_names, raw.get_channel_types())
    assert got.info["bads"] == ["C3"]
    assert_allclose(got.get_data(), mne_ocular.defl(raw).get_data(), atol=1e-8)


@pytest.mark.parametrize("is_listed", [False, True])
def test_a_new_segment_is_respected_and_kept_once(tmp_path, is_listed):
    root, raw = tmp_path / "raw", recording()
    raw[:, 1500:] = raw.get_data(start=1500) + np.linspace(4e-4, 0, 10)[:, None]
    path = add(root, raw, "01").fpath
    with path.with_suffix(".vmrk").open("a") as file:
        file.write("Mk9=New Segment,,1501,1,0\n")
    if is_listed:
        with (root / f"{ONE}_events.tsv").open("a") as file:
            file.write("15\t0\tNew Segment/\t99999\t1500\n")
    got = cleaned(root)
    source = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path))
    wanted = mne_ocular.defl(source.set_annotations(mne.Annotations(15, 0, "EDGE boundary")))
    assert_allclose(got.get_data(), wanted.get_data(), atol=1e-10)
    joins = [x["description"] for x in got.annotations if x["onset"] == 15]
    assert joins == ["New Segment/" if is_listed else "EDGE boundary"]
    markers = mne.io.read_raw(next(tmp_path.glob("out/sub-01/eeg/*.vhdr")))
    assert [x["description"] for x in markers.annotations if x["onset"] == 15] == ["New Segment/"]
    assert mne.events_from_annotations(markers)[1]["Stimulus/S  7"] == 7
    assert validate(tmp_path / "out")[0] == []


@pytest.mark.parametrize(
    "sidecar",
    [
        {"trial_type": {"HED": "Label/#"}},
        {"value": {"HED": "Item-count/#"}},
        {"side": {"HED": {"a": "Sensory-event"}}},
        {"side": {"HED": {"a": "(Red, {trial_type})"}}, "trial_type": {"HED": "Label/#"}},
    ],
)
def test_hed_stays_valid_and_tags_the_blinks(tmp_path, sidecar):
    hed = pytest.importorskip("hed")
    schema = hed.load_schema(f"{hed.__path__[0]}/schema/schema_data/HED8.3.0.xml")
    root = dataset(tmp_path / "raw", 1)
    table = pd.read_csv(source := root / f"{ONE}_events.tsv", sep="\t")
    table.assign(side="a").to_csv(source, sep="\t", index=False)
    source.with_suffix(".json").write_text(json.dumps(sidecar))
    cleaned(root)
    path = tmp_path / f"out/{ONE}_desc-ocular_events.tsv"
    old, new = (hed.TabularInput(str(x), str(x.with_suffix(".json"))) for x in (source, path))
    assert [issue for issue in new.validate(schema) if issue["severity"] == 1] == []
    is_blink = pd.read_csv(path, sep="\t")["trial_type"] == "~blink"
    assert set(new.series_a[is_blink]) == {"Blink"}
    assert list(new.series_a[~is_blink]) == list(old.series_a)
