import pytest
from scenes import scene

from mne_ocular.cli import main


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scene(sfreq=100, duration_s=30.5).raw.save("in_raw.fif")
    return tmp_path


@pytest.mark.parametrize(
    ("words", "page"),
    [
        (["out_raw.fif", "--report"], "out_raw_report.html"),
        (["o.edf", "--report", "a.html"], "a.html"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_report_of_one_file(folder, words, page):
    assert main(["clean", "in_raw.fif", *words]) == 0
    text = (folder / page).read_text("utf-8")
    assert "Nothing looks wrong" in text and "At a glance" in text


@pytest.mark.parametrize("page", ["notes.txt", "old.html"])
def test_a_bad_name_is_refused_before_any_work(folder, page):
    (folder / "old.html").write_text("mine")
    assert main(["clean", "in_raw.fif", "out_raw.fif", "--report", page]) != 0
    assert sorted(path.name for path in folder.iterdir()) == ["in_raw.fif", "old.html"]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_run_s_warnings_open_the_report_of_any_format(folder):
    raw = scene(sfreq=100, duration_s=30).raw
    raw["F8"] = 0
    raw.save("flat_raw.fif")
    assert main(["clean", "flat_raw.fif", "o.edf", "--report", "a.html"]) == 0
    text = (folder / "a.html").read_text("utf-8")
    assert text.count("<li>F8 is flat") == 1 and "Nothing looks wrong" not in text
