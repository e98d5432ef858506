"""EDF and BDF, as edfio and EDFlib read them."""

from datetime import date, datetime, time, timedelta, timezone

import edfio
import mne
import numpy as np
import pyedflib
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from shared_data import DATA, needs_data
from stored_files import NAMES, SFREQ, as_raw, cleaned, microvolts, signals

import mne_ocular
from mne_ocular._io import tiles

GO = [edfio.EdfAnnotation(5, 1.5, "go"), edfio.EdfAnnotation(90, None, "after the end")]


@pytest.fixture(autouse=True)
def _small_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "TILE_VALUES", 17_777)


def written(tmp_path, traces=None, **options):
    edfio.Edf(traces or signals(), **options).write(tmp_path / "in.edf")
    return tmp_path / "in.edf"


def patched(path, at, text):
    content = bytearray(path.read_bytes())
    content[at : at + len(text)] = text
    path.write_bytes(content)


def in_edflib(path):
    with pyedflib.EdfReader(str(path)) as file:
        traces = {name: file.readSignal(i) for i, name in enumerate(file.getSignalLabels())}
        return traces, file.readAnnotations(), file.getStartdatetime()


def record_bytes(path):
    header = path.read_bytes()[:256]
    return (path.stat().st_size - int(header[184:192])) / int(header[236:244])


def assert_cleaned_as_in_memory(source, out, atol=0.05):
    wanted = mne_ocular.defl(mne.io.read_raw(source, preload=True, verbose="error"))
    traces, (onsets, _, labels), _ = in_edflib(out)
    assert_allclose([traces[name] for name in NAMES], 1e6 * wanted.get_data(NAMES), atol=atol)
    blinks = wanted.annotations.onset[["blink" in d for d in wanted.annotations.description]]
    assert len(blinks) > 5
    assert_allclose(np.sort(onsets[["blink" in label for label in labels]]), blinks, atol=1e-6)


def test_a_copy_keeps_all_that_was_not_cleaned(tmp_path):
    muscle = np.random.default_rng(0).normal(size=40 * SFREQ)
    others = [
        edfio.EdfSignal(muscle, SFREQ, label="EMG", physical_dimension="mV", prefiltering="N:50Hz"),
        edfio.EdfSignal(np.repeat([97.0, 90], 20), 1, label="SpO2", physical_dimension="%"),
    ]
    source = written(
        tmp_path,
        [*signals(transducer_type="cup", physical_range=(-3000, 3000)), *others],
        patient=edfio.Patient(code="P7", additional=("left-handed",)),
        recording=edfio.Recording(startdate=date(2020, 2, 3), equipment_code="amp"),
        starttime=time(4, 5, 6, 250_000),
        annotations=GO,
    )
    out, said = cleaned(source, tmp_path / "out.edf", bads="c3", picks=[*NAMES[:5], *NAMES[6:]])
    assert said == "The EDF file will not hold the marks of bad channels."
    before, after = edfio.read_edf(source), edfio.read_edf(out)
    assert out.read_bytes()[:256] == source.read_bytes()[:256]
    fields = "label transducer_type physical_dimension prefiltering sampling_frequency"
    for old, new in zip(before.signals, after.signals, strict=True):
        for name in [*fields.split(), "physical_range", "digital_range"]:
            assert getattr(old, name) == getattr(new, name)
        assert np.array_equal(old.digital, new.digital) == (old.label not in {*NAMES} - {"C3"})
    assert [a for a in after.annotations if "blink" not in a.text] == GO
    assert after.starttime == before.starttime


@pytest.mark.parametrize("start", [time(1), time(1, microsecond=500_000)])
def test_samples_that_leave_the_stored_range_are_not_clipped(tmp_path, start):
    traces = microvolts()
    traces["Fz"] = np.maximum(traces["Fz"], np.percentile(traces["Fz"], 20))
    ranges = {name: (trace.min(), trace.max()) for name, trace in traces.items()}
    source = written(
        tmp_path,
        [
            edfio.EdfSignal(
                trace, SFREQ, label=name, physical_dimension="uV", physical_range=ranges[name],
                digital_range=(-8000, 8000) if name == "F7" else (-32768, 32767),
            )
            for name, trace in traces.items()
        ],
        starttime=start,
        annotations=GO[:1],
    )  # fmt: skip
    out, _ = cleaned(source, tmp_path / "out.edf")
    assert in_edflib(out)[0]["Fz"].min() < ranges["Fz"][0] - 1
    assert_cleaned_as_in_memory(source, out)


def test_a_signal_stored_upside_down(tmp_path):
    source = written(tmp_path)
    low, high = (256 + 10 * offset for offset in (104, 112))
    content = source.read_bytes()
    patched(source, low, content[high : high + 80])
    patched(source, high, content[low : low + 80])
    assert_cleaned_as_in_memory(source, cleaned(source, tmp_path / "out.edf")[0])


@pytest.mark.parametrize(("unit", "per_uv"), [("uv", 1), ("nV", 1e3), ("mV", 1e-3), ("", 1)])
def test_units_that_mne_misreads(tmp_path, unit, per_uv):
    wanted = mne_ocular.defl(as_raw()).get_data("Fp1")[0] * 1e6
    source = written(tmp_path, signals(unit, per_uv))
    signal = edfio.read_edf(cleaned(source, tmp_path / "out.edf")[0]).get_signal("Fp1")
    assert signal.physical_dimension == unit
    assert_allclose(signal.data / per_uv, wanted, atol=2)
    # Written anew, from a Raw with other names.
    raw = mne.io.read_raw(source, preload=True).rename_channels(str.upper)
    signal = edfio.read_edf(cleaned(raw, tmp_path / "anew.edf")[0]).get_signal("FP1")
    assert signal.physical_dimension == ("uV" if unit else "")
    assert_allclose(signal.data, wanted, atol=2)
    out, said = cleaned(source, tmp_path / "out_raw.fif")
    assert_allclose(mne.io.read_raw(out).get_data("Fp1")[0] * (1e6 if unit else 1), wanted, atol=2)
    assert ("unit" in said) == (unit != "mV")


def test_a_unit_that_the_user_corrected_is_not_corrected_twice(tmp_path):
    raw = mne.io.read_raw(written(tmp_path, signals("uv")), preload=True)
    out, _ = cleaned(raw.apply_function(lambda trace: trace * 1e-6), tmp_path / "out.edf")
    assert_allclose(in_edflib(out)[0]["VEOG"], microvolts()["VEOG"], atol=0.05)


def test_a_slower_channel_is_cleaned_at_its_own_rate(tmp_path):
    traces = signals(sfreq=256)
    slow = mne.filter.resample(traces[0].data, down=2)
    traces[0] = edfio.EdfSignal(slow, 128, label="Fp1", physical_dimension="uV")
    source = written(tmp_path, traces)
    wanted = mne_ocular.defl(mne.io.read_raw(source, preload=True), picks=NAMES).get_data("Fp1")
    for given in (source, mne.io.read_raw(source), mne.io.read_raw(source, preload=True)):
        out, said = cleaned(given, tmp_path / "out.edf", picks=NAMES, overwrite=True)
        assert not said
        assert_allclose(in_edflib(out)[0]["Fp1"], 1e6 * wanted[0, ::2], atol=0.05)
    assert "rates of 'Fp1'" in cleaned(source, tmp_path / "out.vhdr")[1]


def test_bdf_keeps_all_24_bits_of_status(tmp_path):
    status = np.repeat([-(2**23), 0x1F00FF, 0x100007, -1], 10 * SFREQ).astype(np.int32)
    traces = [np.rint(32 * trace + 640_000).astype(np.int32) for trace in microvolts().values()]
    headers = pyedflib.highlevel.make_signal_headers(
        [*microvolts(), "Status"], "uV", SFREQ, -262144, 262143, -(2**23), 2**23 - 1
    )
    source = tmp_path / "in.bdf"
    pyedflib.highlevel.write_edf(
        str(source), [*traces, status], headers, digital=True, file_type=pyedflib.FILETYPE_BDF
    )
    patched(source, 8, b"Jo Doe, 1990".ljust(80) + b"second visit".ljust(80))
    out, said = cleaned(source, tmp_path / "out.bdf")
    assert "'X X X X Jo Doe, 1990'" in said
    assert b"second visit" in out.read_bytes()[88:168]
    assert_cleaned_as_in_memory(source, out)
    with pyedflib.EdfReader(str(out)) as file:
        assert_array_equal(file.readSignal(10, digital=True), status)
        assert_array_equal(file.readSignal(8, digital=True), traces[8])
    assert len(mne.io.read_raw(out).annotations) > 5

    out, said = cleaned(source, tmp_path / "plain.bdf", annotate=False)
    assert (said, out.stat().st_size) == ("", source.stat().st_size)
    assert out.read_bytes()[: 256 * 12] == source.read_bytes()[: 256 * 12]


def with_pause(tmp_path):
    """A pause of 30 s after 20 s, and a marker 5, 25 and 35 s along the samples."""
    path = written(tmp_path, annotations=[edfio.EdfAnnotation(1, None, "x" * 30)])
    patched(path, 192, b"EDF+D")
    size = int(record_bytes(path))
    for i in range(40):
        clock = i + 30 * (i >= 20)
        text = f"+{clock}\x14\x14\0" + (f"+{clock}\x14stim\x14\0" if i in (5, 25, 35) else "")
        start = 2 * 10 * SFREQ
        patched(path, 256 * 12 + size * i + start, text.encode().ljust(size - start, b"\0"))
    return path


def test_a_pause_is_kept_or_marked_as_a_join(tmp_path):
    source = with_pause(tmp_path)
    out, said = cleaned(source, tmp_path / "out_raw.fif")
    assert "pauses" in said
    marks = mne.io.read_raw(out).annotations
    assert list(marks.onset[marks.description == "stim"]) == [5, 25, 35]
    assert list(marks.onset[marks.description == "EDGE boundary"]) == [20]
    blinks = marks.onset[marks.description == "~blink"]

    for given in (source, mne.io.read_raw(source, verbose="error")):
        out, said = cleaned(given, tmp_path / "out.edf", overwrite=True)
        copy = edfio.read_edf(out)
        assert (copy.reserved, copy.is_continuous) == ("EDF+D", False)
        assert {a.text for a in copy.annotations} == {"stim", "~blink"}
        assert [a.onset for a in copy.annotations if a.text == "stim"] == [5, 55, 65]
        on_clock = [a.onset for a in copy.annotations if a.text == "~blink"]
        assert_allclose(on_clock, blinks + 30 * (blinks >= 20), atol=1e-4)
    assert "New Segment,,2561," in cleaned(source, tmp_path / "o.vhdr")[0].with_suffix(
        ".vmrk"
    ).read_text("utf-8")
    with pytest.raises(ValueError, match=r"in\.edf is an EDF\+D"):
        cleaned(mne.io.read_raw(source, verbose="error").crop(1), tmp_path / "cropped.edf")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda raw: raw.filter(1, None), "samples were changed"),
        (lambda raw: raw.crop(2), "cropped"),
        (lambda raw: raw.drop_channels("Pz"), "channels were changed"),
        (lambda raw: raw.reorder_channels(raw.ch_names[::-1]), "channels were changed"),
        (lambda raw: raw.anonymize(), "participant was changed"),
        (lambda raw: raw.set_annotations(None), "annotations were changed"),
    ],
)
def test_a_raw_that_was_changed_is_not_copied_from_its_file(tmp_path, change, words):
    patient = edfio.Patient(name="Doe")
    source = written(tmp_path, signals(transducer_type="cup"), patient=patient, annotations=GO[:1])
    raw = change(mne.io.read_raw(source, preload=True))
    out, said = cleaned(raw, tmp_path / "out.edf")
    assert words in said
    assert "transducers" in said
    wanted, (traces, (_, _, labels), _) = mne_ocular.defl(raw), in_edflib(out)
    assert [*traces] == raw.ch_names
    assert_allclose([*traces.values()], 1e6 * wanted.get_data(), atol=0.05)
    assert sorted(labels) == sorted(wanted.annotations.description)
    assert (b"Doe" in out.read_bytes()[:256]) == ("participant" not in words)


@pytest.mark.parametrize("preload", [False, True])
def test_a_raw_that_only_gained_annotations_is_copied(tmp_path, preload):
    source = written(tmp_path, signals(transducer_type="cup"), annotations=GO[:1])
    raw = mne.io.read_raw(source, preload=preload)
    raw.annotations.append(7, 1, "BAD_move")
    out, said = cleaned(raw, tmp_path / "out.edf")
    copy = edfio.read_edf(out)
    assert (said, copy.signals[0].transducer_type) == ("", "cup")
    assert [a.text for a in copy.annotations if "blink" not in a.text] == ["go", "BAD_move"]


@pytest.mark.parametrize("name", ["out.edf", "out.bdf"])
def test_a_cropped_recording_states_its_true_start(tmp_path, name):
    start = datetime(2020, 2, 3, 23, 59, 58, tzinfo=timezone.utc)
    raw = as_raw().set_meas_date(start).set_annotations(mne.Annotations(10, 0, "go")).crop(3.5)
    out, _ = cleaned(raw, tmp_path / name, annotate=False)
    read = (edfio.read_bdf if name == "out.bdf" else edfio.read_edf)(out)
    stated = datetime.combine(read.startdate, read.starttime, timezone.utc)
    assert stated == start + timedelta(seconds=3.5)
    assert list(in_edflib(out)[1][0]) == [6.5]


@pytest.mark.parametrize("year", [1920, 1984, 2085])
def test_edflib_opens_odd_dates_and_names(tmp_path, year):
    raw = as_raw().set_meas_date(datetime(year, 3, 4, tzinfo=timezone.utc))
    raw.info["subject_info"] = {"his_id": "имя " * 30, "last_name": "Пример", "first_name": "Zoë"}
    out, said = cleaned(raw, tmp_path / "out.edf")
    assert f"{year}-03-04" in said
    assert "participant's details become" in said
    assert len(in_edflib(out)[0]) == 10


def test_a_sloppy_header_stays_as_it_is(tmp_path):
    source = written(tmp_path, annotations=[edfio.EdfAnnotation(5, None, "room " * 20)])
    patched(source, 8, "Jörg".encode("latin-1").ljust(80, b"\0"))
    patched(source, 256 + 11 * 96, b"\xb5V")
    header = source.read_bytes()[: 256 + 11 * 104]  # up to the ranges
    patched(source, 236, b"-1      ")  # the recorder was not stopped
    out, _ = cleaned(source, tmp_path / "out.edf")
    assert out.read_bytes().startswith(header)
    wanted = mne_ocular.defl(as_raw()).get_data()
    assert_allclose(mne.io.read_raw(out).get_data(), wanted, atol=2e-6)


def test_records_stay_within_the_standard(tmp_path):
    noise = np.random.default_rng(0).normal(size=(14, 40 * SFREQ))
    others = [edfio.EdfSignal(x, SFREQ, label=f"EMG{i}") for i, x in enumerate(noise)]
    source = written(tmp_path, signals() + others, data_record_duration=10)
    assert record_bytes(source) == 61_440
    out, _ = cleaned(source, tmp_path / "out.edf")
    assert record_bytes(out) <= 61_440
    assert_cleaned_as_in_memory(source, out)
    assert_array_equal(in_edflib(out)[0]["EMG3"], in_edflib(source)[0]["EMG3"])

    data = np.random.default_rng(0).normal(size=(40, 8 * 2048)) * 1e-5
    raw = mne.io.RawArray(data, mne.create_info(40, 2048, "eeg"))
    raw.set_annotations(mne.Annotations(1, 0, "long " * 4000))
    for name in ("dense.edf", "dense.bdf"):
        out = mne_ocular.clean_file(raw, tmp_path / name, verbose="error")
        assert record_bytes(out) <= 61_440
        assert mne.io.read_raw(out).info["sfreq"] == 2048


def test_annotations_in_another_encoding(tmp_path):
    source = written(tmp_path, annotations=[edfio.EdfAnnotation(5, None, "Xffnen")])
    source.write_bytes(source.read_bytes().replace(b"Xffnen", b"\xf6ffnen"))
    with pytest.raises(ValueError, match=r"in\.edf are not in UTF-8.*--encoding latin1"):
        cleaned(source, tmp_path / "out.edf")
    for given in (source, mne.io.read_raw(source, encoding="latin1")):
        out, _ = cleaned(given, tmp_path / "out.edf", encoding="latin1", overwrite=True)
        codes = mne.events_from_annotations(mne.io.read_raw(out, encoding="latin1"))[1]
        assert codes == {"öffnen": 1, "ÿblink": 2}
    out, said = cleaned(given, tmp_path / "anew.edf")
    assert "an encoding not given here" in said
    assert mne.events_from_annotations(mne.io.read_raw(out))[1] == codes


def test_damage_is_named(tmp_path):
    source, out = written(tmp_path), tmp_path / "out.edf"
    (tmp_path / "in.bdf").write_bytes(source.read_bytes())
    source.write_bytes(source.read_bytes()[:60_000])
    edfio.Edf([], annotations=GO).write(tmp_path / "stages.edf")
    for name, words in [
        ("in.edf", "is truncated: .* 40 records, and it holds 22"),
        ("in.bdf", "has the header of EDF"),
        ("stages.edf", "holds annotations alone"),
    ]:
        with pytest.raises(ValueError, match=f"{name} {words}"):
            cleaned(tmp_path / name, out)
    cleaned(mne.io.read_raw(source, verbose="error"), out)  # as the message advises
    assert len(in_edflib(out)[0]["Fp1"]) == 22 * SFREQ


@needs_data
def test_a_sleep_recording_with_90_signals(tmp_path):
    source = DATA / "sleep/subject1.edf"
    out = mne_ocular.clean_file(source, tmp_path / "out.edf", verbose="error")
    before, after = edfio.read_edf(source), edfio.read_edf(out)
    for old, new in zip(before.signals, after.signals, strict=True):
        assert (old.label, old.sampling_frequency) == (new.label, new.sampling_frequency)
        assert old.physical_dimension == new.physical_dimension
        if old.sampling_frequency < 50:
            assert_array_equal(old.digital, new.digital)
    assert set(before.annotations) <= set(after.annotations)


@pytest.mark.parametrize("unit", [b"microV", b"uVolt", "µV".encode(), "μV".encode(), b"\x83\xcaV"])
def test_eeg_in_an_odd_spelling_is_cleaned_beside_an_ecg(tmp_path, unit):
    """Neither the names nor, to MNE, the units show that these channels are EEG."""
    traces = signals()[:8]
    for number, signal in enumerate(traces, 11):
        signal.label = f"E{number}"
    ecg = edfio.EdfSignal(np.sin(np.arange(5120)), SFREQ, label="ECG", physical_dimension="mV")
    source = written(tmp_path, [*traces, ecg])
    wanted = edfio.read_edf(cleaned(source, tmp_path / "plain.edf")[0].read_bytes()).signals[0].data
    assert np.ptp(wanted) < 0.8 * np.ptp(traces[0].data)
    source.write_bytes(source.read_bytes().replace(b"uV      ", unit.ljust(8)))
    out, _ = cleaned(source, tmp_path / "out.bdf")
    assert_allclose(in_edflib(out)[0]["E11"], wanted, atol=0.05)


def test_a_voltage_keeps_its_unit_under_any_channel_type(tmp_path):
    raw = mne.io.read_raw(written(tmp_path), misc=["HEOG"])
    out, _ = cleaned(raw, tmp_path / "out.bdf")
    signal = edfio.read_bdf(out).get_signal("HEOG")
    assert signal.physical_dimension == "uV"
    assert_allclose(signal.data, microvolts()["HEOG"], atol=0.05)


def test_an_analog_trigger_is_not_rounded_to_whole_numbers(tmp_path):
    light = 0.3 * (np.arange(5120) % 500 < 20)
    diode = mne.io.RawArray([light], mne.create_info(["Diode"], SFREQ, "stim"))
    out, _ = cleaned(as_raw().add_channels([diode]), tmp_path / "out.edf")
    assert_allclose(in_edflib(out)[0]["Diode"], light, atol=1e-4)


def test_a_copy_in_an_encoding_that_lacks_the_wide_tilde(tmp_path):
    source = written(tmp_path, annotations=[edfio.EdfAnnotation(5, None, "XXX")])
    source.write_bytes(source.read_bytes().replace(b"XXX", "сон".encode("cp1251")))
    out, said = cleaned(source, tmp_path / "out.edf", encoding="cp1251")
    assert set(mne.io.read_raw(out, encoding="cp1251").annotations.description) == {"сон", "blink"}
    assert "renumbers" in said
    with pytest.raises(ValueError, match="cp1251 cannot spell 'é'"):
        cleaned(source, tmp_path / "other.edf", encoding="cp1251", description="é")


def test_a_channel_made_from_misread_ones_is_named(tmp_path):
    raw = mne.io.read_raw(written(tmp_path, signals("uv")), preload=True)
    raw = mne.set_bipolar_reference(raw, "F7", "F8", "Gaze", drop_refs=False)
    raw.set_channel_types({"Gaze": "misc"}, on_unit_change="ignore")
    assert "not for 'Gaze'" in cleaned(raw, tmp_path / "out_raw.fif")[1]
