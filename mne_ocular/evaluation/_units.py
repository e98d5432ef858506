"""The units in which each type of sensor is shown."""

from typing import NamedTuple


class Unit(NamedTuple):
    sensors: str  # in a sentence
    name: str
    factor: float  # from MNE's SI units
    # No recording's background has an RMS outside this range, which is wide enough for a small
    # headset and for deep sleep, and narrower than the factor of 1000 between two prefixes.
    plausible: tuple[float, float] = (0.0, float("inf"))


_UNITS = {
    "eeg": Unit("EEG", "µV", 1e6, (0.7, 500.0)),
    "mag": Unit("magnetometers", "fT", 1e15, (20.0, 15_000.0)),
    "grad": Unit("gradiometers", "fT/cm", 1e13, (3.0, 2_000.0)),
}
_IN_VOLTS = ("eog", "ecg", "emg", "seeg", "ecog", "dbs")


def unit_of(ch_type: str) -> Unit:
    if ch_type in _IN_VOLTS:
        return Unit(ch_type.upper(), "µV", 1e6)
    return _UNITS.get(ch_type, Unit(f"{ch_type} channels", "AU", 1.0))
