"""Show a run's estimates to the judge, and warn of what it finds, with the likely cause."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from mne.utils import logger

from .._judge.gaze import is_in_doubt
from .._judge.verdict import Watch
from .._recording.reader import Span
from .._recording.spans import common, length_of, united
from .._warnings import warn
from .block import Training
from .estimate import Estimate
from .job import Job, Outcome
from .method import Aim, Method


class SelfCheck:
    """Takes a job's estimates in order. ``BAD_`` spans are not judged."""

    def __init__(self, job: Job) -> None:
        knows_blinks = any(stage.fitted.eyes.blink is not None for stage in job.stages)
        spans = [chunk.span for chunk in job.chunks if not chunk.is_bad]
        self._job, self._watch = job, Watch(job.recording, job.lookouts, spans, knows_blinks)

    def take(self, estimate: Estimate) -> None:
        if estimate.looked_at is not None:
            parts = ((part.sources, part.patterns) for part in estimate.parts)
            self._watch.take(estimate.span, estimate.looked_at, parts)

    def report(self, method: Method[Any], outcome: Outcome) -> None:
        """Warn once if eye activity is left that was to go, and once if too much went."""
        aim = method._aim()
        found = {one.kind: one for judge in self._watch.judges for one in judge.findings()}
        left = found.get("blinks") or (found.get("gaze") if aim.gaze else None)
        if left and aim.blinks:
            warn(f"{left.sentence} {_cause(self._job, aim, outcome, left.places)}")
        if "harm" in found:
            advice = "The default options are safer" if aim.is_paper else "Keep it with protect"
            if self._job.is_fitted_elsewhere and not aim.is_paper:
                advice = "Fit the cleaner again, on these data"
            warn(f"{found['harm'].sentence} {advice}.")
        if not (found or outcome.changed or any(len(events) for _, events in outcome.events)):
            logger.info("No eye activity found: the data are unchanged.")


def warn_of_doubt(training: Training, *, can_remove: bool) -> None:
    sideways = np.concatenate([block.said.sideways for block in training.blocks])
    if is_in_doubt(sideways, len(training.channels.names), can_remove):
        warn(
            "The eyes may be rolling, but these few channels cannot tell slow eye movements from "
            "slow waves or sweat. What is doubtful is left in, so distrust slow frontal activity. "
            "An EOG, or channels at F7 and F8, would tell."
        )


def _cause(job: Job, aim: Aim, outcome: Outcome, places: Sequence[Span]) -> str:
    """The likely reason why eye activity is left in these places, and what to do."""
    is_empty = all(stage.fitted.removes_nothing for stage in job.stages)
    has_no_blinks = all(stage.fitted.eyes.blink is None for stage in job.stages)
    if (given := job.recording.given) is not None and given.kinds:
        return "The given events overrule the detector. Check that they are all there, and on time."
    if job.is_fitted_elsewhere and has_no_blinks:
        return (
            "The cleaner learned nothing of blinks from the data that it was fitted on. Fit it on "
            "these data, or on others with blinks."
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
            "The eyes' pattern was not recognised, so nothing was removed. Look at the peaks: a "
            "patient's discharges are right to stay. If they are blinks, mark bad channels and "
            "BAD_ spans, and set a montage or name the channels nearest to the eyes in eog."
        )
    found = [
        Span(row, int(e["onset"]), int(e["stop"]) + 1)
        for row, events in outcome.events
        for e in events
    ]
    if 2 * length_of(common(places, united(found, job.recording.sfreq))) > length_of(places):
        return (
            "The events were found, but this method did not remove them. Look for a bad channel "
            "near the eyes, set refit_s if the cap has moved, or try another method."
        )
    return (
        "They do not fit the pattern that was learned: an electrode, the reference or the eyes' "
        "behaviour may have changed there. Mark bad channels, or clean that part by itself (see "
        "refit_s)."
    )
