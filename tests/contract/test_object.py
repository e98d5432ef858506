"""The instance that goes in, the one that comes out, and the gaps and joins within."""

import inspect
import tracemalloc

import mne
import numpy as np
import pandas as pd
import pytest
from contract_cases import (
    METHODS,
    SFREQ,
    assert_cleans_as_usual,
    assert_same,
    blink_marks,
    blink_peaks,
    distance,
    eyes_left,
    recording,
    removed,
    to_epochs,
    usual_result,
)
from numpy.testing import assert_allclose, assert_array_equal

import mne_ocular
from mne_ocular.evaluation import Simulation

FORMS = pytest.mark.parametrize("form", [lambda raw, **_: raw, to_epochs], ids=["raw", "epochs"])


def epoched(sim, *args, **options):
    raw, clean = (to_epochs(raw, *args, **options) for raw in (sim.raw, sim.clean))
    return Simulation(raw, clean, sim.events)


def test_the_shared_options_are_keywords(clean):
    _, *options = inspect.signature(clean).parameters.values()
    assert {option.kind for option in options} == {inspect.Parameter.KEYWORD_ONLY}
    defaults = {option.name: option.default for option in options}
    shared = dict.fromkeys(["picks", "eog", "description", "verbose"]) | {
        "annotate": True,
        "copy": True,
    }
    assert {name: defaults[name] for name in shared} == shared
    assert defaults.get("rng", 0) is not None


@FORMS
def test_a_copy_by_default_and_in_place_on_request(clean, form, log):
    inst = form(recording().raw)
    original = inst.copy()
    cleaned = clean(inst)
    assert "copy" in log()
    assert_same(inst, original)
    assert type(cleaned) is type(inst)
    assert clean(inst, copy=False) is inst
    assert_same(inst, cleaned)
    assert removed(original, inst).any()


@FORMS
def test_data_that_are_not_preloaded(clean, form, tmp_path):
    path = tmp_path / "a_raw.fif"
    recording().raw.save(path)
    content = path.read_bytes()
    lazy = form(mne.io.read_raw(path), preload=False)
    cleaned = clean(lazy)
    assert not lazy.preload
    assert type(cleaned) is type(lazy)
    assert getattr(cleaned, "filenames", None) == getattr(lazy, "filenames", None)
    assert_same(cleaned, clean(form(mne.io.read_raw(path, preload=True))))
    assert clean(lazy, copy=False) is lazy
    assert_same(lazy, cleaned)
    assert path.read_bytes() == content


def test_the_info_gains_only_the_provenance(method, cleaner_class, clean):
    raw = recording().raw
    raw.info["description"] = "Pilot 3"
    info = clean(raw, eog="Fp1").info
    text, info["description"] = info["description"], "Pilot 3"
    assert not mne.utils.object_diff(info, raw.info)
    assert text.startswith("Pilot 3")
    settings = [f"{name}=" for name in inspect.signature(cleaner_class).parameters]
    for part in METHODS[method], mne_ocular.__version__, "eog='Fp1'", *settings:
        assert part in text


def test_verbose_silences_everything(clean, log, capsys):
    raw = recording().raw
    before = log()
    clean(raw, verbose="error")
    assert log() == before
    assert capsys.readouterr() == ("", "")


def test_epochs_keep_events_metadata_drop_log_and_baseline(method, clean):
    sim = epoched(recording(), baseline=(None, 0))
    for epochs in sim.raw, sim.clean:
        epochs.metadata = pd.DataFrame({"trial": range(len(epochs))})
        epochs.drop([2], reason="sneeze")
    cleaned = clean(sim.raw)
    assert_cleans_as_usual(method, cleaned, sim)
    assert_array_equal(cleaned.events, sim.raw.events)
    assert cleaned.metadata.equals(sim.raw.metadata)
    for name in "event_id", "drop_log", "baseline", "tmin":
        assert getattr(cleaned, name) == getattr(sim.raw, name)
    assert_allclose(cleaned.get_data()[..., cleaned.times <= 0].mean(axis=-1), 0, atol=1e-15)


def test_epochs_from_an_array(method, clean):
    epochs = to_epochs(recording().raw)
    cleaned = clean(mne.EpochsArray(epochs.get_data(), epochs.info, tmin=epochs.tmin))
    assert type(cleaned) is mne.EpochsArray
    assert distance(removed(epochs, cleaned), removed(epochs, clean(epochs))) < 1e-6


def test_erp_epochs_are_nearly_as_good_as_cleaning_first_or_are_refused(method, clean):
    window = {"tmin": -0.2, "tmax": 0.8, "step_s": 1.0, "baseline": (None, 0)}
    sim = epoched(recording(), **window)
    try:
        cleaned = clean(sim.raw)
    except ValueError as error:
        assert method != "defl"
        assert "too short" in str(error)
    else:
        assert (
            eyes_left(cleaned, sim)
            < eyes_left(to_epochs(usual_result(method), **window), sim) + 0.15
        )


@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_gaps_stay_and_do_not_spread(method, clean, value):
    sim = recording()
    gap = np.zeros(sim.raw.n_times, dtype=bool)
    peak = round(blink_peaks(sim)[5] * SFREQ)
    gap[peak : peak + 100] = gap[-100:] = True
    data = np.where(gap, value, sim.raw.get_data())
    cleaned = clean(mne.io.RawArray(data, sim.raw.info))
    assert_array_equal(cleaned.get_data()[:, gap], value)
    assert np.isfinite(cleaned.get_data()[:, ~gap]).all()
    cleaned[:] = np.where(gap, sim.clean.get_data(), cleaned.get_data())
    assert_cleans_as_usual(method, cleaned, sim)


@pytest.mark.filterwarnings("ignore:.*NaN")
def test_a_gap_in_one_channel_does_not_spread(clean):
    raw = recording().raw
    raw["Fp2", 1000:1200] = np.nan
    cleaned = clean(raw)
    assert_array_equal(np.isnan(cleaned.get_data()), np.isnan(raw.get_data()))
    assert removed(raw, cleaned, "Fp1").any()


@pytest.mark.parametrize("label", ["EDGE boundary", "boundary", "New Segment/", "BAD_ACQ_SKIP"])
@pytest.mark.filterwarnings("ignore:The gain of the recording changes")
def test_nothing_crosses_a_join(cleaner_class, label):
    raw = recording().raw
    cleaner = cleaner_class().fit(raw)
    join = round((blink_peaks(recording())[5] + 0.5) * SFREQ)
    raw.set_annotations(mne.Annotations([join / SFREQ], [0], [label]))
    wanted = cleaner.apply(raw).get_data(stop=join)
    raw[:, join:] = 3 * raw.get_data(start=join)[:, ::-1] + 0.01
    assert_allclose(cleaner.apply(raw).get_data(stop=join), wanted, atol=1e-12)


def test_bad_spans_are_not_learned_from(cleaner_class):
    def result(disturbance, **options):
        raw = recording().raw.set_annotations(mne.Annotations([10], [10], ["BAD_movement"]))
        raw[:, 11 * 128 : 19 * 128] = disturbance * raw.get_data(start=11 * 128, stop=19 * 128)
        return cleaner_class().fit(raw, **options).apply(recording().raw).get_data()

    gains = np.linspace(-3, 3, 10)[:, None]
    assert_array_equal(result(gains), result(1))
    assert_array_equal(result(1, reject_by_annotation=False), fit_and_apply(cleaner_class))


def fit_and_apply(cleaner_class, marks=None):
    raw = recording().raw.set_annotations(marks)
    return cleaner_class().fit(raw).apply(raw).get_data()


def test_bad_blink_spans_are_learned_from(method, cleaner_class):
    marks = mne.Annotations(blink_marks(usual_result(method)).onset, 0.4, "BAD_blink")
    assert_array_equal(fit_and_apply(cleaner_class, marks), usual_result(method).get_data())


def test_working_memory_does_not_grow_with_the_recording(cleaner_class, monkeypatch):
    """Time is measured in tests/benchmarks; allocations can be counted exactly."""
    # Estimates are held back up to a fixed size, which a quick test would never reach.
    monkeypatch.setattr("mne_ocular._engine.subtract._HELD_VALUES", 100_000)
    # With a second thread, the peak would depend on their timing.
    monkeypatch.setattr("mne_ocular._recording.reader.Reader.suits_threads", False)
    monkeypatch.setattr("mne_ocular._engine.chunks.LONGEST_CHUNK_S", 120.0)
    sim = recording(duration_s=240, blinks_per_min=2, saccades_per_min=2)
    cleaner = cleaner_class().fit(recording().raw)

    def peak_and_size(n_repeats):
        raw = mne.io.RawArray(np.tile(sim.raw.get_data(), n_repeats), sim.raw.info)
        tracemalloc.start()
        try:
            cleaner.apply(raw, copy=False)
            return np.array(
                [tracemalloc.get_traced_memory()[1], 8 * raw.n_times * len(raw.ch_names)]
            )
        finally:
            tracemalloc.stop()

    more_memory, more_data = peak_and_size(8) - peak_and_size(4)
    assert more_memory < 0.25 * more_data
