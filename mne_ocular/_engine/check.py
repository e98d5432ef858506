"""Every run checks its own result, and says where eye activity is left and what to do."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from mne.utils import logger, warn

from .._detection.events import BLINK
from .._judge.leftover import PART, blinks_left, gaze_left
from .._recording.reader import Span
from .._recording.spans import common, in_words, length_of, united
from .._signal.resample import DECIMATED_FRAME, DECIMATED_HZ, resampler
from .._typing import Bools, Floats, Ints
from .._words import counted
from .estimate import Estimate
from .job import Job, Outcome
from .method import Aim, Method

_BATCH = 6 * PART  # two minutes are judged at a time, however the recording was cut into chunks
_EDGE = 8  # decimated samples at each end of a span, where a peak cannot be judged
# A stray peak proves nothing. These many, and this share of the blinks, do.
_FEWEST, _SHARE = 3, 0.3
_SLOWEST_RATE_S = 60.0  # nobody awake blinks less often than once in this
_NEAR_S = 20.0  # peaks this close are named as one place
_NEAR_EVENT_S = 2.0  # events this close cover the time between them
_GAZE_SHARE = 0.1  # of the time and two parts, or else three parts in a row


class SelfCheck:
    """Takes a job's estimates in order, and holds two minutes of a few channels at most.

    ``BAD_`` spans and those that are spared on purpose are not judged.
    """

    def __init__(self, job: Job) -> None:
        self._job, self._lookouts = job, job.lookouts
        self._resampler = resampler(job.recording.sfreq)
        self._taken: set[Span] = set()
        self._end = 0, 0
        self._shift: Floats | None = None
        # Each is before and after cleaning, the row and sample, and whether it can be judged.
        self._waiting: list[tuple[Floats, Ints, Bools]] = []
        self._n_waiting = self._n_judged = 0
        self._batches: list[tuple[int, list[Span]]] = []  # how many blinks, and those left
        self._gaze: list[Span] = []

    def take(self, estimate: Estimate) -> None:
        span, before = estimate.span, estimate.looked_at
        if before is None or self._lookouts is None or span in self._taken:
            return
        self._taken.add(span)
        both = np.stack([before, before])
        rows = self._lookouts.rows[self._lookouts.rows < self._job.recording.n_picks]
        for part in estimate.parts:
            if part.patterns is None:
                both[1, : len(rows)] -= self._resampler.down(part.sources[rows])
            else:
                both[1, : len(rows)] -= part.patterns[rows] @ self._resampler.down(part.sources)
        samples = span.start + np.arange(both.shape[2]) * self._resampler.frame // DECIMATED_FRAME
        usable = np.ones(len(samples), bool)
        for _, start, stop in estimate.spared:
            usable[np.searchsorted(samples, start) : np.searchsorted(samples, stop)] = False
        if self._waiting and self._end != (span.row, span.start):
            earlier, _, was_usable = self._waiting[-1]
            self._shift = earlier[..., -1:] - both[..., :1]  # no step where two spans meet
            usable[:_EDGE] = was_usable[-_EDGE:] = False
        if self._shift is not None:
            both += self._shift
        self._end = span.row, span.stop
        self._waiting.append((both, np.array([np.full(len(samples), span.row), samples]), usable))
        self._n_waiting += len(samples)
        if self._n_waiting >= 1.5 * _BATCH:
            self._judge_waiting(is_last=False)

    def _judge_waiting(self, *, is_last: bool) -> None:
        if not self._waiting:
            return
        arrays = [np.concatenate(group, axis=-1) for group in zip(*self._waiting, strict=True)]
        start, end = 0, self._n_waiting
        while end - start >= 1.5 * _BATCH or (is_last and start < end):
            stop = start + _BATCH if end - start >= 1.5 * _BATCH else end
            self._judge(*(array[..., start:stop] for array in arrays))
            start = stop
        both, places, usable = (array[..., start:].copy() for array in arrays)
        self._waiting, self._n_waiting = [(both, places, usable)], end - start

    def _judge(self, both: Floats, places: Ints, usable: Bools) -> None:
        if self._lookouts is None or not usable.any():
            return
        self._n_judged += int(np.count_nonzero(usable))
        seen, left = blinks_left(both[0], both[1], self._lookouts, usable)
        self._batches.append((len(seen), [Span(r, s, s + 1) for r, s in places.T[left].tolist()]))
        for start in gaze_left(both[0], both[1], self._lookouts, usable).tolist():
            rows, samples = places[:, start : start + PART]
            for row in np.unique(rows).tolist():
                inside = samples[rows == row]
                self._gaze.append(Span(row, int(inside[0]), int(inside[-1]) + 1))

    def _blinks(self) -> list[Span]:
        """The blink-like peaks that remain, if they are too many to be strays."""
        left = [peak for _, peaks in self._batches for peak in peaks]
        n_seen, seconds = sum(count for count, _ in self._batches), self._n_judged / DECIMATED_HZ
        if len(left) >= max(_FEWEST, _SHARE * n_seen, seconds / _SLOWEST_RATE_S):
            return left
        dense = (
            peaks for count, peaks in self._batches if len(peaks) > max(_FEWEST, _SHARE * count)
        )
        return [peak for peaks in dense for peak in peaks]

    def _gaze_left(self) -> list[Span]:
        sfreq = self._job.recording.sfreq
        seconds = length_of(self._gaze) / sfreq
        longest = max((span.n_times for span in united(self._gaze, sfreq)), default=0) / sfreq
        is_much = seconds * DECIMATED_HZ > max(_GAZE_SHARE * self._n_judged, 1.5 * PART)
        return self._gaze if is_much or longest > 2.5 * PART / DECIMATED_HZ else []

    def report(self, method: Method[Any], outcome: Outcome) -> None:
        """Warn once if eye activity is left that the method was to remove."""
        self._judge_waiting(is_last=True)
        recording, aim = self._job.recording, method._aim()
        blinks, gaze = self._blinks(), self._gaze_left()
        if blinks and aim.blinks:
            where = in_words(united(blinks, _NEAR_S * recording.sfreq), recording.reader)
            found = f"{counted(len(blinks), 'blink-like peak')} remain after cleaning, {where}."
            warn(f"{found} {_cause(self._job, aim, outcome, blinks)}")
        elif gaze and aim.blinks and aim.gaze:
            where = in_words(gaze, recording.reader)
            found = f"Blinks or eye movements that the EOG shows are still in the EEG, {where}."
            warn(f"{found} {_cause(self._job, aim, outcome, gaze)}")
        elif not (blinks or gaze or outcome.changed or any(len(e) for _, e in outcome.events)):
            logger.info("No eye activity found: the data are unchanged.")


def _cause(job: Job, aim: Aim, outcome: Outcome, places: Sequence[Span]) -> str:
    """The likely reason why eye activity is left in these places, and what to do."""
    is_empty = all(stage.fitted.removes_nothing for stage in job.stages)
    if (given := job.recording.given) is not None and BLINK in given.kinds:
        return "The given events overrule the detector. Check that they are all there, and on time."
    if job.is_fitted_elsewhere and is_empty:
        return (
            "The cleaner learned nothing from the data that it was fitted on. Fit it on these "
            "data, or on others with blinks."
        )
    if job.is_fitted_elsewhere:
        return (
            "These data probably have another gain, reference or electrode placement than those "
            "that the cleaner was fitted on. Fit it on these data."
        )
    if aim.is_paper:
        return "The paper's procedure leaves much of it. The default options remove more."
    if (sensitivity := job.stages[0].fitted.eyes.sensitivity) < 1:
        return f"With sensitivity={sensitivity:g}, fewer events count. Try a value nearer to 1."
    if is_empty:
        return (
            "The eyes' pattern was not recognised, so nothing was removed. Mark bad channels and "
            "BAD_ spans, and set a montage or name the channels nearest to the eyes in eog."
        )
    found = [
        Span(row, int(e["onset"]), int(e["stop"]) + 1)
        for row, events in outcome.events
        for e in events
    ]
    near = united(found, _NEAR_EVENT_S * job.recording.sfreq)
    if 2 * length_of(common(places, near)) > length_of(places):
        return (
            "The events were found, but this method did not remove them. Try another method, such "
            "as defl, or look for a bad channel near the eyes."
        )
    return (
        "They do not fit the pattern that was learned: an electrode, the reference or the eyes' "
        "behaviour may have changed there. Mark bad channels, or clean that part by itself (see "
        "refit_s)."
    )
