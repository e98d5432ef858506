"""Learn a recording's blink pattern, or that it has none."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._signal.covariance import clipped_covariance, lcmv_filters, robust_sd
from .._signal.resample import DECIMATED_HZ
from .._typing import Floats
from .blinks import (
    BLINK_KERNEL,
    BLINK_KERNEL_STRIDE,
    MIN_SNR,
    REACH,
    BlinkModel,
    crossing,
    find_blinks,
    squareness,
    symmetry,
)
from .events import Events, cover, peak_samples
from .geometry import Geometry
from .padded import PaddedSegments, windows
from .patterns import is_one_electrode, recurring_patterns

_SEED_HEIGHT = 4.0  # in background levels, on the best channel
_LOADING = 0.02  # keeps the filter from leaning on tiny differences between channels
_MIN_QUIET = 0.2  # with less of the time between blinks, the background cannot be measured
_SKEWED = 0.4
_TYPICAL_SNR = 7.0  # the tail of the background never has a median this high
_FREQUENT = 7.0  # nor so many peaks a minute
# Of the opening's slope over the closing's, and when the pattern leaves no doubt.
_MIN_SYMMETRY = (0.35, 0.15)
_NO_STEP = 0.6  # of the lesser flank's height over the greater's
_MAX_SQUARE = 1.15  # more, and the events are mostly looks up and back down
# A rhythm swings the other way first, while a blink starts from rest. A steep high-pass gives a
# blink some of that swing, which a pattern that leaves no doubt excuses.
_MAX_LEAD_IN = (0.3, 0.6)
_MIN_RETURN = 0.75  # of its rise, a blink comes back down
# From 20% to 80% of its height a K-complex takes 90 ms or more, and a blink 30 to 80 ms. The
# limit tightens for waves that have its second phase or its wide field, or are faint.
_SLOWEST_RISE_S = (0.135, 0.085)
_BIPHASIC = 1.3  # fall over rise
_MAX_SPREAD = 0.25  # the share of a cap on which a blink exceeds half its peak
_SHARP_WAVE_S = 0.095  # at half height; an epileptic sharp wave is negative and no wider


def _refine(
    padded: PaddedSegments, matched: Floats, noise_sd: Floats, geometry: Geometry, seed: Floats
) -> tuple[BlinkModel, Events]:
    """Alternate between a pattern's spatial filter and the blinks that this filter shows."""
    inside, pattern = padded.inside[::BLINK_KERNEL_STRIDE], seed
    along = seed @ matched / (seed @ seed)
    active = np.convolve(along > _SEED_HEIGHT * robust_sd(along[inside]), np.ones(15), "same") > 0
    for _ in range(2):
        quiet = inside & ~active
        quiet = quiet if quiet.sum() > _MIN_QUIET * inside.sum() else inside
        # Few samples per channel would let the filter learn their noise by heart.
        loading = _LOADING + len(noise_sd) / quiet.sum()
        noise = clipped_covariance(matched[:, quiet], 6.0) + loading * np.eye(len(noise_sd))
        weights = lcmv_filters(pattern[:, None], noise)[0]
        along = (weights @ matched)[quiet]
        level = float(robust_sd(along))
        # Blinks that never pause would pass for the background, but that has no skew.
        if geometry.is_decisive and np.mean(along**3) > _SKEWED * np.mean(along**2) ** 1.5:
            level = min(level, 1 / float(np.abs(pattern).max()))  # that of the best channel
        model = BlinkModel(pattern * noise_sd, weights / noise_sd, level, 0.0)
        events = find_blinks(padded, model.trace(padded.data), model, noise_sd)
        events = events[events["confirmed"]]
        if not len(events):
            break
        seen = padded.at(peak_samples(events), BLINK_KERNEL)
        # Frontal brain waves can share a group with the blinks, and must not shape the pattern.
        if (
            geometry.is_decisive
            and (frontal := geometry.peaks_at_the_eyes(seen, "blink")).sum() >= 3
        ):
            events, seen = events[frontal], seen[:, frontal]
        # The median by size ignores a crowd of small bumps; the cap ignores one giant.
        heights = np.sort(events["amplitude"])
        mass = np.cumsum(np.minimum(heights, heights[-min(3, len(heights))]) ** 2)
        model = replace(model, height=float(heights[np.searchsorted(mass, 0.4 * mass[-1])]))
        large = events["amplitude"] > model.threshold
        events, seen = events[large], seen[:, large] / noise_sd[:, None]
        pattern = np.median(seen / (weights @ seen), axis=1)
        active = cover(events, len(padded.inside), 8, 16)[::BLINK_KERNEL_STRIDE]
    return model, events


def _has_blink_shape(wave: Floats, pattern: Floats, is_faint: bool) -> bool:
    """Whether the events' median wave, which peaks at zero, is a blink's and no K-complex's."""
    rise = -np.median(wave[: REACH // 2])
    if rise <= 0:
        return False
    flank = np.tile(wave[REACH::-1], (2, 1))
    rise_s = np.diff(crossing(flank, -rise * np.array([0.2, 0.8])))[0] / DECIMATED_HZ
    fall = -wave[REACH:].min() / rise
    size = np.abs(pattern - np.median(pattern))
    is_broad = len(pattern) >= 12 and np.mean(size > size.max() / 2) > _MAX_SPREAD
    is_doubtful = int(is_faint or is_broad or fall > _BIPHASIC)
    return bool(fall > _MIN_RETURN and rise_s < _SLOWEST_RISE_S[is_doubtful])


def _median_wave(padded: PaddedSegments, trace: Floats, events: Events) -> Floats:
    """Around the peak, which is at zero, in heights. An event's mirror image is no part of it."""
    cut, seen = (windows(x, peak_samples(events), REACH) for x in (trace, padded.inside))
    waves = np.where(seen, (cut - cut[:, REACH, None]) / events["amplitude"][:, None], np.nan)
    lags = np.flatnonzero(seen.any(axis=0))
    return np.interp(np.arange(seen.shape[1]), lags, np.nanmedian(waves[:, lags], axis=0))


def _evidence(
    padded: PaddedSegments,
    model: BlinkModel,
    events: Events,
    is_proof: bool,
    sign: int,
    is_odd: bool,
) -> float:
    """How strongly these events speak for blinks; zero if they are something else.

    ``is_proof`` says that the pattern is the eyes', and ``sign`` is its sign at the forehead.
    ``is_odd`` says that the pattern passed, but is upside down or large at the back.
    """
    trace, peaks, sure = model.trace(padded.data), peak_samples(events), int(is_proof and sign > 0)
    # At the end of a segment an event merges with its mirror image, and loses its shape.
    is_whole = (
        padded.inside[events["onset"].astype(int)] & padded.inside[events["stop"].astype(int)]
    )
    shaped = events[is_whole] if is_whole.any() else events
    by_height, by_slope = np.median(symmetry(trace, peak_samples(shaped)), axis=1)
    if by_slope < _MIN_SYMMETRY[int(sure and by_height > _NO_STEP)]:
        return 0.0
    if np.median(squareness(shaped)) > _MAX_SQUARE:
        return 0.0
    if sign < 0 and np.median(shaped["half_width"]) < _SHARP_WAVE_S * DECIMATED_HZ:
        return 0.0
    snr = windows(trace, peaks, len(BLINK_KERNEL) // 2) @ BLINK_KERNEL / model.noise_sd
    wave = _median_wave(padded, trace, shaped)
    before = wave[:REACH]
    lead_in = (before[: before.argmin() + 1].max() - before.min()) / -before.min()
    minutes = padded.inside.sum() / DECIMATED_HZ / 60
    is_faint = bool(np.median(snr) < _TYPICAL_SNR)
    # A filter that was fitted to a few waves of the background makes even those look clear.
    bias = is_odd * len(model.pattern) / len(events)
    is_chance = np.median(snr) ** 2 < _TYPICAL_SNR**2 + bias
    if (is_chance and len(events) < _FREQUENT * max(minutes, 1)) or lead_in > _MAX_LEAD_IN[sure]:
        return 0.0
    if -wave[REACH:].min() < _MIN_RETURN * -np.median(before[: REACH // 2]):
        return 0.0
    if not is_proof:
        if len(events) < min(2 * minutes, 6) and np.median(snr) < 2 * _TYPICAL_SNR:
            return 0.0
        if not _has_blink_shape(wave, model.pattern, is_faint and sign <= 0):
            return 0.0
    # Blinks are positive at the forehead unless a file is inverted; their undershoots are not.
    return float(np.log(np.maximum(snr / MIN_SNR, 1)).sum()) * (0.3 if sign < 0 else 1)


def _seeds(
    padded: PaddedSegments, matched: Floats, noise_sd: Floats, geometry: Geometry
) -> Iterator[Floats]:
    """The patterns that recur, each upright first, and then the modelled field of a blink."""
    for seed in recurring_patterns(
        matched * padded.inside[::BLINK_KERNEL_STRIDE], _SEED_HEIGHT, 10
    ):
        if geometry.verdict(seed * noise_sd, noise_sd, "blink") is not False:
            if geometry.sign_at_the_eyes(seed * noise_sd) < 0:
                yield -seed
            yield seed
    if geometry.can_judge:
        field = np.zeros(len(noise_sd))
        field[geometry.placed] = geometry.fields[:, 0] / noise_sd[geometry.placed]
        if field.any():
            yield field / np.abs(field).max()


def fit_blinks(
    padded: PaddedSegments, matched: Floats, noise_sd: Floats, geometry: Geometry
) -> BlinkModel | None:
    """Try each seed on the bump feature, and keep the one whose events are most like blinks."""
    best, most = None, 0.0
    for seed in _seeds(padded, matched, noise_sd, geometry):
        model, events = _refine(padded, matched, noise_sd, geometry, seed)
        if not len(events):
            continue
        verdict = geometry.verdict(model.pattern, noise_sd, "blink")
        lone = is_one_electrode(model.pattern / noise_sd)
        if verdict is False or (lone and not geometry.is_eog[np.abs(seed).argmax()]):
            continue
        sign = geometry.sign_at_the_eyes(model.pattern)
        if sign < 0 and geometry.is_one_sided(model.pattern):
            continue
        is_odd = geometry.can_judge and (sign < 0 or not geometry.is_quiet_behind(model.pattern))
        evidence = _evidence(padded, model, events, bool(verdict), sign, is_odd)
        if evidence > most:
            best, most = model, evidence
            if verdict and sign >= 0 and len(events) >= 10:
                break
    return best
