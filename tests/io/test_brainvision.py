"""BrainVision, read as plain text and numbers."""

from datetime import datetime, timezone

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from stored_files import NAMES, as_raw, cleaned, microvolts

import mne_ocular
from mne_ocular._io import tiles

TYPES = {"INT_16": "<i2", "INT_32": "<i4", "IEEE_FLOAT_32": "<f4"}
MARKERS = """\
Brain Vision Data Exchange Marker File, Version 1.0
[Common Infos]
DataFile=in.eeg
[Marker Infos]
Mk1=New Segment,,1,1,0,20200203040506000000
Mk2=Stimulus,S  7,640,1,3
Mk3=Comment,start,900,1,0

[Marker User Infos]
Prop1=Mk2,int,Level,4
"""


@pytest.fixture(autouse=True)
def _small_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "TILE_VALUES", 17_777)


def written(folder, kind="INT_16", orientation="MULTIPLEXED", offsets=0):
    """The header, and the numbers: tenths of a microvolt, and a skin conductance."""
    data = np.array([*microvolts().values(), np.linspace(0, 50, 5120)]) * 10 + offsets
    data = np.clip(data, -32768, 32767).astype(TYPES[kind])
    (data if orientation == "VECTORIZED" else data.T).tofile(folder / "in.eeg")
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *("[Common Infos]", "Codepage=ANSI", "DataFile=in.eeg", "MarkerFile=in.vmrk"),
        *("DataFormat=BINARY", f"DataOrientation={orientation}", "NumberOfChannels=11"),
        *("DataPoints=5120", "SamplingInterval=7812.5", "[Binary Infos]", f"BinaryFormat={kind}"),
        "[Channel Infos]",
        *(f"Ch{number}={name},FCz,0.1,µV" for number, name in enumerate(microvolts(), 1)),
        *("Ch11=GSR,,0.1,µS", "[Comment]", "Raum für Messungen", ""),
    ]
    (folder / "in.vhdr").write_bytes("\r\n".join(lines).encode("cp1252"))
    (folder / "in.vmrk").write_text(MARKERS)
    return folder / "in.vhdr", data


def numbers(header):
    fields = dict(
        line.split("=", 1) for line in header.read_text("cp1252").split("\n") if "=" in line
    )
    data = np.fromfile(header.with_name(fields["DataFile"]), TYPES[fields["BinaryFormat"]])
    return data.reshape(11, -1, order="C" if fields["DataOrientation"] == "VECTORIZED" else "F")


def in_memory(header):
    return mne_ocular.defl(mne.io.read_raw(header, preload=True))


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize("kind", TYPES)
def test_a_copy_keeps_all_that_was_not_cleaned(tmp_path, kind, orientation):
    source, data = written(tmp_path, kind, orientation)
    out, said = cleaned(source, tmp_path / "out.vhdr")
    assert not said
    old, new = out.read_bytes().split(b"; mne-ocular", 1)
    assert old.replace(b"=out.", b"=in.") == source.read_bytes()
    assert b"DEFL(" in new
    assert_array_equal(numbers(out)[8:], data[8:])
    wanted = in_memory(source)
    assert_allclose(numbers(out)[:8], 1e7 * wanted.get_data(NAMES), atol=0.501)

    lines = out.with_suffix(".vmrk").read_text().replace("=out.", "=in.").splitlines()
    assert [line for line in lines if "blink" not in line] == MARKERS.splitlines()
    read = mne.io.read_raw(out)
    assert_allclose(read.annotations.onset, wanted.annotations.onset, atol=0.51 / 128)
    codes = mne.events_from_annotations(mne.io.read_raw(source))[1]
    assert codes.items() < mne.events_from_annotations(read)[1].items()
    again = mne.io.read_raw(cleaned(out, tmp_path / "again.vhdr")[0])
    assert set(again.annotations.description) == set(read.annotations.description)


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
def test_integers_become_floats_before_they_overflow(tmp_path, orientation):
    offsets = np.zeros((11, 1))
    offsets[4] = -32768 - 10 * np.percentile(microvolts()["Fz"], 10)
    source, data = written(tmp_path, "INT_16", orientation, offsets)
    got = numbers(cleaned(source, tmp_path / "out.vhdr")[0])
    assert got.min() < -32769
    assert_array_equal(got[8:], data[8:])
    assert_allclose(got[:8], 1e7 * in_memory(source).get_data(NAMES), atol=0.51)


def test_a_cropped_raw_keeps_its_units_and_states_its_true_start(tmp_path):
    source, data = written(tmp_path)
    out, said = cleaned(mne.io.read_raw(source).crop(2), tmp_path / "out.vhdr")
    assert "the channels' references" in said
    assert "Ch11=GSR,,1,µS" in out.read_text("utf-8")
    assert_allclose(numbers(out)[10], data[10, 256:] / 10, rtol=1e-6)
    assert mne.io.read_raw(out).info["meas_date"] == datetime(2020, 2, 3, 4, 5, 8, 0, timezone.utc)


def test_a_join_is_a_new_segment(tmp_path):
    out, _ = cleaned(mne.concatenate_raws([as_raw(), as_raw()]), tmp_path / "out.vhdr")
    assert out.with_suffix(".vmrk").read_text().count("New Segment,,5121,") == 1


def test_damage_is_named(tmp_path):
    (source, data), out = written(tmp_path), tmp_path / "out.vhdr"
    header = source.read_bytes()
    source.write_bytes(header.replace(b"Channels=11", b"Channels=10"))
    with pytest.raises(ValueError, match=r"in\.vhdr says NumberOfChannels=10"):
        cleaned(source, out)
    source.write_bytes(header)
    data.T[:3000].tofile(tmp_path / "in.eeg")
    with pytest.raises(ValueError, match=r"in\.eeg is truncated.*3000 samples.*not 5120"):
        cleaned(source, out)
    source.write_bytes(header.replace(b"DataPoints=5120", b""))
    (tmp_path / "in.vmrk").write_text(MARKERS.replace(",900,", ",5000,"))
    assert "in.eeg is not truncated" in cleaned(source, out)[1]
    (tmp_path / "in.eeg").unlink()
    with pytest.raises(ValueError, match=r"in\.vhdr names the data file 'in\.eeg'"):
        cleaned(source, out)


def test_a_raw_finds_its_header_under_another_name(tmp_path):
    source, _ = written(tmp_path)
    (tmp_path / "in.eeg").rename(tmp_path / "samples.dat")
    source.write_bytes(source.read_bytes().replace(b"in.eeg", b"samples.dat"))
    raw = mne.io.read_raw(source)
    assert b"Ch1=Fp1,FCz,0.1," in cleaned(raw, tmp_path / "out.vhdr")[0].read_bytes()
    with pytest.raises(ValueError, match="is the input"):
        cleaned(raw, source, overwrite=True)


def test_a_missing_marker_file_is_named(tmp_path):
    source, _ = written(tmp_path)
    (tmp_path / "in.vmrk").unlink()
    try:
        message = cleaned(source, tmp_path / "out.vhdr")[1]
    except ValueError as error:  # MNE before 1.13 does not read such a recording
        message = str(error)
    assert "in.vmrk" in message


@pytest.mark.parametrize("unit", ["μV", "uv", "microvolts"])
def test_another_spelling_of_microvolts_gives_the_same(tmp_path, unit):
    source, _ = written(tmp_path)
    cleaned(source, tmp_path / "usual.vhdr")
    wanted = mne.io.read_raw(tmp_path / "usual.vhdr").get_data(NAMES)
    text = source.read_text("cp1252").replace("ANSI", "UTF-8").replace("µV", unit)
    source.write_text(text, "utf-8")
    assert not cleaned(source, tmp_path / "out.vhdr")[1]
    assert_allclose(*(np.fromfile(tmp_path / f"{n}.eeg", "<i2") for n in ("out", "usual")), atol=1)
    out, _ = cleaned(source, tmp_path / "out_raw.fif")
    assert_allclose(mne.io.read_raw(out).get_data("eeg")[:8], wanted, atol=1e-7)


@pytest.mark.parametrize("name", ["Müller", "Пример 1"])
@pytest.mark.parametrize("codepage", [b"", b"Codepage=ANSI"])
def test_any_name_can_be_opened_whatever_the_code_page(tmp_path, codepage, name):
    source, data = written(tmp_path)
    source.write_bytes(source.read_bytes().replace(b"Codepage=ANSI", codepage))
    out, _ = cleaned(source, tmp_path / f"{name}.vhdr")
    assert_array_equal(numbers(out)[8:], data[8:])
    read = mne.io.read_raw(out)
    assert_allclose(read.get_data(), in_memory(source).get_data(), atol=1e-7)
    assert "Stimulus/S  7" in read.annotations.description
    with pytest.raises(ValueError, match="is the input"):
        cleaned(read, out, overwrite=True)


def as_text(folder, spell, orientation="MULTIPLEXED"):
    source, data = written(folder, orientation=orientation)
    layout = b"[ASCII Infos]\r\nDecimalSymbol=.\r\nSkipLines=1\r\nSkipColumns=0"
    header = source.read_bytes().replace(b"=BINARY", b"=ASCII")
    source.write_bytes(header.replace(b"[Binary Infos]\r\nBinaryFormat=INT_16", layout))
    rows = data if orientation == "VECTORIZED" else data.T
    text = "names\n" + "".join(" ".join(map(str, row)) + "\n" for row in rows)
    (folder / "in.eeg").write_text(spell(text))
    return source


@pytest.mark.parametrize("separator", [" ", ","])
def test_samples_as_text_are_cleaned(tmp_path, separator):
    wanted = in_memory(written(tmp_path)[0]).get_data()
    source = as_text(tmp_path, lambda text: text.replace(" ", separator))
    out, _ = cleaned(source, tmp_path / "out.vhdr")
    assert_allclose(mne.io.read_raw(out).get_data(), wanted, atol=1e-9)


@pytest.mark.parametrize(
    ("spell", "orientation", "words"),
    [
        (lambda text: text[: text.index("\n", 99_000) + 1], "MULTIPLEXED", "is truncated"),
        (lambda text: text[:-15], "MULTIPLEXED", "is truncated"),
        (lambda text: text.replace(" ", "\t"), "MULTIPLEXED", "parted by tabs"),
        (lambda text: text + "\n", "MULTIPLEXED", "empty lines"),
        (str, "VECTORIZED", "a line for each channel"),
    ],
)
def test_text_that_cannot_be_read_gets_its_true_cause(tmp_path, spell, orientation, words):
    with pytest.raises(ValueError, match=words):
        cleaned(as_text(tmp_path, spell, orientation), tmp_path / "out.vhdr")


def test_an_unknown_binary_format_is_named(tmp_path):
    source, _ = written(tmp_path)
    source.write_bytes(source.read_bytes().replace(b"INT_16", b"UINT_16"))
    with pytest.raises(ValueError, match="as 'UINT_16', which MNE cannot read"):
        cleaned(source, tmp_path / "out.vhdr")
