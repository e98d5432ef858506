"""Annotations and joins as files hold them: counted from the first sample."""

from typing import NamedTuple

import mne
import numpy as np

from .._recording.spans import JOIN


class Mark(NamedTuple):
    """An annotation."""

    onset_s: float  # from the first sample
    duration_s: float
    label: str
    ch_names: tuple[str, ...] = ()


def marks_of(raw: mne.io.BaseRaw) -> list[Mark]:
    marks = raw.annotations
    onsets, durations = marks.onset - raw.first_time, np.nan_to_num(marks.duration)
    labels, names = map(str, marks.description), map(tuple, marks.ch_names)
    return list(map(Mark, onsets.tolist(), durations.tolist(), labels, names))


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
