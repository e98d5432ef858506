import mne
import pandas as pd
import pytest
from contract_cases import recording
from numpy.testing import assert_allclose

import mne_ocular
from mne_ocular.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture
def raw(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sim = recording()
    blinks = sim.events.query("kind == 'blink'")[1:]
    sim.raw.set_annotations(mne.Annotations(blinks.onset, blinks.duration, "blink"))
    sim.raw.annotations.append(20, 5, "a seizure")
    sim.raw.save("in_raw.fif")
    return mne.io.read_raw("in_raw.fif")


@pytest.mark.parametrize("events", ["table.tsv", "in_raw.fif"])
def test_the_options_are_those_of_the_function(raw, events):
    assert main(["blinks", "in_raw.fif", "table.tsv", "--kinds", "all"]) == 0
    pd.read_csv("table.tsv", sep="\t")[3:].to_csv("table.tsv", sep=";", decimal=",", index=False)
    words = ["--events", events, "--protect", "a seizure", "--sensitivity", "1.5"]
    assert main(["clean", "in_raw.fif", "out_raw.fif", *words]) == 0
    given = events if events.endswith(".tsv") else raw
    wanted = mne_ocular.defl(raw, events=given, protect="a seizure", sensitivity=1.5)
    assert_allclose(mne.io.read_raw("out_raw.fif").get_data(), wanted.get_data(), atol=1e-10)


def test_the_report_names_the_corrections_though_the_format_loses_them(raw, tmp_path):
    words = ["--events", "in_raw.fif", "--protect", "a seizure", "--sensitivity", "1.5"]
    assert main(["clean", "in_raw.fif", "out.edf", *words, "--report"]) == 0
    text = (tmp_path / "out_report.html").read_text("utf-8")
    for said in ("Events given", "11 eye events were supplied", "1 marked segment", "ity=1.5"):
        assert said in text
    assert "Blinks found" not in text and "movements) found" not in text


def test_the_table_lists_the_kinds_that_are_asked_for(raw):
    assert main(["blinks", "in_raw.fif", "t.tsv", "--kinds", "Saccade,closure"]) == 0
    assert set(pd.read_csv("t.tsv", sep="\t")["trial_type"]) == {"saccade"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["clean", "in_raw.fif", "o_raw.fif", "--events", "none.tsv"], "none.tsv"),
        (["clean", "in_raw.fif", "o_raw.fif", "--events", "none_raw.fif"], "none_raw.fif"),
        (["clean", "in_raw.fif", "o_raw.fif", "--protect", "fit"], "a seizure"),
        (["clean", "in_raw.fif", "o_raw.fif", "--sensitivity", "0"], "sensitivity"),
        (["blinks", "in_raw.fif", "--kinds", "wink"], "closure"),
    ],
)
def test_a_slip_is_named_and_nothing_is_written(raw, tmp_path, capsys, words, cause):
    assert main(words) == 1
    assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["in_raw.fif"]
