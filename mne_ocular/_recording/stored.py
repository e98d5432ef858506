"""The unit and the rate that each signal has in its file.

MNE keeps both in private attributes, and this is the one place that reads them.
"""

import re
from collections.abc import Collection
from typing import NamedTuple

import mne
import numpy as np

from .reader import Instance

_VOLTS = re.compile(r"(.*?)v(olts?)?", re.IGNORECASE)
_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "micro": 1e-6, "n": 1e-9, "nano": 1e-9}
_INHERITED = "_ocular_stored_signals"


def volts_per_unit(unit: str) -> float | None:
    """None if the unit is no voltage."""
    found = _VOLTS.fullmatch(unit.strip(" \0"))
    if found is None:
        return None
    # Micro is the only prefix outside ASCII, so it does not matter how it was encoded.
    return _PREFIXES.get(re.sub(r"[^\0-\x7f]+", "u", found[1]).lower())


class StoredSignal(NamedTuple):
    unit: str | None  # MNE writes "n/a" for a blank and for a unit that it does not know ("bpm")
    sfreq: float | None  # before MNE brought all signals to the rate of the fastest

    @property
    def is_voltage(self) -> bool:
        return self.unit is not None and volts_per_unit(self.unit) is not None


def stored_signals(inst: Instance) -> dict[str, StoredSignal]:
    """Every channel's unit and rate, or None for what is unknown, as in FIF files and Epochs."""
    if (inherited := getattr(inst, _INHERITED, None)) is not None:
        return {name: inherited.get(name, StoredSignal(None, None)) for name in inst.ch_names}
    units, rates = getattr(inst, "_orig_units", None) or {}, _rates(inst)
    return {name: StoredSignal(units.get(name), rates.get(name)) for name in inst.ch_names}


def inherit_signals(wrapper: mne.io.BaseRaw, raw: mne.io.BaseRaw) -> None:
    """Let a Raw that takes its samples from ``raw`` report the same units and rates."""
    setattr(wrapper, _INHERITED, stored_signals(raw))


def declare_volts(raw: mne.io.BaseRaw, names: Collection[str]) -> None:
    """For channels that were brought to volts from a unit that MNE does not know."""
    signals = stored_signals(raw)
    setattr(raw, _INHERITED, signals | {name: signals[name]._replace(unit="V") for name in names})


def _rates(inst: Instance) -> dict[str, float]:
    """Only EDF, BDF and GDF give each signal a rate of its own."""
    header = (getattr(inst, "_raw_extras", None) or [None])[0]
    if not isinstance(header, dict) or not {"n_samps", "sel", "record_length"} <= set(header):
        return {}
    numerator, denominator = header["record_length"]
    rates = np.asarray(header["n_samps"])[header["sel"]] * denominator / numerator
    # A channel that was added after reading has an index beyond those of the file.
    pairs = zip(inst.ch_names, inst._read_picks[0], strict=True)
    return {name: float(rates[index]) for name, index in pairs if index < len(rates)}
