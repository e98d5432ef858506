"""How a Raw or Epochs differs from the file that it was read from.

MNE does not keep track of that, so the file is read again and compared.
"""

import mne
import numpy as np

from .._recording.reader import Instance
from .marks import marks_lacking, marks_of
from .tiles import tiles

# Filtering and referencing shrink a signal by less than this, and a change to volts by more.
_OTHER_UNIT_RATIO = 1e-4


def difference(inst: Instance, stored: Instance) -> str:
    """Why a copy of the file would be wrong, or nothing. Added annotations are no reason."""
    if inst.ch_names != stored.ch_names:
        return "its channels were changed in memory"
    if _extent(inst) != _extent(stored):
        return "it was cropped, joined or resampled in memory"
    if _identity(inst) != _identity(stored):
        return "its date or participant was changed in memory"
    if isinstance(inst, mne.BaseEpochs):
        if inst.event_id != stored.event_id or not np.array_equal(inst.events, stored.events):
            return "its events were changed in memory"
    elif marks_lacking(marks_of(stored), marks_of(inst)):
        return "its annotations were changed in memory, or read with an encoding not given here"
    pairs = zip(tiles(inst), tiles(stored), strict=True)
    # Loading all at once and reading in parts may round differently.
    if not all(np.allclose(*pair, rtol=1e-12, atol=1e-18, equal_nan=True) for pair in pairs):
        return "its samples were changed in memory"
    return ""


def _extent(inst: Instance) -> tuple[float, ...]:
    if isinstance(inst, mne.BaseEpochs):
        return inst.info["sfreq"], inst.tmin, inst.tmax, len(inst)
    return inst.info["sfreq"], inst.first_samp, inst.n_times


def _identity(inst: Instance) -> tuple[object, ...]:
    """A copy must not bring back what the user has taken out to anonymize the recording."""
    is_anonymized = "anonymized" in (inst.info["description"] or "").lower()
    return inst.info["meas_date"], dict(inst.info["subject_info"] or {}), is_anonymized


def counterparts(inst: Instance, stored: Instance) -> dict[str, str]:
    """For each channel that still has the unit of its file, its name there."""
    if inst is stored or isinstance(inst, mne.BaseEpochs):
        return {name: name for name in inst.ch_names if name in stored.ch_names}
    by_number = {channel["scanno"]: channel["ch_name"] for channel in stored.info["chs"]}
    pairs = {}
    for name, channel in zip(inst.ch_names, inst.info["chs"], strict=True):
        former = by_number.get(channel["scanno"])
        if name in stored.ch_names:
            pairs[name] = name
        elif former is not None and former not in inst.ch_names:  # it was renamed
            pairs[name] = former
    now, then = _ranges(inst), _ranges(stored)
    return {new: old for new, old in pairs.items() if now[new] >= _OTHER_UNIT_RATIO * then[old]}


def _ranges(raw: mne.io.BaseRaw) -> dict[str, float]:
    return dict(zip(raw.ch_names, np.ptp(np.nan_to_num(next(tiles(raw))), axis=1), strict=True))
