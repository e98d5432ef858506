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

_SEED_HEIGHT = 4.0  # in background levels, on the best channel
_LEAST_CLARITY = 4.5  # the same, for each blink after the spatial filter
_LEAST_TYPICAL_CLARITY = 7.0  # the tail of the background never has a median this high
_SURE_FRACTION, _FAINT_FRACTION = 0.35, 0.2  # of the typical blink's height
_WIDTH_S = (0.05, 0.55)  # at half height; spikes are narrower and slow waves wider
_BOX_RATIO = 1.4  # width over the time of both flanks; a bell has 0.7
_POP_SPEED = 27.0  # heights per second; a lid needs 40 ms or more to close
_SLOW_WAVE_SPEED = 4.0
_K_COMPLEX_SPEED = 8.0  # most blinks rise faster; slower ones need the pattern's evidence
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
    top, rows = cut[:, _REACH], np.arange(len(peaks))
    bend = np.minimum(cut[:, _REACH - 1] - 2 * top + cut[:, _REACH + 1], -1e-300)
    centre = peaks + 0.5 * (cut[:, _REACH - 1] - cut[:, _REACH + 1]) / bend
    halves, bases, speeds = [], [], []
    for flank in (cut[:, _REACH::-1], cut[:, _REACH:]):
        half, low = (_crossing(flank, top - part * heights) for part in (0.5, 0.75))
        slopes = -np.diff(flank) * (np.arange(_REACH) <= low[:, None])
        speed = slopes[rows, slopes.argmax(axis=1)] / heights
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
    events = _measure(trace, peaks[real], heights[real])

    width_s, speed = events["half_width"] / RATE, events["rise_speed"] * RATE
    is_cut = ~windows(tape.inside, peaks[real], 1).all(axis=1)
    events["is_sure"] = (events["amplitude"] > model.threshold) & ~is_cut
    # A look up and back down is a box: its flanks are short for its width.
    flanks = 1 / events["rise_speed"] + 1 / events["fall_speed"]
    is_box = (events["half_width"] > _BOX_RATIO * flanks) & (events["amplitude"] < model.height)
    events["is_sure"] &= (width_s < _WIDTH_S[1]) & ~is_box
    shaped = (width_s > _WIDTH_S[0]) & (speed < _POP_SPEED) & (speed > _SLOW_WAVE_SPEED)
    return events[shaped | is_cut]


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


def _evidence(tape: Tape, model: BlinkModel, events: Events, pattern_is_proof: bool) -> float:
    """How strongly these events speak for blinks; zero if they are something else."""
    cut = windows(model.trace(tape.data), _samples(events), _REACH)
    clarity = cut[:, _REACH - len(BUMP) // 2 : _REACH + len(BUMP) // 2 + 1] @ BUMP / model.noise
    wave = np.median((cut - cut[:, _REACH, None]) / events["amplitude"][:, None], axis=0)
    before = wave[:_REACH]
    lead_in = (before[: before.argmin() + 1].max() - before.min()) / -before.min()
    if np.median(clarity) < _LEAST_TYPICAL_CLARITY or lead_in > _MOST_LEAD_IN:
        return 0.0
    if not pattern_is_proof:
        minutes = tape.inside.sum() / RATE / 60
        too_few = len(events) < min(minutes, 3) and np.median(clarity) < 2 * _LEAST_TYPICAL_CLARITY
        if too_few or np.median(events["rise_speed"]) * RATE < _K_COMPLEX_SPEED:
            return 0.0
    return float(np.log(clarity / _LEAST_CLARITY).sum())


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
        evidence = _evidence(tape, model, events, bool(verdict))
        if evidence > most:
            best, most = model, evidence
            if verdict and len(events) >= 10:
                break
    return best
