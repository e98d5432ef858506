"""After a method's own estimate, take out the slow eye activity that it has left.

This reaches much further in time than any method. So that no method need run on such wide margins,
each chunk leaves a small summary at the slow rate, and its neighbours' summaries are its margins.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._detection.closures import with_cut_closures
from .._detection.events import Events
from .._detection.probabilities import FLOOR, LIKELY, SURE, weight_of
from .._detection.regressors import faded, nearness
from .._recording.reader import Span
from .._signal.resample import DECIMATED_FRAME, DECIMATED_HZ, resampler
from .._slow.bands import STRIDE, lowered, raised
from .._slow.estimate import REACH_S, slow_sources
from .._slow.fit import SlowModel, fit_slow
from .._typing import Floats
from .block import Artifact, Block, Training

_FRAME = DECIMATED_FRAME // STRIDE  # a frame of the resampler, in samples at the slow rate
_REACH = int(REACH_S * DECIMATED_HZ / DECIMATED_FRAME) * _FRAME
# In less time than this, the tails of events cannot be told from a segment's own level.
_SHORTEST_FOR_TAILS_S = 8.0


@dataclass(frozen=True, eq=False)
class Summary:
    """A chunk at the slow rate."""

    data: Floats  # (n_channels, n_times)
    removed: Floats  # (n_picks, n_times): the method's estimate
    moving: Floats  # the weight of slow gaze
    near_events: Floats  # 1 near an event that is removed
    allowed: Floats  # 0 near an event that is to stay


def _near_events(block: Block) -> Floats:
    n_times = block.decimated.shape[1]
    if n_times < _SHORTEST_FOR_TAILS_S * DECIMATED_HZ:
        return np.zeros(n_times)
    return nearness(with_cut_closures(block.events, n_times), n_times)


def _moving(block: Block, model: SlowModel) -> Floats:
    """Where the gaze is known to move slowly, the doubtful moments count too."""
    limits = (FLOOR / 2, FLOOR + FLOOR / 2) if model.has_slow_gaze else (LIKELY, SURE)
    return faded(weight_of(block.said.slow_gaze, *limits), 1)


def learn_slow(training: Training) -> SlowModel | None:
    return fit_slow(
        [block.decimated for block in training.blocks],
        [block.said for block in training.blocks],
        [_near_events(block) for block in training.blocks],
        training.eyes.patterns,
        training.geometry,
        training.n_picks,
    )


def summary(
    model: SlowModel, block: Block, span: Span, artifact: Artifact | None, spared: Events
) -> Summary:
    """Of the part ``span`` of a block, whose artifact is known. ``spared`` events are to stay."""
    frame, n_decimated = block.resampler.frame, block.decimated.shape[1]
    first = (span.start - block.span.start) // frame * _FRAME
    part = slice(first, first - (-span.n_times * _FRAME // frame))
    data = lowered(block.decimated)[:, part]
    removed: Floats = np.zeros((block.n_picks, data.shape[1]))
    if artifact is not None:
        removed = lowered(block.resampler.down(artifact.sources))[:, part]
        removed = removed if artifact.patterns is None else artifact.patterns @ removed
    allowed = 1 - nearness(spared, n_decimated)
    weights = _moving(block, model), _near_events(block), allowed
    return Summary(data, removed, *(x[::STRIDE][part] for x in weights))


def slow_artifact(
    model: SlowModel,
    summaries: Sequence[Summary],
    index: int,
    n_times: int,
    sfreq: float,
) -> Artifact | None:
    """For the chunk ``summaries[index]`` of ``n_times`` samples.

    The others adjoin it, one to either side at most, and the one before is as long as the reach.
    """
    cuts = [slice(-_REACH, None)] * index + [slice(None), slice(_REACH)]
    data, removed, moving, near_events, allowed = (
        np.hstack([getattr(one, name)[..., cut] for one, cut in zip(summaries, cuts, strict=False)])
        for name in ("data", "removed", "moving", "near_events", "allowed")
    )
    length, before = summaries[index].data.shape[1], _REACH if index else 0
    sources = slow_sources(model, data, removed, moving, near_events)
    if sources is None or not (sources := sources * allowed)[:, before : before + length].any():
        return None
    # Three frames to either side are all that the two steps back to the full rate can see.
    margin, resample = min(before, 3 * _FRAME), resampler(sfreq)
    decimated = raised(sources[:, before - margin : before + length + 3 * _FRAME])
    offset = margin // _FRAME * resample.frame
    return Artifact(resample.up(decimated, offset + n_times)[:, offset:], model.patterns)
