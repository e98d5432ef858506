"""The spatial axes of blinks, estimated so that a brain response under them cannot enter.

A plain regression on the blinks takes in whatever comes with them, such as a P3. But a response is
slow, and is no larger under a large blink than under a small one. So the slow part of the average
blink is set aside. The main axis then rests on the blinks' fast flanks, and on how they differ from
one another. That costs some precision, but noise averages out over a study, and a bias does not.
"""

import numpy as np
from scipy import signal

from .._typing import Floats, Ints
from .resample import correlate

_RESPONSES_BELOW_HZ = 3.0  # physiology: late components are wider than 100 ms
_SPAN_S = (-0.25, 0.6)  # physiology: around its peak, a blink with its tail
_LAGS_S = np.array(
    [-0.05, 0, 0.05, 0.125, 0.225, 0.35]
)  # the eyeball moves out of step with the lid
_TWITCH = 0.5  # of the usual height: a response that comes with blinks need not come with less
# Of the blinks' power, what the correction needs to rest on. Real ones leave a fifth; slow ones
# that are all alike leave too little.
_LEAST_LEFT = 0.1
_ENOUGH_BLINKS = 16  # with fewer, the correction has more noise than a response could bring
# Of the correction. Tuned: all of it would keep a little more of a response, and add more noise to
# the average than the bias that it takes away.
_CORRECTED = 0.75
_MARGIN_S = 0.4  # for the filter and the lags
_ABOVE_CHANCE = 1.8  # of a second axis. Tuned on simulations: the background is not white in time


def blink_axes(white: Floats, unwhitener: Floats, axis: Floats, peaks: Ints, rate: float) -> Floats:
    """The lid's axis, of about unit length, and the eyeball's if it shows: ``(n_rows, 1 or 2)``.

    ``white`` ``(n_rows, n_times)`` are band-passed data whose background is white and of unit
    power, and ``unwhitener`` gives the channels from them. ``axis`` is a first estimate, and
    ``peaks`` are the samples at which lids close.
    """
    margin = round(_MARGIN_S * rate)
    first, last = (round(seconds * rate) for seconds in _SPAN_S)
    samples = peaks[:, None] + np.arange(first - margin, last + margin)
    cuts = np.take(white, samples, axis=1, mode="clip")
    core, axis = np.arange(margin, cuts.shape[2] - margin), axis / np.linalg.norm(axis)
    lids = np.tensordot(axis, cuts, 1)
    # A blink that meets a movement or a discharge weighs little.
    beside = unwhitener - np.outer(unwhitener @ axis, axis)
    misfits = (np.tensordot(beside, cuts, 1) ** 2).sum(axis=(0, 2)) + 1e-9
    weights = np.minimum(np.median(misfits) / misfits, 1)[:, None]

    lagged = [(weights * lids[:, core - round(lag * rate)]).ravel() for lag in _LAGS_S]
    shared = (weights * cuts[..., core]).reshape(len(cuts), -1) @ np.linalg.qr(
        np.transpose(lagged)
    )[0]
    axes, sizes, _ = np.linalg.svd(shared, full_matrices=False)
    axes = axes[:, : 1 + (sizes[1:2] > _ABOVE_CHANCE * (np.sqrt(len(cuts)) + 1)).sum()]
    axes[:, 0] *= np.copysign(1, axes[:, 0] @ axis)

    low_pass = signal.firwin(2 * margin + 1, _RESPONSES_BELOW_HZ, fs=rate)
    heights = lids[:, margin - first]
    is_whole = heights >= min(_TWITCH * np.sqrt(np.mean(heights**2)), heights.max())
    slow = correlate(np.average(cuts, 1, is_whole * weights[:, 0] ** 2 + 1e-300), low_pass)
    cuts[:, is_whole] -= slow[:, None]
    varying = (weights * cuts[..., core]).reshape(len(cuts), -1)
    trace = axes[:, 0] @ varying
    unbiased = varying @ trace / (trace @ trace + 1e-300)
    trust = min(trace @ trace / (_LEAST_LEFT * sizes[0] ** 2 + 1e-300), 1) ** 2
    trust *= min(is_whole.sum() / _ENOUGH_BLINKS, 1) ** 2
    axes[:, 0] += _CORRECTED * trust * (unbiased - axes @ (axes.T @ unbiased))
    return axes
