"""Hide an electrode's pops from all that estimates the eyes, so that they cannot spread.

A pop is a large change that one channel makes and the others do not foretell. Pops that are
frequent are part of the covariance, and spatial filters avoid that channel by themselves.
"""

import numpy as np
from scipy import ndimage

from .._typing import Floats
from .gevd import whiten
from .prediction import LAG
from .resample import decimated_samples

_FEWEST_CHANNELS = 4  # among fewer, the eyes too can show on one alone
# Tuned on real recordings with pops added. A pop has this size in SDs of the channel's own changes,
# and this share of all that is unusual at that moment.
_SIZE, _SHARE = 12.0, 0.75
# A zero-phase filter makes it ring beforehand, and it ends more gently than it began.
_BEFORE, _AFTER = decimated_samples(1.0), decimated_samples(2.5)


def without_pops(decimated: Floats, covariance: Floats) -> Floats:
    """One unbroken segment, in which a channel follows the others for as long as it pops.

    ``covariance`` is that of the channels' changes.
    """
    if len(decimated) < _FEWEST_CHANNELS or decimated.shape[1] <= LAG:
        return decimated
    whitener, unwhitener = whiten(covariance)
    lengths = np.linalg.norm(whitener, axis=0) + 1e-300
    white = whitener @ (decimated[:, LAG :: LAG // 2] - decimated[:, : -LAG : LAG // 2])
    unusual = np.einsum("ct,ct->t", white, white) - len(white)
    times = np.flatnonzero(unusual > _SIZE**2)
    alone = ((whitener / lengths).T @ white[:, times]) ** 2
    is_pop = alone.max(axis=0) > np.maximum(_SIZE**2, _SHARE * unusual[times])
    channels, samples = alone.argmax(axis=0)[is_pop], times[is_pop] * (LAG // 2)
    for channel in np.unique(channels):
        is_hidden = np.zeros(decimated.shape[1], bool)
        for sample in samples[channels == channel]:
            is_hidden[max(sample - _BEFORE, 0) : sample + _AFTER] = True
        own = (whitener[:, channel] @ whitener / lengths[channel] ** 2) @ decimated
        kept = np.flatnonzero(~is_hidden) if not is_hidden.all() else np.zeros(1, int)
        level = np.interp(np.arange(len(own)), kept, ndimage.uniform_filter1d(own, LAG)[kept])
        # Under an average reference, a pop is on the other channels too.
        pattern = unwhitener @ whitener[:, channel]
        decimated = decimated - np.outer(pattern, (own - level) * is_hidden)
    return decimated
