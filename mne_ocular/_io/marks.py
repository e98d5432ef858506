"""Annotations and joins as files hold them: counted from the first sample."""

from collections import Counter
from typing import NamedTuple

import mne
import numpy as np

from .._recording.reader import Instance
from .._recording.spans import JOIN


class Mark(NamedTuple):
    """An annotation."""

    onset_s: float  # from the first sample
    duration_s: float
    label: str
    ch_names: tuple[str, ...] = ()


def marks_of(inst: Instance) -> list[Mark]:
    """A file of epochs has none: an event within an epoch would change that epoch's label."""
    if not isinstance(inst, mne.io.BaseRaw):
        return []
    marks = inst.annotations
    onsets, durations = marks.onset - inst.first_time, np.nan_to_num(marks.duration)
    labels, names = map(str, marks.description), map(tuple, marks.ch_names)
    return list(map(Mark, onsets.tolist(), durations.tolist(), labels, names))


def marks_lacking(marks: list[Mark], others: list[Mark]) -> list[Mark]:
    """Those of ``marks`` that ``others`` lacks."""
    return list((Counter(marks) - Counter(others)).elements())


def unmarked_joins(raw: mne.io.BaseRaw, own_label: str | None = None) -> list[int]:
    """The first sample after each join that lacks the label that a format has for joins."""
    joins, marked = set(), set()
    for mark in marks_of(raw):
        if JOIN.search(mark.label):
            # EEGLAB puts a join half a sample before the first sample after it.
            sample = int(np.ceil(mark.onset_s * raw.info["sfreq"] - 0.25))
            joins.add(sample)
            if mark.label == own_label:
                marked.add(sample)
    return sorted(sample for sample in joins - marked if 0 < sample < raw.n_times)
