"""All that can be worked out for a chunk from its own samples and margins."""

from dataclasses import dataclass

from .._detection.events import LIDS, Events, merge, new_events, of_kind
from .._judge.lookouts import watched_rows
from .._recording.reader import Span
from .._signal.resample import DECIMATED_FRAME, resampler
from .._typing import Floats
from .block import Artifact
from .chunks import Chunk, Stage
from .corrections import dropped_blinks
from .job import Job, own_events
from .slow import Summary, summary
from .spikes import spike_artifact


@dataclass(frozen=True, eq=False)
class FirstPass:
    """What one stage makes of one chunk."""

    events: Events  # the confirmed ones, in samples of the row
    artifacts: list[Artifact]  # the method's and the spike potentials', without the margins
    dropped: list[Span]  # around the blinks that are to stay
    summary: Summary | None  # for the slow pass
    looked_at: Floats | None  # for the self-check


def first_pass(job: Job, chunk: Chunk, stage: Stage) -> FirstPass:
    """Find the events in a chunk, and let the method estimate their artifact."""
    assert job.method is not None
    block, fitted, aim = job.block(chunk, stage), stage.fitted, job.method._aim()
    artifact = None if fitted.model is None else job.method._estimate(block, fitted.model)
    spikes = spike_artifact(block) if aim.is_thorough else None
    summarised = None
    if fitted.slow is not None and not chunk.is_bad:
        lids_to_stay = new_events() if aim.blinks else of_kind(block.events, *LIDS)
        summarised = summary(
            fitted.slow, block, chunk.span, artifact, merge(block.dropped, lids_to_stay)
        )
    inside = slice(chunk.span.start - chunk.wide.start, chunk.span.stop - chunk.wide.start)
    return FirstPass(
        events=own_events(block, chunk, stage),
        artifacts=[Artifact(x.sources[:, inside], x.patterns) for x in (artifact, spikes) if x],
        dropped=dropped_blinks(block),
        summary=summarised,
        looked_at=looked_at(job, chunk, block.decimated),
    )


def looked_at(job: Job, chunk: Chunk, decimated: Floats | None = None) -> Floats | None:
    """The lookouts in a chunk, from the ``decimated`` data of its block if those are at hand."""
    if chunk.is_bad:
        return None
    if decimated is None:
        decimated = job.recording.read_decimated(chunk.wide)
    frame = resampler(job.recording.sfreq).frame
    first = (chunk.span.start - chunk.wide.start) // frame * DECIMATED_FRAME
    length = -(-chunk.span.n_times * DECIMATED_FRAME // frame)
    return decimated[watched_rows(job.lookouts), first : first + length]
