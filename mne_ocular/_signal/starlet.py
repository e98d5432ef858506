"""The stationary B-spline ("starlet") wavelet transform: octave bands that sum to the signal.

PyWavelets' stationary transform needs a multiple of ``2 ** n_octaves`` samples and wraps them
around, which suits neither short epochs nor data with offsets.
"""

from collections.abc import Iterator

from .._typing import Floats
from .resample import mirror


def smooth(x: Floats, spacing: int) -> Floats:
    """Weigh five samples, ``spacing`` apart, by 1, 4, 6, 4 and 1 sixteenths."""
    x = mirror(x, 2 * spacing, 2 * spacing)
    for _ in range(4):
        x = x[..., spacing:] + x[..., :-spacing]
    x *= 1 / 16
    return x


def bands(x: Floats, n_octaves: int) -> Iterator[Floats]:
    """From fine to coarse. Band ``j`` peaks near a quarter of the rate over ``2 ** j``."""
    for octave in range(n_octaves):
        coarser = smooth(x, 2**octave)
        yield x - coarser
        x = coarser
