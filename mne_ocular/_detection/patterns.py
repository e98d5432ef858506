"""Compare scalp patterns. Every channel is in units of its own background.

The numbers here were tuned on simulated recordings with electrode pops, spikes and K-complexes.
"""

from collections.abc import Iterator

import numpy as np
from scipy import signal

from .._typing import Bools, Floats

_SAME_SOURCE = 0.85  # cosine between the patterns of two events of one kind
_MAX_EVENTS = 400  # the largest are enough to find the kinds
_MAX_KINDS = 6
_LONE = 0.15  # a source in the head shows at least this much on a second channel
_POP_SNR = 20.0
_OUTLYING_SNR = 3.0  # a channel that misfits by this much is set aside
_MIN_SHOWN = 0.4  # the share of a claimed event that the other channels must show
_MAX_MISFIT = 0.6  # the share of its power that they may show besides
# What the background may cancel of an event, and add to its misfit, in standard deviations. EEG
# is correlated between channels, so it does not average out over them.
_CANCELLED_SD, _ADDED_SD = 0.625, 2.45


def recurring_patterns(feature: Floats, height: float, distance: int) -> Iterator[Floats]:
    """Group the outstanding peaks of a feature by pattern, and yield each group's mean.

    Groups are ranked by count more than by size, so one huge pop cannot lead.
    """
    strength = np.maximum(feature.max(axis=0), -feature.min(axis=0))
    peaks = signal.find_peaks(strength, height=height, distance=distance)[0]
    peaks = peaks[np.argsort(-strength[peaks], kind="stable")[:_MAX_EVENTS]]
    patterns = feature[:, peaks] / np.linalg.norm(feature[:, peaks], axis=0)
    cosines = patterns.T @ patterns
    alike = np.abs(cosines) > _SAME_SOURCE
    weights = np.log(strength[peaks] / height) + 0.1
    for _ in range(_MAX_KINDS):
        if not weights.any():
            return
        centre = (alike @ weights * (weights > 0)).argmax()
        signed = np.sign(cosines[centre]) * weights * alike[centre]
        # The larger events give the sign: the smaller may be their undershoots.
        yield patterns @ signed * (1.0 if (signed**3).sum() >= 0 else -1.0) / np.abs(signed).sum()
        weights = weights * ~alike[centre]


def second_channel_share(pattern: Floats, min_channels: int = 6) -> float:
    """A pattern's size on its second channel over that on its first; 1 with too few channels."""
    if len(pattern) < min_channels:
        return 1.0
    second, first = np.sort(np.abs(pattern - np.median(pattern)))[-2:]
    return float(second / first) if first else 1.0


def is_one_electrode(pattern: Floats, min_channels: int = 6) -> bool:
    """Whether a pattern shows on a single channel among many, as no source in the head does."""
    return second_channel_share(pattern, min_channels) < _LONE


def are_pops(seen: Floats, is_eog: Bools) -> Bools:
    """Which events ``(n_channels, n_events)`` are huge on one EEG channel and absent elsewhere."""
    if len(seen) < 2:
        return np.zeros(seen.shape[1], bool)
    size = np.abs(seen - np.median(seen, axis=0) * (len(seen) > 2))
    second, first = np.sort(size, axis=0)[-2:]
    return (first > _POP_SNR) & (second < _LONE * first) & ~is_eog[size.argmax(axis=0)]


def explained(
    seen: Floats,
    patterns: Floats,
    claimed: Floats,
    noise_sd: float,
    max_misfit: float = _MAX_MISFIT,
) -> Bools:
    """Check events ``seen`` ``(n_channels, n_events)`` against ``patterns @ claimed``.

    The channel that disagrees most is set aside, and the others must still show the event
    and little else. So a pop is no event, and a pop during an event does not hide it.
    ``noise_sd`` is the background of the feature in ``seen``.
    """
    n_channels, n_events = seen.shape
    if n_channels == 1 or not n_events:
        return np.ones(n_events, bool)
    expected = patterns @ claimed
    basis = np.linalg.qr(patterns)[0]
    leverage = np.minimum((basis**2).sum(axis=1), 0.98)[:, None]  # below 1, to divide by the rest
    misfit = (seen - basis @ (basis.T @ seen)) ** 2 / (1 - leverage)
    keep = np.ones_like(seen)
    worst, events = misfit.argmax(axis=0), np.arange(n_events)
    keep[worst, events] = misfit[worst, events] < (_OUTLYING_SNR * noise_sd) ** 2
    power = (keep * expected**2).sum(axis=0)
    shown = (keep * expected * seen).sum(axis=0)
    error = (keep * (seen - expected) ** 2).sum(axis=0)
    background = n_channels * noise_sd**2
    is_shown = shown > _MIN_SHOWN * power - _CANCELLED_SD * np.sqrt(background * power)
    return is_shown & (error < max_misfit * power + _ADDED_SD**2 * background)
