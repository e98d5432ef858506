"""Estimate a job's artifact chunk by chunk, in two passes.

The first pass runs the method on a chunk. The slow pass then needs the summaries that the first
pass made of that chunk and of the two that adjoin it, so the first pass runs one chunk ahead.
"""

from functools import partial

from .._detection.events import merge
from .._recording.reader import Span
from .._threads import one_blas_thread, side_by_side
from .block import Artifact
from .chunks import Stage
from .corrections import sparing
from .estimate import Estimate, confined, joined
from .first_pass import FirstPass, first_pass, looked_at
from .job import Job
from .slow import slow_artifact


class Estimator:
    """Gives the estimate of any chunk of a job, by its index. In order, no work is done twice."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._has_slow_pass = any(stage.fitted.slow is not None for stage in job.stages)
        is_plain = len(job.stages) == 1 and not (job.method is None or job.method._aim().is_paper)
        self._works_ahead = is_plain and job.recording.reader.suits_threads
        self._first_passes: dict[tuple[int, Stage], FirstPass] = {}

    @one_blas_thread()
    def estimate(self, index: int) -> Estimate:
        """The events and the artifact of one chunk, from every stage that serves it."""
        job, chunk, recording = self._job, self._job.chunks[index], self._job.recording
        stages = job.stages_of(chunk)
        passes = [self._first_pass(index, stage) for stage in stages]
        parts = [part for stage in stages for part in self._parts(index, stage)]
        self._keep_first_passes_for(index + 1)

        spared = [*recording.protected, *(span for one in passes for span in one.dropped)]
        if (weights := sparing(spared, chunk.span, recording.sfreq)) is not None:
            parts = [Artifact(x.sources * weights, x.patterns) for x in parts if weights.any()]
        return Estimate(
            span=chunk.span,
            parts=parts,
            events=merge(*(one.events for one in passes)),
            repairs=recording.repairs,
            # Outside its own stretch, a stage may hide another's blinks as pops.
            looked_at=passes[0].looked_at if len(passes) == 1 else looked_at(job, chunk),
        )

    def first_to_read(self, index: int) -> Span:
        """The earliest samples that may be read for a chunk, if the one before it is estimated."""
        # With one stage, that one's first pass is at hand. A new stage has to make its own.
        first = index if len(self._job.stages) == 1 else self._neighbourhood(index)[0]
        return self._job.chunks[first].wide

    def _parts(self, index: int, stage: Stage) -> list[Artifact]:
        """One stage's share of the artifact, from both passes."""
        job, span = self._job, self._job.chunks[index].span
        slow = self._slow_pass(index, stage)
        parts = joined(self._first_pass(index, stage).artifacts + ([slow] if slow else []))
        if len(job.stages) > 1:
            parts = [Artifact(stage.weigh(part.sources, span), part.patterns) for part in parts]
        return [confined(part, stage.fitted, job.recording.reader, span) for part in parts]

    def _first_pass(self, index: int, stage: Stage) -> FirstPass:
        job, passes = self._job, self._first_passes
        if (index, stage) not in passes:
            own = partial(first_pass, job, job.chunks[index], stage)
            is_next_due = index + 1 < len(job.chunks) and (index + 1, stage) not in passes
            if self._works_ahead and is_next_due:
                following = partial(first_pass, job, job.chunks[index + 1], stage)
                passes[index, stage], passes[index + 1, stage] = side_by_side(own, following)
            else:
                passes[index, stage] = own()
        return self._first_passes[index, stage]

    def _slow_pass(self, index: int, stage: Stage) -> Artifact | None:
        if stage.fitted.slow is None or self._job.chunks[index].is_bad:
            return None
        around = self._neighbourhood(index)
        summaries = [self._first_pass(other, stage).summary for other in around]
        return slow_artifact(
            stage.fitted.slow,
            [one for one in summaries if one is not None],
            around.index(index),
            self._job.chunks[index].span.n_times,
            self._job.recording.sfreq,
        )

    def _neighbourhood(self, index: int) -> list[int]:
        """The chunks whose first passes are needed for this one."""
        chunks, reach = self._job.chunks, 1 if self._has_slow_pass else 0
        near = range(max(index - reach, 0), min(index + reach + 1, len(chunks)))
        return [other for other in near if chunks[other].within == chunks[index].within]

    def _keep_first_passes_for(self, index: int) -> None:
        """Forget the earlier ones, so that memory does not grow with the recording."""
        first = self._neighbourhood(index)[0] if index < len(self._job.chunks) else index
        kept = range(first, index + 3)
        self._first_passes = {key: x for key, x in self._first_passes.items() if key[0] in kept}


def changes_anything(job: Job) -> bool:
    """For callers who must know it before they write a sample."""
    recording, aim = job.recording, job.method and job.method._aim()
    is_free = not (job.is_fitted_elsewhere or recording.protected or recording.given)
    if is_free and aim and aim.blinks and aim.is_thorough:
        # A default has a model only if it has found something to remove in these very data.
        return not all(stage.fitted.removes_nothing for stage in job.stages)
    estimator = Estimator(job)
    return any(estimator.estimate(index).parts for index in range(len(job.chunks)))
