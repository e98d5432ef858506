"""How a recording is cut up: into chunks that fit in memory, and stages with a fit each."""

from bisect import bisect_right
from dataclasses import dataclass
from sys import maxsize
from typing import Any, NamedTuple

import numpy as np

from .._recording.reader import Span
from .._recording.recording import Recording
from .._recording.spans import without
from .._signal.resample import resampler
from .._typing import Floats
from .fit import Fit

LONGEST_CHUNK_S = 300.0
_AROUND_BAD_S = 6.0  # of the good data, a BAD_ span sees enough to find the events at its ends


class Chunk(NamedTuple):
    span: Span
    within: Span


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


def stretches_of(recording: Recording, shortest_s: float) -> list[Chunk]:
    """Good data never see into a BAD_ span. That is cleaned too, and may look out."""
    frame = resampler(recording.sfreq).frame
    shortest, around = (int(s * recording.sfreq) for s in (shortest_s, _AROUND_BAD_S))
    stretches = [Chunk(span, span) for span in recording.unmarked if span.n_times >= shortest]
    for span in without(recording.spans, recording.unmarked):
        whole = recording.spans[bisect_right(recording.spans, span._replace(stop=maxsize)) - 1]
        wide = span.widened(around, whole)  # from whole frames before it, for one grid
        start = span.start - (span.start - wide.start) // frame * frame
        stretches.append(Chunk(span, wide._replace(start=start)))
    return sorted(stretches)
