"""What the user says of a recording, brought to its samples: events, and stretches to protect."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._detection.events import BLINK, CLOSURE, KINDS, SACCADE, Events, merge, new_events, of_kind
from .._typing import Floats, Ints
from .annotations import kind_of_label
from .reader import Instance, Reader, Span, own_annotations

if TYPE_CHECKING:
    import pandas as pd

_POINT_SACCADE_S = 0.03  # physiology: the duration of a small saccade, for one that is given none
_MOST_OVERSHOOT_S = 2.0  # physiology: even a slow blink that the data cut off is over by then


@dataclass(frozen=True, eq=False)
class GivenEvents:
    rows: list[Events]  # for the Raw or for each epoch, in its samples; a peak is an event's middle
    kinds: frozenset[str]  # those of which there are no others
    count: int

    @property
    def by_kind(self) -> dict[str, int]:
        kinds = np.concatenate([events["kind"] for events in self.rows])
        return {kind: int(np.sum(kinds == kind)) for kind in sorted(self.kinds)}


@dataclass(frozen=True, eq=False)
class EventArray:
    """MNE's events of one recording, which no cleaner may carry over to another."""

    samples: Ints

    def __repr__(self) -> str:
        return f"<{len(self.samples)} events>"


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


def is_labels(given: Any) -> bool:
    """Whether this is one label, or a list of at least one."""
    labels = given if isinstance(given, list | tuple) else [given]
    return bool(labels) and all(isinstance(label, str) for label in labels)


def _labelled(inst: Instance, labels: Any, option: str) -> mne.Annotations:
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


def _annotations_of(given: Any, reader: Reader, option: str) -> mne.Annotations:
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
        marks = _annotations_of(protect, reader, "protect")
    elif is_labels(protect):
        marks = _labelled(reader.inst, protect, "protect")
    else:
        raise TypeError(
            "protect must be a label of the data's annotations, a list of labels, or "
            f"mne.Annotations; got {protect!r}."
        )
    zeros = reader.row_onsets()[:, None]
    starts = np.floor((marks.onset - zeros) * reader.sfreq + 1e-6)
    stops = np.ceil((marks.onset + marks.duration - zeros) * reader.sfreq - 1e-6) + 1
    touches = (stops > 0) & (starts < reader.n_times)  # (n_rows, n_marks)
    is_inside = touches.any(axis=0)
    if not (is_inside.all() or (reader.is_epochs and (is_inside.any() or is_labels(protect)))):
        raise ValueError(
            f"The stretch in protect that begins at {marks.onset[~is_inside][0]:g} s lies outside "
            "the data. Give annotations of this recording, in seconds."
        )
    bounds = np.clip([starts[touches], stops[touches]], 0, reader.n_times).astype(int)
    return sorted(Span(*span) for span in np.vstack([touches.nonzero()[0], bounds]).T.tolist())


def _in_samples(kinds: Any, onsets_s: Floats, durations_s: Floats, sfreq: float) -> Events:
    """Each event once: a tracker reports one for each eye, and overlapping epochs repeat them."""
    events = new_events(len(onsets_s), kind=kinds, onset=onsets_s * sfreq)
    is_point = (events["kind"] == SACCADE) & (durations_s == 0)
    events["stop"] = events["onset"] + np.where(is_point, _POINT_SACCADE_S, durations_s) * sfreq
    united = []
    for kind in KINDS:
        own = np.sort(of_kind(events, kind), order="onset")
        reached = np.maximum.accumulate(own["stop"])
        is_new = (own["onset"] + own["stop"]) / 2 > np.append(-np.inf, reached[:-1])
        first = own[is_new]
        first["stop"] = reached[np.roll(is_new, -1)]
        united.append(first)
    return np.concatenate(united)


def _within(events: Events, n_times: int, zero: float = 0.0) -> Events:
    """The events that touch a row which starts at sample ``zero``, cut to it."""
    events = events[(events["stop"] - zero >= -0.5) & (events["onset"] - zero < n_times - 0.5)]
    for name in ("onset", "stop"):
        events[name] = np.clip(events[name] - zero, 0, n_times - 1)
    events["peak"] = (events["onset"] + events["stop"]) / 2
    return merge(events)


def _check_inside(onsets_s: Floats, first_s: float, reader: Reader, fix: str) -> None:
    last_s = first_s + reader.n_times / reader.sfreq
    outside = (onsets_s < first_s - 1 / reader.sfreq) | (onsets_s >= last_s)
    if outside.any():
        raise ValueError(
            f"{outside.sum()} of the events begin outside the data, the first at "
            f"{onsets_s[outside][0]:.6g} s; the data run from {first_s:g} to {last_s:g} s. {fix}"
        )


def _from_times(kinds: Any, onsets_s: Floats, durations_s: Floats, reader: Reader) -> list[Events]:
    """From the time base of the instance's annotations."""
    events = _in_samples(kinds, onsets_s, durations_s, reader.sfreq)
    return [_within(events, reader.n_times, zero) for zero in reader.row_onsets() * reader.sfreq]


def _from_annotations(given: Any, reader: Reader) -> GivenEvents:
    marks = _annotations_of(given, reader, "events")
    found = np.array([kind_of_label(label) or "" for label in marks.description], str)
    if not (is_eye := found != "").any():
        labels = ", ".join(sorted(set(marks.description))[:8]) or "none"
        raise ValueError(
            f"events has no annotation labelled blink, saccade or closure (it has: {labels}). "
            "Rename yours, or pass events=None to have the events detected."
        )
    onsets, durations = marks.onset[is_eye], marks.duration[is_eye]
    if not reader.is_epochs:
        zero, fix = reader.row_onsets()[0], "Give the events of this recording, cropped alike."
        _check_inside(onsets - zero, 0.0, reader, fix)
    rows = _from_times(found[is_eye], onsets, durations, reader)
    if not any(map(len, rows)):
        raise ValueError("None of the events lies within an epoch. Give those of their recording.")
    return GivenEvents(rows, frozenset(found[is_eye].tolist()), int(is_eye.sum()))


def _from_table(table: "pd.DataFrame", reader: Reader) -> GivenEvents:
    from .event_table import checked_table

    listed = table.attrs.get("kinds", ())
    table = checked_table(table, reader.n_rows if reader.is_epochs else None)
    first_s = reader.inst.tmin if reader.is_epochs else 0.0
    fix = "The table's times are seconds on inst.times; find the events after cropping."
    _check_inside(table["onset"].to_numpy(), first_s, reader, fix)
    overshoot_s = table["onset"] + table["duration"] - first_s - reader.n_times / reader.sfreq
    if (is_long := overshoot_s > _MOST_OVERSHOOT_S).any():
        _, onset, duration, _ = table[is_long].iloc[0]
        raise ValueError(
            f"The event at {onset:g} s lasts {duration:g} s, and so ends outside the data. Give "
            "durations in seconds."
        )
    rows = [new_events()] * reader.n_rows
    for row, own in table.groupby("epoch"):
        times = own["onset"].to_numpy() - first_s, own["duration"].to_numpy()
        events = _in_samples(own["kind"].to_numpy(), *times, reader.sfreq)
        rows[row] = _within(events, reader.n_times)
    # The usual table lists no closures, so one without any speaks for them only if it was asked to.
    closures = {CLOSURE} & {*table["kind"], *listed}
    return GivenEvents(rows, frozenset({BLINK, SACCADE} | closures), len(table))


def read_events(given: Any, reader: Reader) -> GivenEvents:
    """The option ``events``, in samples of the instance that ``reader`` reads."""
    if isinstance(given, mne.Annotations | mne.io.BaseRaw | mne.BaseEpochs):
        return _from_annotations(given, reader)
    import pandas as pd

    from .event_table import read_table

    table = read_table(given) if isinstance(given, str | os.PathLike) else given
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            "events must be the table of find_eye_events, its .tsv file, mne.Annotations, or a Raw "
            f"that has them; got {type(given).__name__}."
        )
    try:
        return _from_table(table, reader)
    except ValueError as error:
        if "file" not in table.attrs:
            raise
        raise ValueError(f"{table.attrs['file']}: {error}") from error


def read_saccades(given: Any, reader: Reader) -> GivenEvents:
    """The same for TPE-AE's option ``saccades``: labels of the data's annotations, or events."""
    sfreq = reader.sfreq
    if reader.is_epochs and (last := reader.inst.events[:, 0].max()):
        sfreq = last / (reader.row_onsets().max() - reader.inst.tmin)  # before any decimation
    if isinstance(given, EventArray):
        samples = given.samples
    else:  # whole samples too, so that labels and events give the same result
        samples = np.round(_labelled(reader.inst, given, "saccades").onset * sfreq)
    onsets = samples / sfreq
    rows = _from_times(SACCADE, onsets, np.zeros(len(onsets)), reader)
    if isinstance(given, EventArray) and not any(map(len, rows)):
        raise ValueError(
            "No event in saccades lies within the data. Their samples must include "
            "raw.first_samp, as those of mne.find_events do."
        )
    return GivenEvents(rows, frozenset({SACCADE}), len(onsets))
