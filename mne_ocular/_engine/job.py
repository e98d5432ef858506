"""What is to be done with a recording: its chunks, and the fits that serve them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._detection.events import Events, confirmed, merge, retimed
from .._judge.lookouts import Lookouts, choose_lookouts
from .._recording.progress import with_progress
from .._recording.recording import Recording
from .._threads import on_two_cores, one_blas_thread
from .block import Block
from .chunks import Chunk, Stage
from .events import read_block
from .method import Method


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a job found."""

    events: list[tuple[int, Events]]  # each chunk's row, and its confirmed events in that row
    changed: bool  # whether there was anything to subtract


@dataclass(frozen=True, eq=False)
class Job:
    """A plan, which holds no results. An ``Estimator`` works out the artifact of its chunks."""

    recording: Recording
    stages: Sequence[Stage]
    chunks: Sequence[Chunk]
    method: Method[Any] | None = None  # None only finds events
    is_fitted_elsewhere: bool = False  # whether the fit was made on other data
    warnings: Sequence[str] = ()  # those that were given while planning

    @cached_property
    def lookouts(self) -> list[Lookouts]:
        """The channels on which the result is judged."""
        return choose_lookouts(self.recording, self.stages[0].fitted.geometry)

    def stages_of(self, chunk: Chunk) -> list[Stage]:
        """Those that have anything to find or to remove in a chunk."""
        has_given = self.recording.given is not None
        near = (stage for stage in self.stages if stage.touches(chunk.span))
        return [stage for stage in near if has_given or not stage.fitted.is_empty]

    def block(self, chunk: Chunk, stage: Stage) -> Block:
        """Read a chunk with its margins, and find the events in it."""
        return read_block(self.recording, chunk.wide, stage.fitted, within=chunk.within)

    @one_blas_thread()
    def events(self) -> list[tuple[int, Events]]:
        """Each chunk's row and events, without cleaning."""

        def find(chunk: Chunk) -> tuple[int, Events]:
            stages = self.stages_of(chunk)
            events = [own_events(self.block(chunk, stage), chunk, stage) for stage in stages]
            return chunk.span.row, merge(*events)

        chunks = with_progress(self.chunks, "Finding eye events")
        return list(on_two_cores(find, chunks, pays=self.recording.reader.suits_threads))


def own_events(block: Block, chunk: Chunk, stage: Stage) -> Events:
    """The block's confirmed events that peak in the chunk and the stage, in samples of the row."""
    events = retimed(confirmed(block.events_at_full_rate), shift=block.span.start)
    peaks = np.clip(events["peak"], block.span.start, block.span.stop - 1)
    first, last = max(chunk.span.start, stage.start), min(chunk.span.stop, stage.stop)
    return events[(peaks >= first) & (peaks < last)]
