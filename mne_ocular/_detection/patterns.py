"""Tell a pattern of the head from that of a loose electrode."""

import numpy as np

from .._typing import Floats

_LONE = 0.15  # tuned on simulated pops: a source in the head shows this much on a second channel
_MIN_CHANNELS = 6  # on fewer, it need not


def is_one_electrode(pattern: Floats) -> bool:
    """Whether a pattern, in units of each channel's background, lies on one channel among many."""
    if len(pattern) < _MIN_CHANNELS:
        return False
    second, first = np.sort(np.abs(pattern - np.median(pattern)))[-2:]
    return bool(second < _LONE * first)
