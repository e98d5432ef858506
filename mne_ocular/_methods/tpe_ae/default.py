"""TPE-AE with one reference for all windows, and a term for each way that the eyes move.

The paper lets one term, started from the two seconds before, stand for the background. Here all
the pauses between events are the reference, and all of its terms are used: they are scaled to one
size, so that the absolute error weighs each by how unusual it is. All is on the decimated data.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._signal.covariance import clipped_covariance
from ..._signal.dimension import marchenko_pastur_edge
from ..._signal.resample import DECIMATED_HZ
from ..._typing import Bools, Floats
from .paper import best_multiple, expand, outer

_BAND_SIGMAS_S = (0.0125, 0.15)  # Gaussians between which eyes and brain compete: 1 to 10 Hz
_LOADING = 0.02  # of the mean background: weaker terms are too poorly known to lean on
_MAX_SAMPLES = 1000  # of blinks: more do not move a median
_MIN_NEW = 0.05  # a pattern that earlier terms explain but for this share adds only noise
_MIN_RATIO = 3.0  # of the steps' power along a pattern over what chance gives
_ALIKE_SAMPLES = 8  # so many neighbours in the band count as one independent sample
_SPARE_CHANNELS = 6  # with fewer beyond the eyes' terms, brain activity can take any pattern
# An electrode is loose if it explains most of what the terms leave, at many background levels.
_LOOSE_SHARE, _LOOSE_SIZE = (0.4, 0.7), (5.0, 10.0)
_STEP_SAMPLES = 8  # 100 ms: the longest saccade
_HOLD_S = 0.125  # a running median this long keeps steps, and drops alpha
_FAST_SIGMA_S = 0.012  # a blink has little above 13 Hz
_FIXATION_SIGMA_S = 0.12  # short enough to follow a high-pass at 1 Hz
_SLOW_SIGMA_S = 0.25  # between blinks, the lids leave only the troughs of a high-pass


@dataclass(frozen=True, eq=False)
class Terms:
    whitener: Floats  # (n_channels, n_channels): equalises the terms of the background
    white_patterns: Floats  # (n_channels, n_terms), orthonormal: the gaze first, then the lids
    patterns: Floats  # the same in the channels' units
    n_gaze: int


def _smooth(x: Floats, sigma_s: float) -> Floats:
    return ndimage.gaussian_filter1d(x, sigma_s * DECIMATED_HZ)


def contested_band(decimated: Floats) -> Floats:
    """The band in which the background and the blinks are learned."""
    return _smooth(decimated, _BAND_SIGMAS_S[0]) - _smooth(decimated, _BAND_SIGMAS_S[1])


def steps_at(decimated: Floats, onsets: Floats) -> Floats:
    """The level after a saccade minus the level before, ``(n_channels, len(onsets))``."""
    lags = np.round(onsets).astype(int)[:, None] + np.arange(_STEP_SAMPLES)
    before, after = (
        decimated[:, np.clip(lags + shift, 0, decimated.shape[1] - 1)].mean(axis=-1)
        for shift in (-_STEP_SAMPLES, _STEP_SAMPLES)
    )
    return after - before


def reference_whitener(band: Floats, noise_sd: Floats, quiet: Bools) -> Floats:
    """The symmetric whitener, after which a fault of one electrode is still an outlier."""
    if quiet.sum() < DECIMATED_HZ:  # the eyes never rest
        quiet = np.ones_like(quiet)
    values, vectors = np.linalg.eigh(clipped_covariance(band[:, quiet] / noise_sd[:, None]))
    return vectors / np.sqrt(values + _LOADING * values.mean()) @ vectors.T / noise_sd


def gaze_patterns(steps: Floats, other_steps: Floats, whitener: Floats) -> Floats:
    """Up to two patterns of ``steps`` that stand out of those measured at other times."""
    white, chance = whitener @ steps, whitener @ other_steps
    n_channels, n_steps = white.shape
    patterns, courses = expand(white, min(2, n_steps))
    # Two terms are known up to a mixture, so they are judged along their principal axes.
    axes = np.linalg.svd(patterns @ courses, full_matrices=False)[0][:, : patterns.shape[1]]
    power, usual = (np.median((axes.T @ x) ** 2, axis=1) for x in (white, chance))
    bias = np.median(chance**2) * (n_channels / n_steps)  # the axes were chosen to be large
    return np.linalg.solve(whitener, axes[:, power > _MIN_RATIO * (usual + bias)])


def blink_patterns(
    samples: Floats, band: Floats, start: Floats, gaze: Floats, whitener: Floats
) -> Floats:
    """The term that best describes the samples of all blinks, and a second if it stands out.

    The lid and the eyeball beneath it have fields of their own, which a cap can tell apart.
    """
    white = whitener @ samples[:, :: 1 + samples.shape[1] // _MAX_SAMPLES]
    patterns = expand(white, 1, whitener @ start)[0]
    known = np.linalg.qr(np.hstack([whitener @ gaze, patterns]))[0]
    if len(white) - known.shape[1] >= _SPARE_CHANNELS:
        second = expand(white - known @ (known.T @ white), 1)[0]
        axis = (second - known @ (known.T @ second))[:, 0] @ whitener
        power, usual = (np.median((axis @ x) ** 2) for x in (samples, band))
        if power > marchenko_pastur_edge(len(white), samples.shape[1] / _ALIKE_SAMPLES) * usual:
            patterns = np.hstack([patterns, second])
    return np.linalg.solve(whitener, patterns)


def make_terms(whitener: Floats, gaze: Floats, blink: Floats) -> Terms:
    """Join the columns of ``gaze`` and ``blink``; either may have none."""
    white = whitener @ np.hstack([gaze, blink])
    basis, new = np.linalg.qr(white / np.linalg.norm(white, axis=0))
    keep = np.abs(np.diag(new)) > _MIN_NEW
    n_gaze = int(keep[: gaze.shape[1]].sum())
    return Terms(whitener, basis[:, keep], np.linalg.solve(whitener, basis[:, keep]), n_gaze)


def _without_loose_electrode(terms: Terms, white: Floats) -> Floats:
    """Take out, sample by sample, a large error that one electrode accounts for.

    Whitening spreads it over too many channels for a median to ignore.
    """
    basis = terms.white_patterns
    if len(basis) - basis.shape[1] < _SPARE_CHANNELS:
        return white
    residual = white - basis @ (basis.T @ white)
    lengths = np.linalg.norm(terms.whitener - basis @ (basis.T @ terms.whitener), axis=0)
    electrodes = terms.whitener / lengths
    scores = residual.T @ electrodes
    worst = np.abs(scores).argmax(axis=1)
    size = scores[np.arange(len(worst)), worst]
    share = size**2 / (np.einsum("ct,ct->t", residual, residual) + 1e-12)
    sure = np.interp(share, _LOOSE_SHARE, [0, 1]) * np.interp(np.abs(size), _LOOSE_SIZE, [0, 1])
    return white - electrodes[:, worst] * (sure * size)


def courses(terms: Terms, data: Floats) -> Floats:
    """Each term's time course: least squares, then an exact absolute-error step for each."""
    white = _without_loose_electrode(terms, terms.whitener @ data)
    found = terms.white_patterns.T @ white
    residual = (white - terms.white_patterns @ found).T.copy()
    for course, pattern in zip(found, terms.white_patterns.T, strict=True):
        correction = best_multiple(residual, pattern)
        course += correction
        residual -= outer(correction, pattern)
    return found


def ocular_parts(
    found: Floats, n_gaze: int, blinking: Floats, moving: Bools
) -> tuple[Floats, Floats]:
    """What the eyes can have made of the courses: during blinks, and between them."""
    weights = 1.001 - blinking
    between = _smooth(found * weights, _SLOW_SIGMA_S) / _smooth(weights, _SLOW_SIGMA_S)
    for term in range(n_gaze):
        held = ndimage.median_filter(found[term], int(_HOLD_S * DECIMATED_HZ) | 1)
        # The gaze jumps during saccades, and otherwise only sinks back behind the high-pass.
        jumps = np.cumsum(np.diff(held, prepend=held[0]) * moving)
        between[term] = _smooth(jumps, _FAST_SIGMA_S) + _smooth(held - jumps, _FIXATION_SIGMA_S)
    return blinking * _smooth(found, _FAST_SIGMA_S), (1 - blinking) * between
