"""Bad input gets our own clear error, and leaves the instance as it was."""

import inspect
from pathlib import Path

import mne
import numpy as np
import pytest
from contract_cases import CHANNELS, assert_same, recording, to_epochs

import mne_ocular


def assert_refused(clean, inst, cause, **options):
    original = inst.copy()
    with pytest.raises((TypeError, ValueError), match=cause) as caught:
        clean(inst, **{"copy": False} | options)
    assert Path(mne_ocular.__file__).parent in Path(caught.traceback[-1].path).parents
    assert_same(inst, original)


def filled(raw, where, value):
    raw[where] = value
    return raw


def all_bad(raw):
    raw.info["bads"] = list(raw.ch_names)
    return raw


FAULTS = {
    "no EEG": (
        lambda raw: raw.set_channel_types(dict.fromkeys(CHANNELS, "ecg")),
        "no EEG.*set_channel_types",
    ),
    "all bad": (all_bad, "bad.*info"),
    "all flat": (lambda raw: filled(raw, slice(None), 1e-6), "flat"),
    "all NaN": (lambda raw: filled(raw, slice(None), np.nan), "NaN"),
    "infinite at the end": (
        lambda raw: filled(raw, ("O2", slice(-2, -1)), -np.inf),
        "O2.*infinite",
    ),
    "shorter than a blink": (lambda raw: raw.crop(0, 0.1), "too short.*longer"),
    "one sample": (lambda raw: raw.crop(0, 0), "too short"),
    "tiny epochs": (lambda raw: to_epochs(raw, 0, 0.1), "too short.*longer"),
    "complex": (lambda raw: raw.apply_hilbert(), "complex"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_bad_data(clean, fault):
    spoil, cause = FAULTS[fault]
    assert_refused(clean, spoil(recording().raw), cause)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"picks": ["Fp1", "Fp9"]}, "Fp9"),
        ({"picks": []}, "picks"),
        ({"picks": [99]}, "picks"),
        ({"picks": 1.5}, "picks"),
        ({"eog": "VOEG"}, "VOEG"),
        ({"eog": True}, "eog"),
        ({"description": 3}, "description"),
        ({"description": ""}, "description"),
        ({"annotate": "no"}, "annotate"),
        ({"copy": "no"}, "copy"),
    ],
    ids=str,
)
def test_bad_options(clean, options, cause):
    assert_refused(clean, recording().raw, cause, **options)


@pytest.mark.parametrize("value", [-7, np.nan, "nonsense"], ids=str)
def test_every_option_of_the_method_is_checked(clean, cleaner_class, value):
    for name in inspect.signature(cleaner_class).parameters:
        counts_from_the_end = name in ("picks", "eog", "n_jobs") and value == -7
        if not counts_from_the_end:
            assert_refused(clean, recording().raw, name, **{name: value})


def test_wrong_types(clean):
    raw = recording().raw
    for thing in raw.get_data(), "recording.edf", None, [raw]:
        with pytest.raises(TypeError, match="Raw or Epochs"):
            clean(thing)
    with pytest.raises(TypeError, match=r"Evoked.*average"):
        clean(to_epochs(raw).average())


@pytest.mark.filterwarnings("ignore:.*(empty|dropped)")
def test_no_epochs_left(clean):
    with pytest.raises(ValueError, match="no epochs"):
        clean(to_epochs(recording().raw, reject={"eeg": 1e-9}))


def test_a_recording_that_is_bad_throughout_is_refused(clean):
    raw = recording().raw.set_annotations(mne.Annotations([0], [40], ["BAD_all"]))
    assert_refused(clean, raw, "BAD")


@pytest.mark.parametrize("duration_s", [0.6, 1.5, 4.0])
@pytest.mark.filterwarnings("ignore:Too much was removed")
def test_very_short_recordings_are_refused_or_not_made_worse(clean, duration_s):
    sim = recording(duration_s=duration_s, blink_onsets_s=(0.1,), saccades_per_min=0)
    try:
        cleaned = clean(sim.raw)
    except ValueError:
        assert_refused(clean, sim.raw, "short|longer")
    else:
        before, after = (raw.get_data() - sim.clean.get_data() for raw in (sim.raw, cleaned))
        assert np.linalg.norm(after) <= np.linalg.norm(before)


def test_a_failure_midway_leaves_nothing_half_cleaned(cleaner_class, monkeypatch):
    epochs = to_epochs(recording().raw)
    cleaner, original = cleaner_class().fit(epochs), epochs.copy()
    estimate, calls = cleaner_class._estimate, iter(range(len(epochs), 0, -1))

    def failing_last(*args):
        if next(calls) == 1:
            raise MemoryError
        return estimate(*args)

    monkeypatch.setattr(cleaner_class, "_estimate", failing_last)
    with pytest.raises(MemoryError):
        cleaner.apply(epochs, copy=False)
    assert_same(epochs, original)
