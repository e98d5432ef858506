"""Learn the patterns of a recording's eye movements, or that it has none."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, ndimage

from .._signal.covariance import clipped_covariance, covariance, noise_level, unit_gain_filters
from .._signal.dimension import chance_ratio
from .._signal.gevd import gevd
from .._signal.resample import RATE, correlate
from .._typing import Bools, Floats, Ints
from .blinks import BlinkModel
from .events import Events
from .geometry import Layout
from .padded import Tape
from .patterns import are_pops, is_one_electrode, recurring_patterns
from .saccades import (
    APART,
    FAINT_CLARITY,
    JUMP,
    SURE_CLARITY,
    GazeModel,
    are_lasting,
    during_blinks,
    find_steps,
)

_STEP = 2  # features on all channels are kept at every second sample
_ENOUGH_SAMPLES = 3000  # for the background's covariance
_KERNEL_HALF = 14
_SEED_CLARITY = 4.0  # in background levels
_ENOUGH_SEEDS = 4
_PLENTY = 40  # with this many steps, a further round hardly moves the patterns
_FEW = 4  # on so few channels the steps of eyes that do blink may all be faint
_LEAST_RATIO = 5.0  # power at saccades over background, for a second direction to count
_LOADING = 0.01


def _step_kernel(traces: Floats, calm: Bools) -> Floats:
    """The filter that measures a step's size with the least error in this background."""
    n_taps = 2 * _KERNEL_HALF
    speeds = np.diff(traces) * (calm[1:] & calm[:-1])
    speeds = np.clip(
        speeds, *np.multiply.outer([-4, 4], noise_level(speeds[:, calm[1:]]))[..., None]
    )
    lags = [np.vdot(speeds[:, lag:], speeds[:, : speeds.shape[1] - lag]) for lag in range(n_taps)]
    noise = linalg.toeplitz(lags) / (calm.sum() * len(traces))
    # Saccades of 25 to 80 ms, between the samples, and a few background levels in size.
    at = np.arange(n_taps) - (n_taps - 1) / 2
    shapes = np.array(
        [np.exp(-0.5 * ((at - shift) / s) ** 2) for s in (0.6, 1, 1.5) for shift in (-0.3, 0.3)]
    )
    shapes /= shapes.sum(axis=1, keepdims=True)
    noise += 36 * np.cov(shapes.T, bias=True) + 1e-3 * noise[0, 0] * np.eye(n_taps)
    weights = unit_gain_filters(shapes.mean(axis=0)[:, None], noise)[0]
    return -np.diff(weights, prepend=0, append=0)


def _seed_filters(
    jump: Floats,
    calm: Bools,
    noise: Floats,
    scale: Floats,
    layout: Layout,
    blink: BlinkModel | None,
) -> Iterator[Floats]:
    """Filters that may show gaze: the EOG, the eyes' fields, and whatever steps repeatedly."""
    yield from np.eye(len(scale))[layout.is_eog]
    patterns = [] if blink is None else [blink.pattern / scale]
    if layout.can_judge:
        placed = layout.placed
        sideways = layout.fields[:, 1:2] / scale[placed, None]
        weights = np.zeros(len(scale))
        blurred = noise[np.ix_(placed, placed)] + 0.2 * np.trace(noise) / len(noise) * np.eye(
            placed.sum()
        )
        weights[placed] = unit_gain_filters(sideways, blurred)[0]
        yield weights
    else:
        # The strongest patterns are common to all channels; without them sideways gaze shows.
        values, vectors = np.linalg.eigh(noise)
        root = np.sqrt(np.maximum(values, values.mean()))
        white = (vectors / root).T @ jump * calm
        white /= np.maximum(noise_level(white), 1e-3)[:, None].clip(
            min=noise_level(white).max() / 3
        )
        for pattern in recurring_patterns(white, _SEED_CLARITY, APART):
            patterns.append(vectors * root @ pattern)
    for pattern in patterns:
        yield unit_gain_filters(pattern[:, None], noise)[0]


def _is_gaze(pattern: Floats, scale: Floats, layout: Layout) -> bool | None:
    if is_one_electrode(pattern, 4) and not layout.is_eog[np.abs(pattern).argmax()]:
        return False
    return layout.verdict(pattern * scale, scale, "gaze")


def _seeds(traces: Floats, kernel: Floats, calm: Bools, is_lenient: bool) -> tuple[Ints, Floats]:
    """Steps to learn from. With ``is_lenient``, faint ones will do if clear ones lack."""
    peaks, clarity = find_steps(traces, kernel, calm, FAINT_CLARITY)
    keep = (clarity > _SEED_CLARITY) & are_lasting(traces, peaks)
    if is_lenient and len(traces) == 1 and keep.sum() < _ENOUGH_SEEDS:
        keep = (clarity > FAINT_CLARITY) & are_lasting(traces, peaks, 0.1)
    return peaks[keep], clarity[keep]


def _seed_steps(
    tape: Tape, weights: Floats, calm: Bools, scale: Floats, layout: Layout, has_blinks: bool
) -> Ints:
    """The steps that one filter shows, if together they look like gaze."""
    trace = (weights / scale @ tape.data)[None]
    level = noise_level(correlate(trace, JUMP)[0, calm])
    if not level:
        return np.zeros(0, int)
    peaks, clarity = _seeds(trace / level, JUMP, calm, has_blinks and len(scale) <= _FEW)
    seen = tape.at(peaks, JUMP) / scale[:, None]
    keep = ~are_pops(seen, layout.is_eog)
    peaks, clarity, seen = peaks[keep], clarity[keep], seen[:, keep]
    sizes = weights @ seen
    if len(peaks) < 2:
        return peaks[:0]
    verdict = _is_gaze(np.median(seen / sizes, axis=1), scale, layout)
    # Gaze goes both ways. The less the pattern and the blinks vouch for it, the more is needed.
    needed = 1 if verdict or has_blinks else 4
    sure = sizes[clarity > (0 if has_blinks else SURE_CLARITY + 1)]
    # In reading, only the long sweeps back to the start of the line may stand out.
    is_reading = bool(verdict) and (clarity > SURE_CLARITY).sum() >= 2 * _ENOUGH_SEEDS
    if verdict is False or (min((sure > 0).sum(), (sure < 0).sum()) < needed and not is_reading):
        return peaks[:0]
    return peaks


def _model(
    seen: Floats, noises: list[Floats], kernel: Floats, scale: Floats, layout: Layout
) -> GazeModel | None:
    """Patterns from the steps ``seen``, by GEVD against the background, and their filters."""
    seen = seen[:, ~are_pops(seen, layout.is_eog)]
    if seen.shape[1] < 2:
        return None
    lengths = np.sqrt((seen * np.linalg.solve(noises[0], seen)).sum(axis=0))
    seen = seen * np.minimum(1, 2 * np.median(lengths) / lengths)
    ratios, _, patterns = gevd(covariance(seen), noises[0])
    chance = chance_ratio(*seen.shape)
    keep = [
        i
        for i, ratio in enumerate(ratios[:3])
        if (i == 0 or ratio > _LEAST_RATIO + chance)
        and _is_gaze(patterns[:, i], scale, layout) is not False
    ][:2]
    if not keep:
        return None
    patterns, spread = patterns[:, keep], np.diag(ratios[keep])
    filters, gains = [], []
    for noise in noises:
        unit = unit_gain_filters(patterns, noise)
        error = unit @ noise @ unit.T
        root = np.linalg.cholesky(error)
        filters.append(np.linalg.solve(root, unit) / scale)
        gains.append(spread @ np.linalg.solve(spread + error, root))
    level = float(np.sqrt(np.median(np.diag(noises[0]))))
    return GazeModel(
        patterns * scale[:, None], np.array(filters), np.array(gains), kernel, level, layout.is_eog
    )


def fit_gaze(
    tape: Tape, scale: Floats, layout: Layout, blink: BlinkModel | None, blinks: Events
) -> GazeModel | None:
    """Collect steps from every seed, then alternate between patterns and steps."""
    n_times = len(tape.inside)
    during = during_blinks(blinks, n_times) & tape.inside
    calm = tape.inside & ~during
    if calm.sum() < RATE:
        return None

    def background(feature: Floats, where: Bools) -> Floats:
        samples = np.flatnonzero(where[::_STEP])
        noise = clipped_covariance(
            feature[:, samples[:: max(len(samples) // _ENOUGH_SAMPLES, 1)]], 6.0
        )
        loading = _LOADING + 0.1 * len(scale) / max(where.sum(), 1)
        return noise + loading * (np.median(np.diag(noise)) + 1e-6) * np.eye(len(scale))

    kernel = JUMP
    jump = correlate(tape.data, kernel, _STEP) / scale[:, None]
    seeds = _seed_filters(jump, calm[::_STEP], background(jump, calm), scale, layout, blink)
    found = [_seed_steps(tape, w, calm, scale, layout, blink is not None) for w in seeds]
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
            kernel = _step_kernel(model.filters[0] @ tape.data, still)
            jump = correlate(tape.data, kernel, _STEP) / scale[:, None]
        quiet = background(jump, still)
        # Weighting the blinks up makes the second set of filters blind to them.
        noises = [quiet, quiet + 4 * covariance(jump[:, during[::_STEP]])]
        model = _model(tape.at(peaks, kernel) / scale[:, None], noises, kernel, scale, layout)
        if model is None or round_ == 2 or (round_ == 1 and len(peaks) > _PLENTY):
            break
        is_lenient = blink is not None and len(scale) <= _FEW
        peaks = _seeds(model.filters[0] @ tape.data, kernel, calm, is_lenient)[0]
    return model
