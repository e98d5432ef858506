"""The command line, as a user meets it."""

import os
import signal
import subprocess
import sys
import time

import edfio
import mne
import pandas as pd
import pytest
from bids_datasets import dataset, recording
from numpy.testing import assert_allclose
from stored_files import signals

import mne_ocular
from mne_ocular._engine.method import options_of
from mne_ocular._methods.registry import METHODS, make_cleaner
from mne_ocular.cli import main
from mne_ocular.cli.arguments import parse


@pytest.fixture
def raw(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recording().save("in_raw.fif")
    return mne.io.read_raw("in_raw.fif")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "mne_ocular", "clean", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(name in done.stdout for name in METHODS)
    assert "argparse" in done.stderr
    assert "numpy" not in done.stderr


def test_demo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    assert "Found 15 blinks" in capsys.readouterr().out
    assert os.listdir() == ["mne-ocular-demo.png"]
    assert (tmp_path / "mne-ocular-demo.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "mne-ocular-demo.png").write_text("mine")
    assert main(["demo"]) == main(["demo"]) == 0
    assert sorted(os.listdir()) == ["mne-ocular-demo-2.png", "mne-ocular-demo.png"]
    assert (tmp_path / "mne-ocular-demo.png").read_text() == "mine"


def test_clean_passes_its_options_on(raw):
    words = "--remove blinks --picks fp1,Fp2 Fz --eog VEOG --description wink --method DEFL"
    assert main(["clean", "in_raw.fif", "out_raw.fif", *words.split()]) == 0
    wanted = mne_ocular.defl(raw, remove="blinks", picks=["Fp1", "Fp2", "Fz"], eog=["VEOG"])
    got = mne.io.read_raw("out_raw.fif")
    assert_allclose(got.get_data(), wanted.get_data(), atol=1e-10)
    assert "remove='blinks'" in got.info["description"]
    assert "wink" in got.annotations.description
    assert main(["clean", "in_raw.fif", "out_raw.fif", "--overwrite", "--no-annotate"]) == 0
    assert len(mne.io.read_raw("out_raw.fif").annotations) == len(raw.annotations)


def test_bad_channels_are_marked_and_left_alone(raw):
    assert main(["clean", "in_raw.fif", "out_raw.fif", "--bads", "fp2,Fz", "--bads", "C3"]) == 0
    got = mne.io.read_raw("out_raw.fif")
    assert got.info["bads"] == ["Fp2", "Fz", "C3"]
    assert (got.get_data("Fp2") == raw.get_data("Fp2")).all()
    assert got.get_data("Fp1").std() < 0.8 * raw.get_data("Fp1").std()


def test_the_customary_flags_of_bids_apps():
    args = parse(["bids", "a", "b", "participant", "--skip_bids_validator", "--n_cpus", "3"])
    assert (args.n_jobs, args.options) == (3, {})


def test_the_values_of_method_options():
    words = "clean a b --n-iter 3 --lag_s=0.5 --edges 4,8 --band -1 2 --robust --m none --way soft"
    assert parse(words.split()).options == {
        "n_iter": 3, "lag_s": 0.5, "edges": (4, 8), "band": (-1, 2), "robust": True, "m": None,
        "way": "soft",
    }  # fmt: skip


@pytest.mark.filterwarnings("default")
def test_a_warning_takes_one_line(raw, capsys):
    assert main(["clean", "in_raw.fif", "out.edf", "--quiet"]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("mne-ocular: warning: The EDF file will not hold channel types")


def test_blinks_writes_only_the_table(raw):
    assert main(["blinks", "in_raw.fif"]) == 0
    assert sorted(os.listdir()) == ["in_raw.fif", "in_raw_eyeevents.json", "in_raw_eyeevents.tsv"]
    table = pd.read_csv("in_raw_eyeevents.tsv", sep="\t")
    assert_allclose(table["onset"], mne_ocular.find_eye_events(raw)["onset"])
    assert main(["blinks", "in_raw.fif"]) == 1


@pytest.mark.filterwarnings("default:in.edf names no known voltage")
def test_blinks_says_when_amplitudes_are_not_in_volts(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for unit, is_unknown in (("uv", False), ("", True)):
        edfio.Edf(signals(unit)).write("in.edf")
        assert main(["blinks", "in.edf", "--overwrite"]) == 0
        assert ("not in volts" in capsys.readouterr().err) == is_unknown


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("clean none.edf out.fif", "none.edf does not exist"),
        ("clean junk.txt out.fif", "make an mne.io.RawArray"),
        ("clean in_raw.fif out.fif --bads Fp9", "bads names 'Fp9'"),
        ("clean in_raw.fif out.fif --encoding latin1", "takes no encoding"),
        ("blinks in_raw.fif --encoding klingon", "no encoding 'klingon'"),
        ("clean in_raw.fif in_raw.fif --overwrite", "is the input"),
        ("clean in_raw.fif old.fif", "pass --overwrite"),
        ("clean in_raw.fif out.fif --method ica", "one of defl"),
        ("clean in_raw.fif out.fif --verbose", "no option 'verbose'"),
        ("clean in_raw.fif out.fif --eog VEGO", "Did you mean"),
        ("blinks in_raw.fif out.csv", "end in .tsv"),
        ("bids . out participant", "no EEG recording"),
        ("bids . out group", "participant level first"),
    ],
)
def test_an_error_takes_one_line(raw, tmp_path, capsys, words, said):
    for name in ("junk.txt", "old.fif"):
        (tmp_path / name).write_text("mine")
    assert main([*words.split(), "-q"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("mne-ocular: error: ")
    assert said in line
    assert sorted(os.listdir()) == ["in_raw.fif", "junk.txt", "old.fif"]


def test_wrong_usage_takes_one_line(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["clean", "only.edf"])
    assert capsys.readouterr().err.count("\n") == 1


@pytest.mark.parametrize("method", METHODS)
def test_methods_explains_the_options(method, capsys):
    assert main(["methods", method]) == 0
    said = capsys.readouterr().out
    for option in options_of(make_cleaner(method)):
        assert f"--{option.replace('_', '-')}" in said


def test_bids_exit_codes(tmp_path, capsys):
    root, out = dataset(tmp_path / "raw", 2), tmp_path / "out"
    next(root.glob("sub-02/eeg/*.vhdr")).write_text("junk")
    command = ["bids", str(root), str(out)]
    assert main([*command, "participant"]) == 1
    assert "1 of 2 recordings failed" in capsys.readouterr().err
    assert main([*command, "participant", "--participant_label", "01", "--task", "look"]) == 0
    assert main([*command, "group"]) == 0
    assert (out / "reports/group.html").exists()


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_writing_leaves_nothing(raw, tmp_path, number):
    stalled = (
        "import signal, sys, time; from mne_ocular import cli\n"
        "from mne_ocular._engine import estimate\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "estimate.Estimate.subtract = lambda *_: time.sleep(60)\n"
        "sys.exit(cli.main(['clean', 'in_raw.fif', 'out.set', '-q']))"
    )
    with subprocess.Popen([sys.executable, "-c", stalled], stderr=subprocess.PIPE) as process:
        while not any(tmp_path.glob(".*/*/out.fdt")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(number)
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == 128 + number
    assert os.listdir() == ["in_raw.fif"]
