"""The record that describes one eye event."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Events = NDArray[Any]  # of dtype EVENT, in order of their peaks

TIMES = ("onset", "peak", "stop")
EVENT = np.dtype(
    [
        ("is_blink", bool),  # otherwise a saccade
        # Others are worth cleaning but not reporting: small steps, parts of blinks.
        ("is_sure", bool),
        *((name, float) for name in TIMES),  # fractional samples
        ("amplitude", float),  # on the channel that shows this kind best, in its units
        ("half_width", float),  # of a blink, in samples
        ("rise_speed", float),  # the steepest slope, in amplitudes per sample
        ("fall_speed", float),
        ("step", float, (2,)),  # a saccade's size along the detector's gaze patterns
    ]
)


def new_events(count: int = 0, **fields: Any) -> Events:
    events = np.zeros(count, EVENT)
    for name in ("half_width", "rise_speed", "fall_speed"):
        events[name] = np.nan
    for name, values in fields.items():
        events[name] = values
    return events


def merge(*groups: Events) -> Events:
    events = np.concatenate([new_events(), *groups])
    return events[np.argsort(events["peak"], kind="stable")]


def retimed(events: Events, *, shift: float = 0.0, scale: float = 1.0) -> Events:
    """A copy on the time axis ``scale * t + shift``."""
    events = events.copy()
    for name in TIMES:
        events[name] = scale * events[name] + shift
    events["half_width"] *= scale
    events["rise_speed"] /= scale
    events["fall_speed"] /= scale
    return events


def peak_samples(events: Events) -> NDArray[Any]:
    return np.round(events["peak"]).astype(int)


def cover(events: Events, n_times: int, before: float = 0.0, after: float = 0.0) -> NDArray[Any]:
    """Mark the samples from ``before`` each onset to ``after`` each stop."""
    edges = np.zeros(n_times + 1, np.int32)
    np.add.at(edges, np.clip(np.ceil(events["onset"] - before), 0, n_times).astype(int), 1)
    np.add.at(edges, np.clip(np.floor(events["stop"] + after) + 1, 0, n_times).astype(int), -1)
    return np.cumsum(edges[:-1]) > 0
