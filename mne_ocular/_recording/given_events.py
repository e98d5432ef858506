"""Saccades that the user names: labels of annotations, or an array of events."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Floats, Ints
from .reader import Instance, Reader, check_instance


@dataclass(frozen=True, eq=False)
class EventTimes:
    """The events of one recording, which no cleaner may carry over to another."""

    onsets: Floats  # on the time base of the annotations

    def __repr__(self) -> str:
        return f"<{len(self.onsets)} events>"


def is_labels(saccades: Any) -> bool:
    """Whether this is one label, or a list of at least one."""
    labels = saccades if isinstance(saccades, list | tuple) else [saccades]
    return bool(labels) and all(isinstance(label, str) for label in labels)


def event_samples(events: Any, option: str) -> Ints:
    """The first column of an MNE events array."""
    array = np.array(events, dtype=object)
    is_whole = all(isinstance(value, int | np.integer) for value in array.flat)
    if array.ndim != 2 or array.shape[1] != 3 or not is_whole:
        raise TypeError(
            f"A Raw needs {option}: an integer array of shape (n_events, 3), such as the first "
            "result of mne.events_from_annotations."
        )
    if not len(array):
        raise ValueError(f"{option} is empty. Give at least one row.")
    return array[:, 0].astype(np.int64)


def event_times(events: Any, inst: Instance) -> EventTimes:
    """Check an MNE events array against the instance, and convert its samples to seconds."""
    check_instance(inst)
    try:
        samples = event_samples(events, "saccades")
    except TypeError as error:
        raise ValueError(
            "saccades must be None, labels of the data's annotations, or integer events of shape "
            "(n_events, 3) with at least one row. To use an Annotations object, add it to the data "
            "with set_annotations and pass its label."
        ) from error
    reader = Reader(inst, [])
    starts, sfreq = reader.row_onsets(), reader.sfreq
    if reader.is_epochs and (last := reader.inst.events[:, 0].max()):
        sfreq = last / (starts.max() - inst.tmin)  # events count samples from before decimation
    onsets = samples / sfreq
    outside = (onsets < starts.min()) | (onsets >= starts.max() + reader.n_times / reader.sfreq)
    if outside.all():
        raise ValueError(
            "No event in saccades lies within the data. Their samples must include "
            "raw.first_samp, as those of mne.find_events do."
        )
    return EventTimes(onsets)


def _onsets(saccades: Any, inst: Instance) -> Floats:
    if isinstance(saccades, EventTimes):
        return saccades.onsets
    wanted = [saccades] if isinstance(saccades, str) else saccades
    labels = [] if inst.annotations is None else inst.annotations.description.tolist()
    folded = {label.casefold() for label in wanted}
    if missing := folded - {label.casefold() for label in set(labels)}:
        raise ValueError(
            f"saccades names {sorted(missing)}, but the data's annotations are "
            f"{sorted(set(labels))}. Use one of those, or None to have saccades detected."
        )
    return inst.annotations.onset[[label.casefold() in folded for label in labels]]


def saccade_samples(saccades: Any, reader: Reader) -> list[Ints]:
    """For each row, the samples at which the named saccades begin."""
    onsets = _onsets(saccades, reader.inst)
    rows = [np.round((onsets - zero) * reader.sfreq).astype(int) for zero in reader.row_onsets()]
    return [np.unique(row[(row >= 0) & (row < reader.n_times)]) for row in rows]
