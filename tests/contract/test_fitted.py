"""Fitting on one recording and applying to another, also by way of a file."""

import json

import numpy as np
import pytest
from contract_cases import (
    METHODS,
    assert_cleans_as_usual,
    assert_same,
    distance,
    recording,
    removed,
    to_epochs,
)
from numpy.testing import assert_array_equal
from scenes import NO_EYES

import mne_ocular
from mne_ocular.evaluation import Simulation

_FITTED = {}


@pytest.fixture
def cleaner(method, cleaner_class):
    if method not in _FITTED:
        _FITTED[method] = cleaner_class().fit(recording().raw)
    return _FITTED[method]


@pytest.fixture
def saved(cleaner, tmp_path):
    cleaner.save(tmp_path / "model.npz")
    return tmp_path / "model.npz"


def test_fit_changes_nothing_and_says_what_it_learned(method, cleaner_class):
    raw, unfitted = recording().raw, cleaner_class()
    assert not [name for name in vars(unfitted) if name.endswith("_")]
    with pytest.raises(RuntimeError, match="fit"):
        unfitted.apply(raw)
    assert unfitted.fit(raw) is unfitted
    assert_same(raw, recording().raw)
    assert METHODS[method] in repr(unfitted)
    assert f"{unfitted.n_blinks_} blinks" in repr(unfitted)
    assert "\n" not in repr(unfitted)


def test_another_run_and_its_epochs(method, cleaner):
    sim = recording(rng=1)
    assert_cleans_as_usual(method, cleaner.apply(sim.raw), sim)
    sim = Simulation(to_epochs(sim.raw), to_epochs(sim.clean), sim.events)
    assert_cleans_as_usual(method, cleaner.apply(sim.raw), sim)


def test_another_run_without_eye_activity_is_unchanged(cleaner):
    raw = recording(rng=1, **NO_EYES).raw
    assert_array_equal(cleaner.apply(raw).get_data(), raw.get_data())


def test_apply_learns_nothing(cleaner):
    epochs = to_epochs(recording(rng=1).raw)
    among_all = cleaner.apply(epochs).get_data()
    cleaner.apply(recording(rng=2).raw)
    assert_array_equal(cleaner.apply(epochs[2:5]).get_data(), among_all[2:5])


def test_channels_in_another_order_and_spelling(cleaner):
    raw = recording(rng=1).raw
    other = raw.copy().reorder_channels(raw.ch_names[::-1]).rename_channels(str.upper)
    assert (
        distance(removed(other, cleaner.apply(other))[::-1], removed(raw, cleaner.apply(raw)))
        < 1e-9
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda raw: raw.rename_channels("X{}".format), "missing"),
        (lambda raw: raw.set_eeg_reference(), "reference"),
    ],
    ids=["all missing", "re-referenced"],
)
def test_other_channels_are_refused(saved, change, cause):
    raw = recording().raw
    change(raw)
    original = raw.copy()
    with pytest.raises(ValueError, match=cause):
        mne_ocular.read_cleaner(saved).apply(raw, copy=False)
    assert_same(raw, original)


def test_a_saved_cleaner_does_the_same(cleaner, saved):
    raw, read = recording(rng=1).raw, mne_ocular.read_cleaner(saved)
    assert type(read) is type(cleaner)
    assert repr(read) == repr(cleaner)
    assert_same(read.apply(raw), cleaner.apply(raw))


def test_a_cleaner_that_found_no_eyes_can_be_saved(cleaner_class, tmp_path):
    raw = recording(**NO_EYES).raw
    cleaner_class().fit(raw).save(tmp_path / "model.npz")
    cleaned = mne_ocular.read_cleaner(tmp_path / "model.npz").apply(raw)
    assert_array_equal(cleaned.get_data(), raw.get_data())


def test_an_existing_file_needs_overwrite(cleaner, saved):
    saved.write_bytes(b"mine")
    with pytest.raises(FileExistsError, match="overwrite"):
        cleaner.save(saved)
    assert saved.read_bytes() == b"mine"
    cleaner.save(saved, overwrite=True)
    assert repr(mne_ocular.read_cleaner(saved)) == repr(cleaner)
    assert list(saved.parent.iterdir()) == [saved]


def test_the_file_has_no_pickle_and_a_newer_format_is_refused(saved):
    with np.load(saved, allow_pickle=False) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes())
    header["format_version"] += 1
    np.savez(saved, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    with pytest.raises(ValueError, match="format version"):
        mne_ocular.read_cleaner(saved)


def test_a_damaged_file_is_refused(saved):
    whole = saved.read_bytes()
    with np.load(saved) as archive:
        arrays = dict(archive)
    for content in b"", whole[: len(whole) // 2], whole[:100] + bytes(40) + whole[140:]:
        saved.write_bytes(content)
        with pytest.raises(ValueError, match="damaged"):
            mne_ocular.read_cleaner(saved)
    for content in {"other": np.zeros(3)}, {"header": arrays["header"]}:
        np.savez(saved, **content)
        with pytest.raises(ValueError, match="damaged"):
            mne_ocular.read_cleaner(saved)
