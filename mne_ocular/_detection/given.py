"""Events whose times the user gives: match them with those detected, and measure the others."""

from dataclasses import dataclass, replace

import numpy as np

from .._signal.resample import decimated_samples
from .._typing import Bools, Floats, Ints
from .background import BLINK_KERNEL, STRIDE, Sample
from .blink_fit import fit_lids
from .blinks import REACH, measure_blinks
from .closures import EDGE, closures_between, edge_sizes
from .events import (
    BLINK,
    CLOSURE,
    LIDS,
    SACCADE,
    Events,
    confirmed,
    is_kind,
    merge,
    of_kind,
    retimed,
)
from .eyes import BlinkModel
from .padded import PaddedSegments
from .probabilities import LIKELY
from .spike_potential import SEARCH_S

# How far a mark may lie beside its event. One that was drawn by hand is less exact than an eye
# tracker's, and a blink's peak follows its onset by up to this much.
_SLACK = {BLINK: decimated_samples(0.1), SACCADE: decimated_samples(SEARCH_S)}
_LONGEST_BLINK = decimated_samples(2.0)  # a longer mark is a closure's, whatever its label


@dataclass(frozen=True, eq=False)
class Given:
    """The truth about some kinds of event. Each has a kind, an onset, a peak and a stop."""

    events: Events
    kinds: frozenset[str]  # those of which there are no others

    def shifted(self, shift: float) -> "Given":
        return replace(self, events=retimed(self.events, shift=shift))


def _covers(marks: Events, events: Events, slack: int) -> tuple[Bools, Bools]:
    """Which marks hold the peak of an event, and which events peak in a mark."""
    first = np.searchsorted(events["peak"], marks["onset"] - slack)
    stop = np.searchsorted(events["peak"], marks["stop"] + slack, side="right")
    edges = np.zeros(len(events) + 1, int)
    np.add.at(edges, first, 1)
    np.add.at(edges, stop, -1)
    return stop > first, np.cumsum(edges[:-1]) > 0


def _lid_marks(given: Given) -> Events:
    marks = of_kind(given.events, *LIDS)
    is_point = marks["stop"] - marks["onset"] < 1
    marks["stop"][is_point] += EDGE
    return marks


def agree(given: Given, detected: Events, kind: str) -> bool:
    """Whether the list is, for this kind, much what the detector found by itself."""
    marks = _lid_marks(given) if kind == BLINK else of_kind(given.events, kind)
    found, listed = _covers(marks, confirmed(detected), _SLACK[kind])
    return bool(len(found) and len(listed) and min(found.mean(), listed.mean()) >= 0.8)


def _highest(x: Floats, starts: Floats | Ints, stops: Floats | Ints, inside: Bools) -> Ints:
    """The sample of the highest value between each start and stop."""
    x = np.where(inside, x, -np.inf)
    bounds = np.clip(np.round([starts, stops]), 0, len(x) - 1).astype(int).T
    return np.array([a + x[a : b + 1].argmax() for a, b in bounds], int)


def _measure_lids(padded: PaddedSegments, trace: Floats, marks: Events) -> Events:
    """A blink at the highest peak in each mark, or a closure if the lids stay down."""
    onsets, stops, slack = marks["onset"], marks["stop"], _SLACK[BLINK] // 2
    smooth = np.correlate(trace, BLINK_KERNEL, "same")
    peaks = _highest(smooth, onsets - slack, stops + slack, padded.inside)
    peaks, first = np.unique(peaks, return_index=True)
    blinks = measure_blinks(trace, padded.inside, peaks, np.ones(len(peaks)))
    nearest = np.searchsorted((peaks[1:] + peaks[:-1]) / 2, blinks["peak"])
    marks = marks[first][nearest]
    onsets, stops = marks["onset"], marks["stop"]

    is_wide = blinks["half_width"] > REACH
    is_long = is_kind(marks, CLOSURE) | (stops - onsets > _LONGEST_BLINK)
    is_long |= is_wide & (stops - onsets > blinks["half_width"])
    onsets, stops, sizes = onsets[is_long], stops[is_long], edge_sizes(trace)
    reach = np.minimum(REACH, (stops - onsets) / 2)
    closings = _highest(sizes, onsets - slack, onsets + reach, padded.inside)
    openings = _highest(-sizes, stops - reach, stops + slack, padded.inside)
    return merge(blinks[~is_long], closures_between(trace, closings, openings, np.ones(len(reach))))


def given_lids(
    padded: PaddedSegments, trace: Floats, detected: Events, given: Given
) -> tuple[Events, Events]:
    """The blinks and closures as the list has them, and the detected ones that it drops."""
    marks = _lid_marks(given)
    is_found, _ = _covers(marks, confirmed(detected), _SLACK[BLINK])
    is_listed = _covers(marks, detected, _SLACK[BLINK])[1]
    is_likely = detected["probability"] >= LIKELY
    is_dropped = is_likely & ~is_listed & is_kind(detected, *given.kinds)
    added = _measure_lids(padded, trace, marks[~is_found])
    is_replaced = ~is_likely & _covers(added, detected, 0)[1]
    return merge(detected[~(is_dropped | is_replaced)], added), detected[is_dropped]


def given_saccades(detected: Events, lids: Events, given: Given) -> tuple[Events, Events, Events]:
    """The detected saccades that stand, the marks yet to be measured, and the dropped saccades."""
    marks, detected = of_kind(given.events, SACCADE), merge(detected)
    is_found, _ = _covers(marks, confirmed(detected), _SLACK[SACCADE])
    is_listed = _covers(marks, detected, _SLACK[SACCADE])[1]
    # An eye tracker reports a saccade around each blink, as the lid sweeps over the pupil.
    is_blink = _covers(marks, confirmed(lids), 0)[0]
    marks = marks[~(is_found | is_blink)]
    marks["probability"] = 1
    is_likely = detected["probability"] >= LIKELY
    return detected[is_listed == is_likely], marks, detected[is_likely & ~is_listed]


def fit_given_lids(sample: Sample, given: Given) -> BlinkModel | None:
    """The model of the lids from the given marks alone."""
    marks, inside = _lid_marks(given), sample.padded.inside
    blinks, closures = of_kind(marks, BLINK), of_kind(marks, CLOSURE)
    strength = np.repeat((sample.matched**2).sum(axis=0), STRIDE)[: len(inside)]
    peaks = _highest(strength, blinks["onset"], blinks["stop"], inside)
    ends = np.minimum(closures["onset"] + REACH, closures["peak"])
    closings = _highest(strength, closures["onset"], ends, inside)
    return fit_lids(sample, peaks, closings, closings[:0])
