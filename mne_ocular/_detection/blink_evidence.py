"""Weigh the evidence that a group of peaks with one scalp pattern are blinks.

Each criterion turns one measure of the group into points, on the scale of log odds. The group
counts as blinks if the points sum to more than zero. So a field that is plainly the eyes' can make
up for an odd time course, and many clear peaks for an unknown field.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

from .._signal.resample import DECIMATED_HZ, correlate, decimated_samples
from .._typing import Floats
from .blinks import BLINK_KERNEL, REACH, crossing, snr_at, squareness, symmetry
from .events import Events, cover, peak_samples
from .eyes import BlinkModel
from .geometry import Geometry
from .heartbeat import echo, shows_a_rhythm
from .padded import PaddedSegments, windows
from .patterns import second_channel_share
from .trains import at_a_beat

STEEP_FALL = 0.7  # see the criterion "fall"


class Criterion(NamedTuple):
    """The points go in a straight line between two values of a measure, and are level beyond."""

    values: tuple[float, float]
    points: tuple[float, float]
    objection: str  # what the log says if this criterion counted most against the peaks


# The values come from the physiology given beside them. The points were fitted by logistic
# regression on a thousand recordings with and without blinks (simulated ones, and those of real
# people in several montages), and rounded. Those against sharp waves, K-complexes and faulty
# electrodes were then raised, because harm to clean data is worse than a missed blink.
CRITERIA = {
    # The median SNR, as a power of two. Background alone has peaks of 4.
    "size": Criterion((2, 4), (-5, 2), "they hardly stand out of the background"),
    # Their number, as a power of two, and how many there are a minute. People blink 5 to 30 times.
    "count": Criterion((0, 4), (-2.5, 2.5), "there are too few of them"),
    "rate": Criterion((3, 12), (0, 1.5), ""),
    # The same for peaks under _BACKGROUND_SNR, of which real EEG has a few a minute by itself.
    "rare": Criterion((3, 8), (-3, 0), "the background alone has as many of their size"),
    "crowd": Criterion((60, 120), (0, -5), "they never pause, as in a noisy electrode"),
    # The share that follows at a steady beat, as triphasic waves and spike-and-wave do. A steep
    # field counts for half of that at most: people can blink to a beat too. Set by hand.
    "beat": Criterion((0.3, 0.7), (0, -9), "they come at a steady beat, as discharges do"),
    # In MEG: the share of the peaks that recurs at a heart's interval.
    # This one was not fitted. It is set to outweigh all that speaks for many large peaks.
    "heartbeat": Criterion((0.45, 0.7), (0, -15), "they recur steadily, as the heart beats"),
    # 1 for a doubtful field in MEG, if the segments are too short to show that.
    "unseen_heart": Criterion((0, 1), (0, -15), "such short epochs cannot rule out the heart"),
    # Channels per peak, for weak peaks of an unusual field: a filter can be fitted to any few.
    "chance": Criterion((8, 64), (0, -2), "so few peaks on so many channels can be chance"),
    # -1 if the pattern is not the eyes' field, and 1 if it is.
    "wrong_field": Criterion((-1, 0), (-8, 0), "their scalp pattern is not that of the eyes"),
    "field": Criterion((0, 1), (0, 1.5), ""),
    # The share that reaches the row of Fz: 0.15 to 0.7 for real blinks, 0.85 up for frontal delta.
    "fall": Criterion((STEEP_FALL, 1), (0, -13), "they reach too far back, as brain waves do"),
    # One side against the other: 0 or less even for a wink, and near 1 for a look aside.
    "aside": Criterion((0.15, 0.5), (0, -12), "the two sides are opposite, as in a look aside"),
    # Blinks are positive on the forehead, unless the file is inverted.
    "upright": Criterion((0, 1), (0, 2), ""),
    # The logarithm of the SNR on the EOG over that on the EEG.
    "in_eog": Criterion((0, 0.7), (0, 1.5), ""),
    "not_in_eog": Criterion((-0.5, 0), (-2, 0), "the EOG shows them less than the EEG does"),
    # The share of the pattern's peak on its second channel. A source in the head reaches several.
    "one_electrode": Criterion((0.1, 0.25), (-6, 0), "they show on a single electrode"),
    # The share of a cap on which the pattern exceeds half its peak. For blinks it is a sixth.
    "spread": Criterion((0.2, 0.35), (0, -1), "they spread over much of the head"),
    # The lesser flank's slope over the greater's. The lid opens at half the speed of closing.
    "symmetry": Criterion((0.15, 0.5), (-10, 0), "they are steps, as in a change of gaze"),
    # The size of the dips between the peaks, over theirs: under 0.55 for real blinks, and mostly
    # over 0.7 in REM sleep, where the eyes go down as they go up. Set from those two, not fitted.
    "both_ways": Criterion((0.55, 0.8), (0, -6), "there are as many the other way, as in gaze"),
    "squareness": Criterion((1, 1.4), (0, -3), "they are flat on top, as in a look up and back"),
    # Seconds from 20% to 80% of the height: 0.03 to 0.08 for a blink, 0.09 up for a K-complex.
    "rise": Criterion((0.06, 0.18), (0, -5), "they rise too slowly, as K-complexes do"),
    # The swing the other way before the peak, in heights. A steep high-pass adds up to 0.5.
    "lead_in": Criterion((0.2, 0.9), (0, -6), "they are waves of a rhythm"),
    # The fall over the rise.
    "no_return": Criterion((0.4, 1), (-8, 0), "they do not come back down"),
    "biphasic": Criterion((1.2, 1.7), (0, -1.5), "they have a second phase, as K-complexes do"),
    # For peaks that are negative on the forehead: seconds at half height, and whether they are on
    # one side. Epileptic sharp waves are negative, and mostly narrower than 0.09 s.
    "sharp_wave": Criterion((0.08, 0.1), (-10, 0), "they are negative and narrow, as sharp waves"),
    "focal": Criterion((0, 1), (0, -3), "they are negative and on one side, as sharp waves"),
}
_BURST_GAP = decimated_samples(0.6)  # physiology: blinks that follow sooner than this form a burst
_UNDERSHOOT = decimated_samples(0.3)  # after a high-pass at 1 Hz, its trough lies this near a blink
_BURST_NARROWING = 0.3  # physiology: the blinks of a burst are about this much faster
_BACKGROUND_LEAD_IN = 1.5  # what the background adds to the lead-in of one peak, times its SNR
_SHORTEST_FOR_A_RATE_S = 15.0  # so that a lone peak in a short clip has hardly any rate
_BACKGROUND_SNR = 7.5
_RANKED_BY = 30  # the largest peaks of a group, so that noise cannot win by number
_CAP_CHANNELS = 12  # fewer cannot show how far a pattern spreads


class Evidence(NamedTuple):
    log_odds: float
    strength: float  # ranks the groups that are blinks; it goes on growing with size and number
    objection: str


def _median_wave(padded: PaddedSegments, trace: Floats, blinks: Events) -> Floats:
    """Around the peak, which is at zero, in heights. An event's mirror image is no part of it."""
    cut, seen = (windows(x, peak_samples(blinks), REACH) for x in (trace, padded.inside))
    waves = np.where(seen, (cut - cut[:, REACH, None]) / blinks["amplitude"][:, None], np.nan)
    lags = np.flatnonzero(seen.any(axis=0))
    return np.interp(np.arange(seen.shape[1]), lags, np.nanmedian(waves[:, lags], axis=0))


def _time_course(padded: PaddedSegments, trace: Floats, blinks: Events) -> dict[str, float]:
    # At the end of a segment an event merges with its mirror image, and loses its shape.
    is_whole = (
        padded.inside[blinks["onset"].astype(int)] & padded.inside[blinks["stop"].astype(int)]
    )
    blinks = blinks[is_whole] if is_whole.any() else blinks
    # Only the first of a burst starts from rest, and only the last returns to it.
    is_apart = np.diff(blinks["peak"], prepend=-np.inf, append=np.inf) > _BURST_GAP
    before = _median_wave(padded, trace, blinks[is_apart[:-1]])[REACH::-1]
    after = _median_wave(padded, trace, blinks[is_apart[1:]])[REACH:]
    rise = max(-float(np.median(before[REACH // 2 :])), 1e-3)
    near_top, near_base = crossing(np.tile(before, (2, 1)), -rise * np.array([0.2, 0.8]))
    fall = -after.min() / rise
    in_bursts = np.mean(~(is_apart[:-1] & is_apart[1:]))
    width_s = np.median(blinks["half_width"]) / DECIMATED_HZ
    return {
        "symmetry": np.median(symmetry(trace, peak_samples(blinks))[1]),
        "squareness": np.median(squareness(blinks)),
        "rise": (near_base - near_top) / DECIMATED_HZ,
        "lead_in": (before[before.argmin() :].max() - before.min()) / max(-before.min(), 1e-3),
        "no_return": fall,
        "biphasic": fall,
        "sharp_wave": width_s * (1 + _BURST_NARROWING * in_bursts),
    }


def _dips_over_peaks(padded: PaddedSegments, trace: Floats, blinks: Events) -> float:
    """Under the matched filter: the dip of the same rank as the blinks' upper quartile, over that.

    Dips beside a blink do not count, because a high-pass makes those.
    """
    matched = correlate(trace[None], BLINK_KERNEL)[0] * padded.inside
    dips = signal.find_peaks(-matched, distance=REACH)[0]
    dips = dips[~cover(blinks, len(trace), _UNDERSHOOT, _UNDERSHOOT)[dips]]
    rank = (len(blinks) - 1) // 4
    if len(dips) <= rank:
        return 0.0
    return float(np.sort(matched[dips])[rank] / np.sort(-matched[peak_samples(blinks)])[rank])


def _scalp_pattern(pattern: Floats, noise_sd: Floats, geometry: Geometry) -> dict[str, float]:
    match = {True: 1, None: 0, False: -1}[geometry.matches(pattern, noise_sd, "blink")]
    sign, snr = geometry.sign_at_the_eyes(pattern), np.abs(pattern / noise_sd)
    measured: dict[str, float] = {"wrong_field": match, "field": match, "upright": sign}
    measured["aside"] = geometry.opposition(pattern)
    in_eog, in_eeg = (snr[rows].max(initial=0) for rows in (geometry.is_eog, ~geometry.is_eog))
    if in_eog and in_eeg:
        measured["in_eog"] = measured["not_in_eog"] = np.log(in_eog / in_eeg)
    if not geometry.is_eog[snr.argmax()]:
        measured["one_electrode"] = second_channel_share(pattern / noise_sd)
    if len(pattern) >= _CAP_CHANNELS:
        size = np.abs(pattern - np.median(pattern))
        measured["spread"] = np.mean(size > size.max() / 2)
    if np.isfinite(fall := geometry.fall(pattern)):
        measured["fall"] = fall
    if sign < 0:
        measured["focal"] = float(geometry.is_one_sided(pattern))
    return measured


def _is_magnetic(snr: Floats, geometry: Geometry) -> bool:
    """Whether the MEG shows a pattern best, and no EOG shows it half as clearly.

    Only then does a steady rhythm speak for the heart: the lids can keep time with a stimulus too.
    """
    size = np.abs(snr)
    return bool(geometry.is_meg[size.argmax()] and (size[geometry.is_eog] < size.max() / 2).all())


def weigh(
    padded: PaddedSegments, model: BlinkModel, blinks: Events, noise_sd: Floats, geometry: Geometry
) -> Evidence:
    """The evidence that ``blinks``, which ``model`` found in the data, are what their name says."""
    trace = model.trace(padded.data)
    sizes = np.log2(np.maximum(snr_at(trace, peak_samples(blinks), model), 1))
    minutes = padded.inside.sum() / DECIMATED_HZ / 60
    measured = _time_course(padded, trace, blinks) | _scalp_pattern(
        model.pattern, noise_sd, geometry
    )
    measured["size"] = float(np.median(sizes))
    measured["both_ways"] = _dips_over_peaks(padded, trace, blinks)
    measured["beat"] = min(float(at_a_beat(blinks).mean()), 0.5 if model.is_steep else 1)
    measured["count"] = np.log2(len(blinks))
    measured["rate"] = len(blinks) / max(minutes, _SHORTEST_FOR_A_RATE_S / 60)
    measured["crowd"] = len(blinks) / max(minutes, 1)
    measured["lead_in"] -= _BACKGROUND_LEAD_IN / 2 ** measured["size"] / np.sqrt(len(blinks))
    if geometry.helmet is not None and _is_magnetic(model.pattern / noise_sd, geometry):
        measured["heartbeat"] = echo(padded, trace, peak_samples(blinks))
        is_doubtful = geometry.helmet.can_judge and measured["field"] <= 0
        measured["unseen_heart"] = float(is_doubtful and not shows_a_rhythm(padded))
    if measured["size"] < np.log2(_BACKGROUND_SNR):
        measured["rare"] = measured["crowd"]
    is_ordinary = measured["field"] > 0 and measured["upright"] > 0
    if measured["size"] < CRITERIA["size"].values[1] and not is_ordinary:
        measured["chance"] = len(noise_sd) / len(blinks)
    if measured["upright"] >= 0:
        del measured["sharp_wave"]
    points = {name: np.interp(value, *CRITERIA[name][:2]) for name, value in measured.items()}
    log_odds = float(sum(points.values()))
    # The dips around blinks can pass for blinks too, but together they are far smaller.
    excess = np.sort(np.maximum(sizes - CRITERIA["size"].values[0], 0))[-_RANKED_BY:].sum()
    worst = min((name for name in points if CRITERIA[name].objection), key=points.__getitem__)
    return Evidence(log_odds, log_odds + 3 * np.log(excess + 0.1), CRITERIA[worst].objection)
