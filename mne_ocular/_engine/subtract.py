"""Subtract a job's estimates from an instance in memory."""

from collections import deque
from dataclasses import replace
from itertools import accumulate

from mne.utils import logger

from .._recording.progress import with_progress
from .._recording.provenance import record
from .._recording.reader import Instance, Span
from .._recording.recording import Recording
from .._threads import in_background, on_two_cores, one_blas_thread
from .advice import SelfCheck
from .estimate import Estimate
from .estimator import Estimator
from .job import Job, Outcome

_HELD_VALUES = 3_000_000  # 24 MB of estimates wait before the first is written


@one_blas_thread()
def subtract(
    job: Job, inst: Instance, check: SelfCheck, *, copy: bool, copied: Instance | None = None
) -> tuple[Instance, Outcome]:
    """Clean ``inst``, or a copy of it, show the check each estimate, and say what was found.

    Estimates wait as long as memory allows, so that a failure finds the data untouched, and at
    least until no later chunk has to read their samples. The copy may be ``copied`` already.
    """
    out = _target(job, inst, copy) if copied is None else copied
    job = replace(job, recording=job.recording.on(out))
    estimator, indices = Estimator(job), range(len(job.chunks))
    yet_to_read = _yet_to_read(job, estimator)
    waiting: deque[Estimate] = deque()
    found, held, changed, has_written = [], 0, False, False
    try:
        with in_background(check.take, pays=job.recording.reader.suits_threads) as judge:
            for index in with_progress(indices, "Cleaning"):
                waiting.append(estimate := estimator.estimate(index))
                judge(estimate)
                found.append((estimate.span.row, estimate.events))
                held += estimate.n_values
                changed = changed or bool(estimate.parts)
                while waiting and (index == indices[-1] or held > _HELD_VALUES):
                    if (waiting[0].span.row, waiting[0].span.stop) > yet_to_read[index]:
                        break
                    held -= waiting[0].n_values
                    has_written = has_written or bool(waiting[0].parts)
                    _write(job.recording, waiting.popleft())
    except BaseException:
        if has_written and not copy:
            record(out.info, "INTERRUPTED, only partly cleaned")
            logger.critical("Cleaning in place stopped midway. Read the data again.")
        raise
    if copy:
        logger.info("Returning a copy; pass copy=False to clean in place.")
    return out, Outcome(found, changed)


def _yet_to_read(job: Job, estimator: Estimator) -> list[tuple[int, int]]:
    """After each chunk, the first row and sample that a later one reads."""
    starts = [estimator.first_to_read(index)[:2] for index in range(1, len(job.chunks))]
    starts.append((job.recording.reader.n_rows, 0))
    return list(accumulate(reversed(starts), min))[::-1]


def _target(job: Job, inst: Instance, copy: bool) -> Instance:
    """The loaded instance to write into."""
    out = inst
    if copy:
        source = job.recording.reader.inst  # a loaded copy already, for Epochs that were not
        out = inst.copy() if source is inst else source
    if not out.preload:
        out.load_data()
    return out


def _write(recording: Recording, estimate: Estimate) -> None:
    def clean(piece: Span) -> None:
        data = reader.read(piece, len(recording.written))
        estimate.subtract(data, piece.start)
        reader.write(piece, data)

    reader = recording.reader
    if estimate.parts:
        pieces = estimate.span.cut(reader.piece_length())
        list(on_two_cores(clean, pieces, pays=reader.suits_threads and not recording.repairs))
