"""Learn the patterns of a recording's eye movements, or that it has none."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, ndimage

from .._signal.covariance import clipped_covariance, covariance, lcmv_filters, robust_sd
from .._signal.dimension import marchenko_pastur_edge
from .._signal.gevd import gevd
from .._signal.resample import DECIMATED_HZ, correlate
from .._typing import Bools, Floats, Ints
from .events import Events
from .eyes import BlinkModel
from .geometry import Geometry
from .padded import PaddedSegments
from .patterns import are_pops, is_one_electrode, recurring_patterns
from .saccades import (
    APART,
    CANDIDATE_SNR,
    CONFIRMED_SNR,
    STEP_KERNEL,
    GazeModel,
    are_lasting,
    during_blinks,
    find_steps,
)

_STEP = 2  # features on all channels are kept at every second sample
_ENOUGH_SAMPLES = 3000  # for the background's covariance
_KERNEL_HALF = 14
_SEED_SNR = 4.0  # in background levels
_ENOUGH_SEEDS = 4
_PLENTY = 40  # with this many steps, a further round hardly moves the patterns
_FEW = 4  # on so few channels the steps of eyes that do blink may all be faint
_MIN_RATIO = 5.0  # power at saccades over background, for a second direction to count
_LOADING = 0.01


def _step_kernel(traces: Floats, calm: Bools) -> Floats:
    """The filter that measures a step's size with the least error in this background."""
    n_taps = 2 * _KERNEL_HALF
    speeds = np.diff(traces) * (calm[1:] & calm[:-1])
    speeds = np.clip(speeds, *np.multiply.outer([-4, 4], robust_sd(speeds[:, calm[1:]]))[..., None])
    lags = [np.vdot(speeds[:, lag:], speeds[:, : speeds.shape[1] - lag]) for lag in range(n_taps)]
    noise = linalg.toeplitz(lags) / (calm.sum() * len(traces))
    # Saccades of 25 to 80 ms, between the samples, and a few background levels in size.
    at = np.arange(n_taps) - (n_taps - 1) / 2
    shapes = np.array(
        [np.exp(-0.5 * ((at - shift) / s) ** 2) for s in (0.6, 1, 1.5) for shift in (-0.3, 0.3)]
    )
    shapes /= shapes.sum(axis=1, keepdims=True)
    noise += 36 * np.cov(shapes.T, bias=True) + 1e-3 * noise[0, 0] * np.eye(n_taps)
    weights = lcmv_filters(shapes.mean(axis=0)[:, None], noise)[0]
    return -np.diff(weights, prepend=0, append=0)


def _seed_filters(
    jump: Floats,
    calm: Bools,
    noise: Floats,
    noise_sd: Floats,
    geometry: Geometry,
    blink: BlinkModel | None,
) -> Iterator[Floats]:
    """Filters that may show gaze: the EOG, the eyes' fields, and whatever steps repeatedly."""
    yield from np.eye(len(noise_sd))[geometry.is_eog]
    patterns = [] if blink is None else [blink.pattern / noise_sd]
    if geometry.can_judge:
        placed = geometry.placed
        sideways = geometry.fields[:, 1:2] / noise_sd[placed, None]
        weights = np.zeros(len(noise_sd))
        blurred = noise[np.ix_(placed, placed)] + 0.2 * np.trace(noise) / len(noise) * np.eye(
            placed.sum()
        )
        weights[placed] = lcmv_filters(sideways, blurred)[0]
        yield weights
    else:
        # The strongest patterns are common to all channels; without them sideways gaze shows.
        values, vectors = np.linalg.eigh(noise)
        root = np.sqrt(np.maximum(values, values.mean()))
        white = (vectors / root).T @ jump * calm
        white /= np.maximum(robust_sd(white), 1e-3)[:, None].clip(min=robust_sd(white).max() / 3)
        for pattern in recurring_patterns(white, _SEED_SNR, APART):
            patterns.append(vectors * root @ pattern)
    for pattern in patterns:
        yield lcmv_filters(pattern[:, None], noise)[0]


def _is_gaze(pattern: Floats, noise_sd: Floats, geometry: Geometry) -> bool | None:
    if is_one_electrode(pattern, 4) and not geometry.is_eog[np.abs(pattern).argmax()]:
        return False
    return geometry.matches(pattern * noise_sd, noise_sd, "gaze")


def _seeds(traces: Floats, kernel: Floats, calm: Bools, is_lenient: bool) -> tuple[Ints, Floats]:
    """Steps to learn from. With ``is_lenient``, faint ones will do if clear ones lack."""
    peaks, snr = find_steps(traces, kernel, calm, CANDIDATE_SNR)
    keep = (snr > _SEED_SNR) & are_lasting(traces, peaks)
    if is_lenient and len(traces) == 1 and keep.sum() < _ENOUGH_SEEDS:
        keep = (snr > CANDIDATE_SNR) & are_lasting(traces, peaks, 0.1)
    return peaks[keep], snr[keep]


def _seed_steps(
    padded: PaddedSegments,
    weights: Floats,
    calm: Bools,
    noise_sd: Floats,
    geometry: Geometry,
    has_blinks: bool,
) -> Ints:
    """The steps that one filter shows, if together they look like gaze."""
    trace = (weights / noise_sd @ padded.data)[None]
    level = robust_sd(correlate(trace, STEP_KERNEL)[0, calm])
    if not level:
        return np.zeros(0, int)
    peaks, snr = _seeds(trace / level, STEP_KERNEL, calm, has_blinks and len(noise_sd) <= _FEW)
    seen = padded.at(peaks, STEP_KERNEL) / noise_sd[:, None]
    keep = ~are_pops(seen, geometry.is_eog)
    peaks, snr, seen = peaks[keep], snr[keep], seen[:, keep]
    sizes = weights @ seen
    if len(peaks) < 2:
        return peaks[:0]
    verdict = _is_gaze(np.median(seen / sizes, axis=1), noise_sd, geometry)
    # Gaze goes both ways. The less the pattern and the blinks vouch for it, the more is needed.
    needed = 1 if verdict or has_blinks else 4
    sure = sizes[snr > (0 if has_blinks else CONFIRMED_SNR + 1)]
    # In reading, only the long sweeps back to the start of the line may stand out.
    is_reading = bool(verdict) and (snr > CONFIRMED_SNR).sum() >= 2 * _ENOUGH_SEEDS
    if verdict is False or (min((sure > 0).sum(), (sure < 0).sum()) < needed and not is_reading):
        return peaks[:0]
    return peaks


def _model(
    seen: Floats, noises: list[Floats], kernel: Floats, noise_sd: Floats, geometry: Geometry
) -> GazeModel | None:
    """Patterns from the steps ``seen``, by GEVD against the background, and their filters."""
    seen = seen[:, ~are_pops(seen, geometry.is_eog)]
    if seen.shape[1] < 2:
        return None
    lengths = np.sqrt((seen * np.linalg.solve(noises[0], seen)).sum(axis=0))
    seen = seen * np.minimum(1, 2 * np.median(lengths) / lengths)
    ratios, _, patterns = gevd(covariance(seen), noises[0])
    chance = marchenko_pastur_edge(*seen.shape)
    keep = [
        i
        for i, ratio in enumerate(ratios[:3])
        if (i == 0 or ratio > _MIN_RATIO + chance)
        and _is_gaze(patterns[:, i], noise_sd, geometry) is not False
    ][:2]
    if not keep:
        return None
    patterns, spread = patterns[:, keep], np.diag(ratios[keep])
    filters, gains = [], []
    for noise in noises:
        unit = lcmv_filters(patterns, noise)
        error = unit @ noise @ unit.T
        root = np.linalg.cholesky(error)
        filters.append(np.linalg.solve(root, unit) / noise_sd)
        gains.append(spread @ np.linalg.solve(spread + error, root))
    level = float(np.sqrt(np.median(np.diag(noises[0]))))
    return GazeModel(
        patterns * noise_sd[:, None],
        np.array(filters),
        np.array(gains),
        kernel,
        level,
        geometry.is_eog,
    )


def fit_gaze(
    padded: PaddedSegments,
    noise_sd: Floats,
    geometry: Geometry,
    blink: BlinkModel | None,
    blinks: Events,
) -> GazeModel | None:
    """Collect steps from every seed, then alternate between patterns and steps."""
    n_times = len(padded.inside)
    during = during_blinks(blinks, n_times) & padded.inside
    calm = padded.inside & ~during
    if calm.sum() < DECIMATED_HZ:
        return None

    def background(feature: Floats, where: Bools) -> Floats:
        samples = np.flatnonzero(where[::_STEP])
        noise = clipped_covariance(
            feature[:, samples[:: max(len(samples) // _ENOUGH_SAMPLES, 1)]], 6.0
        )
        loading = _LOADING + 0.1 * len(noise_sd) / max(where.sum(), 1)
        return noise + loading * (np.median(np.diag(noise)) + 1e-6) * np.eye(len(noise_sd))

    kernel = STEP_KERNEL
    jump = correlate(padded.data, kernel, _STEP) / noise_sd[:, None]
    seeds = _seed_filters(jump, calm[::_STEP], background(jump, calm), noise_sd, geometry, blink)
    found = [_seed_steps(padded, w, calm, noise_sd, geometry, blink is not None) for w in seeds]
    peaks = np.unique(np.concatenate([np.zeros(0, int), *found]))
    peaks = peaks[np.diff(peaks, prepend=-APART) >= APART]
    model = None
    for round_ in range(3):
        if len(peaks) < 2:
            return None
        moving = np.zeros(n_times, bool)
        moving[peaks] = True
        still = calm & ~ndimage.maximum_filter1d(moving, 2 * APART - 5)
        if model is not None and round_ == 1:
            kernel = _step_kernel(model.filters[0] @ padded.data, still)
            jump = correlate(padded.data, kernel, _STEP) / noise_sd[:, None]
        quiet = background(jump, still)
        # Weighting the blinks up makes the second set of filters blind to them.
        noises = [quiet, quiet + 4 * covariance(jump[:, during[::_STEP]])]
        model = _model(
            padded.at(peaks, kernel) / noise_sd[:, None], noises, kernel, noise_sd, geometry
        )
        if model is None or round_ == 2 or (round_ == 1 and len(peaks) > _PLENTY):
            break
        is_lenient = blink is not None and len(noise_sd) <= _FEW
        peaks = _seeds(model.filters[0] @ padded.data, kernel, calm, is_lenient)[0]
    return model
