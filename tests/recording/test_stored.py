"""MNE's private record of units and rates still says what we take it to say."""

import edfio
import mne
import numpy as np
import pytest
from contract_cases import with_channels

from mne_ocular._recording.stored import inherit_signals, stored_signals

SIGNALS = {"Cz": ("uV", 100), "HR": ("bpm", 1), "Chin": ("mV", 200), "Lamp": ("lx", 10)}


@pytest.fixture
def path(tmp_path):
    rng = np.random.default_rng(0)
    signals = [
        edfio.EdfSignal(rng.normal(size=4 * rate), rate, label=name, physical_dimension=unit)
        for name, (unit, rate) in SIGNALS.items()
    ]
    edfio.Edf(signals, data_record_duration=2).write(tmp_path / "a.edf")
    return tmp_path / "a.edf"


def test_units_and_rates_of_an_edf(path):
    stored = stored_signals(mne.io.read_raw(path))
    assert list(stored.values()) == [("µV", 100), ("n/a", 1), ("mV", 200), ("lx", 10)]
    assert [signal.is_voltage for signal in stored.values()] == [True, False, True, False]


def test_they_follow_the_channels(path):
    raw = mne.io.read_raw(path, exclude=["Cz"], preload=True).reorder_channels(["Lamp", "Chin"])
    raw = with_channels(raw.rename_channels({"Lamp": "Light"}), New=("misc", raw.times))
    assert stored_signals(raw) == {"Light": ("lx", 10), "Chin": ("mV", 200), "New": (None, None)}


def test_epochs_and_arrays_have_none_unless_they_inherit_them(path):
    raw = mne.io.read_raw(path, preload=True)
    array = mne.io.RawArray(raw.get_data(), raw.info)
    for inst in array, mne.make_fixed_length_epochs(raw, 1.0):
        assert set(stored_signals(inst).values()) == {(None, None)}
    inherit_signals(array, raw)
    assert stored_signals(array.copy()) == stored_signals(raw)
