"""Saccades that the user names: labels of annotations, or an array of events."""

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..._engine.block import Block
from ..._recording.reader import Instance, Reader, check_instance
from ..._typing import Floats, Ints

# Finding where epochs lie takes as long as there are epochs, so it is done once for all of them.
_ROW_ONSETS: WeakKeyDictionary[Reader, Floats] = WeakKeyDictionary()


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


def event_times(events: Any, inst: Instance) -> EventTimes:
    """Check an MNE events array against the instance, and convert its samples to seconds."""
    check_instance(inst)
    array = np.array(events, dtype=object)
    is_whole = all(isinstance(value, int | np.integer) for value in array.flat)
    if array.ndim != 2 or array.shape[1] != 3 or not array.size or not is_whole:
        raise ValueError(
            "saccades must be None, labels of the data's annotations, or integer events of shape "
            "(n_events, 3) with at least one row. To use an Annotations object, add it to the "
            "data with set_annotations and pass its label."
        )
    reader = Reader(inst, [])
    starts, sfreq = reader.row_onsets(), reader.sfreq
    if reader.is_epochs and (last := reader.inst.events[:, 0].max()):
        sfreq = last / (starts.max() - inst.tmin)  # events count samples from before decimation
    onsets = array[:, 0].astype(float) / sfreq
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


def given_onsets(saccades: Any, block: Block) -> Ints:
    """The samples of a block at which the named saccades begin."""
    reader = block.recording.reader
    if reader not in _ROW_ONSETS:
        _ROW_ONSETS[reader] = reader.row_onsets()
    seconds = _onsets(saccades, reader.inst) - _ROW_ONSETS[reader][block.span.row]
    samples = np.unique(np.round(seconds * block.sfreq).astype(int)) - block.span.start
    return samples[(samples >= 0) & (samples < block.n_times)]
