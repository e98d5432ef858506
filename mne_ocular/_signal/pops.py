"""Hide an electrode's pops from all that estimates the eyes, so that they cannot spread.

A pop is a large change that one channel makes and the others do not foretell. Pops that are
frequent are part of the covariance, and spatial filters avoid that channel by themselves.
"""

import numpy as np
from scipy import ndimage

from .._typing import Floats, Ints
from .gevd import whiten
from .prediction import LAG
from .resample import decimated_samples
from .runs import runs_of

# For one pop and for two at once. Among fewer, the eyes or a movement too can show on so few alone.
_FEWEST_CHANNELS, _FEWEST_FOR_TWO = 6, 9
# Tuned on real recordings with pops added. A pop has this size in SDs of the channel's own changes,
# and this share of all that is unusual at that moment.
_SIZE, _SHARE = 12.0, 0.75
# What makes this share of its way in 25 ms is no blink. If no other channel has the last share of
# it, it needs less size, and may be on two channels at once.
_ABRUPT, _ABRUPT_SIZE, _LONE = 0.7, 5.0, 0.25
# A zero-phase filter makes it ring beforehand, and it ends more gently than it began.
_BEFORE, _AFTER = decimated_samples(1.0), decimated_samples(2.5)
_HOP = LAG // 2


def _find_pops(decimated: Floats, sd: Floats, whitener: Floats, axes: Floats) -> tuple[Ints, Ints]:
    """Their samples and channels. ``axes`` are the channels' own directions, once whitened."""
    changes = decimated[:, LAG::_HOP] - decimated[:, :-LAG:_HOP]
    white = whitener @ changes
    unusual = np.einsum("ct,ct->t", white, white) - len(white)
    times = np.flatnonzero(unusual > _ABRUPT_SIZE**2)
    sizes, unusual, each = axes.T @ white[:, times], unusual[times], np.arange(len(times))
    plain = changes[:, times] / sd[:, None]
    plain = np.abs(plain - np.median(plain, axis=0))
    _, second, first = order = np.argsort(plain, axis=0)[-3:]
    is_pair, is_alone = plain[order[:2], each] < _LONE * plain[order[1:], each]

    cuts = decimated[first[:, None], _HOP * times[:, None] + np.arange(LAG + 1)]
    is_abrupt = np.abs(cuts[:, 2:] - cuts[:, :-2]).max(axis=1) > _ABRUPT * np.ptp(cuts, axis=1)
    least = np.where(is_abrupt & is_alone, _ABRUPT_SIZE, _SIZE)
    is_one = (sizes**2).max(axis=0) > np.maximum(least**2, _SHARE * unusual)
    are_two = is_abrupt & is_pair & ~is_one & (unusual > _SIZE**2) & (len(sd) >= _FEWEST_FOR_TWO)
    channels = np.abs(sizes).argmax(axis=0)[is_one], first[are_two], second[are_two]
    return _HOP * np.hstack([times[is_one], times[are_two], times[are_two]]), np.hstack(channels)


def without_pops(decimated: Floats, covariance: Floats) -> Floats:
    """One unbroken segment, in which a channel follows the others for as long as it pops.

    ``covariance`` is that of the channels' changes.
    """
    if len(decimated) < _FEWEST_CHANNELS or decimated.shape[1] <= LAG:
        return decimated
    whitener, unwhitener = whiten(covariance)
    patterns = np.eye(len(decimated))
    if len(whitener) < len(patterns):  # under an average reference, a pop is on the others too
        basis = np.linalg.qr(unwhitener)[0]
        patterns = basis @ basis.T
    white = whitener @ patterns
    lengths = np.linalg.norm(white, axis=0) + 1e-300
    samples, channels = _find_pops(
        decimated, np.sqrt(np.diag(covariance)) + 1e-300, whitener, white / lengths
    )
    if not len(samples):
        return decimated
    is_hidden, decimated = np.zeros(decimated.shape[1], bool), decimated.copy()
    for sample in samples:
        is_hidden[max(sample - _BEFORE, 0) : sample + _AFTER] = True
    for start, stop in runs_of(is_hidden):
        rows = np.unique(channels[(samples >= start) & (samples < stop)])
        own = np.linalg.pinv(white[:, rows] / lengths[rows]) @ whitener @ decimated[:, start:stop]
        # Each keeps its own level at both ends, unless the segment ends there.
        first, last = ndimage.uniform_filter1d(own, LAG)[:, [0, -1]].T
        ends = (last if start == 0 else first), (first if stop == len(is_hidden) else last)
        own -= np.linspace(*ends, stop - start).T
        decimated[:, start:stop] -= patterns[:, rows] / lengths[rows] @ own
    return decimated
