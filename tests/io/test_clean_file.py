"""From file to file: the same result as in memory, in every format, and nothing half written."""

import errno
import warnings
from datetime import date, datetime, timedelta, timezone
from pathlib import Path

import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scenes import NO_EYES, scene

import mne_ocular
from mne_ocular import clean_file
from mne_ocular._engine import chunks, estimate
from mne_ocular._io import fif, source, tiles
from mne_ocular._io.edf import header as edf_header
from mne_ocular._io.edf import original as edf_original
from mne_ocular._io.edf import write as edf
from mne_ocular._methods.registry import METHODS

pytestmark = pytest.mark.filterwarnings("ignore:The .* file will not hold", "ignore:BrainVision m")
TARGETS = ["out_raw.fif", "out.edf", "out.vhdr", "out.set"]
START = datetime(2020, 2, 3, 4, 5, 6, tzinfo=timezone.utc)


@pytest.fixture(autouse=True)
def _small_pieces(monkeypatch):
    """Seams of tiles and chunks that do not coincide, within a short recording."""
    monkeypatch.setattr(tiles, "TILE_VALUES", 21 * 1777)
    monkeypatch.setattr(chunks, "LONGEST_CHUNK_S", 25.0)


@pytest.fixture
def raw():
    raw = scene(eog=True, sfreq=128.0).raw.set_meas_date(START)
    return raw.set_annotations(mne.Annotations([5, 20], [0, 1.5], ["go, <é>", "BAD_move"]))


def saved(raw, path, **options):
    raw.save(path, **options)
    return path


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("method", METHODS)
def test_every_method_equals_its_result_in_memory(raw, tmp_path, method):
    path = saved(raw.crop(1.0), tmp_path / "in_raw.fif", fmt="double")
    wanted = getattr(mne_ocular, method)(mne.io.read_raw(path, preload=True))
    got = mne.io.read_raw(clean_file(path, tmp_path / "out_raw.fif", method=method))
    assert np.abs(wanted.get_data() - raw.get_data()).max() > 20e-6
    assert_allclose(got.get_data(), wanted.get_data(), atol=1e-12)
    assert got.first_samp == 128
    assert got.info["description"] == wanted.info["description"]
    assert list(got.annotations.description) == list(wanted.annotations.description)
    assert_allclose(got.annotations.onset, wanted.annotations.onset, atol=1e-4)


def test_refitting_with_gaps_and_without_a_date(tmp_path):
    raw = scene(sfreq=100.0, duration_s=130.0).raw.set_annotations(mne.Annotations(9, 0, "go"))
    raw.crop(2.0)[:, 3000:3300] = np.nan
    before = raw.get_data()
    wanted = mne_ocular.defl(raw, refit_s=60)
    got = mne.io.read_raw(clean_file(raw, tmp_path / "out.fif", refit_s=60), verbose="error")
    assert_allclose(got.get_data(), wanted.get_data(), atol=1e-10)
    assert_allclose(got.annotations.onset, wanted.annotations.onset, atol=1e-4)
    assert_array_equal(raw.get_data(), before)
    assert len(raw.annotations) == 1


@pytest.mark.parametrize("name", [*TARGETS, "OUT.1.EDF", "out.bdf", "out_raw.fif.gz"])
@pytest.mark.parametrize("tmax", [None, 50.2])
@pytest.mark.filterwarnings("ignore:EDF holds whole records")
@pytest.mark.filterwarnings("ignore:Estimated head radius", "ignore:Not setting positions")
def test_each_format_reads_back(raw, tmp_path, name, tmax):
    wanted = mne_ocular.defl(raw.crop(1.0, tmax))
    options = {"ignore_marker_types": True} if name.endswith("vhdr") else {}
    got = mne.io.read_raw(clean_file(raw, tmp_path / name), **options)
    assert (got.ch_names, got.info["sfreq"]) == (raw.ch_names, 128)
    data = wanted.get_data()
    half_step = np.abs(data).max(axis=1, keepdims=True) / 65000
    assert (np.abs(got.get_data(stop=raw.n_times) - data) < half_step).all()
    marks = got.annotations[got.annotations.description != "BAD_ACQ_SKIP"]
    assert (len(marks) < len(got.annotations)) == (got.n_times > raw.n_times)
    assert list(marks.description) == list(wanted.annotations.description)
    assert_allclose(marks.onset - got.first_time, wanted.annotations.onset - 1, atol=0.51 / 128)
    assert_allclose(marks.duration, wanted.annotations.duration, atol=0.51 / 128)
    if name.endswith("set"):
        assert got.get_channel_types() == raw.get_channel_types()
        for ours, theirs in zip(got.info["chs"][:19], raw.info["chs"], strict=False):
            assert_allclose(ours["loc"][:3], theirs["loc"][:3], atol=1e-6)
    else:
        assert got.info["meas_date"] == START + timedelta(seconds=0 if ".fif" in name else 1)


def test_another_library_reads_our_edf(raw, tmp_path):
    raw.set_meas_date(START.replace(microsecond=250_000))
    raw.info["subject_info"] = {"his_id": "P 7", "sex": 2, "birthday": date(1990, 5, 1)}
    read = edfio.read_edf(clean_file(raw, tmp_path / "out.edf", annotate=False))
    assert read.is_continuous
    assert (read.patient.code, read.patient.birthdate) == ("P_7", date(1990, 5, 1))
    assert read.starttime.microsecond == 250_000
    assert [(a.onset, a.text) for a in read.annotations] == [(5, "go, <é>"), (20, "BAD_move")]
    assert_allclose(read.get_signal("VEOG").data, raw.get_data("VEOG")[0] * 1e6, atol=0.02)


def test_edf_limits_never_clip():
    rng = np.random.default_rng(0)
    for value in rng.normal(size=500) * 10.0 ** rng.integers(-15, 12, 500):
        low, high = (
            edf_header.spelled(value, "ROUND_FLOOR"),
            edf_header.spelled(value, "ROUND_CEILING"),
        )
        assert max(len(low), len(high)) <= 8
        assert float(low) <= value <= float(high) <= float(low) + 0.1 * abs(value)


@pytest.mark.parametrize("sfreq", [100.0, 256.0, 512.5, 1000 / 3, 5000.0])
def test_edf_records_keep_the_rate(sfreq):
    count, seconds = edf._record(sfreq, 100_003, 30_000)
    assert len(seconds) <= 8
    assert count / float(seconds) == pytest.approx(sfreq, rel=1e-14)


def with_triggers(raw, codes):
    trace = np.zeros((1, raw.n_times))
    trace[0, 100 * np.arange(1, len(codes) + 1)] = codes
    stim = mne.io.RawArray(trace, mne.create_info(["Status"], raw.info["sfreq"], "stim"))
    return raw.add_channels([stim], force_update_info=True)


@pytest.mark.parametrize("name", [*TARGETS[:3], "out.bdf"])
def test_trigger_codes_stay_exact(raw, tmp_path, name):
    raw = with_triggers(raw, [1, 5, 255, 40001])
    got = mne.io.read_raw(clean_file(raw, tmp_path / name))
    assert_array_equal(got.get_data("Status"), raw.get_data("Status"))


def test_brainvision_keeps_event_codes_and_bad_spans(raw, tmp_path):
    labels = ["Stimulus/S  7", "Comment/start", "BAD_move"]
    raw.set_annotations(mne.Annotations([1, 2, 3], 0.5, labels))
    plain, marked = (
        mne.events_from_annotations(mne.io.read_raw(clean_file(raw, tmp_path / n, annotate=on)))[1]
        for n, on in (("plain.vhdr", False), ("marked.vhdr", True))
    )
    assert sorted(plain) == ["Comment/start", "Stimulus/S  7"]
    assert plain.items() < marked.items()


@pytest.mark.parametrize("name", TARGETS)
def test_it_says_what_a_format_loses(raw, tmp_path, name):
    raw.info["bads"] = ["O1"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        clean_file(raw, tmp_path / name)
    said = " ".join(str(warning.message) for warning in caught)
    assert ("bad channels" in said) == (not name.endswith("fif"))
    assert ("electrode positions" in said) == name.endswith(("edf", "vhdr"))


def test_edf_warns_of_coarse_steps_and_keeps_the_peak(raw, tmp_path):
    raw[["VEOG"], -5:] = 0.3
    with pytest.warns(RuntimeWarning, match=r"16 bits give \['VEOG'\]"):
        got = mne.io.read_raw(clean_file(raw, tmp_path / "out.edf"))
    assert got.get_data("VEOG").max() == pytest.approx(0.3, rel=1e-4)


def test_edf_refuses_what_it_cannot_hold(raw, tmp_path):
    with pytest.raises(ValueError, match="channel name"):
        clean_file(raw.copy().rename_channels({"O1": "O" * 17}), tmp_path / "out.edf")
    with pytest.raises(ValueError, match="trigger codes"):
        clean_file(with_triggers(raw.copy(), [70000]), tmp_path / "out.edf")
    raw[:, 500:600] = np.nan
    with pytest.raises(ValueError, match="NaN"):
        clean_file(raw, tmp_path / "out.edf")
    assert names(tmp_path) == []


@pytest.mark.parametrize("is_small", [True, False])
def test_an_edf_with_mixed_rates_and_other_units(raw, tmp_path, monkeypatch, is_small):
    if not is_small:
        monkeypatch.setattr(edf_original, "_SMALL_VALUES", 0)
    signals = [
        edfio.EdfSignal(trace[:: 1 + ("EOG" in name)], 64 if "EOG" in name else 128, label=name,
                        physical_dimension="uV")
        for name, trace in zip(raw.ch_names, raw.get_data() * 1e6, strict=True)
    ]  # fmt: skip
    oxygen = 95 + np.sin(np.arange(60 * 8) / 20)
    signals.append(edfio.EdfSignal(oxygen, 8, label="SpO2", physical_dimension="%"))
    edfio.Edf(signals).write(path := tmp_path / "in.edf")
    wanted = mne_ocular.defl(mne.io.read_raw(path, preload=True))
    got = mne.io.read_raw(clean_file(path, tmp_path / "out.edf"))
    inner = slice(None) if is_small else slice(256, -256)  # MNE wraps around at the file's ends
    difference = np.abs(got.get_data() - wanted.get_data())[:, inner].max(axis=1)
    assert (difference < (1e-3 if is_small else 1e-2) * np.ptp(wanted.get_data(), axis=1)).all()
    assert edfio.read_edf(tmp_path / "out.edf").get_signal("SpO2").physical_dimension == "%"


def test_without_eye_activity_the_samples_are_the_same(tmp_path):
    path = saved(scene(sfreq=128.0, **NO_EYES).raw, tmp_path / "in_raw.fif")
    got = mne.io.read_raw(clean_file(path, tmp_path / "out_raw.fif"))
    assert_array_equal(got.get_data(), mne.io.read_raw(path).get_data())


def test_a_split_fif_is_whole_and_spares_its_neighbours(raw, tmp_path, monkeypatch):
    monkeypatch.setattr(fif, "SPLIT_SIZE", 2**20 + 300_000)
    path = saved(raw, tmp_path / "out_raw-1.fif", verbose="error")
    with pytest.raises(ValueError, match="is the input"):
        clean_file(path, tmp_path / "out_raw.fif", overwrite=True)
    assert names(tmp_path) == ["out_raw-1.fif"]
    got = mne.io.read_raw(clean_file(path, tmp_path / "new_raw.fif"))
    assert len(got.filenames) > 1
    assert_allclose(got.get_data(), mne_ocular.defl(raw).get_data(), atol=1e-9)


def test_it_never_writes_onto_its_input_or_unasked(raw, tmp_path):
    path = clean_file(raw, tmp_path / "in.vhdr")
    (tmp_path / "link.eeg").symlink_to(tmp_path / "in.eeg")
    for name in ("in.vhdr", "link.vhdr"):
        with pytest.raises(ValueError, match="is the input"):
            clean_file(path, tmp_path / name, overwrite=True)
    (tmp_path / "out.fdt").write_text("mine")
    with pytest.raises(FileExistsError, match=r"out\.fdt"):
        clean_file(path, tmp_path / "out.set")
    assert (tmp_path / "out.fdt").read_text() == "mine"
    assert clean_file(path, tmp_path / "out.set", overwrite=True).exists()


@pytest.mark.parametrize("name", ["in_raw.fif", "in.set"])
@pytest.mark.parametrize("preload", [False, True])
@pytest.mark.filterwarnings("ignore:Estimated head radius", "ignore:Not setting positions")
def test_epochs_never_replace_the_recording_that_they_were_cut_from(raw, tmp_path, name, preload):
    path = clean_file(raw, tmp_path / name)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    epochs = mne.make_fixed_length_epochs(mne.io.read_raw(path), 2, preload=preload)
    with pytest.raises(ValueError, match="is the input"):
        clean_file(epochs, path, overwrite=True)
    assert before == {file: file.read_bytes() for file in tmp_path.iterdir()}
    other = clean_file(epochs, tmp_path / name.replace("in", "out").replace("_raw", "-epo"))
    assert clean_file(epochs, other, overwrite=True) == other


def test_the_recording_that_gives_the_events_is_an_input_too(raw, tmp_path):
    marked = clean_file(raw, tmp_path / "marked_raw.fif")
    with pytest.raises(ValueError, match="is the input"):
        clean_file(raw, marked, events=mne.io.read_raw(marked), overwrite=True)


@pytest.mark.parametrize("refused", range(6))
def test_a_file_that_cannot_be_moved_leaves_the_old_ones(raw, tmp_path, monkeypatch, refused):
    path = clean_file(raw, tmp_path / "out.vhdr", picks=["O1", "O2"])
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    move, count = Path.replace, iter(range(100))

    def refusing(self, target):
        if next(count) == refused:
            raise PermissionError("Another program has the file open")
        return move(self, target)

    monkeypatch.setattr(Path, "replace", refusing)
    with pytest.raises(PermissionError):
        clean_file(raw, path, overwrite=True)
    assert before == {file: file.read_bytes() for file in tmp_path.iterdir()}


@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
def test_a_failure_midway_leaves_the_old_file(raw, tmp_path, monkeypatch, name, fault):
    (tmp_path / name).write_text("old")
    subtract = estimate.Estimate.subtract

    def failing(self, data, start):
        if start > 4000:
            assert len(names(tmp_path)) == 2  # writing has begun
            raise fault
        subtract(self, data, start)

    monkeypatch.setattr(estimate.Estimate, "subtract", failing)
    with pytest.raises(type(fault)):
        clean_file(raw, tmp_path / name, overwrite=True)
    assert names(tmp_path) == [name]
    assert (tmp_path / name).read_text() == "old"


@pytest.mark.parametrize("name", TARGETS[1:])
def test_a_failure_while_copying_leaves_the_old_files(raw, tmp_path, monkeypatch, name):
    path = clean_file(raw, tmp_path / name.replace("out", "in"), picks=["O1", "O2"])
    clean_file(path, tmp_path / name)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}

    def failing(self, data, start):
        if start > 4000:
            raise OSError(errno.ENOSPC, "No space left")

    monkeypatch.setattr(estimate.Estimate, "subtract", failing)
    with pytest.raises(OSError, match="No space"):
        clean_file(path, tmp_path / name, overwrite=True)
    assert before == {file: file.read_bytes() for file in tmp_path.iterdir()}


def test_bad_input_names_the_cause(raw, tmp_path):
    (junk := tmp_path / "junk.edf").write_text("not EEG")
    out = tmp_path / "out.fif"
    for arguments, options, error, words in [
        ((junk, out), {}, ValueError, "cannot read .*junk.edf"),
        ((tmp_path / "none.edf", out), {}, FileNotFoundError, "none.edf does not exist"),
        ((raw, tmp_path / "out.csv"), {}, ValueError, "End the name in .fif"),
        ((raw, tmp_path / "no" / "out.fif"), {}, FileNotFoundError, "Create it"),
        ((raw, out), {"method": "ica"}, ValueError, "one of defl"),
        ((raw, out), {"colour": 1}, TypeError, "no option 'colour'"),
        ((raw.get_data(), out), {}, TypeError, "file name or a Raw"),
    ]:
        with pytest.raises(error, match=words):
            clean_file(*arguments, **options)
    assert names(tmp_path) == ["junk.edf"]


@pytest.mark.filterwarnings("ignore:Estimated head radius", "ignore:Not setting positions")
def test_a_name_that_fif_cannot_hold_is_refused_with_formats_that_can(raw, tmp_path):
    raw.rename_channels({"Cz": "Réf"})
    for target in ("out_raw.fif", "out.edf"):
        with pytest.raises(ValueError, match=r"'Réf'.*Write BrainVision"):
            clean_file(raw, tmp_path / target)
    assert names(tmp_path) == []
    for target in ("out.vhdr", "out.set"):
        assert mne.io.read_raw(clean_file(raw, tmp_path / target)).ch_names == raw.ch_names


def test_extensions_in_upper_case(raw, tmp_path):
    with pytest.warns(RuntimeWarning, match="lower case"):
        header = clean_file(raw, tmp_path / "A b.VHDR")
    got = source.open_source(header).inst
    wanted = mne_ocular.defl(raw)
    assert_allclose(got.get_data(), wanted.get_data(), atol=1e-10)
    assert len(got.annotations) == len(wanted.annotations)
    with pytest.raises(ValueError, match="is the input"):
        clean_file(header, tmp_path / "A b.vhdr", overwrite=True)
    packed = clean_file(raw, tmp_path / "x.FIF.GZ").rename(tmp_path / "x_raw.fif.gz")
    assert_allclose(mne.io.read_raw(packed).get_data(), wanted.get_data(), atol=1e-10)


@pytest.mark.parametrize(
    ("name", "words"),
    [("a.eeg", r"Give .*a\.vhdr"), ("a.fdt", r"Give .*a\.set"), ("a.mat", "RawArray")],
)
def test_a_file_that_is_no_whole_recording_gets_advice(tmp_path, name, words):
    for each in (name, "a.vhdr", "a.set"):
        (tmp_path / each).touch()
    with pytest.raises(ValueError, match=words):
        clean_file(tmp_path / name, tmp_path / "out.fif")


def test_brainvision_codes_survive_in_fif_or_are_warned_of(raw, tmp_path):
    codes = {"Stimulus/S 10": 10, "Stimulus/S 21": 21}
    raw.set_annotations(mne.Annotations([3, 4], 0, list(codes)))
    header = clean_file(raw, tmp_path / "in.vhdr", annotate=False)
    in_memory = mne_ocular.defl(mne.io.read_raw(header))
    assert mne.events_from_annotations(in_memory)[1] == codes | {"blink": 10001}
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        got = mne.io.read_raw(clean_file(header, tmp_path / "a_raw.fif", description="Event/999"))
    assert mne.events_from_annotations(got)[1] == codes | {"Event/999": 999}
    for given, name in (header, "b_raw.fif"), (raw, "c_raw.fif"):
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            got = mne.io.read_raw(clean_file(given, tmp_path / name))
        assert mne.events_from_annotations(got)[1] == codes | {"Event/9999": 10001}
    for name, description in ("d.edf", None), ("d_raw.fif", "blink"):
        with pytest.warns(RuntimeWarning, match="not by their codes"):
            clean_file(header, tmp_path / name, description=description)
