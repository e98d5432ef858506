"""Say on the cleaned instance, and in the log, what was done to it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from mne.utils import logger

from .._detection.events import LIDS, SACCADE, Events, merge, of_kind, retimed
from .._recording.annotations import add_blinks
from .._recording.reader import Instance, Reader
from .._typing import Floats
from .._words import counted
from .job import Job, Outcome
from .method import Method
from .notes import record_run

SAME_BLINK_S = 0.06  # overlapping epochs place one blink's peak within this


def event_times(reader: Reader, found: Sequence[tuple[int, Events]]) -> Events:
    """The events in seconds on the time base of the instance's annotations, each one once."""
    starts, rows = reader.row_onsets(), []
    for row, events in found:
        events = events.copy()
        for name in ("onset", "stop"):
            events[name] = np.clip(events[name], 0, reader.n_times - 1)
        rows.append(retimed(events, factor=1 / reader.sfreq, shift=starts[row]))
    events = merge(*rows)
    if reader.has_made_up_events or not reader.is_epochs:
        return events
    return merge(_each_once(of_kind(events, *LIDS)), _each_once(of_kind(events, SACCADE)))


def _each_once(events: Events) -> Events:
    """Overlapping epochs each show an event. One may cut it, so the longest stands for all."""
    slack = np.maximum(np.diff(events["peak"]) - SAME_BLINK_S, 0)
    is_same = np.maximum.accumulate(events["stop"])[:-1] - events["onset"][1:] > slack
    group = np.cumsum(np.append(True, ~is_same & (slack > 0)))[: len(events)]
    order = np.lexsort((events["onset"] - events["stop"], group))
    return events[order[np.diff(group[order], prepend=0) > 0]]


def blink_times(reader: Reader, found: Sequence[tuple[int, Events]]) -> tuple[Floats, Floats]:
    """The onsets and durations of the blinks and closures among those."""
    lids = of_kind(event_times(reader, found), *LIDS)
    return lids["onset"], lids["stop"] - lids["onset"]


def mark(
    method: Method[Any],
    job: Job,
    out: Instance,
    outcome: Outcome,
    *,
    annotate: bool,
    description: str | None,
    refit_s: float | None = None,
) -> None:
    """Add the annotations and the provenance to ``out``, and log what was done."""
    name = type(method).__name__
    record_run(out.info, method, job, refit_s, changed=outcome.changed)
    onsets, durations = blink_times(job.recording.reader, outcome.events)
    n_saccades = sum(len(of_kind(events, SACCADE)) for _, events in outcome.events)
    seen = f"{counted(len(onsets), 'blink')} and {counted(n_saccades, 'saccade')}"
    if outcome.changed:
        channels = counted(len(job.recording.written), "channel")
        if not (len(onsets) or n_saccades) and any(stage.fitted.slow for stage in job.stages):
            seen += ", but slow eye movements"
        logger.info("%s cleaned %s; found %s.", name, channels, seen)
    elif len(onsets) or n_saccades:
        logger.info("Found %s, but nothing to remove: the data are unchanged.", seen)
    if annotate:
        add_blinks(out, onsets, durations, description)
