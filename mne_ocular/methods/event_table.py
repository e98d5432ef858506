"""Detected events as a table in seconds and volts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..detection.events import Events, new_events, retimed
from .job import Job


def event_table(job: Job, found: Sequence[tuple[int, Events]]) -> pd.DataFrame:
    reader, detector = job.recording.reader, job.stages[0].fitted.detector
    picks = job.recording.channels.picks
    events = np.concatenate([new_events(), *(events for _, events in found)])
    for name in ("onset", "peak", "stop"):
        events[name] = np.clip(events[name], 0, reader.n_times - 1)
    events = retimed(
        events, scale=1 / reader.sfreq, shift=reader.inst.tmin if reader.is_epochs else 0
    )

    fields = np.zeros((len(picks), len(events)))
    if detector.blink is not None:
        fields += np.outer(detector.blink.pattern[: len(picks)], events["amplitude"])
    if detector.gaze is not None:
        patterns = detector.gaze.patterns[: len(picks)]
        fields += patterns @ events["step"][:, : patterns.shape[1]].T
    table = pd.DataFrame(
        {
            "kind": np.where(events["is_blink"], "blink", "saccade"),
            "onset": events["onset"],
            "peak": events["peak"],
            "duration": events["stop"] - events["onset"],
            "amplitude": np.abs(fields).max(axis=0),
            "channel": np.array(picks)[np.abs(fields).argmax(axis=0)],
        }
    )
    if reader.is_epochs:
        table.insert(1, "epoch", np.repeat([row for row, _ in found], [len(e) for _, e in found]))
    return table
