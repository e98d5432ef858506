"""The spatial axes of blinks, estimated so that a brain response under them cannot enter.

A plain regression on the blinks takes in whatever comes with them, such as a P3. But a response is
slow, so the axes are fitted on the blinks' fast flanks. That costs some precision, but noise
averages out over a study, and a bias does not.
"""

import numpy as np
from scipy import fft, signal

from .._typing import Floats, Ints

# Physiology: late components are wider than 100 ms, and have little above the first of these. The
# eyeball is slower than the lid, and its axis carries little, so it may reach lower.
_LID_ABOVE_HZ, _EYEBALL_ABOVE_HZ = 3.0, 1.5
_SPAN_S = (-0.25, 0.6)  # physiology: around its peak, a blink with its tail
_MARGIN_S = 0.4  # for the filters and the lags
_LAGS_S = np.arange(-0.05, 0.36, 0.08)  # the eyeball moves out of step with the lid
# With this standard error, the flanks count as much as the plain regression. It takes a handful of
# faint blinks to be so unsure: the people of doc/model.rst have 0.01 to 0.2.
_USELESS_ERROR = 0.25
_ABOVE_CHANCE = 1.8  # of a second axis. Tuned on simulations: the background is not white in time


def _unit(x: Floats) -> Floats:
    return x / (np.linalg.norm(x, axis=0) + 1e-300)


def blink_axes(white: Floats, unwhitener: Floats, axis: Floats, peaks: Ints, rate: float) -> Floats:
    """The blinks' axis, and a second for what lid and eyeball do apart: ``(n_rows, 2)``.

    ``white`` ``(n_rows, n_times)`` are band-passed data whose background is white and of unit
    power, and ``unwhitener`` gives the channels from them. ``axis`` is a first estimate, and
    ``peaks`` are the samples at which lids close. The axes have unit length. One row has one axis.
    """
    margin, (first, last) = round(_MARGIN_S * rate), (round(s * rate) for s in _SPAN_S)
    lags, axis = np.arange(first - margin, last + margin), _unit(axis)
    cuts, core = np.take(white, peaks[:, None] + lags, axis=1, mode="clip"), slice(margin, -margin)
    # A blink that meets a movement or a discharge weighs little.
    beside = unwhitener - np.outer(unwhitener @ axis, axis)
    misfits = (np.tensordot(beside, cuts, 1) ** 2).sum(axis=(0, 2)) + 1e-9
    cuts *= np.minimum(np.median(misfits) / misfits, 1)[:, None]

    hz, taper = fft.rfftfreq(len(lags), 1 / rate), signal.windows.tukey(len(lags), 0.25)
    filters = fft.rfft(np.diag(taper))
    fast, slower = (
        cuts @ fft.irfft(filters * hz**4 / (hz**4 + above**4), len(lags))
        for above in (_LID_ABOVE_HZ, _EYEBALL_ABOVE_HZ)
    )
    plain, flanks = (
        np.einsum("rbt,bt->rb", x[..., core], np.tensordot(axis, x[..., core], 1))
        for x in (cuts, fast)
    )
    lids = np.tensordot(axis, slower, 1)
    delayed = [np.roll(lids, round(lag * rate), axis=1)[:, core].ravel() for lag in _LAGS_S]
    shared = slower[..., core].reshape(len(cuts), -1) @ np.linalg.qr(np.transpose(delayed))[0]
    axes, sizes, _ = np.linalg.svd(shared, full_matrices=False)
    eyeball, is_clear = axes[:, 1:2], sizes[1:2] > _ABOVE_CHANCE * (np.sqrt(len(cuts)) + 1)

    # Of the plain regression, only what lies in the plane of these two axes is the eyes'. A faint
    # second axis may be the response's own, so it does not count here.
    lid, plain = flanks.sum(axis=1), plain.sum(axis=1)
    plane = np.linalg.qr(np.column_stack([lid, eyeball[:, is_clear]]))[0]
    scatter = np.sum((flanks - plane @ (plane.T @ flanks)) ** 2) / (lid @ lid + 1e-300)
    variance = scatter * len(peaks) / (len(peaks) - 2) if len(peaks) > 2 else np.inf
    trust = 1 / (1 + (variance / _USELESS_ERROR**2) ** 2)
    blink = _unit(plain + trust * (plane @ (plane.T @ plain) - plain))
    return np.column_stack([blink, _unit(eyeball - np.outer(blink, blink @ eyeball))])
