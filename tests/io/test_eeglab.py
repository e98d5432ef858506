"""EEGLAB datasets, as SciPy reads them."""

import struct

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy.io import loadmat, savemat
from shared_data import DATA, needs_data
from stored_files import NAMES, SFREQ, as_raw, cleaned, microvolts

import mne_ocular
from mne_ocular._io import eeglab, matfile, tiles


@pytest.fixture(autouse=True)
def _small_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "TILE_VALUES", 17_777)


def structures(**columns):
    return np.array([*zip(*columns.values(), strict=True)], [(name, object) for name in columns])


def written(folder, *, is_inside=False, is_nested=False, n_epochs=1):
    data = np.array([*microvolts().values()], "f4")
    pnts = data.shape[1] // n_epochs
    fields = {
        "setname": "mine",
        "nbchan": 10.0,
        "pnts": float(pnts),
        "trials": float(n_epochs),
        "srate": float(SFREQ),
        "xmin": 0.0,
        "xmax": (pnts - 1) / SFREQ,
        "comments": "first line",
        "chanlocs": structures(labels=[*microvolts()], ref=["Cz"] * 10),
        "icaweights": np.eye(10),
        "icaact": np.ones((2, 5)),
        "etc": {"cells": np.array(["a", np.int16(3)], object), "flag": True},
        "urevent": structures(type=["go"], latency=[1.0]),
        "data": data.reshape(10, pnts, n_epochs, order="F").squeeze() if is_inside else "in.fdt",
    }
    if n_epochs == 1:
        fields["event"] = structures(
            type=[np.uint8(7), "boundary", "go"],
            latency=[100.0, 2560.5, 4000.0],
            condition=["左", [], "right"],
        )
    else:
        numbers, kinds = np.arange(n_epochs) + 1.0, ["go", "stop"] * (n_epochs // 2)
        fields["event"] = structures(type=kinds, latency=(numbers - 1) * pnts + 1, epoch=numbers)
        fields["epoch"] = structures(event=numbers, eventtype=kinds)
    if not is_inside:
        data.T.tofile(folder / "in.fdt")
    savemat(folder / "in.set", {"EEG": fields} if is_nested else fields, do_compression=is_nested)
    return folder / "in.set"


def load(path):
    """The fields, and the samples with epochs end to end."""
    file = loadmat(path, simplify_cells=True)
    fields = {name: value for name, value in file.get("EEG", file).items() if name[0] != "_"}
    data = fields.pop("data")
    if isinstance(data, str):
        data = np.fromfile(path.with_name(data), "<f4")
    return fields, data.reshape(int(fields["nbchan"]), -1, order="F")


@pytest.mark.parametrize("n_epochs", [1, 10])
@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.parametrize("is_inside", [False, True])
def test_a_copy_keeps_all_that_was_not_cleaned(tmp_path, is_inside, is_nested, n_epochs):
    source = written(tmp_path, is_inside=is_inside, is_nested=is_nested, n_epochs=n_epochs)
    out, said = cleaned(source, tmp_path / "out.set")
    assert not said
    assert ("EEG" in loadmat(out), out.with_suffix(".fdt").exists()) == (is_nested, not is_inside)
    (old, before), (new, after) = load(source), load(out)
    for name in old.keys() - {"event", "comments", "icaact"}:
        assert_equal(new[name], old[name])
    assert new["comments"][0].strip() == "first line"
    assert not new["icaact"].size
    theirs = [event for event in new["event"] if event["type"] != "~blink"]
    assert_equal([{name: e[name] for name in old["event"][0]} for e in theirs], old["event"])
    assert (np.diff([event["latency"] for event in new["event"]]) >= 0).all()
    assert_array_equal(after[8:], before[8:])

    read = mne.read_epochs_eeglab if n_epochs > 1 else mne.io.read_raw_eeglab
    wanted, got = mne_ocular.defl(read(source, verbose="error")), read(out, verbose="error")
    assert np.abs(after - before).max() > 50
    assert_allclose(got.get_data(NAMES), wanted.get_data(NAMES), atol=1e-10)
    if n_epochs > 1:
        assert got.event_id == wanted.event_id
    else:
        assert list(got.annotations.description) == list(wanted.annotations.description)
        assert_allclose(got.annotations.onset, wanted.annotations.onset, atol=1e-6)


def test_types_that_were_set_in_memory_reach_the_copy(tmp_path):
    raw = mne.io.read_raw(written(tmp_path), verbose="error").set_channel_types({"VEOG": "eog"})
    fields, _ = load(cleaned(raw, tmp_path / "out.set")[0])
    assert fields["chanlocs"][8] == {"labels": "VEOG", "ref": "Cz", "type": "EOG"}
    assert "condition" in fields["event"][0]


def test_other_formats_name_what_they_lose(tmp_path):
    said = cleaned(written(tmp_path), tmp_path / "out_raw.fif")[1]
    assert "the events' fields 'condition'" in said
    assert "the ICA" in said


def test_a_join_is_a_boundary_between_two_samples(tmp_path):
    out, _ = cleaned(mne.concatenate_raws([as_raw(), as_raw()]), tmp_path / "out.set")
    assert [e["latency"] for e in load(out)[0]["event"] if e["type"] == "boundary"] == [5120.5]


@pytest.mark.parametrize(("name", "is_inside"), [("in.fdt", False), ("in.set", True)])
def test_a_truncated_file_is_named(tmp_path, name, is_inside):
    source, path = written(tmp_path, is_inside=is_inside), tmp_path / name
    path.write_bytes(path.read_bytes()[:100_000])
    with pytest.raises(ValueError, match=f"{name} is truncated"):
        cleaned(source, tmp_path / "out.set")


@needs_data
def test_a_dataset_that_matlab_wrote(tmp_path):
    source = DATA / "eeglab/eeglab_data.set"
    (old, _), (new, _) = load(source), load(cleaned(source, tmp_path / "out.set")[0])
    for name in old.keys() - {"event", "comments", "datfile", "filename"}:
        assert repr(new[name]) == repr(old[name])  # nested cells defeat assert_equal
    theirs = [event for event in new["event"] if "blink" not in event["type"]]
    assert len(theirs) < len(new["event"])
    assert_equal([{name: e[name] for name in old["event"][0]} for e in theirs], old["event"])


def test_numbers_as_event_types_are_warned_of(tmp_path):
    rewritten(tmp_path, event=structures(type=[7.0], latency=[100.0]))
    assert "7 into '7'" in cleaned(tmp_path / "in.set", tmp_path / "marked.set")[1]
    assert not cleaned(tmp_path / "in.set", tmp_path / "plain.set", annotate=False)[1]


def rewritten(folder, **changes):
    fields = {k: v for k, v in loadmat(written(folder)).items() if not k.startswith("__")}
    savemat(folder / "in.set", fields | changes)
    return folder / "in.set"


@pytest.mark.parametrize("radius", [0.09, 1.0, 9.0, 85.0])
def test_only_what_was_set_changes_in_the_positions(tmp_path, radius):
    angles = np.linspace(-1, 1, 10)
    x, y, z = radius * np.array([0.8 * np.cos(angles), 0.8 * np.sin(angles), 0.6 + 0 * angles])
    source = rewritten(tmp_path, chanlocs=structures(labels=[*microvolts()], X=x, Y=y, Z=z))
    raw = mne.io.read_raw(source, verbose="error").set_channel_types({"VEOG": "eog"})
    raw.info["chs"][2]["loc"][2] /= 2
    out, _ = cleaned(raw, tmp_path / "out.set")
    got = np.array([[row[axis] for axis in "XYZ"] for row in load(out)[0]["chanlocs"]]).T
    z[2] /= 2
    assert_allclose(got, [x, y, z], rtol=1e-12)
    assert mne.io.read_raw(out, verbose="error").get_channel_types() == raw.get_channel_types()


@pytest.mark.parametrize(("tmin", "tmax", "at_s"), [(0.25, 2, 0.25), (-2, -0.5, -0.5), (-1, 1, 0)])
def test_each_epochs_event_lies_within_it(tmp_path, tmin, tmax, at_s):
    events = mne.make_fixed_length_events(raw := as_raw(), duration=2.0)[1:-1]
    epochs = mne.Epochs(raw, events, None, tmin, tmax, baseline=None, preload=True)
    out, said = cleaned(epochs, tmp_path / "out.set")
    fields = load(out)[0]
    for event, epoch in zip(fields["event"], fields["epoch"], strict=True):
        number, sample = divmod(event["latency"] - 1, fields["pnts"])
        assert (number + 1, tmin + sample / SFREQ) == (event["epoch"], at_s)
        assert epoch["eventlatency"] == 1000 * at_s
    assert ("nearest sample" in said) == (at_s != 0)
    assert_allclose(mne.read_epochs_eeglab(out).times, epochs.times)


def in_16_bits(*lines):
    """A matrix of text, as MATLAB 6 stores it."""
    units = np.array([np.frombuffer(line.encode("utf-16-le"), "<u2") for line in lines])
    head = struct.pack("<10I", 6, 8, 4, 0, 5, 8, *units.shape, 1, 0)
    return (
        head + struct.pack("<II", 4, units.nbytes) + units.tobytes("F") + bytes(-units.nbytes % 8)
    )


def test_text_in_16_bits(tmp_path):
    variables = matfile.read_variables(source := written(tmp_path))
    events = matfile.rows_of(variables["event"])
    events[2]["type"] = in_16_bits("Größe")
    lines = ["Müller, сон", "睡眠 at night"]
    changes = {"comments": in_16_bits(*lines), "event": matfile.encode_rows(events)}
    matfile.write_variables(source, variables | changes)
    comments = load(cleaned(source, tmp_path / "out.set")[0])[0]["comments"]
    assert [line.strip() for line in comments[:2]] == lines
    out, _ = cleaned(source, tmp_path / "out_raw.fif")
    assert "Größe" in mne.io.read_raw(out).annotations.description


def test_an_emoji_in_16_bits(tmp_path):
    variables = matfile.read_variables(source := written(tmp_path))
    matfile.write_variables(source, variables | {"comments": in_16_bits("slept 😴")})
    assert load(cleaned(source, tmp_path / "out.set")[0])[0]["comments"][0].strip() == "slept 😴"


def test_epochs_whose_channel_was_renamed(tmp_path):
    epochs = mne.read_epochs_eeglab(written(tmp_path, n_epochs=10), verbose="error")
    out, said = cleaned(epochs.rename_channels({"Pz": "Oz"}), tmp_path / "out.set")
    assert "channels were changed" in said
    assert mne.read_epochs_eeglab(out, verbose="error").ch_names == epochs.ch_names


def test_matlab_7_3_without_its_reader_gets_advice(tmp_path, monkeypatch):
    monkeypatch.setattr(eeglab, "find_spec", lambda name: None)
    (source := tmp_path / "in.set").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    with pytest.raises(ValueError, match=r"format 7\.3.*pymatreader"):
        cleaned(source, tmp_path / "out.set")
