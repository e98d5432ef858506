"""What the guided forms of RLS-ICA and EWT-SCA share: blocks in, artifacts out."""

from typing import Any

import numpy as np

from ..._detection.events import cover
from ..._detection.geometry import eye_distance
from ..._detection.patterns import is_one_electrode
from ..._detection.regressors import nearness
from ..._engine.block import Artifact, Block
from ..._engine.training import Training
from ..._typing import Floats
from .gain import Marked, SoftGain, ocular_sources

# Samples of the view by which a blink's feet may reach beyond its detected ends.
_BLINK_FEET = (2, 4)
# From this high-pass up, a blink's undershoot lies within the window that finds the drift.
_HIGH_PASSED_HZ = 0.1
# In head radii from an eye: Cz lies nearer, P3 and Pz further.
_FAR = 1.65
_FRONTOPOLAR = 0.5  # Fp1 and AF7 lie nearer, F7 further


def mark(block: Block) -> Marked:
    """The view of a block's EEG, with its events.

    EOG that is not cleaned only guides. It is often filtered otherwise than the EEG, so none of
    it may enter what is subtracted.
    """
    events, n_times = block.view_events, block.view.shape[1]
    blinking = cover(events[events["is_blink"]], n_times, *_BLINK_FEET)
    # The flank of a spike can pass for a faint step, and a true one has little fast power.
    stepping = cover(events[~events["is_blink"] & events["is_sure"]], n_times) & ~blinking
    data = block.view[: block.n_picks] if block.recording.channels.eog else block.view
    high_passed = block.recording.reader.inst.info["highpass"] >= _HIGH_PASSED_HZ
    return Marked(data, blinking, stepping, nearness(events, n_times), high_passed)


def eye_traces(training: Training) -> list[Floats]:
    """For each block, the detector's traces: the blinks' if it has one, then the gaze's."""
    blink, gaze = training.detector.blink, training.detector.gaze
    filters = np.vstack([*([blink.filter] if blink else []), *(gaze.filters[0] if gaze else [])])
    return [filters @ block.view for block in training.blocks]


def can_be_eyes(training: Training, pattern: Floats) -> bool:
    """False for a loose electrode, and for a pattern that peaks at the back of a whole cap."""
    layout, rows = training.layout, slice(len(pattern))
    clarity = pattern / training.detector.scale[rows]
    if layout.is_eog[np.abs(clarity).argmax()]:
        return True
    # Without electrodes just above the eyes their field is flat, and may peak anywhere once the
    # median has taken out the reference.
    distances = eye_distance(layout.positions[rows])
    peak = np.abs(pattern - np.median(pattern)).argmax()
    is_far = layout.is_decisive and (distances < _FRONTOPOLAR).any() and distances[peak] > _FAR
    return not (is_far or is_one_electrode(clarity))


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
