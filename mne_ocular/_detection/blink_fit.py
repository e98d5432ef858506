"""Learn a recording's blink pattern, or that it has none."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._signal.covariance import clipped_covariance, noise_level, unit_gain_filters
from .._signal.resample import RATE
from .._typing import Floats
from .blinks import (
    BUMP,
    BUMP_STEP,
    LEAST_CLARITY,
    REACH,
    BlinkModel,
    crossing,
    find_blinks,
    squareness,
    symmetry,
)
from .events import Events, cover, peak_samples
from .geometry import Layout
from .padded import Tape, windows
from .patterns import is_one_electrode, recurring_patterns

_SEED_HEIGHT = 4.0  # in background levels, on the best channel
_LOADING = 0.02  # keeps the filter from leaning on tiny differences between channels
_LEAST_QUIET = 0.2  # with less of the time between blinks, the background cannot be measured
_SKEWED = 0.4
_TYPICAL_CLARITY = 7.0  # the tail of the background never has a median this high
_FREQUENT = 7.0  # nor so many peaks a minute
# Of the opening's slope over the closing's, and when the pattern leaves no doubt.
_LEAST_SYMMETRY = (0.35, 0.15)
_NO_STEP = 0.6  # of the lesser flank's height over the greater's
_MOST_SQUARE = 1.15  # more, and the events are mostly looks up and back down
# A rhythm swings the other way first, while a blink starts from rest. A steep high-pass gives a
# blink some of that swing, which a pattern that leaves no doubt excuses.
_MOST_LEAD_IN = (0.3, 0.6)
_LEAST_RETURN = 0.75  # of its rise, a blink comes back down
# From 20% to 80% of its height a K-complex takes 90 ms or more, and a blink 30 to 80 ms. The
# limit tightens for waves that have its second phase or its wide field, or are faint.
_SLOWEST_RISE_S = (0.135, 0.085)
_BIPHASIC = 1.3  # fall over rise
_MOST_SPREAD = 0.25  # the share of a cap on which a blink exceeds half its peak
_SHARP_WAVE_S = 0.095  # at half height; an epileptic sharp wave is negative and no wider


def _refine(
    tape: Tape, bump: Floats, scale: Floats, layout: Layout, seed: Floats
) -> tuple[BlinkModel, Events]:
    """Alternate between a pattern's spatial filter and the blinks that this filter shows."""
    inside, pattern = tape.inside[::BUMP_STEP], seed
    along = seed @ bump / (seed @ seed)
    active = np.convolve(along > _SEED_HEIGHT * noise_level(along[inside]), np.ones(15), "same") > 0
    for _ in range(2):
        quiet = inside & ~active
        quiet = quiet if quiet.sum() > _LEAST_QUIET * inside.sum() else inside
        # Few samples per channel would let the filter learn their noise by heart.
        loading = _LOADING + len(scale) / quiet.sum()
        noise = clipped_covariance(bump[:, quiet], 6.0) + loading * np.eye(len(scale))
        weights = unit_gain_filters(pattern[:, None], noise)[0]
        along = (weights @ bump)[quiet]
        level = float(noise_level(along))
        # Blinks that never pause would pass for the background, but that has no skew.
        if layout.is_decisive and np.mean(along**3) > _SKEWED * np.mean(along**2) ** 1.5:
            level = min(level, 1 / float(np.abs(pattern).max()))  # that of the best channel
        model = BlinkModel(pattern * scale, weights / scale, level, 0.0)
        events = find_blinks(tape, model.trace(tape.data), model, scale)
        events = events[events["is_sure"]]
        if not len(events):
            break
        seen = tape.at(peak_samples(events), BUMP)
        # Frontal brain waves can share a group with the blinks, and must not shape the pattern.
        if layout.is_decisive and (frontal := layout.peaks_at_the_eyes(seen, "blink")).sum() >= 3:
            events, seen = events[frontal], seen[:, frontal]
        # The median by size ignores a crowd of small bumps; the cap ignores one giant.
        heights = np.sort(events["amplitude"])
        mass = np.cumsum(np.minimum(heights, heights[-min(3, len(heights))]) ** 2)
        model = replace(model, height=float(heights[np.searchsorted(mass, 0.4 * mass[-1])]))
        large = events["amplitude"] > model.threshold
        events, seen = events[large], seen[:, large] / scale[:, None]
        pattern = np.median(seen / (weights @ seen), axis=1)
        active = cover(events, len(tape.inside), 8, 16)[::BUMP_STEP]
    return model, events


def _has_blink_shape(wave: Floats, pattern: Floats, is_faint: bool) -> bool:
    """Whether the events' median wave, which peaks at zero, is a blink's and no K-complex's."""
    rise = -np.median(wave[: REACH // 2])
    if rise <= 0:
        return False
    flank = np.tile(wave[REACH::-1], (2, 1))
    rise_s = np.diff(crossing(flank, -rise * np.array([0.2, 0.8])))[0] / RATE
    fall = -wave[REACH:].min() / rise
    size = np.abs(pattern - np.median(pattern))
    is_broad = len(pattern) >= 12 and np.mean(size > size.max() / 2) > _MOST_SPREAD
    is_doubtful = int(is_faint or is_broad or fall > _BIPHASIC)
    return bool(fall > _LEAST_RETURN and rise_s < _SLOWEST_RISE_S[is_doubtful])


def _median_wave(tape: Tape, trace: Floats, events: Events) -> Floats:
    """Around the peak, which is at zero, in heights. An event's mirror image is no part of it."""
    cut, seen = (windows(x, peak_samples(events), REACH) for x in (trace, tape.inside))
    waves = np.where(seen, (cut - cut[:, REACH, None]) / events["amplitude"][:, None], np.nan)
    lags = np.flatnonzero(seen.any(axis=0))
    return np.interp(np.arange(seen.shape[1]), lags, np.nanmedian(waves[:, lags], axis=0))


def _evidence(
    tape: Tape, model: BlinkModel, events: Events, is_proof: bool, sign: int, is_odd: bool
) -> float:
    """How strongly these events speak for blinks; zero if they are something else.

    ``is_proof`` says that the pattern is the eyes', and ``sign`` is its sign at the forehead.
    ``is_odd`` says that the pattern passed, but is upside down or large at the back.
    """
    trace, peaks, sure = model.trace(tape.data), peak_samples(events), int(is_proof and sign > 0)
    # At the end of a segment an event merges with its mirror image, and loses its shape.
    is_whole = tape.inside[events["onset"].astype(int)] & tape.inside[events["stop"].astype(int)]
    shaped = events[is_whole] if is_whole.any() else events
    by_height, by_slope = np.median(symmetry(trace, peak_samples(shaped)), axis=1)
    if by_slope < _LEAST_SYMMETRY[int(sure and by_height > _NO_STEP)]:
        return 0.0
    if np.median(squareness(shaped)) > _MOST_SQUARE:
        return 0.0
    if sign < 0 and np.median(shaped["half_width"]) < _SHARP_WAVE_S * RATE:
        return 0.0
    clarity = windows(trace, peaks, len(BUMP) // 2) @ BUMP / model.noise
    wave = _median_wave(tape, trace, shaped)
    before = wave[:REACH]
    lead_in = (before[: before.argmin() + 1].max() - before.min()) / -before.min()
    minutes = tape.inside.sum() / RATE / 60
    is_faint = bool(np.median(clarity) < _TYPICAL_CLARITY)
    # A filter that was fitted to a few waves of the background makes even those look clear.
    luck = is_odd * len(model.pattern) / len(events)
    is_chance = np.median(clarity) ** 2 < _TYPICAL_CLARITY**2 + luck
    if (is_chance and len(events) < _FREQUENT * max(minutes, 1)) or lead_in > _MOST_LEAD_IN[sure]:
        return 0.0
    if -wave[REACH:].min() < _LEAST_RETURN * -np.median(before[: REACH // 2]):
        return 0.0
    if not is_proof:
        if len(events) < min(2 * minutes, 6) and np.median(clarity) < 2 * _TYPICAL_CLARITY:
            return 0.0
        if not _has_blink_shape(wave, model.pattern, is_faint and sign <= 0):
            return 0.0
    # Blinks are positive at the forehead unless a file is inverted; their undershoots are not.
    return float(np.log(np.maximum(clarity / LEAST_CLARITY, 1)).sum()) * (0.3 if sign < 0 else 1)


def _seeds(tape: Tape, bump: Floats, scale: Floats, layout: Layout) -> Iterator[Floats]:
    """The patterns that recur, each upright first, and then the modelled field of a blink."""
    for seed in recurring_patterns(bump * tape.inside[::BUMP_STEP], _SEED_HEIGHT, 10):
        if layout.verdict(seed * scale, scale, "blink") is not False:
            if layout.sign_at_the_eyes(seed * scale) < 0:
                yield -seed
            yield seed
    if layout.can_judge:
        field = np.zeros(len(scale))
        field[layout.placed] = layout.fields[:, 0] / scale[layout.placed]
        if field.any():
            yield field / np.abs(field).max()


def fit_blinks(tape: Tape, bump: Floats, scale: Floats, layout: Layout) -> BlinkModel | None:
    """Try each seed on the bump feature, and keep the one whose events are most like blinks."""
    best, most = None, 0.0
    for seed in _seeds(tape, bump, scale, layout):
        model, events = _refine(tape, bump, scale, layout, seed)
        if not len(events):
            continue
        verdict = layout.verdict(model.pattern, scale, "blink")
        lone = is_one_electrode(model.pattern / scale)
        if verdict is False or (lone and not layout.is_eog[np.abs(seed).argmax()]):
            continue
        sign = layout.sign_at_the_eyes(model.pattern)
        if sign < 0 and layout.is_one_sided(model.pattern):
            continue
        is_odd = layout.can_judge and (sign < 0 or not layout.is_quiet_behind(model.pattern))
        evidence = _evidence(tape, model, events, bool(verdict), sign, is_odd)
        if evidence > most:
            best, most = model, evidence
            if verdict and sign >= 0 and len(events) >= 10:
                break
    return best
