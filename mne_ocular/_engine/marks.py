"""From detected events to the times of blink annotations."""

from collections.abc import Sequence

import numpy as np

from .._detection.events import Events, merge, retimed
from .._recording.reader import Reader
from .._typing import Floats

SAME_BLINK_S = 0.06  # overlapping epochs place one blink's peak within this


def blink_times(reader: Reader, found: Sequence[tuple[int, Events]]) -> tuple[Floats, Floats]:
    """Onsets and durations on the time base of the instance's annotations, each blink once."""
    starts, rows = reader.row_onsets(), []
    for row, events in found:
        blinks = events[events["is_blink"]]
        for name in ("onset", "stop"):
            blinks[name] = np.clip(blinks[name], 0, reader.n_times - 1)
        rows.append(retimed(blinks, scale=1 / reader.sfreq, shift=starts[row]))
    blinks = merge(*rows)
    # An EpochsArray without events places its epochs one sample apart, though they share none.
    is_made_up = reader.is_epochs and (np.diff(reader.inst.events[:, 0]) == 1).all()
    if not is_made_up:
        blinks = blinks[np.diff(blinks["peak"], prepend=-np.inf) > SAME_BLINK_S]
    return blinks["onset"], blinks["stop"] - blinks["onset"]
