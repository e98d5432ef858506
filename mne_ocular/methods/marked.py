"""What the guided forms of RLS-ICA and EWT-SCA share: blocks in, artifacts out."""

from typing import Any

import numpy as np

from .._typing import Floats
from ..algorithms.soft_gain import Marked, SoftGain, ocular_sources
from ..detection.events import cover
from ..detection.guides import nearness
from ..recording.blocks import Artifact, Block
from ..recording.training import Training

# Samples of the view by which a blink's feet may reach beyond its detected ends.
_BLINK_FEET = (2, 4)
# From this high-pass up, a blink's undershoot lies within the window that finds the drift.
_HIGH_PASSED_HZ = 0.1


def mark(block: Block) -> Marked:
    """The view of a block's EEG, with its events.

    EOG that is not cleaned only guides. It is often filtered otherwise than the EEG, so none of
    it may enter what is subtracted.
    """
    events, n_times = block.view_events, block.view.shape[1]
    blinking = cover(events[events["is_blink"]], n_times, *_BLINK_FEET)
    stepping = cover(events[~events["is_blink"]], n_times) & ~blinking
    data = block.view[: block.n_picks] if block.recording.channels.eog else block.view
    high_passed = block.recording.reader.inst.info["highpass"] >= _HIGH_PASSED_HZ
    return Marked(data, blinking, stepping, nearness(events, n_times), high_passed)


def eye_traces(training: Training) -> list[Floats]:
    """For each block, the detector's traces: the blinks' if it has one, then the gaze's."""
    blink, gaze = training.detector.blink, training.detector.gaze
    filters = np.vstack([*([blink.filter] if blink else []), *(gaze.filters[0] if gaze else [])])
    return [filters @ block.view for block in training.blocks]


def guided_artifact(block: Block, model: SoftGain) -> Artifact | None:
    segment = mark(block)
    if not (segment.is_short or segment.near.any()):
        return None
    sources = ocular_sources(model, segment)
    if not sources.any():
        return None
    return Artifact(block.resampler.up(sources, block.n_times), model.patterns[: block.n_picks])


def check_unguided(**options: tuple[Any, Any]) -> None:
    """Refuse an option, given as (value, default), that only the paper's procedure has."""
    for name, (value, default) in options.items():
        if value != default:
            raise ValueError(
                f"{name}={value!r} belongs to the paper's procedure. Add guided=False, or leave "
                f"{name} out."
            )
