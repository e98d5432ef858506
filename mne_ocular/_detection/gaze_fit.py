"""Learn the patterns of a recording's eye movements, or that it has none.

Several first filters each show some steps. Their patterns, found by a GEVD against the background,
give better filters, which show more steps. Limits that are not marked otherwise were tuned on
simulated recordings and on PhysioNet's motor imagery runs.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import linalg, ndimage

from .._signal.covariance import (
    clipped_covariance,
    covariance,
    lcmv_filters,
    regularized,
    robust_sd,
)
from .._signal.dimension import marchenko_pastur_edge
from .._signal.gevd import gevd
from .._signal.resample import DECIMATED_HZ, correlate, decimated_samples, window_length
from .._typing import Bools, Floats, Ints
from .events import Events
from .eyes import BlinkModel, FaintSteps, GazeModel
from .geometry import Geometry
from .padded import PaddedSegments
from .patterns import are_pops, is_one_electrode, recurring_patterns
from .saccades import (
    CANDIDATE_SNR,
    CONFIRMED_SNR,
    FAINT_SNR,
    MIN_FIXATION,
    STEP_KERNEL,
    are_lasting,
    are_splices,
    during_blinks,
    find_steps,
)

_STRIDE = 2  # features on all channels are kept at every second sample
_ENOUGH_SAMPLES = 3000  # for the background's covariance
_LOADING, _CLIP = 0.01, 6.0  # of that covariance; the second in median lengths
_MODEL_LOADING = 0.2  # for the modelled field of gaze, which is only roughly this head's
_BLINK_WEIGHT = 4.0  # blinks count this much as background, for filters that are blind to them
_IN_A_STEP = window_length(0.15)  # around a step, this is no background
_KERNEL_HALF = decimated_samples(0.175)
_SACCADE_SIGMAS_S = (0.0075, 0.0125, 0.019)  # physiology: speed profiles of 25 to 80 ms in all
_TYPICAL_SNR = 6.0  # the size of the steps for which the kernel is designed
_INITIAL_SNR, _FAINT_SLACK = 4.0, 0.1
# So many steps each way prove gaze without help from its field or from blinks, twice as many one
# way prove reading, and with ten times as many a further round hardly moves the patterns.
_ENOUGH_STEPS = 4
_FEW_CHANNELS = 4  # on so few, the steps of eyes that do blink may all be faint
_MIN_RATIO = 5.0  # power at saccades over background, for a second direction to count
_ABOVE_CHANCE = 1.3  # the same over chance, for any direction of steps whose times were given


def _step_kernel(traces: Floats, event_free: Bools) -> Floats:
    """The filter that measures a step's size with the least error in this background."""
    n_taps = 2 * _KERNEL_HALF
    speeds = np.diff(traces) * (event_free[1:] & event_free[:-1])
    limit = _INITIAL_SNR * robust_sd(speeds[:, event_free[1:]])[:, None]
    speeds = np.clip(speeds, -limit, limit)
    lags = [np.vdot(speeds[:, lag:], speeds[:, : speeds.shape[1] - lag]) for lag in range(n_taps)]
    noise = linalg.toeplitz(lags) / (event_free.sum() * len(traces))
    # Saccades differ in speed and fall between the samples, which adds to the error.
    at = np.arange(n_taps) - (n_taps - 1) / 2
    sigmas = np.array(_SACCADE_SIGMAS_S)[:, None] * DECIMATED_HZ
    shapes = np.vstack([np.exp(-0.5 * ((at - shift) / sigmas) ** 2) for shift in (-0.3, 0.3)])
    shapes /= shapes.sum(axis=1, keepdims=True)
    noise = regularized(noise, 1e-3) + _TYPICAL_SNR**2 * np.cov(shapes.T, bias=True)
    weights = lcmv_filters(shapes.mean(axis=0)[:, None], noise)[0]
    return -np.diff(weights, prepend=0, append=0)


def _background(feature: Floats, where: Bools) -> Floats:
    """The covariance of a feature, which has every ``_STRIDE``-th sample, at these samples."""
    samples = np.flatnonzero(where[::_STRIDE])
    samples = samples[:: max(len(samples) // _ENOUGH_SAMPLES, 1)]
    # Few samples per channel would let the filters learn their noise by heart.
    loading = _LOADING + 0.1 * len(feature) / max(where.sum(), 1)
    cov = clipped_covariance(feature[:, samples], _CLIP)
    return regularized(cov, loading, scale=np.median, floor=1e-6)


def _initial_filters(
    steps: Floats, event_free: Bools, noise_sd: Floats, geometry: Geometry, blink: BlinkModel | None
) -> Iterator[Floats]:
    """Filters that may show gaze: the EOG, the eyes' fields, and whatever steps repeatedly."""
    yield from np.eye(len(noise_sd))[geometry.is_eog]
    noise = _background(steps, event_free)
    patterns = [] if blink is None else [blink.pattern / noise_sd]
    if geometry.helmet is not None and geometry.helmet.can_judge:
        sideways = (geometry.helmet.modelled_pattern("right") / noise_sd)[:, None]
        yield lcmv_filters(sideways, regularized(noise, _MODEL_LOADING))[0]
    if geometry.can_judge:
        placed, weights = geometry.placed, np.zeros(len(noise_sd))
        sideways = (geometry.modelled_pattern("right") / noise_sd)[placed, None]
        loaded = regularized(noise, _MODEL_LOADING)[np.ix_(placed, placed)]
        weights[placed] = lcmv_filters(sideways, loaded)[0]
        yield weights
    else:
        # The strongest patterns are common to all channels; without them sideways gaze shows.
        values, vectors = np.linalg.eigh(noise)
        root = np.sqrt(np.maximum(values, values.mean()))
        white = (vectors / root).T @ steps * event_free[::_STRIDE]
        levels = robust_sd(white)
        white /= np.maximum(levels, max(levels.max() / 3, 1e-3))[:, None]
        patterns += [
            vectors * root @ p for p in recurring_patterns(white, _INITIAL_SNR, MIN_FIXATION)
        ]
    for pattern in patterns:
        yield lcmv_filters(pattern[:, None], noise)[0]


def _is_gaze(pattern: Floats, noise_sd: Floats, geometry: Geometry) -> bool | None:
    if is_one_electrode(pattern, _FEW_CHANNELS) and not geometry.is_eog[np.abs(pattern).argmax()]:
        return False
    return geometry.matches(pattern * noise_sd, noise_sd, "gaze")


def _clear_steps(
    traces: Floats, kernel: Floats, event_free: Bools, is_lenient: bool
) -> tuple[Ints, Floats]:
    """Steps to learn from. With ``is_lenient``, faint ones will do if clear ones lack."""
    peaks, snr = find_steps(traces, kernel, event_free, CANDIDATE_SNR)
    keep = (snr > _INITIAL_SNR) & are_lasting(traces, peaks)
    if is_lenient and len(traces) == 1 and keep.sum() < _ENOUGH_STEPS:
        keep = (snr > CANDIDATE_SNR) & are_lasting(traces, peaks, _FAINT_SLACK)
    return peaks[keep], snr[keep]


def _initial_steps(
    padded: PaddedSegments,
    weights: Floats,
    event_free: Bools,
    noise_sd: Floats,
    geometry: Geometry,
    has_blinks: bool,
) -> Ints:
    """The steps that one filter shows, if together they look like gaze."""
    trace = (weights / noise_sd @ padded.data)[None]
    level = robust_sd(correlate(trace, STEP_KERNEL)[0, event_free])
    if not level:
        return np.zeros(0, int)
    is_lenient = has_blinks and len(noise_sd) <= _FEW_CHANNELS
    peaks, snr = _clear_steps(trace / level, STEP_KERNEL, event_free, is_lenient)
    seen = padded.at(peaks, STEP_KERNEL) / noise_sd[:, None]
    keep = ~are_pops(seen, geometry.is_eog)
    peaks, snr, seen = peaks[keep], snr[keep], seen[:, keep]
    if len(peaks) < 2:
        return peaks[:0]
    sizes = weights @ seen
    matches = _is_gaze(np.median(seen / sizes, axis=1), noise_sd, geometry)
    # Gaze goes both ways. The less the pattern and the blinks speak for it, the more is needed.
    needed = 1 if matches or has_blinks else _ENOUGH_STEPS
    clear = sizes if has_blinks else sizes[snr > CONFIRMED_SNR + 1]
    goes_both_ways = min((clear > 0).sum(), (clear < 0).sum()) >= needed
    # In reading, only the long sweeps back to the start of the line may stand out.
    is_reading = (snr > CONFIRMED_SNR).sum() >= 2 * _ENOUGH_STEPS
    one_way_will_do = bool(matches) and (has_blinks or is_reading)
    return peaks if matches is not False and (goes_both_ways or one_way_will_do) else peaks[:0]


def _model(
    seen: Floats,
    noises: list[Floats],
    kernel: Floats,
    noise_sd: Floats,
    geometry: Geometry,
    are_given: bool,
) -> GazeModel | None:
    """Patterns from the steps ``seen``, by a GEVD against the background, and their filters."""
    seen = seen[:, ~are_pops(seen, geometry.is_eog)]
    if seen.shape[1] < 2:
        return None
    lengths = np.sqrt((seen * np.linalg.solve(noises[0], seen)).sum(axis=0))
    seen = seen * np.minimum(1, 2 * np.median(lengths) / lengths)  # no giant may lead
    ratios, _, patterns = gevd(covariance(seen), noises[0])
    chance = marchenko_pastur_edge(*seen.shape)
    keep = [
        i
        for i, ratio in enumerate(ratios[:3])
        if (i == 0 or ratio > _MIN_RATIO + chance)
        and _is_gaze(patterns[:, i], noise_sd, geometry) is not False
    ][:2]
    if are_given and not keep:  # the user's word counts for more than a model of the field
        keep = [0]
    if not keep or (are_given and ratios[0] < _ABOVE_CHANCE * chance):
        return None
    patterns, spread = patterns[:, keep], np.diag(ratios[keep])
    filters, gains = [], []
    for noise in noises:
        unit = lcmv_filters(patterns, noise)
        error = unit @ noise @ unit.T
        root = np.linalg.cholesky(error)
        filters.append(np.linalg.solve(root, unit) / noise_sd)
        gains.append(spread @ np.linalg.solve(spread + error, root))  # Wiener's
    level = float(np.sqrt(np.median(np.diag(noises[0]))))
    patterns = patterns * noise_sd[:, None]
    return GazeModel(patterns, np.array(filters), np.array(gains), kernel, level, geometry.is_eog)


def _sharp_whitener(padded: PaddedSegments, event_free: Bools, noise_sd: Floats) -> Floats:
    samples = np.flatnonzero(event_free)
    samples = samples[:: max(len(samples) // _ENOUGH_SAMPLES, 1)]
    sharp = (padded.data[:, samples + 1] - padded.data[:, samples]) / noise_sd[:, None]
    loading = _LOADING + len(noise_sd) / len(samples)
    cov = regularized(clipped_covariance(sharp), loading, scale=np.median, floor=1e-6)
    return np.linalg.inv(np.linalg.cholesky(cov)) / noise_sd


def fit_gaze(
    padded: PaddedSegments,
    noise_sd: Floats,
    geometry: Geometry,
    blink: BlinkModel | None,
    lids: Events,
    given: Ints | None = None,
) -> GazeModel | None:
    """Alternate between patterns and steps, or learn from the steps at the samples ``given``."""
    n_times = len(padded.inside)
    during = during_blinks(lids, n_times) & padded.inside
    between = padded.inside & ~during
    if between.sum() < DECIMATED_HZ:
        return None
    kernel = STEP_KERNEL
    steps = correlate(padded.data, kernel, _STRIDE) / noise_sd[:, None]
    if given is None:
        found = [
            _initial_steps(padded, weights, between, noise_sd, geometry, blink is not None)
            for weights in _initial_filters(steps, between, noise_sd, geometry, blink)
        ]
        peaks = np.unique(np.concatenate([np.zeros(0, int), *found]))
        peaks = peaks[np.diff(peaks, prepend=-MIN_FIXATION) >= MIN_FIXATION]
    else:
        peaks = given[between[given]]
    if len(peaks) < 2:
        return None
    model, whitener = None, _sharp_whitener(padded, between, noise_sd)
    for round_ in range(3):
        stepping = np.zeros(n_times, bool)
        stepping[peaks] = True
        event_free = between & ~ndimage.maximum_filter1d(stepping, _IN_A_STEP)
        if event_free.sum() < DECIMATED_HZ:
            event_free = between
        if model is not None and round_ == 1:
            kernel = _step_kernel(model.filters[0] @ padded.data, event_free)
            steps = correlate(padded.data, kernel, _STRIDE) / noise_sd[:, None]
        noise = _background(steps, event_free)
        noises = [noise, noise + _BLINK_WEIGHT * covariance(steps[:, during[::_STRIDE]])]
        seen = padded.at(peaks, kernel) / noise_sd[:, None]
        model = _model(seen, noises, kernel, noise_sd, geometry, given is not None)
        if model is None:
            return None
        if round_ == 2 or (round_ == 1 and len(peaks) > 10 * _ENOUGH_STEPS):
            break
        if given is None:
            is_lenient = blink is not None and len(noise_sd) <= _FEW_CHANNELS
            peaks = _clear_steps(model.filters[0] @ padded.data, kernel, between, is_lenient)[0]
            peaks = peaks[~are_splices(padded, peaks, model.patterns, whitener)]
    return None if model is None else replace(model, sharp_whitener=whitener)


def with_faint_steps(model: GazeModel, padded: PaddedSegments, peaks: Ints) -> GazeModel:
    """Learn the mean and the spread of the faint ones among the steps at these samples."""
    sizes = model.filters[0] @ padded.at(peaks, model.kernel)
    sizes = sizes[:, np.linalg.norm(sizes, axis=0) < FAINT_SNR]
    if sizes.shape[1] < 2 * _ENOUGH_STEPS:
        return model
    mean, to_steps = sizes.mean(axis=1), np.linalg.inv(model.filters[0] @ model.patterns)
    # The measure's own noise has unit power, so the steps' spread is what exceeds that.
    power, axes = np.linalg.eigh(covariance(sizes - mean[:, None]))
    gain = axes * (1 - 1 / np.maximum(power, 1)) @ axes.T
    return replace(model, faint=FaintSteps(to_steps @ mean, mean, to_steps @ gain))
