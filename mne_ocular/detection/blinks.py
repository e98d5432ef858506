"""Learn a recording's blink pattern, and find the blinks that have it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from .._typing import Floats, Ints
from ..algorithms.resample import RATE, correlate
from ..algorithms.robust import clipped_covariance, noise_level, unit_gain_filters
from .events import Events, cover, new_events
from .layout import Layout
from .patterns import explained, is_one_electrode, recurring_patterns
from .tape import Tape, windows


def _bell(sigma_s: float, half: int) -> Floats:
    bell = signal.windows.gaussian(2 * half + 1, sigma_s * RATE)
    return bell / bell.sum()


_SMOOTH = _bell(0.0125, 3)
BUMP = _bell(0.025, 32) - _bell(0.15, 32)  # answers to what is as wide as a blink
BUMP_STEP = 3  # the bump feature is smooth enough to be kept at every third sample
_REACH = 40  # a blink rises from and returns to its base within half a second of its peak
_FLANK = 10  # and does most of that within 125 ms
_CLOSURE_REACH = 100  # the eyes stay shut for up to 2 s

_SEED_HEIGHT = 4.0  # in background levels, on the best channel
_LEAST_CLARITY = 4.5  # the same, for each blink after the spatial filter
_LEAST_TYPICAL_CLARITY = 7.0  # the tail of the background never has a median this high
_FREQUENT = 7.0  # nor so many peaks a minute
_LARGE_FRACTION, _SURE_FRACTION, _FAINT_FRACTION = 0.6, 0.35, 0.2  # of the typical blink's height
_PLAIN_CLARITY = 9.0  # a bump this clear is a blink even below the sure fraction
_WIDTH_S = (0.05, 0.55)  # at half height; spikes are narrower and slow waves wider
_BOX_RATIO = 1.4  # width over the time of both flanks; a bell has 0.7
_LEAST_SYMMETRY = 0.3  # the lid opens at about half the speed at which it closes
_LEAST_TYPICAL_SYMMETRY = 0.35
_POP_SPEED = 27.0  # heights per second; a lid needs 40 ms or more to close
_SLOW_WAVE_SPEED = 4.0
# From 20% to 80% of its height a K-complex takes 90 ms or more, and a blink 30 to 80 ms. The
# limit tightens for waves that have its second phase or its wide field, or are faint.
_SLOWEST_RISE_S = (0.135, 0.085)
_BIPHASIC = 1.3  # fall over rise
_MOST_SPREAD = 0.25  # the share of a cap on which a blink exceeds half its peak
_LEAST_RETURN = 0.75  # of its rise, a blink comes back down
_MOST_LEAD_IN = 0.3  # a rhythm swings the other way first, while a blink starts from rest
_LOADING = 0.02  # keeps the filter from leaning on tiny differences between channels


@dataclass(frozen=True, eq=False)
class BlinkModel:
    pattern: Floats  # (n_channels,), in the channels' units per unit of the trace
    filter: Floats  # (n_channels,): gives the trace, on which blinks point up
    noise: float  # background level of the trace's bump feature
    height: float  # of the typical blink

    @property
    def threshold(self) -> float:
        """The height above its base from which a blink is reported."""
        return _SURE_FRACTION * self.height

    def trace(self, view: Floats) -> Floats:
        return correlate((self.filter @ view)[None], _SMOOTH)[0]


def _crossing(flank: Floats, level: Floats) -> Floats:
    """How far from the peak each flank (one a row, peak first) first sinks to its level."""
    after = np.maximum((flank <= level[:, None]).argmax(axis=1), 1)
    rows = np.arange(len(flank))
    above, below = flank[rows, after - 1], flank[rows, after]
    return after - np.clip((level - below) / np.maximum(above - below, 1e-300), 0, 1)


def _measure(trace: Floats, peaks: Ints, heights: Floats) -> Events:
    cut = windows(trace, peaks, _REACH)
    top = cut[:, _REACH]
    bend = np.minimum(cut[:, _REACH - 1] - 2 * top + cut[:, _REACH + 1], -1e-300)
    centre = peaks + 0.5 * (cut[:, _REACH - 1] - cut[:, _REACH + 1]) / bend
    halves, bases, speeds = [], [], []
    for flank in (cut[:, _REACH::-1], cut[:, _REACH:]):
        half, low = (_crossing(flank, top - part * heights) for part in (0.5, 0.75))
        slopes = -np.diff(flank) * (np.arange(_REACH) <= low[:, None])
        # On a change of gaze, one flank is taller than the blink stands above the other.
        speed = slopes.max(axis=1) / np.maximum(heights, top - flank[:, :_FLANK].min(axis=1))
        # The foot is hidden in the background, so the flank's line is followed to the base.
        bases.append(np.minimum(low + np.maximum(1.5 * (low - half), 1), _REACH))
        halves.append(half)
        speeds.append(speed)
    return new_events(
        len(peaks),
        is_blink=True,
        onset=peaks - bases[0],
        peak=centre,
        stop=peaks + bases[1],
        amplitude=heights,
        half_width=halves[0] + halves[1],
        rise_speed=speeds[0],
        fall_speed=speeds[1],
    )


def _symmetry(trace: Floats, peaks: Ints) -> tuple[Floats, Floats]:
    """The lesser flank over the greater, by height and by steepest slope."""
    cut = windows(trace, peaks, 2 * _FLANK)
    flanks = np.array([cut[:, 2 * _FLANK :: -1], cut[:, 2 * _FLANK :]])
    heights = trace[peaks] - flanks.min(axis=2)
    slopes = (flanks[..., :-3] - flanks[..., 3:]).max(axis=2)
    by_height, by_slope = (
        x.min(axis=0) / np.maximum(x.max(axis=0), 1e-300) for x in (heights, slopes)
    )
    return by_height, by_slope


def _samples(events: Events) -> Ints:
    return np.round(events["peak"]).astype(int)


def find_blinks(tape: Tape, model: BlinkModel, scale: Floats) -> Events:
    """Bumps of the model's pattern; the sure ones also have a blink's size and shape."""
    trace = model.trace(tape.data)
    least = max(_FAINT_FRACTION * model.height, _LEAST_CLARITY * model.noise)
    peaks, found = signal.find_peaks(trace, prominence=least, wlen=2 * _REACH + 1)
    # A blink cut by the end of a segment meets its mirror image: either sample may be the peak.
    peaks = peaks + (~tape.inside[peaks] & tape.inside[peaks + 1])
    heights, peaks = found["prominences"][tape.inside[peaks]], peaks[tape.inside[peaks]]
    bumps = windows(trace, peaks, len(BUMP) // 2) @ BUMP
    seen = tape.at(peaks, BUMP) / scale[:, None]
    real = explained(seen, (model.pattern / scale)[:, None], bumps[None], 1.0)
    real &= bumps > _LEAST_CLARITY * model.noise
    # A high-pass makes a peak of every step, but one that is steep on one side only.
    by_height, by_slope = _symmetry(trace, peaks)
    is_large = heights > _LARGE_FRACTION * model.height
    real &= (by_height > _LEAST_SYMMETRY) & (is_large | (by_slope > _LEAST_SYMMETRY))
    events = _measure(trace, peaks[real], heights[real])

    width_s, speed = events["half_width"] / RATE, events["rise_speed"] * RATE
    is_cut = ~windows(tape.inside, peaks[real], 1).all(axis=1)
    is_plain = bumps[real] > _PLAIN_CLARITY * model.noise
    events["is_sure"] = ((events["amplitude"] > model.threshold) | is_plain) & ~is_cut
    # A look up and back down is a box: its flanks are short for its width.
    flanks = 1 / events["rise_speed"] + 1 / events["fall_speed"]
    is_box = (events["half_width"] > _BOX_RATIO * flanks) & (events["amplitude"] < model.height)
    events["is_sure"] &= (width_s < _WIDTH_S[1]) & ~is_box
    shaped = (width_s > _WIDTH_S[0]) & (speed < _POP_SPEED) & (speed > _SLOW_WAVE_SPEED)
    return events[shaped | is_cut]


def find_closures(tape: Tape, model: BlinkModel, scale: Floats, blinks: Events) -> Events:
    """Large bumps of the pattern that last too long for a blink: cleaned, but not reported."""
    if len(scale) < 4:  # too few channels to tell them from slow waves
        return new_events()
    trace, least = model.trace(tape.data), _LARGE_FRACTION * model.height
    peaks, found = signal.find_peaks(trace, prominence=least, width=0, wlen=2 * _CLOSURE_REACH + 1)
    seen = (
        tape.data[:, peaks]
        - (tape.data[:, found["left_bases"]] + tape.data[:, found["right_bases"]]) / 2
    )
    pattern = (model.pattern / scale)[:, None]
    keep = explained(seen / scale[:, None], pattern, (model.filter @ seen)[None], 2.0)
    keep &= tape.inside[peaks] & (found["widths"] > _WIDTH_S[1] / 2 * RATE)
    keep &= ~cover(blinks, len(trace))[peaks]
    left, right = found["left_ips"][keep], found["right_ips"][keep]
    return new_events(
        len(left),
        is_blink=True,
        onset=left - _FLANK,
        peak=(left + right) / 2,
        stop=right + _FLANK,
        amplitude=found["prominences"][keep],
        half_width=right - left,
    )


def _refine(tape: Tape, bump: Floats, scale: Floats, seed: Floats) -> tuple[BlinkModel, Events]:
    """Alternate between a pattern's spatial filter and the blinks that this filter shows."""
    inside, pattern = tape.inside[::BUMP_STEP], seed
    along = seed @ bump / (seed @ seed)
    active = np.convolve(along > _SEED_HEIGHT * noise_level(along[inside]), np.ones(15), "same") > 0
    for _ in range(2):
        quiet = inside & ~active if (inside & ~active).sum() > 8 else inside
        # Few samples per channel would let the filter learn their noise by heart.
        loading = _LOADING + len(scale) / quiet.sum()
        noise = clipped_covariance(bump[:, quiet], 6.0) + loading * np.eye(len(scale))
        weights = unit_gain_filters(pattern[:, None], noise)[0]
        level = float(noise_level((weights @ bump)[quiet]))
        model = BlinkModel(pattern * scale, weights / scale, level, 0.0)
        events = find_blinks(tape, model, scale)
        events = events[events["is_sure"]]
        if not len(events):
            break
        # The median by size ignores a crowd of small bumps; the cap ignores one giant.
        heights = np.sort(events["amplitude"])
        mass = np.cumsum(np.minimum(heights, heights[-min(3, len(heights))]) ** 2)
        model = replace(model, height=float(heights[np.searchsorted(mass, 0.4 * mass[-1])]))
        events = events[events["amplitude"] > model.threshold]
        seen = tape.at(_samples(events), BUMP) / scale[:, None]
        pattern = np.median(seen / (weights @ seen), axis=1)
        active = cover(events, len(tape.inside), 8, 16)[::BUMP_STEP]
    return model, events


def _has_blink_shape(wave: Floats, pattern: Floats, is_faint: bool) -> bool:
    """Whether the events' median wave, which peaks at zero, is a blink's and no K-complex's."""
    rise = -np.median(wave[: _REACH // 2])
    if rise <= 0:
        return False
    flank = np.tile(wave[_REACH::-1], (2, 1))
    rise_s = np.diff(_crossing(flank, -rise * np.array([0.2, 0.8])))[0] / RATE
    fall = -wave[_REACH:].min() / rise
    size = np.abs(pattern - np.median(pattern))
    is_broad = len(pattern) >= 12 and np.mean(size > size.max() / 2) > _MOST_SPREAD
    is_doubtful = int(is_faint or is_broad or fall > _BIPHASIC)
    return bool(fall > _LEAST_RETURN and rise_s < _SLOWEST_RISE_S[is_doubtful])


def _evidence(
    tape: Tape, model: BlinkModel, events: Events, pattern_is_proof: bool, is_upright: bool
) -> float:
    """How strongly these events speak for blinks; zero if they are something else."""
    trace = model.trace(tape.data)
    if np.median(_symmetry(trace, _samples(events))[1]) < _LEAST_TYPICAL_SYMMETRY:
        return 0.0
    cut = windows(trace, _samples(events), _REACH)
    clarity = cut[:, _REACH - len(BUMP) // 2 : _REACH + len(BUMP) // 2 + 1] @ BUMP / model.noise
    wave = np.median((cut - cut[:, _REACH, None]) / events["amplitude"][:, None], axis=0)
    before = wave[:_REACH]
    lead_in = (before[: before.argmin() + 1].max() - before.min()) / -before.min()
    minutes = tape.inside.sum() / RATE / 60
    is_frequent = len(events) >= _FREQUENT * max(minutes, 1)
    is_faint = bool(np.median(clarity) < _LEAST_TYPICAL_CLARITY)
    if (is_faint and not is_frequent) or lead_in > _MOST_LEAD_IN:
        return 0.0
    if not pattern_is_proof:
        is_rare = len(events) < min(2 * minutes, 6)
        if is_rare and np.median(clarity) < 2 * _LEAST_TYPICAL_CLARITY:
            return 0.0
        if not _has_blink_shape(wave, model.pattern, is_faint and not is_upright):
            return 0.0
    return float(np.log(np.maximum(clarity / _LEAST_CLARITY, 1)).sum())


def fit_blinks(tape: Tape, bump: Floats, scale: Floats, layout: Layout) -> BlinkModel | None:
    """Try each recurring pattern of the bump feature, and keep the one most like blinks."""
    best, most = None, 0.0
    seeds = recurring_patterns(bump * tape.inside[::BUMP_STEP], _SEED_HEIGHT, 10)
    for seed in seeds:
        if layout.verdict(seed * scale, scale, "blink") is False:
            continue
        model, events = _refine(tape, bump, scale, seed)
        if not len(events):
            continue
        verdict = layout.verdict(model.pattern, scale, "blink")
        lone = is_one_electrode(model.pattern / scale)
        if verdict is False or (lone and not layout.is_eog[np.abs(seed).argmax()]):
            continue
        is_upright = layout.is_positive_at_the_eyes(model.pattern)
        evidence = _evidence(tape, model, events, bool(verdict), is_upright)
        if evidence > most:
            best, most = model, evidence
            if verdict and len(events) >= 10:
                break
    return best
