"""Bring annotations from elsewhere onto an instance's own time base, or say why they cannot be."""

from typing import Any

import mne
import numpy as np

from .reader import Instance, Reader, Span, own_annotations


def is_labels(given: Any) -> bool:
    """Whether this is one label, or a list of at least one."""
    labels = given if isinstance(given, list | tuple) else [given]
    return bool(labels) and all(isinstance(label, str) for label in labels)


def labelled(inst: Instance, labels: Any, option: str) -> mne.Annotations:
    """The instance's annotations with these labels, in any case. Each label must be there."""
    marks = own_annotations(inst)
    folded = np.array([label.casefold() for label in marks.description], str)
    wanted = {label.casefold() for label in ([labels] if isinstance(labels, str) else labels)}
    if missing := wanted - set(folded):
        raise ValueError(
            f"{option} names {sorted(missing)}, but the data's annotations are "
            f"{sorted(set(map(str, marks.description)))}. Use one of those, or leave {option} out."
        )
    return marks[np.isin(folded, list(wanted))]


def annotations_of(given: Any, reader: Reader, option: str) -> mne.Annotations:
    """Annotations, or those of a Raw or Epochs, on the time base of the reader's instance."""
    inst, is_bare = reader.inst, isinstance(given, mne.Annotations)
    marks = given if is_bare else own_annotations(given)
    if reader.has_made_up_events and reader.n_rows > 1:
        raise ValueError(
            f"These epochs do not say where they lie in a recording, so the times in {option} are "
            "ambiguous. Make the epochs with their events, or give a table with the column epoch."
        )
    shift, date, first_s = 0.0, inst.info["meas_date"], getattr(inst, "first_time", 0.0)
    if marks.orig_time is not None and date is not None:
        shift = (marks.orig_time - date).total_seconds()
    elif is_bare and marks.orig_time is not None:
        raise ValueError(
            f"The annotations in {option} count from a date, and the data have none. Pass the Raw "
            "that holds them, or the table of find_eye_events."
        )
    elif is_bare and first_s:
        raise ValueError(
            f"The annotations in {option} have no orig_time, and the data begin at {first_s:g} s "
            "(first_samp is not 0), so their times are ambiguous. Pass the Raw that holds them, or "
            "the table of find_eye_events."
        )
    elif not is_bare and not reader.is_epochs and getattr(given, "first_time", first_s) != first_s:
        raise ValueError(
            f"The Raw in {option} begins at {given.first_time:g} s and the data at {first_s:g} s, "
            "with no date to align them, so its times are ambiguous. Crop both alike."
        )
    return mne.Annotations(marks.onset + shift, marks.duration, list(marks.description))


def protected_spans(protect: Any, reader: Reader) -> list[Span]:
    """The samples that the option ``protect`` names."""
    if isinstance(protect, mne.Annotations):
        marks = annotations_of(protect, reader, "protect")
    elif is_labels(protect):
        marks = labelled(reader.inst, protect, "protect")
    else:
        raise TypeError(
            "protect must be a label of the data's annotations, a list of labels, or "
            f"mne.Annotations; got {protect!r}."
        )
    spans, is_inside = [], np.zeros(len(marks), bool)
    for row, zero in enumerate(reader.row_onsets()):
        starts = np.floor((marks.onset - zero) * reader.sfreq + 1e-6)
        stops = np.ceil((marks.onset + marks.duration - zero) * reader.sfreq - 1e-6) + 1
        touches = (stops > 0) & (starts < reader.n_times)
        is_inside |= touches
        bounds = np.clip([starts[touches], stops[touches]], 0, reader.n_times).astype(int)
        spans += [Span(row, start, stop) for start, stop in bounds.T.tolist()]
    if not (is_inside.all() or (reader.is_epochs and (is_inside.any() or is_labels(protect)))):
        raise ValueError(
            f"The stretch in protect that begins at {marks.onset[~is_inside][0]:g} s lies outside "
            "the data. Give annotations of this recording, in seconds."
        )
    return sorted(spans)
