"""Find the jumps of MEG sensors: a SQUID that slips by a flux quantum, or an OPM that resets.

A field from the head reaches many sensors, and takes time to change. A jump does neither.
"""

import numpy as np

from .._signal.covariance import robust_sd
from .._typing import Bools, Floats
from .reader import Reader, Span

_FEWEST_SENSORS, _FEWEST_BOXES = 24, 12  # to see that the others stay, and to measure a background
_LAG = 3  # boxes: the means on both sides of it do not overlap
_TOGETHER = 3  # Neuromag's sensors come in threes on one chip
# In SDs of the background. Smaller jumps hardly reach the eyes' traces, and the largest change
# among 300 sensors without a jump stays below the second.
_SIZE, _BACKGROUND = 7.0, 4.0
_LONE = 0.2  # tuned: simulated and real eyes show more than this on a fourth sensor
# Physiology: a saccade makes at most half of its way in this time, and a jump behind a low-pass
# at 40 Hz three quarters.
_ABRUPT_S, _ABRUPT_SHARE = 0.01, 0.65
_NEAR_S, _FAR_S = (1.0, 1.0), (5.0, 20.0)  # before and after a jump; the rest is drift


def find_jumps(
    data: Floats, means: Floats, is_meg: Bools, box: int, sfreq: float
) -> list[tuple[int, int]]:
    """Each jump's channel and sample. ``means`` are those of ``data`` over ``box`` samples."""
    if is_meg.sum() < _FEWEST_SENSORS or means.shape[1] < _FEWEST_BOXES:
        return []
    changes = np.nan_to_num(means[:, _LAG:] - means[:, :-_LAG])
    level = robust_sd(changes)[:, None]
    sizes = np.abs(changes) / np.where((level > 0) & is_meg[:, None], level, np.inf)
    largest, lag = sizes.max(axis=0), max(round(_ABRUPT_S * sfreq), 1)
    jumps = []
    for at in np.flatnonzero(largest > _SIZE).tolist():
        if largest[at] < largest[max(at - _LAG, 0) : at + _LAG + 1].max():
            continue
        *rows, fourth = np.argsort(-sizes[:, at])[: _TOGETHER + 1].tolist()
        if sizes[fourth, at] > max(_LONE * largest[at], _BACKGROUND):
            continue
        around = data[rows[0], at * box : (at + _LAG + 2) * box]
        shares = (around[lag:] - around[:-lag]) / changes[rows[0], at]
        if shares.max() > _ABRUPT_SHARE:
            sample = at * box + int(shares.argmax())
            jumps += [(row, sample) for row in rows if sizes[row, at] > _SIZE]
    return jumps


def around_jump(reader: Reader, row: int, sample: int) -> Span:
    """A high-pass spreads a jump over a period of its edge. An amplifier's own does so forward."""
    highpass_hz = reader.inst.info["highpass"]
    reach_s = np.clip(1 / highpass_hz if highpass_hz else 0, _NEAR_S, _FAR_S)
    before, after = (reach_s * reader.sfreq).astype(int).tolist()
    return Span(row, max(sample - before, 0), min(sample + after, reader.n_times))
