"""What FIF cannot hold, and files of epochs."""

from datetime import datetime, timezone

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from stored_files import as_raw, cleaned

import mne_ocular


def test_labels_outside_latin_1_are_named_and_ours_moves_no_code(tmp_path):
    raw = as_raw().set_annotations(mne.Annotations([1, 2], 0, ["left", "сон"]))
    plain, said = cleaned(raw, tmp_path / "a_raw.fif", annotate=False)
    assert "'сон'" in said
    marked, _ = cleaned(raw, tmp_path / "b_raw.fif")
    before, after = (mne.events_from_annotations(mne.io.read_raw(p))[1] for p in (plain, marked))
    assert after == before | {"~blink": 3}
    assert "сон" in raw.annotations.description


def test_onsets_that_move_are_named(tmp_path):
    raw = as_raw().resample(500)
    raw = mne.io.RawArray(raw.get_data(), raw.info, first_samp=500 * 86_400)
    raw.set_annotations(mne.Annotations(np.arange(10) / 500 + 1, 0, "go"))
    out, said = cleaned(raw, tmp_path / "out_raw.fif", annotate=False)
    before, after = (mne.events_from_annotations(r)[0][:, 0] for r in (raw, mne.io.read_raw(out)))
    assert (before != after).any()
    assert f"{(before != after).sum()} of yours land on another sample" in said


def test_a_date_that_fif_cannot_hold(tmp_path):
    raw = as_raw().set_meas_date(datetime(2050, 1, 1, tzinfo=timezone.utc))
    with pytest.raises(ValueError, match=r"out_raw\.fif.*2050-01-01.*BrainVision"):
        cleaned(raw, tmp_path / "out_raw.fif")


@pytest.mark.parametrize("fmt", ["short", "int", "single", "double"])
def test_untouched_channels_stay_sample_for_sample(tmp_path, fmt):
    raw = as_raw()
    for channel in raw.info["chs"]:
        channel["cal"], channel["range"] = (1e-7 if fmt == "short" else 1e-12), 0.3
    raw.save(source := tmp_path / "in_raw.fif", fmt=fmt)
    out, _ = cleaned(source, tmp_path / "out_raw.fif")
    before, after = (mne.io.read_raw(path).get_data("VEOG") for path in (source, out))
    assert_allclose(after, before, rtol=1e-15)


@pytest.mark.parametrize("share", [0.3, 0.9])
def test_a_truncated_file_is_named(tmp_path, share):
    as_raw().save(source := tmp_path / "in_raw.fif")
    source.write_bytes(source.read_bytes()[: int(share * source.stat().st_size)])
    with pytest.raises(ValueError, match=r"in_raw\.fif.*truncated"):
        cleaned(source, tmp_path / "out_raw.fif")


def test_hed_strings_are_kept_as_extras(tmp_path):
    pytest.importorskip("hed")
    if not hasattr(mne, "HEDAnnotations"):
        pytest.skip("this MNE has no HEDAnnotations")
    raw = as_raw().set_annotations(mne.HEDAnnotations([5], [0], ["go"], ["Sensory-event"]))
    marks = mne.io.read_raw(cleaned(raw, tmp_path / "out_raw.fif")[0]).annotations
    assert {extras["HED"] for extras in marks.extras} == {"Sensory-event", "Blink"}
    assert "HED strings" in cleaned(raw, tmp_path / "out.edf")[1]


@pytest.mark.parametrize("fmt", ["single", "double"])
def test_a_file_of_epochs(tmp_path, fmt):
    events = np.column_stack([np.arange(1, 10) * 500, np.zeros(9, int), [3, 7, 3] * 3])
    metadata = pd.DataFrame({"level": range(9)})
    epochs = mne.Epochs(as_raw(), events, {"a": 3, "b": 7}, -1, 2, metadata=metadata, preload=True)
    epochs.drop([1]).save(source := tmp_path / "in-epo.fif", fmt=fmt)
    epochs = mne.read_epochs(source)
    wanted = mne_ocular.defl(epochs)
    out, said = cleaned(source, tmp_path / "out-epo.fif")
    got = mne.read_epochs(out)
    assert not said
    assert np.abs(got.get_data() - epochs.get_data()).max() > 50e-6
    assert_allclose(got.get_data(), wanted.get_data(), atol=1e-10)
    assert_array_equal(got.get_data("VEOG"), epochs.get_data("VEOG"))
    assert_array_equal(got.events, epochs.events)
    assert (got.drop_log, got.baseline) == (epochs.drop_log, epochs.baseline)
    assert got.metadata.equals(epochs.metadata)

    out, said = cleaned(epochs, tmp_path / "out.set")
    got = mne.read_epochs_eeglab(out)
    assert "metadata" in said
    assert_allclose(got.get_data(), wanted.get_data(), atol=1e-10)
    assert (got.tmin, len(got["b"])) == (-1, 2)
    with pytest.raises(ValueError, match="EDF holds no epochs"):
        cleaned(source, tmp_path / "out.edf")
