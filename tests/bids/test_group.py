"""The group level: outliers, the page and the methods paragraph."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from bids_datasets import add, recording

from mne_ocular._engine.method import options_of
from mne_ocular._methods.registry import METHODS, make_cleaner
from mne_ocular.bids import _task, clean_dataset, summarize_dataset
from mne_ocular.bids._group import methods_text
from mne_ocular.bids._quality import MEASURES, outliers

HOSTILE = "=<i>Fp1</i>"


def test_the_odd_one_out_is_flagged(tmp_path, monkeypatch):
    monkeypatch.setattr(_task, "add_to_report", lambda *_, **__: None)
    root, out = tmp_path / "raw", tmp_path / "out"
    for number in range(6):
        raw = recording(number, blinks_per_min=44.0 if number == 4 else 14.0)
        add(root, raw.drop_channels("Fp2").rename_channels({"Fp1": HOSTILE}), f"0{number}")
    add(root, recording(), "06").fpath.write_text("<script>")
    with pytest.raises(FileNotFoundError, match="participant level first"):
        summarize_dataset(out)
    clean_dataset(root, out)
    table = summarize_dataset(out)
    assert ["blinks_per_min high" in flags for flags in table["flags"]] == [0, 0, 0, 0, 1, 0, 0]
    assert table["flags"][6] == "failed"
    assert table["blinks_per_min"][0] == pytest.approx(14, abs=2.1)
    assert (table["blink_left"][:4] < 0.3).all()

    page, text, methods = (
        (out / "reports" / name).read_text(encoding="utf-8")
        for name in ("group.html", "group.tsv", "methods.txt")
    )
    assert "=&lt;i&gt;Fp1" in page
    assert "<i>" not in page
    assert "<script" not in page
    assert f"\t'{HOSTILE}\t" in text
    assert page.index("sub-04_task-look<") < page.index("sub-00_task-look<")
    for words in ("6 recordings of 6 participants", "its default", "Sameni", "1 further recording"):
        assert words in methods

    clean_dataset(root, out, subjects="00", remove="blinks")
    with pytest.warns(RuntimeWarning, match="2 different settings"):
        summarize_dataset(out)
    assert "remove='blinks'" in (out / "reports/methods.txt").read_text(encoding="utf-8")


def test_wrong_recordings_are_flagged_however_few_there_are(tmp_path, monkeypatch):
    monkeypatch.setattr(_task, "add_to_report", lambda *_, **__: None)
    root, out = tmp_path / "raw", tmp_path / "out"
    raws = {
        name: recording(channels=None, eog=False) for name in ("fine", "mixed", "noise", "units")
    }
    raws["mixed"][:] = raws["mixed"].get_data()[::-1]
    raws["noise"][7:12] = np.random.default_rng(0).normal(0, 20e-6, (5, 3000))
    raws["units"].apply_function(lambda trace: trace / 1000)
    raws["still"] = recording(blinks_per_min=0, saccades_per_min=0)
    for name, raw in raws.items():
        add(root, raw, name, task=name)
    clean_dataset(root, out)
    table = summarize_dataset(out).set_index("subject")
    assert table["flags"]["fine"] == table["flags"]["still"] == ""
    assert "not largest near the eyes" in table["flags"]["mixed"]
    assert "T7, C3, Cz, C4, T8" in table["flags"]["noise"]
    assert "Check the units" in table["flags"]["units"]
    assert table.index[table["unchanged"]].tolist() == ["mixed", "still"]
    assert "In 2 of the 5 recordings" in (out / "reports/methods.txt").read_text("utf-8")

    for path in out.glob("logs/sub-*.json"):  # as version 0.1 wrote them
        entry = json.loads(path.read_text("utf-8"))
        for name in ("findings", "unchanged", "gaze_left"):
            entry["quality"].pop(name, None)
        path.write_text(json.dumps(entry), "utf-8")
    old = summarize_dataset(out).set_index("subject")
    assert old["unchanged"].equals(table["unchanged"])
    assert old["flags"]["fine"] == ""
    assert "Check the units" in old["flags"]["units"]


def test_a_channel_that_could_not_be_cleaned_is_named_everywhere(tmp_path):
    root, out = tmp_path / "raw", tmp_path / "out"
    raw = recording(channels=None, eog=False)
    raw["F8"] = raw.get_data("F8") + np.random.default_rng(0).normal(0, 500e-6, raw.n_times)
    add(root, raw, "01")

    def row_of_f8():
        (path,) = out.glob("sub-01/**/*_channels.tsv")
        table = pd.read_csv(path, sep="\t", index_col="name", keep_default_na=False)
        return table.reindex(columns=["status", "status_description"]).loc["F8"]

    clean_dataset(root, out)
    table = summarize_dataset(out)
    assert table["skipped"][0] == "F8" and table["flags"][0].count("F8 is noisy") == 1
    assert row_of_f8().tolist() == ["bad", "Not cleaned by mne-ocular: noisy or of an unusual size"]
    page = (out / table["report"][0]).read_text("utf-8")
    assert "<li>F8 is noisy" in page and "Nothing looks wrong" not in page
    assert "F8 is noisy" in (out / "reports/group.html").read_text("utf-8")
    assert "In 1 recording, one or more channels" in (out / "reports/methods.txt").read_text(
        "utf-8"
    )

    shutil.rmtree(root / "sub-01")
    add(root, recording(channels=None, eog=False), "01")  # our mark must not pass for the user's
    clean_dataset(root, out)
    assert summarize_dataset(out)["flags"][0] == ""
    assert row_of_f8()["status"] != "bad"


def test_recordings_are_held_against_their_own_task():
    table = pd.DataFrame(0.0, index=range(18), columns=list(MEASURES))
    table["task"] = ["open"] * 12 + ["closed"] * 6
    table["blinks_per_min"] = [0, *np.linspace(17, 23, 11), 0, 0, 1, 0, 1, 20]
    table.loc[3, "blink_left"] = np.nan
    verdicts = outliers(table).stack()
    assert dict(verdicts[verdicts != ""]) == {
        (0, "blinks_per_min"): "low",
        (17, "blinks_per_min"): "high",
    }


@pytest.mark.parametrize("method", METHODS)
def test_every_method_has_its_citation(method):
    options = options_of(make_cleaner(method))
    settings = {"method": method, "options": options, "refit_s": 600, "version": "1"}
    table = pd.DataFrame({"subject": ["01"], "blinks_per_min": [12.0], "unchanged": [False]})
    table = table.assign(settings=json.dumps(settings), skipped="")
    table[["n_given", "n_protected", "steps", "model"]] = np.nan
    paragraph, *references = methods_text(table, 0).split("\n\n")
    assert "with refit_s=600 and otherwise default settings" in paragraph
    assert len(references) == 3
    assert all(f"{reference.split(',')[0]} " in paragraph for reference in references)
