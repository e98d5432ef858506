"""Learn the patterns of the gaze from the times of a recording's saccades.

They come from a GEVD of the steps against the background. "Tuned" means on simulated recordings
and PhysioNet's motor imagery runs.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from .._signal.covariance import (
    clipped_covariance,
    covariance,
    lcmv_filters,
    regularized,
    robust_sd,
)
from .._signal.dimension import marchenko_pastur_edge
from .._signal.gevd import gevd
from .._signal.resample import DECIMATED_HZ, correlate, decimated_samples
from .._typing import Bools, Floats, Ints
from .background import Sample
from .blink_fit import CLIP, LOADING
from .events import Events
from .eyes import FaintSteps, GazeModel
from .network import STEP
from .padded import PaddedSegments, around
from .regressors import SACCADE_SIGMA_S
from .saccades import FAINT_SNR, STEP_KERNEL, during_blinks, steepest_near
from .splices import not_spliced, sharp_whitener

_BLINK_WEIGHT = 4.0  # tuned: blinks count this much as background, for filters blind to them
_KERNEL_HALF = decimated_samples(0.175)
_MIN_RATIO = 5.0  # tuned: power at saccades over background, for a second direction to count
ABOVE_CHANCE = 1.4  # the same over chance, for the first: times that are wrong show no step
MIN_SACCADES = 10  # to learn the mean of what is too faint to measure in one


def _step_kernel(traces: Floats, event_free: Bools) -> Floats:
    """The filter that measures a step's size with the least error in this background."""
    n_taps = 2 * _KERNEL_HALF
    speeds = np.diff(traces) * (event_free[1:] & event_free[:-1])
    limit = 4 * robust_sd(speeds[:, event_free[1:]])[:, None]
    speeds = np.clip(speeds, -limit, limit)
    lags = [np.vdot(speeds[:, lag:], speeds[:, : speeds.shape[1] - lag]) for lag in range(n_taps)]
    noise = linalg.toeplitz(lags) / (event_free.sum() * len(traces))
    # Saccades differ in speed and fall between the samples, which adds to the error.
    at = np.arange(n_taps) - (n_taps - 1) / 2
    shifts, sigmas = np.meshgrid([-1 / 3, 1 / 3], np.geomspace(2 / 3, 3 / 2, 3) * SACCADE_SIGMA_S)
    lags_s = (at - shifts.reshape(-1, 1)) / DECIMATED_HZ
    shapes = np.exp(-0.5 * (lags_s / sigmas.reshape(-1, 1)) ** 2)
    shapes /= shapes.sum(axis=1, keepdims=True)
    noise = regularized(noise, 1e-3) + FAINT_SNR**2 / 2 * np.cov(shapes.T, bias=True)
    weights = lcmv_filters(shapes.mean(axis=0)[:, None], noise)[0]
    return -np.diff(weights, prepend=0, append=0)


def _model(
    sample: Sample, peaks: Ints, kernel: Floats, event_free: Bools, during: Bools
) -> GazeModel | None:
    """Patterns from the steps at ``peaks``, and filters for between and ``during`` blinks."""
    noise_sd = sample.noise_sd[:, None]
    steps = correlate(sample.padded.data, kernel, STEP) / noise_sd
    # Few samples per channel would let the filters learn their noise by heart.
    loading = (LOADING + len(noise_sd) / (STEP * event_free.sum())) / 2
    background = clipped_covariance(steps[:, event_free[::STEP]], CLIP)
    background = regularized(background, loading, scale=np.median, floor=1e-6)
    seen = sample.padded.at(peaks, kernel) / noise_sd
    lengths = np.sqrt((seen * np.linalg.solve(background, seen)).sum(axis=0)) + 1e-300
    seen = seen * np.minimum(1, 2 * np.median(lengths) / lengths)  # no giant may lead
    ratios, _, patterns = gevd(covariance(seen), background)
    chance = marchenko_pastur_edge(*seen.shape)
    if ratios[0] < ABOVE_CHANCE * chance:
        return None
    has_second = len(ratios) > 1 and len(peaks) >= MIN_SACCADES and ratios[1] > _MIN_RATIO + chance
    count = 1 + has_second
    patterns, spread = patterns[:, :count], np.diag(ratios[:count])
    filters, gains = [], []
    for noise in background, background + _BLINK_WEIGHT * covariance(steps[:, during[::STEP]]):
        unit = lcmv_filters(patterns, noise)
        error = unit @ noise @ unit.T
        root = np.linalg.cholesky(error)
        filters.append(np.linalg.solve(root, unit) / noise_sd.T)
        gains.append(spread @ np.linalg.solve(spread + error, root))  # Wiener's
    return GazeModel(patterns * noise_sd, np.array(filters), np.array(gains), kernel)


def fit_gaze(
    sample: Sample, near: Ints, lids: Events, earlier: GazeModel | None
) -> GazeModel | None:
    """From the samples near which the gaze steps. An ``earlier`` model makes this one exact."""
    padded, n_times = sample.padded, len(sample.padded.inside)
    during = during_blinks(lids, n_times) & padded.inside
    between = padded.inside & ~during
    peaks, kernel = near[between[near]], STEP_KERNEL
    event_free = between & ~around(peaks, len(STEP_KERNEL) // 2, n_times)
    if not len(peaks) or event_free.sum() < DECIMATED_HZ:
        return None
    whitener = sharp_whitener(sample, event_free, peaks)
    if earlier is not None:
        traces = earlier.filters[0] @ padded.data
        kernel = _step_kernel(traces, event_free)
        peaks = steepest_near(traces, kernel, padded.inside, peaks)
        peaks = peaks[not_spliced(padded, peaks, earlier.patterns, whitener) > 0.5]
    model = _model(sample, peaks, kernel, event_free, during) if len(peaks) else None
    return model and replace(model, sharp_whitener=whitener)


def with_faint_steps(model: GazeModel, padded: PaddedSegments, peaks: Ints) -> GazeModel:
    """Learn the mean and the spread of the faint ones among the steps at these samples."""
    sizes = model.filters[0] @ padded.at(peaks, model.kernel)
    sizes = sizes[:, np.linalg.norm(sizes, axis=0) < FAINT_SNR]
    if sizes.shape[1] < MIN_SACCADES:
        return model
    mean, to_steps = sizes.mean(axis=1), np.linalg.inv(model.filters[0] @ model.patterns)
    # The measure's own noise has unit power, so the steps' spread is what exceeds that.
    power, axes = np.linalg.eigh(covariance(sizes - mean[:, None]))
    gain = axes * (1 - 1 / np.maximum(power, 1)) @ axes.T
    return replace(model, faint=FaintSteps(to_steps @ mean, mean, to_steps @ gain))
