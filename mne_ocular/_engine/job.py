"""Run fitted cleaners over a recording, chunk by chunk."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from sys import maxsize
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas

from .._detection.events import Events, confirmed, merge, retimed
from .._detection.leftover import Lookouts, choose_lookouts
from .._recording.progress import with_progress
from .._recording.reader import Span
from .._recording.recording import Recording
from .._recording.reference import orthonormal, project_out
from .._recording.repairs import Repairs
from .._recording.spans import without
from .._signal.resample import DECIMATED_FRAME, resampler
from .._threads import one_blas_thread
from .._typing import Floats
from .block import Artifact, Block
from .events import block_with_events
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


@dataclass(frozen=True, eq=False)
class Estimate:
    """The artifact of one chunk, as a sum of parts, and its events in samples of its row."""

    span: Span
    parts: list[Artifact]
    events: Events
    repairs: Repairs | None = None
    looked_at: Floats | None = None  # the lookouts' decimated data, for the self-check

    @property
    def n_values(self) -> int:
        return sum(part.sources.size for part in self.parts)

    def subtract(self, data: Floats, start: int) -> None:
        """Clean, in place, the ``written`` channels from sample ``start`` of the row on."""
        if self.repairs is None:
            return self._subtract(self.parts, data, start)
        for section in self.repairs.within(Span(self.span.row, start, start + data.shape[1])):
            matrix, (_, first, stop) = self.repairs.outgoing(section), section.span
            parts = [
                Artifact(part.sources, matrix if part.patterns is None else matrix @ part.patterns)
                for part in self.parts
            ]
            self._subtract(parts, data[:, first - start : stop - start], first)

    def _subtract(self, parts: list[Artifact], data: Floats, start: int) -> None:
        offset = start - self.span.start
        for part in parts:
            sources = part.sources[:, offset : offset + data.shape[1]]
            if part.patterns is None:
                data -= sources
            elif data.flags.c_contiguous and data.dtype == np.float64 and sources.size:
                blas.dgemm(-1.0, sources.T, part.patterns.T, 1.0, data.T, overwrite_c=True)
            else:  # the same, with a temporary array
                data -= part.patterns @ sources


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a job found."""

    events: list[tuple[int, Events]]  # each chunk's row, and its confirmed events in that row
    changed: bool  # whether there was anything to subtract


@dataclass(frozen=True, eq=False)
class Job:
    """Chunks that can be estimated in any order, each from the data as they came."""

    recording: Recording
    stages: Sequence[Stage]
    margin_s: float  # what a sample's estimate depends on, to either side
    chunk_values: int  # samples times channels in a chunk
    artifact_in: Callable[[Block, Any], Artifact | None] | None = None  # None only finds events
    shortest_s: float = 0.5  # of a stretch that can be cleaned
    is_fitted_elsewhere: bool = False  # whether the fit was made on other data
    spared: Sequence[Span] = ()  # where eye activity stays on purpose, and draws no warning

    @cached_property
    def lookouts(self) -> Lookouts | None:
        """The channels on which the result is checked, which are EEG if any is cleaned."""
        recording, geometry = self.recording, self.stages[0].fitted.geometry
        names, health = recording.channels.names, recording.health
        rows = np.array([names.index(name) for name in recording.reader.names])
        peakiness = np.zeros(len(names))
        peakiness[rows] = np.nan_to_num(health.peaks - health.levels)
        cleaned = rows[rows < recording.n_picks]
        kinds = np.array(recording.reader.inst.get_channel_types(list(recording.written)))
        kind = "eeg" if "eeg" in kinds else kinds[peakiness[cleaned].argmax()]
        eog = rows[(rows >= recording.n_picks) & geometry.is_eog[rows]]
        return choose_lookouts(geometry, cleaned[kinds == kind], eog, peakiness)

    @cached_property
    def _unmarked(self) -> set[Span]:
        return set(self.recording.unmarked)

    @cached_property
    def _margin(self) -> int:
        # Chunks and margins are whole frames, so that all decimated data share one grid.
        frame = resampler(self.recording.sfreq).frame
        return int(np.ceil(self.margin_s * self.recording.sfreq / frame)) * frame

    @cached_property
    def chunks(self) -> list[Chunk]:
        recording, frame = self.recording, resampler(self.recording.sfreq).frame
        longest = LONGEST_CHUNK_S * recording.sfreq
        length = min(self.chunk_values / len(recording.channels.names), longest)
        length = max(int(length // frame) * frame, self._margin)
        return [
            Chunk(part, within)
            for span, within in self._stretches()
            for part in ([span] if recording.reader.is_epochs else span.cut(length))
        ]

    def _stretches(self) -> list[Chunk]:
        """Good data never see into a BAD_ span. That is cleaned too, and may look out."""
        recording, frame = self.recording, resampler(self.recording.sfreq).frame
        shortest, around = (int(s * recording.sfreq) for s in (self.shortest_s, _AROUND_BAD_S))
        stretches = [Chunk(span, span) for span in recording.unmarked if span.n_times >= shortest]
        for span in without(recording.spans, recording.unmarked):
            whole = recording.spans[bisect_right(recording.spans, span._replace(stop=maxsize)) - 1]
            wide = span.widened(around, whole)  # from whole frames before it, for one grid
            start = span.start - (span.start - wide.start) // frame * frame
            stretches.append(Chunk(span, wide._replace(start=start)))
        return sorted(stretches)

    def reads(self, chunk: Chunk) -> Span:
        """The samples that a chunk's estimate depends on."""
        return chunk.span.widened(self._margin, chunk.within)

    @one_blas_thread()
    def estimate(self, chunk: Chunk, *, events_only: bool = False) -> Estimate:
        """The events and the artifact of one chunk, from every stage that touches it."""
        span, wide = chunk.span, self.reads(chunk)
        parts, found, decimated = [], [], None
        for stage in self.stages:
            fitted = stage.fitted
            if not stage.touches(span) or (fitted.model is None and not fitted.eyes.has_events):
                continue
            block = block_with_events(self.recording, wide, fitted.eyes, within=chunk.within)
            decimated = block.decimated
            events = retimed(confirmed(block.events_at_full_rate), shift=wide.start)
            peaks = np.clip(events["peak"], wide.start, wide.stop - 1)
            first, last = max(span.start, stage.start), min(span.stop, stage.stop)
            found.append(events[(peaks >= first) & (peaks < last)])
            if events_only or self.artifact_in is None or fitted.model is None:
                continue
            if (artifact := self.artifact_in(block, fitted.model)) is not None:
                sources = artifact.sources[:, span.start - wide.start : span.stop - wide.start]
                if len(self.stages) > 1:
                    sources = stage.weigh(sources, span)
                parts.append(self._confined(sources, artifact.patterns, fitted, span))
        looked_at = None if events_only else self._looked_at(chunk, decimated)
        return Estimate(span, parts, merge(*found), self.recording.repairs, looked_at)

    def _looked_at(self, chunk: Chunk, decimated: Floats | None) -> Floats | None:
        """The lookouts in a chunk that is not marked bad, from the data that it ``reads``."""
        span, wide = chunk.span, self.reads(chunk)
        if self.lookouts is None or chunk.within not in self._unmarked:
            return None
        if decimated is None:
            decimated = self.recording.read_decimated(wide)
        frame = resampler(self.recording.sfreq).frame
        first = (span.start - wide.start) // frame * DECIMATED_FRAME
        return decimated[
            self.lookouts.rows, first : first - (-span.n_times * DECIMATED_FRAME // frame)
        ]

    def _confined(
        self, sources: Floats, patterns: Floats | None, fitted: Fit[Any], span: Span
    ) -> Artifact:
        """Keep the artifact within the data's reference, rank, projectors and baseline."""
        if not np.isfinite(sources).all():
            raise RuntimeError("The artifact estimate is not finite. Please report this fault.")
        reader = self.recording.reader
        if reader.is_epochs and reader.inst.baseline is not None:
            times, (first, last) = reader.inst.times[span.start : span.stop], reader.inst.baseline
            slack = 1e-3 / reader.sfreq
            inside = (times >= first - slack) & (times <= last + slack)
            if inside.any():
                sources = sources - sources[:, inside].mean(axis=1, keepdims=True)
        absent = orthonormal(fitted.projected, fitted.null_space)
        if patterns is None:
            return Artifact(project_out(absent, sources))
        return Artifact(sources, project_out(absent, patterns))

    def events(self) -> list[tuple[int, Events]]:
        """Each chunk's row and events, without cleaning."""
        chunks = with_progress(self.chunks, "Finding eye events")
        return [(c.span.row, self.estimate(c, events_only=True).events) for c in chunks]

    def preview(self) -> Outcome:
        """What cleaning will find, for callers who must know it before they write a sample."""
        return Outcome(self.events(), any(self.estimate(chunk).parts for chunk in self.chunks))
