"""DEFL: denoising by deflation (Sameni & Gouy-Pailler 2014)."""

from typing import Any

import mne
import numpy as np

from .._checks import check_choice
from ..algorithms import defl_guided
from ..detection.events import cover
from ..detection.guides import nearness, sketch
from ..recording.blocks import Artifact, Block
from ..recording.reader import Instance
from ..recording.training import Training
from .base import BaseCleaner
from .docs import fill


def _guide(block: Block) -> defl_guided.Guide:
    events, n_times = block.view_events, block.view.shape[1]
    blinking = cover(events[events["is_blink"]], n_times)
    return defl_guided.Guide(
        block.view, sketch(events, n_times), blinking, nearness(events, n_times)
    )


@fill
class DEFL(BaseCleaner[defl_guided.Model]):
    """Remove eye activity by denoising the few components that hold it.

    Parameters
    ----------
    {picks}
    {eog}
    remove : "all" | "blinks" | "saccades"
        What to remove.
    """

    _model_type = defl_guided.Model
    _chunk_values = 12_000_000

    def __init__(self, *, picks: Any = None, eog: Any = None, remove: str = "all") -> None:
        self.picks, self.eog, self.remove = picks, eog, remove

    def _check_params(self) -> None:
        check_choice("remove", self.remove, ("all", "blinks", "saccades"))

    def _reach_s(self) -> float:
        return 20.0

    def _fit(self, training: Training) -> defl_guided.Model | None:
        detector = training.detector
        if not detector.found_eyes:
            return None
        seeds = np.zeros((len(detector.scale), 3))
        first = int(detector.blink is None)
        seeds[:, first : first + detector.patterns.shape[1]] = detector.patterns
        guides = [_guide(block) for block in training.blocks]
        if not any(guide.pilots.any() for guide in guides):
            return None
        return defl_guided.fit(guides, training.n_picks, detector.scale, seeds)

    def _estimate(self, block: Block, model: defl_guided.Model) -> Artifact | None:
        if not len(block.view_events):
            return None
        sources = defl_guided.sources(model, _guide(block))
        return Artifact(block.resampler.up(sources, block.n_times), model.patterns)


@mne.verbose
@fill
def defl(
    inst: Instance,
    *,
    picks: Any = None,
    eog: Any = None,
    remove: str = "all",
    refit_s: float | None = None,
    annotate: bool = True,
    description: str | None = None,
    copy: bool = True,
    verbose: Any = None,
) -> Instance:
    """Remove blinks and eye movements with :class:`DEFL`, and annotate the blinks.

    Parameters
    ----------
    {inst}
    {picks}
    {eog}
    remove : "all" | "blinks" | "saccades"
        What to remove.
    {refit_s}
    {annotate}
    {description}
    {copy}
    {verbose}

    Returns
    -------
    {cleaned}
    """
    cleaner = DEFL(picks=picks, eog=eog, remove=remove)
    return cleaner._clean(
        inst, refit_s=refit_s, annotate=annotate, description=description, copy=copy
    )
