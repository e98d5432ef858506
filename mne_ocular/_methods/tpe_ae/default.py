"""TPE-AE's default: one reference for all windows, and a term for each way that the eyes move.

The paper lets one term, started from the two seconds before, stand for the background. Here all
the pauses between events are the reference, and all of its terms are used: the data are whitened,
so that the error weighs each term by how unusual it is. That error is the absolute one with its
corner rounded (see ``absolute_error``).

All is at the decimated rate. "Tuned" means on simulated recordings and PhysioNet's motor imagery
runs, weighing the eye activity that is left against the brain signal that is lost.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._recording.reference import project_out
from ..._signal.covariance import clipped_covariance, regularized
from ..._signal.dimension import marchenko_pastur_edge
from ..._signal.resample import correlate, decimated_samples, gaussian_kernel, window_length
from ..._typing import Bools, Floats
from .absolute_error import expansion, reweighted
from .paper import principal_pattern

# Eyes and brain compete from 1 to 10 Hz, the band between these two Gaussians.
_HALF_KERNEL = decimated_samples(0.6)
_EYE_BAND = gaussian_kernel(0.0125, _HALF_KERNEL) - gaussian_kernel(0.15, _HALF_KERNEL)
_MIN_EVENT_FREE_S = 1.0  # with less, the background is measured on all samples
_LOADING = 0.02  # of the mean background. Tuned: weaker terms are too poorly known to lean on
_MAX_SAMPLES = 1000  # of blinks: more hardly move a pattern
_MIN_NEW = 0.05  # tuned: a pattern that earlier terms explain but for this share adds only noise
_SAMPLES_PER_INDEPENDENT = decimated_samples(0.1)  # the band's power lies below 5 Hz
_SPARE_CHANNELS = 6  # with fewer beyond the eyes' terms, brain activity can take any pattern
# An electrode is loose if it explains this share of what the terms leave, at this many noise SDs.
# Each pair is a ramp from no to yes. Tuned.
_LOOSE_SHARE, _LOOSE_SIZE = (0.4, 0.7), (5.0, 10.0)
# Its size over the next electrode's. This ramp only keeps a near tie from making the result jump.
_LOOSE_LEAD = (1.0, 1.1)
_HOLD_WINDOW = window_length(0.125)  # a running median this long keeps steps, and drops alpha
_FAST_SIGMA_S = 0.012  # a blink has little above 13 Hz
_FIXATION_SIGMA_S = 0.12  # short enough to follow a high-pass at 1 Hz
_SLOW_SIGMA_S = 0.25  # between blinks, the lids leave only the troughs of a high-pass
_BLINK_WEIGHT = 1e-3  # of a blink's samples in that slow part; above 0 only to keep it defined
_BLOCK_VALUES = 2**16  # channels times samples that are fitted at once: they stay in the cache


@dataclass(frozen=True, eq=False)
class Terms:
    whitener: Floats  # (n_channels, n_channels): equalises the terms of the background
    white_patterns: Floats  # (n_channels, n_terms), orthonormal: the gaze first, then the lids
    patterns: Floats  # the same in the channels' units
    n_gaze: int


def _smooth(x: Floats, sigma_s: float) -> Floats:
    kernel = gaussian_kernel(sigma_s, decimated_samples(4 * sigma_s))
    return correlate(np.atleast_2d(x), kernel).reshape(x.shape)


def contested_band(decimated: Floats) -> Floats:
    """The data from 1 to 10 Hz, where the background and the blinks are learned."""
    return correlate(decimated, _EYE_BAND)


def reference_whitener(band: Floats, noise_sd: Floats, event_free: Bools) -> Floats:
    """``C ** -0.5 / noise_sd``, for the background's covariance ``C`` in noise SDs.

    Of all whiteners this one, the symmetric, changes the channels least. So a fault of one
    electrode is still an outlier after it.
    """
    if event_free.sum() < decimated_samples(_MIN_EVENT_FREE_S):
        event_free = np.ones_like(event_free)
    background = clipped_covariance(band.compress(event_free, axis=1) / noise_sd[:, None])
    values, vectors = np.linalg.eigh(regularized(background, _LOADING))
    return vectors / np.sqrt(values) @ vectors.T / noise_sd


def blink_patterns(
    band: Floats, blinking: Bools, start: Floats, gaze: Floats, whitener: Floats
) -> Floats:
    """The term that best describes the samples of all blinks, and a second if it stands out.

    The lid and the eyeball beneath it have fields of their own, which a cap can tell apart.
    ``start`` is a first estimate of the pattern, and ``gaze`` holds the gaze's patterns. The
    result is ``(n_channels, 1 or 2)``.
    """
    samples = band[:, blinking]
    white = whitener @ samples[:, :: 1 + samples.shape[1] // _MAX_SAMPLES]
    patterns = expansion(white, whitener @ start[:, None])[0]
    known = np.linalg.qr(np.hstack([whitener @ gaze, patterns]))[0]
    if len(white) - known.shape[1] >= _SPARE_CHANNELS:
        residual = project_out(known, white)
        second = expansion(residual, principal_pattern(residual)[:, None])[0]
        axis = project_out(known, second)[:, 0] @ whitener
        power, usual = (np.median((axis @ x) ** 2) for x in (samples, band))
        n_independent = samples.shape[1] / _SAMPLES_PER_INDEPENDENT
        if power > marchenko_pastur_edge(len(white), n_independent) * usual:
            patterns = np.hstack([patterns, second])
    return np.linalg.solve(whitener, patterns)


def make_terms(whitener: Floats, gaze: Floats, blink: Floats) -> Terms:
    """Join the columns of ``gaze`` and ``blink``; either may have none."""
    white = whitener @ np.hstack([gaze, blink])
    basis, new = np.linalg.qr(white / np.linalg.norm(white, axis=0))
    keep = np.abs(np.diag(new)) > _MIN_NEW
    n_gaze = int(keep[: gaze.shape[1]].sum())
    return Terms(whitener, basis[:, keep], np.linalg.solve(whitener, basis[:, keep]), n_gaze)


def _drop_loose_electrode(white: Floats, basis: Floats, electrodes: Floats, scores: Floats) -> None:
    """Take out, sample by sample and in place, a large error that one electrode accounts for.

    Whitening spreads it over too many channels for the absolute error to ignore. ``scores`` say
    how much of each column of ``electrodes`` lies in what the terms leave.
    """
    times = np.flatnonzero(np.abs(scores).max(axis=0) > _LOOSE_SIZE[0])
    scores, residual = scores[:, times].T, project_out(basis, white[:, times])
    second, first = np.sort(np.abs(scores), axis=1)[:, -2:].T
    weight = (
        np.interp(first**2 / (residual**2).sum(axis=0), _LOOSE_SHARE, [0, 1])
        * np.interp(first, _LOOSE_SIZE, [0, 1])
        * np.interp(first / (second + 1e-12), _LOOSE_LEAD, [0, 1])
    )
    worst = np.abs(scores).argmax(axis=1)
    white[:, times] -= electrodes[:, worst] * (weight * scores[np.arange(len(times)), worst])


def courses(terms: Terms, data: Floats) -> Floats:
    """The time courses ``(n_terms, n_times)`` of the terms in ``(n_channels, n_times)``.

    They make the absolute error of ``whitener @ data - white_patterns @ courses`` small. One step
    from least squares is enough for that and, without the data's baseline, single precision.
    """
    whitener, basis = terms.whitener.astype(np.float32), terms.white_patterns.astype(np.float32)
    beyond_terms, found = project_out(basis, whitener), []
    lengths = np.linalg.norm(beyond_terms, axis=0)
    for block in np.array_split(data, -(-data.size // _BLOCK_VALUES), axis=1):
        white = whitener @ block.astype(np.float32)
        if len(basis) - basis.shape[1] >= _SPARE_CHANNELS:
            scores = (beyond_terms / lengths).T @ white
            _drop_loose_electrode(white, basis, whitener / lengths, scores)
        found.append(reweighted(white, basis, basis.T @ white))
    return np.hstack(found, dtype=float)


def ocular_parts(
    found: Floats, n_gaze: int, blinking: Floats, moving: Bools
) -> tuple[Floats, Floats]:
    """What the eyes can have made of the courses ``found``: during blinks, and between them.

    ``blinking`` fades from 1 in a blink to 0, and ``moving`` marks all events. Both are
    ``(n_times,)``, and the results are ``(n_terms, n_times)``.
    """
    weights = 1 + _BLINK_WEIGHT - blinking
    between = _smooth(found * weights, _SLOW_SIGMA_S) / _smooth(weights, _SLOW_SIGMA_S)
    for term in range(n_gaze):
        held = ndimage.median_filter(found[term], _HOLD_WINDOW)
        # The gaze steps during saccades, and otherwise only sinks back behind the high-pass.
        steps = np.cumsum(np.where(moving, np.diff(held, prepend=held[0]), 0))
        between[term] = _smooth(steps, _FAST_SIGMA_S) + _smooth(held - steps, _FIXATION_SIGMA_S)
    return blinking * _smooth(found, _FAST_SIGMA_S), (1 - blinking) * between
