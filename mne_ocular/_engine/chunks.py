"""How a recording is cut up: into chunks that fit in memory, and stages with a fit each."""

from bisect import bisect_right
from dataclasses import dataclass
from math import ceil
from sys import maxsize
from typing import Any, NamedTuple

import numpy as np

from .._recording.reader import Span
from .._recording.recording import Recording
from .._recording.spans import without
from .._signal.resample import DECIMATED_FRAME, DECIMATED_HZ, resampler
from .._typing import Floats
from .fit import Fit

LONGEST_CHUNK_S = 300.0
_AROUND_BAD_S = 6.0  # of the good data, a BAD_ span sees enough to find the events at its ends


class Chunk(NamedTuple):
    span: Span  # the samples that it cleans
    wide: Span  # the same with its margins, which is what is read
    within: Span  # the unbroken stretch that the margins may not leave
    is_bad: bool  # whether it is marked BAD_; the slow pass and the self-check then skip it


@dataclass(frozen=True, eq=False)
class Stage:
    """A fit and the samples that it serves; it fades in and out around both ends."""

    fitted: Fit[Any]
    start: float = -np.inf
    stop: float = np.inf
    fade: float = 1.0

    def touches(self, span: Span) -> bool:
        return span.stop > self.start - self.fade and span.start < self.stop + self.fade

    def weigh(self, sources: Floats, span: Span) -> Floats:
        inward = np.arange(span.start, span.stop) - self.start
        inward = np.minimum(inward, self.stop - np.arange(span.start, span.stop))
        return sources * np.clip(0.5 + inward / (2 * self.fade), 0, 1)


def chunks_of(
    recording: Recording, margin_s: float, n_values: int, shortest_s: float, reach_s: float = 0.0
) -> list[Chunk]:
    """Cut all stretches of ``shortest_s`` or more into chunks. An epoch is never cut.

    A chunk has about ``n_values`` samples times channels, but it is no shorter than its margin, or
    than ``reach_s``. Chunks and margins are whole frames, so that all decimated data share a grid.
    """
    sfreq, frame = recording.sfreq, resampler(recording.sfreq).frame
    margin = ceil(margin_s * sfreq / frame) * frame
    reach = ceil(reach_s * DECIMATED_HZ / DECIMATED_FRAME) * frame
    wanted = min(n_values / len(recording.channels.names), LONGEST_CHUNK_S * sfreq)
    length = max(int(wanted // frame) * frame, margin, reach)
    return [
        Chunk(part, part.widened(margin, within), within, is_bad)
        for span, within, is_bad in _stretches(recording, shortest_s)
        for part in ([span] if recording.reader.is_epochs else span.cut(length))
    ]


def _stretches(recording: Recording, shortest_s: float) -> list[tuple[Span, Span, bool]]:
    """Each stretch, what it may see, and whether it is marked as bad.

    Good data never see into a BAD_ span. That is cleaned too, and may look out.
    """
    frame = resampler(recording.sfreq).frame
    shortest, around = (int(s * recording.sfreq) for s in (shortest_s, _AROUND_BAD_S))
    stretches = [(span, span, False) for span in recording.unmarked if span.n_times >= shortest]
    for span in without(recording.spans, recording.unmarked):
        whole = recording.spans[bisect_right(recording.spans, span._replace(stop=maxsize)) - 1]
        wide = span.widened(around, whole)  # from whole frames before it, for one grid
        start = span.start - (span.start - wide.start) // frame * frame
        stretches.append((span, wide._replace(start=start), True))
    return sorted(stretches)
