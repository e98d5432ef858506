"""Detected events as a table in seconds and volts, with the measures of blink research."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._detection.events import BLINK, KINDS, LIDS, Events, is_kind, new_events, retimed
from .._engine.job import Job
from .._engine.sources import right_and_up
from .._typing import Floats, Ints

_RATE_WINDOW_S = 60.0


def _timing(job: Job, rows: Ints, peaks: Floats) -> tuple[Floats, Floats, float]:
    """The blinks' intervals and local rates, and the seconds in which they were looked for."""
    reader, spans = job.recording.reader, np.array(job.recording.spans)
    starts, lengths = spans[:, 0] * reader.n_times + spans[:, 1], spans[:, 2] - spans[:, 1]
    at = rows * reader.n_times + peaks
    # A peak can lie a fraction of a sample before the first one of its span.
    span = np.maximum(np.searchsorted(starts, at + 0.5, side="right") - 1, 0)
    # This clock stops wherever no blink could have been seen.
    clock = (at - starts[span] + (np.cumsum(lengths) - lengths)[span]) / reader.sfreq
    intervals = np.where(np.diff(span, prepend=-1) == 0, np.diff(clock, prepend=0), np.nan)

    usable_s = float(lengths.sum() / reader.sfreq)
    window_s = min(_RATE_WINDOW_S, usable_s)
    first = np.clip(clock - window_s / 2, 0, usable_s - window_s)
    counts = np.searchsorted(clock, first + window_s, "right") - np.searchsorted(clock, first)
    return intervals, 60 * counts / window_s, usable_s


def event_table(
    job: Job, found: Sequence[tuple[int, Events]], kinds: Sequence[str] = KINDS
) -> pd.DataFrame:
    reader, eyes = job.recording.reader, job.stages[0].fitted.eyes
    picks = job.recording.channels.picks
    rows = np.repeat([row for row, _ in found], [len(events) for _, events in found])
    events = np.concatenate([new_events(), *(events for _, events in found)])
    for name in ("onset", "peak", "stop"):
        events[name] = np.clip(events[name], 0, reader.n_times - 1)
    is_blink, (interval, rate) = is_kind(events, BLINK), np.full((2, len(events)), np.nan)
    interval[is_blink], rate[is_blink], usable_s = _timing(
        job, rows[is_blink], events["peak"][is_blink]
    )
    tmin = reader.inst.tmin if reader.is_epochs else 0
    events = retimed(events, factor=1 / reader.sfreq, shift=tmin)

    sizes = np.vstack([events["amplitude"], events["step"].T])[eyes.regressor_rows]
    fields = eyes.patterns[: len(picks)] @ sizes
    directions = right_and_up(job.stages[0].fitted)
    looks = directions @ events["step"].T[: directions.shape[1]]
    is_lids = is_kind(events, *LIDS)
    right, up = np.where(is_lids, np.nan, looks)
    shape = {
        "half_duration": events["half_width"],
        "closing_time": events["peak"] - events["onset"],
        "opening_time": events["stop"] - events["peak"],
        "closing_avr": 1 / np.where(events["rise_speed"] > 0, events["rise_speed"], np.nan),
        "opening_avr": 1 / np.where(events["fall_speed"] > 0, events["fall_speed"], np.nan),
    }
    table = pd.DataFrame({name: events[name] for name in ("kind", "onset", "peak")}).assign(
        duration=events["stop"] - events["onset"],
        amplitude=np.abs(fields).max(axis=0),
        channel=np.array(picks)[np.abs(fields).argmax(axis=0)],
        **{name: np.where(is_lids, values, np.nan) for name, values in shape.items()},
        interval=interval,
        rate=rate,
        probability=events["probability"],
        right=right,
        up=up,
    )
    if reader.is_epochs:
        table.insert(1, "epoch", rows)
    table.attrs.update(usable_s=usable_s, blinks_per_min=60 * int(is_blink.sum()) / usable_s)
    if "closure" in kinds:  # given back as events, the table then speaks for closures too
        table.attrs["kinds"] = list(kinds)
    return table[table["kind"].isin(kinds)].reset_index(drop=True)
