"""Find the blinks that have a learned pattern."""

import numpy as np
from scipy import signal

from .._signal.resample import DECIMATED_HZ, gaussian_kernel
from .._typing import Floats, Ints
from .events import BLINK, CLOSURE, Events, cover, new_events
from .eyes import BlinkModel
from .padded import PaddedSegments, untied, windows
from .patterns import explained

BLINK_KERNEL = gaussian_kernel(0.025, 32) - gaussian_kernel(
    0.15, 32
)  # answers to what is as wide as a blink
BLINK_KERNEL_STRIDE = 3  # the bump feature is smooth enough to be kept at every third sample
REACH = 40  # a blink rises from and returns to its base within half a second of its peak
_FLANK = 10  # and does most of that within 125 ms
_CLOSURE_REACH = 100  # the eyes stay shut for up to 2 s

MIN_SNR = 4.5  # of a bump after the spatial filter, in background levels
_LARGE_FRACTION, _FAINT_FRACTION = 0.6, 0.2  # of the typical blink's height
_PLAIN_SNR = 9.0  # a bump this clear is a blink even below the sure fraction
_TOWERING = 20.0
_WIDTH_S = (0.05, 0.55)  # at half height; spikes are narrower and slow waves wider
_BOX_RATIO = 1.4  # of squareness
_MIN_SYMMETRY = 0.3  # the lid opens at about half the speed at which it closes
_POP_SPEED = 27.0  # heights per second; few blinks close in under 40 ms
_SLOW_WAVE_SPEED = 4.0
_SECOND_CHANNEL = 0.25  # a pattern with this share on another channel can rule out a pop


def crossing(flank: Floats, level: Floats) -> Floats:
    """How far from the peak each flank (one a row, peak first) first sinks to its level."""
    after = np.maximum((flank <= level[:, None]).argmax(axis=1), 1)
    rows = np.arange(len(flank))
    above, below = flank[rows, after - 1], flank[rows, after]
    return after - np.clip((level - below) / np.maximum(above - below, 1e-300), 0, 1)


def _measure(trace: Floats, peaks: Ints, heights: Floats) -> Events:
    cut = windows(trace, peaks, REACH)
    top = cut[:, REACH]
    bend = np.minimum(cut[:, REACH - 1] - 2 * top + cut[:, REACH + 1], -1e-300)
    centre = peaks + 0.5 * (cut[:, REACH - 1] - cut[:, REACH + 1]) / bend
    halves, bases, speeds = [], [], []
    for flank in (cut[:, REACH::-1], cut[:, REACH:]):
        half, low = (crossing(flank, top - part * heights) for part in (0.5, 0.75))
        slopes = -np.diff(flank) * (np.arange(REACH) <= low[:, None])
        # On a change of gaze, one flank is taller than the blink stands above the other.
        speed = slopes.max(axis=1) / np.maximum(heights, top - flank[:, :_FLANK].min(axis=1))
        # The foot is hidden in the background, so the flank's line is followed to the base.
        bases.append(np.minimum(low + np.maximum(1.5 * (low - half), 1), REACH))
        halves.append(half)
        speeds.append(speed)
    return new_events(
        len(peaks),
        kind=BLINK,
        onset=peaks - bases[0],
        peak=centre,
        stop=peaks + bases[1],
        amplitude=heights,
        half_width=halves[0] + halves[1],
        rise_speed=speeds[0],
        fall_speed=speeds[1],
    )


def symmetry(trace: Floats, peaks: Ints) -> tuple[Floats, Floats]:
    """The lesser flank over the greater, by height and by steepest slope."""
    cut = windows(trace, peaks, 2 * _FLANK)
    flanks = np.array([cut[:, 2 * _FLANK :: -1], cut[:, 2 * _FLANK :]])
    heights = trace[peaks] - flanks.min(axis=2)
    slopes = (flanks[..., :-3] - flanks[..., 3:]).max(axis=2)
    by_height, by_slope = (
        x.min(axis=0) / np.maximum(x.max(axis=0), 1e-300) for x in (heights, slopes)
    )
    return by_height, by_slope


def squareness(events: Events) -> Floats:
    """Width over the time of both flanks: 0.7 for a bell, more for a look up and back down."""
    return events["half_width"] / (1 / events["rise_speed"] + 1 / events["fall_speed"])


def find_blinks(
    padded: PaddedSegments, trace: Floats, model: BlinkModel, noise_sd: Floats
) -> Events:
    """Bumps of the model's pattern; the confirmed ones also have a blink's size and shape."""
    least = max(_FAINT_FRACTION * model.height, MIN_SNR * model.noise_sd)
    trace = untied(trace, padded.inside, model.noise_sd)
    peaks, found = signal.find_peaks(trace, prominence=least, wlen=2 * REACH + 1)
    heights, peaks = found["prominences"][padded.inside[peaks]], peaks[padded.inside[peaks]]
    matched_at_peaks = windows(trace, peaks, len(BLINK_KERNEL) // 2) @ BLINK_KERNEL
    seen = padded.at(peaks, BLINK_KERNEL) / noise_sd[:, None]
    real = explained(seen, (model.pattern / noise_sd)[:, None], matched_at_peaks[None], 1.0)
    real &= matched_at_peaks > MIN_SNR * model.noise_sd
    # A high-pass makes a peak of every step, but one that is steep on one side only.
    by_height, by_slope = symmetry(trace, peaks)
    is_large = heights > _LARGE_FRACTION * model.height
    real &= (by_height > _MIN_SYMMETRY) & (is_large | (by_slope > _MIN_SYMMETRY))
    events = _measure(trace, peaks[real], heights[real])

    width_s, speed = events["half_width"] / DECIMATED_HZ, events["rise_speed"] * DECIMATED_HZ
    is_cut = ~windows(padded.inside, peaks[real], 1).all(axis=1)
    is_plain = matched_at_peaks[real] > _PLAIN_SNR * model.noise_sd
    events["confirmed"] = ((events["amplitude"] > model.threshold) | is_plain) & ~is_cut
    is_box = (squareness(events) > _BOX_RATIO) & (events["amplitude"] < model.height)
    events["confirmed"] &= (width_s < _WIDTH_S[1]) & ~is_box
    sizes = np.sort(np.abs(np.append(model.pattern / noise_sd, 0)))
    is_no_pop = (speed < _POP_SPEED) | (is_large[real] & (sizes[-2] > _SECOND_CHANNEL * sizes[-1]))
    shaped = (width_s > _WIDTH_S[0]) & is_no_pop & (speed > _SLOW_WAVE_SPEED)
    return events[shaped | is_cut]


def find_closures(
    padded: PaddedSegments, trace: Floats, model: BlinkModel, noise_sd: Floats, blinks: Events
) -> Events:
    """Large bumps of the pattern that last too long for a blink: cleaned, but not reported."""
    # With few channels, or blinks no larger than slow waves, the two cannot be told apart.
    if len(noise_sd) < 4 or model.height < _TOWERING * model.noise_sd:
        return new_events()
    least, trace = _LARGE_FRACTION * model.height, untied(trace, padded.inside, model.noise_sd)
    peaks, found = signal.find_peaks(trace, prominence=least, width=0, wlen=2 * _CLOSURE_REACH + 1)
    seen = (
        padded.data[:, peaks]
        - (padded.data[:, found["left_bases"]] + padded.data[:, found["right_bases"]]) / 2
    )
    pattern = (model.pattern / noise_sd)[:, None]
    keep = explained(seen / noise_sd[:, None], pattern, (model.filter @ seen)[None], 2.0)
    keep &= padded.inside[peaks] & (found["widths"] > _WIDTH_S[1] / 2 * DECIMATED_HZ)
    keep &= ~cover(blinks, len(trace))[peaks]
    left, right = found["left_ips"][keep], found["right_ips"][keep]
    return new_events(
        len(left),
        kind=CLOSURE,
        onset=left - _FLANK,
        peak=(left + right) / 2,
        stop=right + _FLANK,
        amplitude=found["prominences"][keep],
        half_width=right - left,
    )
