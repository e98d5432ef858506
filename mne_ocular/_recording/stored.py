"""The unit and the rate that each signal has in its file.

MNE keeps both in private attributes, and this is the one place that reads them.
"""

import re
from typing import NamedTuple

import mne
import numpy as np

from .reader import Instance

_VOLTS = re.compile(r"[mnuµμ]?v(olts?)?|(micro|milli)volts?", re.IGNORECASE)
_INHERITED = "_ocular_stored_signals"


class StoredSignal(NamedTuple):
    unit: str | None  # MNE writes "n/a" for a blank and for a unit that it does not know ("bpm")
    sfreq: float | None  # before MNE brought all signals to the rate of the fastest

    @property
    def is_voltage(self) -> bool:
        return self.unit is not None and _VOLTS.fullmatch(self.unit) is not None


def stored_signals(inst: Instance) -> dict[str, StoredSignal]:
    """Every channel's unit and rate, or None for what is unknown, as in FIF files and Epochs."""
    if (inherited := getattr(inst, _INHERITED, None)) is not None:
        return {name: inherited.get(name, StoredSignal(None, None)) for name in inst.ch_names}
    units, rates = getattr(inst, "_orig_units", None) or {}, _rates(inst)
    return {name: StoredSignal(units.get(name), rates.get(name)) for name in inst.ch_names}


def inherit_signals(wrapper: mne.io.BaseRaw, raw: mne.io.BaseRaw) -> None:
    """Let a Raw that takes its samples from ``raw`` report the same units and rates."""
    setattr(wrapper, _INHERITED, stored_signals(raw))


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
