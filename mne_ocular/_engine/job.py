"""Run fitted cleaners over a recording, chunk by chunk."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._detection.events import LIDS, Events, confirmed, merge, new_events, of_kind, retimed
from .._detection.leftover import Lookouts, choose_lookouts
from .._recording.progress import with_progress
from .._recording.reader import Span
from .._recording.recording import Recording
from .._recording.spans import common
from .._signal.resample import DECIMATED_FRAME, DECIMATED_HZ, resampler
from .._slow.estimate import REACH_S as SLOW_REACH_S
from .._threads import one_blas_thread
from .._typing import Floats
from .block import Artifact, Block
from .chunks import LONGEST_CHUNK_S, Chunk, Stage, stretches_of
from .corrections import dropped_blinks, sparing
from .estimate import Estimate, confined, joined
from .events import block_with_events
from .method import Method
from .slow import Summary, slow_artifact, summary
from .spikes import spike_artifact


@dataclass(frozen=True, eq=False)
class _FirstPass:
    """What one stage's method makes of one chunk."""

    events: Events  # the confirmed ones, in samples of the row
    artifacts: list[Artifact]
    dropped: list[Span]
    summary: Summary | None  # for the slow pass
    looked_at: Floats | None  # for the self-check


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
    method: Method[Any] | None = None  # None only finds events
    shortest_s: float = 0.5  # of a stretch that can be cleaned
    is_fitted_elsewhere: bool = False  # whether the fit was made on other data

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
        if any(stage.fitted.slow is not None for stage in self.stages):
            length = max(
                length, int(np.ceil(SLOW_REACH_S * DECIMATED_HZ / DECIMATED_FRAME)) * frame
            )
        return [
            Chunk(part, within)
            for span, within in stretches_of(recording, self.shortest_s)
            for part in ([span] if recording.reader.is_epochs else span.cut(length))
        ]

    def _wide(self, chunk: Chunk) -> Span:
        return chunk.span.widened(self._margin, chunk.within)

    @cached_property
    def _neighbourhoods(self) -> dict[Chunk, list[Chunk]]:
        """Each chunk among those that adjoin it, if the slow pass needs them."""
        has_slow = self.method is not None and any(s.fitted.slow is not None for s in self.stages)
        return {
            chunk: [
                other
                for other in self.chunks[max(i - 1, 0) : i + 2]
                if other is chunk or (has_slow and other.within == chunk.within)
            ]
            for i, chunk in enumerate(self.chunks)
        }

    def reads(self, chunk: Chunk) -> Span:
        """The samples that may still be read for a chunk once the one before it is estimated."""
        # With one stage, that one's first pass is at hand. A new stage has to make its own.
        around = self._neighbourhoods[chunk] if len(self.stages) > 1 else [chunk]
        return self._wide(around[0])._replace(stop=self._wide(around[-1]).stop)

    def _serves(self, stage: Stage, chunk: Chunk) -> bool:
        """Whether a stage has anything to find or to remove in a chunk."""
        is_idle = stage.fitted.is_empty and self.recording.given is None
        return stage.touches(chunk.span) and not is_idle

    def _block(self, chunk: Chunk, stage: Stage) -> Block:
        wide = self._wide(chunk)
        return block_with_events(self.recording, wide, stage.fitted.eyes, within=chunk.within)

    def _reported(self, block: Block, chunk: Chunk, stage: Stage) -> Events:
        """The confirmed events that peak in the chunk and the stage, in samples of the row."""
        events = retimed(confirmed(block.events_at_full_rate), shift=block.span.start)
        peaks = np.clip(events["peak"], block.span.start, block.span.stop - 1)
        first, last = max(chunk.span.start, stage.start), min(chunk.span.stop, stage.stop)
        return events[(peaks >= first) & (peaks < last)]

    @cached_property
    def _recent(self) -> dict[tuple[Chunk, Stage], _FirstPass]:
        return {}

    @cached_property
    def _summaries(self) -> dict[tuple[Chunk, Stage], Summary | None]:
        return {}

    def _first_pass(self, chunk: Chunk, stage: Stage) -> _FirstPass:
        """Run the method on a chunk, unless that was done for its neighbour."""
        if (chunk, stage) in self._recent:
            return self._recent[chunk, stage]
        block, fitted, span = self._block(chunk, stage), stage.fitted, chunk.span
        artifact = summarised = None
        if self.method is not None and fitted.model is not None:
            artifact = self.method._estimate(block, fitted.model)
        if self.method is not None and fitted.slow is not None and chunk.within in self._unmarked:
            lids = new_events() if self.method._aim().blinks else of_kind(block.events, *LIDS)
            summarised = summary(block, span, artifact, merge(block.dropped, lids))
        spikes = spike_artifact(block) if self.method and self.method._aim().is_thorough else None
        inside = slice(span.start - block.span.start, span.stop - block.span.start)
        self._recent[chunk, stage] = _FirstPass(
            self._reported(block, chunk, stage),
            [Artifact(x.sources[:, inside], x.patterns) for x in (artifact, spikes) if x],
            dropped_blinks(block),
            summarised,
            self._looked_at(chunk, block.decimated),
        )
        return self._recent[chunk, stage]

    def _slow_pass(self, chunk: Chunk, stage: Stage) -> Artifact | None:
        if stage.fitted.slow is None or self._first_pass(chunk, stage).summary is None:
            return None
        around = self._neighbourhoods[chunk]
        summaries = [
            self._summaries.get((other, stage)) or self._first_pass(other, stage).summary
            for other in around
        ]
        return slow_artifact(
            stage.fitted.slow,
            [one for one in summaries if one is not None],
            around.index(chunk),
            chunk.span.n_times,
            self.recording.sfreq,
            stage.fitted.eyes.sensitivity,
        )

    def _forget_all_but(self, chunk: Chunk) -> None:
        """Keep what the next chunk needs: its own first pass, and the summary of this one."""
        for key in list(self._recent):
            if key[0] == chunk:
                self._summaries[key] = self._recent[key].summary
            if key[0] <= chunk:
                del self._recent[key]
        for key in [key for key in self._summaries if key[0] != chunk]:
            del self._summaries[key]

    @one_blas_thread()
    def estimate(self, chunk: Chunk) -> Estimate:
        """The events and the artifact of one chunk, from every stage that touches it."""
        span, parts, passes = chunk.span, [], []
        for stage in self.stages:
            if not self._serves(stage, chunk):
                continue
            passes.append(self._first_pass(chunk, stage))
            slow = self._slow_pass(chunk, stage)
            for artifact in joined(passes[-1].artifacts + ([slow] if slow else [])):
                if len(self.stages) > 1:
                    artifact = Artifact(stage.weigh(artifact.sources, span), artifact.patterns)
                parts.append(confined(artifact, stage.fitted, self.recording.reader, span))
        spared = [*self.recording.protected, *(one for first in passes for one in first.dropped)]
        if (weights := sparing(spared, span, self.recording.sfreq)) is not None:
            parts = [Artifact(x.sources * weights, x.patterns) for x in parts if weights.any()]
        self._forget_all_but(chunk)
        looked_at = passes[0].looked_at if passes else self._looked_at(chunk, None)
        events = merge(*(first.events for first in passes))
        return Estimate(
            span, parts, events, self.recording.repairs, looked_at, common([span], spared)
        )

    def _looked_at(self, chunk: Chunk, decimated: Floats | None) -> Floats | None:
        """The lookouts in a chunk that is not marked bad, from its block's data."""
        span, wide = chunk.span, self._wide(chunk)
        if self.lookouts is None or chunk.within not in self._unmarked:
            return None
        if decimated is None:
            decimated = self.recording.read_decimated(wide)
        frame = resampler(self.recording.sfreq).frame
        first = (span.start - wide.start) // frame * DECIMATED_FRAME
        return decimated[
            self.lookouts.rows, first : first - (-span.n_times * DECIMATED_FRAME // frame)
        ]

    @one_blas_thread()
    def events(self) -> list[tuple[int, Events]]:
        """Each chunk's row and events, without cleaning."""
        found = []
        for chunk in with_progress(self.chunks, "Finding eye events"):
            stages = [s for s in self.stages if self._serves(s, chunk)]
            events = [self._reported(self._block(chunk, stage), chunk, stage) for stage in stages]
            found.append((chunk.span.row, merge(*events)))
        return found

    def preview(self) -> Outcome:
        """What cleaning will find, for callers who must know it before they write a sample."""
        return Outcome(self.events(), any(self.estimate(chunk).parts for chunk in self.chunks))
