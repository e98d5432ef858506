"""Run fitted cleaners over a recording, chunk by chunk."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas

from .._detection.events import Events, merge, retimed
from .._recording.progress import with_progress
from .._recording.reader import Span
from .._recording.recording import Recording
from .._recording.reference import orthonormal, project_out
from .._signal.resample import resampler
from .._threads import one_blas_thread
from .._typing import Floats
from .block import Artifact, Block
from .fit import Fitted

LONGEST_CHUNK_S = 300.0
_HELD_VALUES = 3_000_000  # 24 MB


class Chunk(NamedTuple):
    span: Span
    within: Span


@dataclass(frozen=True, eq=False)
class Stage:
    """A fit and the samples that it serves; it fades in and out around both ends."""

    fitted: Fitted[Any]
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

    @property
    def n_values(self) -> int:
        return sum(part.sources.size for part in self.parts)

    def subtract(self, data: Floats, start: int) -> None:
        """Clean, in place, picked channels that begin at sample ``start`` of the row."""
        offset = start - self.span.start
        for part in self.parts:
            sources = part.sources[:, offset : offset + data.shape[1]]
            if part.patterns is None:
                data -= sources
            elif data.flags.c_contiguous and data.dtype == np.float64 and sources.size:
                blas.dgemm(-1.0, sources.T, part.patterns.T, 1.0, data.T, overwrite_c=True)
            else:  # the same, with a temporary array
                data -= part.patterns @ sources


class Job:
    """Chunks that can be estimated in any order, each from the data as they came."""

    def __init__(
        self,
        recording: Recording,
        stages: Sequence[Stage],
        estimate: Callable[[Block, Any], Artifact | None] | None,
        *,
        margin_s: float,
        chunk_values: int,
    ) -> None:
        self.recording, self.stages, self._estimate = recording, stages, estimate
        self.changed = False  # whether any chunk so far had an artifact
        self.has_written = False
        # Chunks and margins are whole blocks of the resampler, so all views share one grid.
        sfreq, block = recording.sfreq, resampler(recording.sfreq).block
        self._margin = int(np.ceil(margin_s * sfreq / block)) * block
        length = min(chunk_values / len(recording.channels.names), LONGEST_CHUNK_S * sfreq)
        length = max(int(length // block) * block, self._margin)
        self.chunks = [
            Chunk(part, span)
            for span in recording.spans
            for part in ([span] if recording.reader.is_epochs else span.cut(length))
        ]

    @one_blas_thread()
    def estimate(self, chunk: Chunk, *, events_only: bool = False) -> Estimate:
        span, wide = chunk.span, chunk.span.widened(self._margin, chunk.within)
        parts, found = [], []
        for stage in filter(lambda stage: stage.touches(span), self.stages):
            block = Block(self.recording, wide, chunk.within, stage.fitted.detector)
            if stage.fitted.detector.found_eyes:
                events = retimed(block.events[block.events["is_sure"]], shift=wide.start)
                peaks = np.clip(events["peak"], wide.start, wide.stop - 1)
                first, last = max(span.start, stage.start), min(span.stop, stage.stop)
                found.append(events[(peaks >= first) & (peaks < last)])
            if events_only or self._estimate is None or stage.fitted.model is None:
                continue
            if (artifact := self._estimate(block, stage.fitted.model)) is not None:
                sources = artifact.sources[:, span.start - wide.start : span.stop - wide.start]
                if len(self.stages) > 1:
                    sources = stage.weigh(sources, span)
                parts.append(self._confined(sources, artifact.patterns, stage.fitted, span))
        self.changed |= bool(parts)
        return Estimate(span, parts, merge(*found))

    def _confined(
        self, sources: Floats, patterns: Floats | None, fitted: Fitted[Any], span: Span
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

    @one_blas_thread()
    def clean(self) -> list[tuple[int, Events]]:
        """Subtract the artifact in place, and return what :meth:`events` would.

        Estimates wait as long as memory allows, so that a failure finds the data untouched.
        The newest always waits: the next chunk has yet to read its margin from there.
        """
        waiting: deque[Estimate] = deque()
        found, held = [], 0
        for chunk in with_progress(self.chunks, "Cleaning"):
            waiting.append(self.estimate(chunk))
            found.append((chunk.span.row, waiting[-1].events))
            held += waiting[-1].n_values
            while len(waiting) > 1 and held > _HELD_VALUES:
                held -= waiting[0].n_values
                self._write(waiting.popleft())
        while waiting:
            self._write(waiting.popleft())
        return found

    def _write(self, estimate: Estimate) -> None:
        reader = self.recording.reader
        for piece in estimate.span.cut(reader.piece_length()) if estimate.parts else ():
            data = reader.read(piece, self.recording.n_picks)
            estimate.subtract(data, piece.start)
            self.has_written = True
            reader.write(piece, data)
