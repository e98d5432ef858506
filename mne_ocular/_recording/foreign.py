"""Signals that a reader typed as EEG, though they are a pulse, a gaze or an impedance."""

from collections.abc import Sequence

import numpy as np

from .channels import good_channels
from .names import electrode_names, is_eog_name, is_other_name, is_site_name
from .reader import Instance
from .recording import Recording
from .stored import stored_signals

_OTHER_SIZE = np.log(100.0)  # no electrode differs this much from the others of its cap
_LOWEST_SFREQ = 50.0  # no EEG is stored more slowly


def foreign_by_label(inst: Instance) -> dict[str, str]:
    """The good EEG channels that their unit, their rate or their name gives away, and which did.

    A unit or a rate counts only where the file has others that suit an EEG better.
    """
    eeg, stored = good_channels(inst.info, "eeg"), stored_signals(inst)
    has_volts = any(stored[name].is_voltage for name in eeg)
    rates = [rate for name in eeg if (rate := stored[name].sfreq) and is_site_name(name)]
    usual_rate = max(min(rates, default=0), _LOWEST_SFREQ)
    found = {}
    for name in eeg:
        unit, rate = stored[name]
        is_named = is_site_name(name) or is_eog_name(name)
        has_other_unit = bool(unit) and not stored[name].is_voltage
        if rate is not None and rate < (_LOWEST_SFREQ if is_named else usual_rate):
            found[name] = "rate"
        elif has_volts and has_other_unit and not (is_named and unit == "n/a"):
            found[name] = "unit"
        elif is_other_name(name):
            found[name] = "name"
    return found


def foreign_by_behaviour(recording: Recording, useless: Sequence[str]) -> list[str]:
    """Those without an electrode's name that are of another size than the rest, or ``useless``."""
    channels, typed_eeg = recording.channels, good_channels(recording.reader.inst.info, "eeg")
    names = [name for name in channels.names if name in typed_eeg and name not in channels.eog]
    electrodes = electrode_names(names)
    levels = dict(zip(channels.names, recording.health.levels.tolist(), strict=True))
    peers = [levels[name] for name in electrodes or names if np.isfinite(levels[name])]
    if not peers:
        return []
    usual = np.median(peers)
    return [
        name
        for name in names
        if (abs(levels[name] - usual) > _OTHER_SIZE and not is_site_name(name))
        or (name in useless and name not in electrodes and electrodes)
    ]
