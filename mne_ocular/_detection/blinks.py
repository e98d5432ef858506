"""Find the blinks that have a learned pattern, and measure each.

A *height* is how far a peak of the blink trace stands above its base. An *SNR* is the output of
the matched filter for blinks, in standard deviations of its background. Limits that are not
marked otherwise were tuned on simulated recordings and on PhysioNet's motor imagery runs.
"""

import numpy as np
from scipy import signal

from .._signal.resample import DECIMATED_HZ, decimated_samples, gaussian_kernel
from .._typing import Bools, Floats, Ints
from .events import BLINK, Events, new_events
from .eyes import BlinkModel
from .padded import PaddedSegments, untied, windows
from .patterns import explained
from .trains import in_a_delta_rhythm

# The matched filter: a difference of Gaussians that passes 1.5 to 7 Hz, where blinks lie.
BLINK_KERNEL = gaussian_kernel(0.025, decimated_samples(0.4)) - gaussian_kernel(
    0.15, decimated_samples(0.4)
)
REACH = decimated_samples(0.5)  # physiology: a blink leaves and regains its base this near its peak
FLANK = decimated_samples(0.125)  # and does most of that in this time

# Gaussian background reaches the first SNR about twice a minute, and the second once an hour.
# The lower one serves people whose typical blink is itself hardly above the upper.
SNR_RANGE = (3.0, 4.5)
_SNR_PER_HEIGHT = 0.4  # derived: what the matched filter keeps of a blink 0.15 s wide
_PLAIN_SNR = 9.0  # from here a blink is reported however small it is beside the others
_CANDIDATE_SHARE, _LARGE_SHARE = 0.2, 0.6  # of the typical blink's height
_TINY_SHARE = 0.08  # down to here, a peak counts if its shape leaves no doubt
WIDTH_S = (0.05, 0.55)  # physiology, at half height: spikes are narrower, closures wider
_MIN_SYMMETRY = 0.3  # physiology: the lid opens at about half the speed at which it closes
_PLAIN_SYMMETRY = 0.6
_BOX_SQUARENESS = 1.4  # twice a bell's: a look up and back down
_RAGGED_SNR = 3.0  # at this SNR the background steepens the flanks enough to add 1 to squareness
_CLOSING_S = (0.037, 0.25)  # height over top speed. Physiology: a pop is faster, a slow wave slower
_MIXED_MISFIT = 1.5  # of its power, what the pattern may leave of a large blink that is cleaned
_EXACT = (0.5, 0.1)  # the background and the misfit that a wave of a rhythm is allowed
_SECOND_CHANNEL = 0.25  # a pattern with this share on another channel can rule out a pop


def crossing(flanks: Floats, levels: Floats) -> Floats:
    """How far from the peak each flank (one a row, peak first) first sinks to its level."""
    after = np.maximum((flanks <= levels[:, None]).argmax(axis=1), 1)
    rows = np.arange(len(flanks))
    above, below = flanks[rows, after - 1], flanks[rows, after]
    return after - np.clip((levels - below) / np.maximum(above - below, 1e-300), 0, 1)


def snr_at(trace: Floats, peaks: Ints, model: BlinkModel) -> Floats:
    return windows(trace, peaks, len(BLINK_KERNEL) // 2) @ BLINK_KERNEL / model.noise_sd


def measure_blinks(trace: Floats, peaks: Ints, heights: Floats) -> Events:
    """The times, widths and speeds of the blinks that peak at these samples."""
    cut = windows(trace, peaks, REACH)
    before, top, after = cut[:, REACH - 1 : REACH + 2].T
    bend = np.minimum(before - 2 * top + after, -1e-300)
    centres = peaks + np.clip(0.5 * (before - after) / bend, -1, 1)  # of a parabola through them
    halves, bases, speeds = [], [], []
    for flank in (cut[:, REACH::-1], cut[:, REACH:]):
        half, low = (crossing(flank, top - part * heights) for part in (0.5, 0.75))
        slopes = -np.diff(flank) * (np.arange(REACH) <= low[:, None])
        # On a change of gaze, one flank is taller than the blink stands above the other.
        speeds.append(slopes.max(axis=1) / np.maximum(heights, top - flank[:, :FLANK].min(axis=1)))
        # The foot is hidden in the background, so the flank's line is followed to the base.
        bases.append(np.minimum(low + np.maximum(1.5 * (low - half), 1), REACH))
        halves.append(half)
    return new_events(
        len(peaks),
        kind=BLINK,
        onset=peaks - bases[0],
        peak=centres,
        stop=peaks + bases[1],
        amplitude=heights,
        half_width=halves[0] + halves[1],
        rise_speed=speeds[0],
        fall_speed=speeds[1],
    )


def symmetry(trace: Floats, peaks: Ints) -> tuple[Floats, Floats]:
    """The lesser flank over the greater, by height and by steepest slope."""
    cut, lag = windows(trace, peaks, 2 * FLANK), decimated_samples(0.04)
    flanks = np.array([cut[:, 2 * FLANK :: -1], cut[:, 2 * FLANK :]])
    heights = trace[peaks] - flanks.min(axis=2)
    slopes = (flanks[..., :-lag] - flanks[..., lag:]).max(axis=2)
    by_height, by_slope = (
        x.min(axis=0) / np.maximum(x.max(axis=0), 1e-300) for x in (heights, slopes)
    )
    return by_height, by_slope


def squareness(blinks: Events) -> Floats:
    """Width over the time of both flanks: 0.7 for a bell, more for a look up and back down."""
    return blinks["half_width"] / (1 / blinks["rise_speed"] + 1 / blinks["fall_speed"])


def _has_blink_timing(blinks: Events, cannot_be_pop: Bools) -> Bools:
    closing_s = 1 / np.maximum(blinks["rise_speed"] * DECIMATED_HZ, 1e-300)
    is_wide_enough = blinks["half_width"] > WIDTH_S[0] * DECIMATED_HZ
    is_no_pop = (closing_s > _CLOSING_S[0]) | cannot_be_pop
    return is_wide_enough & is_no_pop & (closing_s < _CLOSING_S[1])


def _kept_apart(blinks: Events) -> Events:
    """End each blink where the next begins. In a burst their feet overlap."""
    earlier, later = blinks[:-1], blinks[1:]
    overlap = earlier["stop"] > later["onset"]
    middle = (earlier["stop"] + later["onset"]) / 2
    border = np.clip(middle, earlier["peak"] + 0.5, later["peak"] - 0.5)[overlap]
    earlier["stop"][overlap] = later["onset"][overlap] = border
    return blinks


def find_blinks(
    padded: PaddedSegments,
    trace: Floats,
    model: BlinkModel,
    noise_sd: Floats,
    sensitivity: float = 1.0,
) -> Events:
    """Peaks of the trace that have the model's pattern and a blink's shape.

    Those that are also large or plain are confirmed. ``sensitivity`` divides the limits on size.
    """
    typical_snr = _SNR_PER_HEIGHT * model.height / model.noise_sd
    min_snr = np.clip(typical_snr / 2, *SNR_RANGE) if model.height else SNR_RANGE[1]
    min_snr, height = min_snr / np.sqrt(sensitivity), model.height / sensitivity
    trace = untied(trace, padded.inside, model.noise_sd)
    lowest = max(_TINY_SHARE * height, min_snr * model.noise_sd)
    peaks, found = signal.find_peaks(trace, prominence=lowest, wlen=2 * REACH + 1)
    heights, snr = found["prominences"], np.zeros(len(peaks))
    snr[padded.inside[peaks]] = snr_at(trace, peaks[padded.inside[peaks]], model)
    peaks, heights, snr = (x[snr > min_snr] for x in (peaks, heights, snr))

    pattern = model.pattern / noise_sd
    seen = padded.at(peaks, BLINK_KERNEL) / noise_sd[:, None]
    claimed = model.noise_sd * snr[None]
    is_pure = explained(seen, pattern[:, None], claimed, 1.0)
    # A high-pass makes a peak of every step, but one that is steep on one side only.
    by_height, by_slope = symmetry(trace, peaks)
    is_large, is_plain = heights > _LARGE_SHARE * height, snr > _PLAIN_SNR / sensitivity
    keep = is_pure.copy()
    if model.is_tall:  # a blink during a look aside has the patterns of both
        keep |= is_large & explained(seen, pattern[:, None], claimed, 1.0, _MIXED_MISFIT)
    keep &= (by_height > _MIN_SYMMETRY) & (is_large | (by_slope > _MIN_SYMMETRY))
    blinks = measure_blinks(trace, peaks, heights)
    is_bell = (np.minimum(by_height, by_slope) > _PLAIN_SYMMETRY) & (squareness(blinks) < 1)
    keep &= (heights > _CANDIDATE_SHARE * height) | (is_plain & is_bell)
    # Only a steep pattern, and a close match with it, can rule out rhythmic delta.
    if (is_rhythmic := in_a_delta_rhythm(trace, blinks)).any():
        is_exact = explained(seen, pattern[:, None], claimed, *_EXACT)
        keep &= ~is_rhythmic | (is_exact & model.is_steep)

    is_cut = ~windows(padded.inside, peaks, 1).all(axis=1)
    second, first = np.sort(np.abs(np.append(pattern, 0)))[-2:]
    keep &= _has_blink_timing(blinks, is_large & (second > _SECOND_CHANNEL * first)) | is_cut
    is_box = (squareness(blinks) > _BOX_SQUARENESS + (_RAGGED_SNR / snr) ** 2) & (heights < height)
    is_long = blinks["half_width"] > WIDTH_S[1] * DECIMATED_HZ
    is_typical = heights > model.threshold / sensitivity
    blinks["confirmed"] = is_pure & (is_typical | is_plain) & ~(is_cut | is_box | is_long)
    return _kept_apart(blinks[keep])
