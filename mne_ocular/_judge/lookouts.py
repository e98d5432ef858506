"""The few channels of one type on which a result is judged, so that a dense cap costs no more."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._detection.geometry import Geometry, eye_distance
from .._recording.names import is_horizontal_name
from .._recording.recording import Recording
from .._typing import Bools, Floats, Ints

CAP = 8  # from this many channels, most of them lie far from the eyes
_N_SPREAD = 12  # enough to show how far a field reaches over the head
_N_PEAKY, _N_EACH = 6, 2  # with the largest peaks; and at the eyes and at either temple


@dataclass(frozen=True, eq=False)
class Lookouts:
    ch_type: str
    rows: Ints  # among the recording's channels: cleaned ones, and then the EOG
    names: list[str]  # of the cleaned ones, which the next three describe
    is_spread: Bools  # whether it is one of those that sample the head evenly
    blink: Floats  # the field that the positions lead one to expect; zero if they are unknown
    sideways: Floats  # the same for a look to the right, about 1 at F8
    is_horizontal: Bools  # for each EOG channel, whether its name says so


def choose_lookouts(recording: Recording, geometry: Geometry) -> list[Lookouts]:
    """For each type of sensor that is cleaned.

    Names and positions may be wrong, so the channels with the most prominent peaks are among them.
    """
    names, health, reader = recording.channels.names, recording.health, recording.reader
    present = np.array([names.index(name) for name in reader.names])
    peakiness = np.zeros(len(names))
    peakiness[present] = np.nan_to_num(health.peaks - health.levels)
    cleaned, others = present[present < recording.n_picks], present[present >= recording.n_picks]
    eog = others[geometry.is_eog[others]]
    is_horizontal = np.array([is_horizontal_name(names[row]) for row in eog], bool)
    distances = np.nan_to_num(eye_distance(geometry.positions), nan=np.inf)
    blink, sideways = (~geometry.is_meg * geometry.modelled_pattern(x) for x in ("blink", "right"))
    types = np.array(reader.types[: len(cleaned)])
    chosen = []
    for ch_type in dict.fromkeys(types.tolist()):
        own = cleaned[types == ch_type]
        own = own[np.argsort(distances[own], kind="stable")]
        spread = own[np.linspace(0, len(own) - 1, _N_SPREAD).round().astype(int)]
        scores = peakiness, blink, sideways, -sideways
        ranked = [own[np.argsort(-score[own], kind="stable")] for score in scores]
        rows = np.unique([*spread, *ranked[0][:_N_PEAKY], *np.ravel([x[:_N_EACH] for x in ranked])])
        about = np.isin(rows, spread), blink[rows], sideways[rows], is_horizontal
        chosen.append(Lookouts(ch_type, np.append(rows, eog), [names[i] for i in rows], *about))
    return chosen


def watched_rows(lookouts: Sequence[Lookouts]) -> Ints:
    """The recording's channels that any of them needs."""
    return np.unique(np.concatenate([one.rows for one in lookouts]))
