"""The fitted detector of blinks and saccades that all methods share."""

from collections.abc import Sequence

import numpy as np

from .._signal.covariance import robust_sd
from .._signal.resample import correlate
from .._typing import Floats
from .blink_fit import STRIDE, fit_blinks
from .blinks import BLINK_KERNEL, find_blinks
from .closures import LONGEST_CLOSURE_S, find_closures
from .events import Events, confirmed, cover, merge, new_events, peak_samples, retimed
from .eyes import BlinkModel, Eyes
from .gaze_fit import fit_gaze
from .geometry import Geometry
from .padded import PAD, PaddedSegments
from .saccades import find_saccades

MARGIN_S = LONGEST_CLOSURE_S + 2  # no event depends on data further from it than this
_MAX_TILT = 2.0  # of a channel's slow over its fast activity, against the typical channel's


def _lids(padded: PaddedSegments, model: BlinkModel | None, noise_sd: Floats) -> Events:
    if model is None:
        return new_events()
    trace = model.trace(padded.data)
    blinks = find_blinks(padded, trace, model, noise_sd)
    closures = find_closures(padded, trace, model, noise_sd, confirmed(blinks))
    # An edge of a closure can pass for a faint blink.
    is_edge = cover(closures, len(trace))[peak_samples(blinks)] & ~blinks["confirmed"]
    return merge(blinks[~is_edge], closures)


def find_events(eyes: Eyes, decimated: Floats) -> Events:
    """The events in one segment of decimated data, in its samples.

    Amplitudes are in the units of the eyes' traces.
    """
    if not eyes.has_events:
        return new_events()
    padded = PaddedSegments.of([decimated])
    events = _lids(padded, eyes.blink, eyes.noise_sd)
    if eyes.gaze is not None:
        events = merge(events, find_saccades(padded, eyes.gaze, eyes.noise_sd, events))
    events = retimed(events, shift=-PAD)
    for name in ("onset", "peak", "stop"):
        events[name] = np.clip(events[name], 0, decimated.shape[1] - 1)
    return events


def _background_levels(padded: PaddedSegments, matched: Floats) -> Floats:
    inside = matched[:, padded.inside[::STRIDE]]
    levels = robust_sd(inside)
    # Where blinks never pause they set the level, but they hardly raise the fast activity.
    samples = np.flatnonzero(padded.inside)
    fast = robust_sd(
        padded.at(samples[:: max(len(samples) // 800, 1)], np.array([1.0, -3, 3, -1, 0]))
    )
    if len(levels) > 3 and fast.all():
        levels = np.minimum(levels, _MAX_TILT * np.median(levels / fast) * fast)
    # The floor serves channels that are flat most of the time, or free of noise.
    levels = np.maximum(levels, 1e-3 * np.abs(inside).max(axis=1))
    return np.where(levels > 0, levels, 1.0)


def background_levels(segments: Sequence[Floats]) -> Floats:
    """What ``Eyes.noise_sd`` would be for these segments."""
    padded = PaddedSegments.of(segments)
    return _background_levels(padded, correlate(padded.data, BLINK_KERNEL, STRIDE))


def fit_eyes(segments: Sequence[Floats], geometry: Geometry, *, saccades: bool = True) -> Eyes:
    """Learn from segments of the decimated data what this recording's eyes look like."""
    padded = PaddedSegments.of(segments)
    matched = correlate(padded.data, BLINK_KERNEL, STRIDE)
    noise_sd = _background_levels(padded, matched)
    matched /= noise_sd[:, None]
    blink, why_no_blinks = fit_blinks(padded, matched, noise_sd, geometry)
    gaze = None
    if saccades:
        gaze = fit_gaze(padded, noise_sd, geometry, blink, _lids(padded, blink, noise_sd))
    return Eyes(noise_sd, blink, gaze, why_no_blinks)
