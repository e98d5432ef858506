"""The record that describes one eye event."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .probabilities import LIKELY

Events = NDArray[Any]  # of dtype EVENT, in order of their peaks

BLINK, SACCADE, CLOSURE = KINDS = ("blink", "saccade", "closure")
LIDS = (BLINK, CLOSURE)  # a closure is a blink that lasts
TIMES = ("onset", "peak", "stop")
EVENT = np.dtype(
    [
        ("kind", "U7"),  # one of KINDS
        ("probability", float),  # the model's; 1 for an event that the user gave
        *((name, float) for name in TIMES),  # fractional samples
        ("amplitude", float),  # on the channel that shows this kind best, in its units
        ("half_width", float),  # of a blink, in samples
        ("rise_speed", float),  # the steepest slope, in amplitudes per sample
        ("fall_speed", float),
        ("step", float, (2,)),  # a saccade's size along the eyes' gaze patterns
        ("spike", float),  # the size of its spike potential, which peaks at the onset
    ]
)


def new_events(count: int = 0, **fields: Any) -> Events:
    events = np.zeros(count, EVENT)
    for name in ("half_width", "rise_speed", "fall_speed"):
        events[name] = np.nan
    for name, values in fields.items():
        events[name] = values
    return events


def is_kind(events: Events, *kinds: str) -> NDArray[np.bool_]:
    return np.logical_or.reduce([events["kind"] == kind for kind in kinds])


def of_kind(events: Events, *kinds: str) -> Events:
    return events[is_kind(events, *kinds)]


def confirmed(events: Events) -> Events:
    """Those that are likely enough to be reported. The others are only removed, and in part."""
    return events[events["probability"] >= LIKELY]


def merge(*groups: Events) -> Events:
    events = np.concatenate([new_events(), *groups], dtype=EVENT)  # else it is slow to find
    return events[np.argsort(events["peak"], kind="stable")]


def retimed(events: Events, *, shift: float = 0.0, factor: float = 1.0) -> Events:
    """A copy on the time axis ``factor * t + shift``."""
    events = events.copy()
    for name in TIMES:
        events[name] = factor * events[name] + shift
    events["half_width"] *= factor
    events["rise_speed"] /= factor
    events["fall_speed"] /= factor
    return events


def peak_samples(events: Events) -> NDArray[Any]:
    return np.round(events["peak"]).astype(int)


def cover(events: Events, n_times: int, before: float = 0.0, after: float = 0.0) -> NDArray[Any]:
    """Mark the samples from ``before`` each onset to ``after`` each stop."""
    edges = np.zeros(n_times + 1, np.int32)
    np.add.at(edges, np.clip(np.ceil(events["onset"] - before), 0, n_times).astype(int), 1)
    np.add.at(edges, np.clip(np.floor(events["stop"] + after) + 1, 0, n_times).astype(int), -1)
    return np.cumsum(edges[:-1]) > 0
