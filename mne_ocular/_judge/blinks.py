"""Find blinks to judge a cleaner by, without the trained model that our own methods act on.

A judge that shared that model would overlook exactly what it misses. This search wants only the
plain cases: large peaks that recur with one pattern and have a blink's shape. It needs no names or
positions; where they agree with the pattern, less evidence will do. Its limits lie between the
blinks of the public recordings named in the manual, and the discharges of the patients there.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks, peak_widths

from .._recording.helmet import MEG_TYPES
from .._signal.covariance import covariance, regularized, thinned
from .._signal.resample import correlate
from .._typing import Floats, Ints
from .lookouts import CAP, Lookouts
from .sections import STRIDE, Section, band, cuts, lags, median, usual_size

_BUMP, _FINE_BUMP = band(0.02, 0.15), band(0.02, 0.15, 1)  # about 1.5 to 7 Hz
CORE_S = 0.1  # to each side of the peak: about the half height
BASE_S = 0.75  # to each side: most of this time lies outside the blink
SPAN_S = (0.25, 0.5)  # before and after the peak
_APART_S = 0.2  # even in a burst, blinks are no closer
FEWEST = 3
_ONE_EPISODE_S = 5.0  # peaks that all fall within this time may be one movement
# In standard deviations of the background: the least peak that counts, the least typical one, and
# the same where the positions do not speak for a blink.
_LEAST_SD, CLEAR_SD, _TOWERING_SD = 3.5, 5.5, 8.5
_MOST_CANDIDATES, _MOST_PATTERNS = 200, 6
# Cosines: of peaks that share a pattern; and of a blink with that pattern, or of that with the
# expected field. The second leaves room for the background, and a pop stays below it.
_SAME, _LIKE = 0.9, 0.7
_HEIGHT = 0.45  # of the typical blink: smaller peaks are not counted
# In standard deviations: keep the blinks out of the background's covariance, and keep its weakest
# directions, which are noise, from steering the filter.
_CLIP_SD, _RIDGE = 2.0, 0.45
# At half height a heartbeat or a spike is narrower than a blink, and a slow wave is wider. Few
# blinks are as wide as a K-complex.
_WIDTH_S, _NARROW_S = (0.05, 0.35), 0.18
# One as narrow as a sharp wave must reach this many standard deviations, as a headband's blinks do.
_SHARP_S, _SHARP_SD = 0.07, 14.0
# Troughs, as shares of the height. A blink rises from rest, and a discharge from a trough, though a
# zero-phase high-pass gives a blink one too. An amplifier's high-pass deepens the one after it.
_SHALLOW, _DEEP, _DEEPEST = 0.2, 0.4, 0.9
_SWING = 1.6  # from trough to peak, in heights: 1 for a blink, and 2 for a sine
# Shares of the largest height: what a blink has on a second channel and a pop has not, and what a
# quarter of a cap has, usually and at most. The brain's large waves reach further.
_ECHO, _TWIN, _STEEP, _BROAD = 0.15, 0.45, 0.37, 0.55
_EVEN = 0.35  # the smaller flank over the larger: a saccade's step has only one
_PERIODIC = 0.4  # the spread of a discharge's intervals, as a share of their median


class Blinks(NamedTuple):
    peaks: Ints  # columns of the section
    size: Floats  # of each peak, in standard deviations of the background
    left: Floats  # the share of each that is still there
    shared: Floats  # the power that they have in common, before and after cleaning


class Bumps(NamedTuple):
    """A section at 20 Hz in the blinks' band, with each channel in units of its background."""

    data: Floats
    size: Floats  # that unit
    cov: Floats  # of the background

    @classmethod
    def of(cls, coarse: Floats) -> "Bumps":
        data = correlate(coarse, _BUMP)
        size = usual_size(data)
        data /= size[:, None]
        clipped = np.clip(thinned(data), -_CLIP_SD, _CLIP_SD)
        return cls(data, size, regularized(covariance(clipped), _RIDGE, scale=None))


def measure_blinks(section: Section, bumps: Bumps, peaks: Ints) -> Blinks:
    """What is left of the blinks at these columns. The EOG, which is never cleaned, has no say."""
    if not len(peaks):
        return Blinks(peaks, np.zeros(0), np.zeros(0), np.zeros(2))
    cleaned = slice(len(section.removed))
    near, size = np.arange(len(_FINE_BUMP)) - len(_FINE_BUMP) // 2, bumps.size[cleaned]
    before, removed = (
        cuts(x[cleaned], peaks, near) @ _FINE_BUMP / size[:, None]
        for x in (section.before, section.removed)
    )
    weights = np.linalg.solve(bumps.cov[cleaned, cleaned], median(before))
    heights = weights @ before / usual_size(weights @ bumps.data[cleaned])
    left = 1 - weights @ removed / np.where(heights > 0, weights @ before, np.nan)
    return Blinks(peaks, heights, left, _shared(section, peaks, size))


def _shared(section: Section, peaks: Ints, size: Floats) -> Floats:
    """From products of different blinks only, summed over the blinks.

    The plain average keeps some brain activity, and would reward a cleaner for removing that too.
    """
    around = lags(*SPAN_S, section.rate)
    before = cuts(section.before[: len(size)], peaks, around)
    both = np.stack([before, before - cuts(section.removed, peaks, around)]) / size[:, None, None]
    line = np.linalg.qr(np.vander(around, 2))[0]  # offsets and drift are not measured
    both -= both @ line @ line.T
    products = (both.sum(axis=2) ** 2).sum(axis=(1, 2)) - np.einsum("kcbt,kcbt->k", both, both)
    return products / (len(peaks) - 1) if len(peaks) > 1 else np.zeros(2)


def find_blinks(section: Section, bumps: Bumps, lookouts: Lookouts) -> tuple[Ints, bool]:
    """The columns of the plain blinks, and whether the positions expect blinks elsewhere."""
    apart = round(_APART_S * section.rate / STRIDE)
    others: dict[str, Ints] = {}  # the best of each kind, if none lies at the eyes
    for pattern in _recurring_patterns(bumps.data, apart):
        # A filter that cancels the background: otherwise brain waves shift the peaks or pass for
        # blinks, and removing them would then be rewarded.
        weights = np.linalg.solve(bumps.cov, pattern)
        weights /= weights @ pattern
        noise = usual_size(trace := weights @ bumps.data)
        at = find_peaks(trace, max(_HEIGHT, _LEAST_SD * noise), distance=apart)[0]
        fields = bumps.data[:, at]
        norms = np.linalg.norm(pattern) * np.linalg.norm(fields, axis=0)
        at = at[(pattern @ fields >= _LIKE * norms) & section.has_room(STRIDE * at, CORE_S)]
        if len(at) < FEWEST or median(trace[at]) < CLEAR_SD * noise:
            continue
        fine, near = (weights / bumps.size) @ section.before, np.arange(-1, STRIDE + 1)
        peaks = STRIDE * at + near[cuts(fine, STRIDE * at, near).argmax(axis=1)]
        sides = lags(SPAN_S[0], 0, section.rate), lags(0, SPAN_S[1], section.rate)
        rise, fall = (fine[peaks] - cuts(fine, peaks, side).min(axis=1) for side in sides)
        is_even = np.minimum(rise, fall) > _EVEN * np.maximum(rise, fall)
        at, peaks = at[is_even], peaks[is_even]
        if len(at) < FEWEST or np.ptp(peaks) < min(_ONE_EPISODE_S * section.rate, len(fine) / 2):
            continue
        trough, width_s = _shape(fine, peaks, section.rate)
        if trough > _DEEP or (width_s < _SHARP_S and median(trace[at]) < _SHARP_SD * noise):
            continue
        if trough < _SHALLOW:  # among such blinks, a peak between two deep troughs is a rhythm's
            base = median(cuts(fine, peaks, lags(BASE_S, BASE_S, section.rate)))
            is_alone = np.minimum(rise, fall)[is_even] < _SWING * (fine[peaks] - base)
            if is_alone.sum() >= FEWEST:
                at, peaks = at[is_alone], peaks[is_alone]
        low, usual, high = np.percentile(np.diff(peaks), [25, 50, 75])
        is_towering = bool(median(trace[at]) > _TOWERING_SD * noise)
        stands_out = is_towering and len(at) > FEWEST and high - low > _PERIODIC * usual
        heights = (pattern * np.nan_to_num(bumps.size, posinf=0))[: len(lookouts.names)]
        place = _place(heights, lookouts, trough, width_s, stands_out)
        if place == "eyes":
            return peaks, False
        is_vertical = np.append(np.zeros(len(heights), bool), ~lookouts.is_horizontal)
        if place or is_vertical[np.abs(pattern).argmax()]:
            others.setdefault(place or "eog", peaks)
    in_eog = others.get("eog", np.zeros(0, int))
    return others.get("elsewhere", in_eog), "elsewhere" in others


def _recurring_patterns(bumps: Floats, apart: int) -> Iterator[Floats]:
    """The patterns that the large peaks share, the best supported first."""
    peaks, found = find_peaks(np.abs(bumps).max(axis=0), _LEAST_SD, distance=apart)
    largest = np.argsort(-found["peak_heights"])[:_MOST_CANDIDATES]
    candidates = bumps[:, peaks[largest]]
    support = np.log(found["peak_heights"][largest] / _LEAST_SD)  # one huge peak is not many
    directions = candidates / np.linalg.norm(candidates, axis=0)
    alike = directions.T @ directions > _SAME
    for _ in range(_MOST_PATTERNS):
        if not support.any():
            return
        members = alike[np.argmax(alike @ support)] & (support > 0)
        yield median(candidates[:, members & (support >= median(support[members]))])
        support[members] = 0


def _shape(trace: Floats, peaks: Ints, rate: float) -> tuple[float, float]:
    """The typical peak's trough before it, as a share of its height, and its width in seconds.

    The trough is infinite if the peak is no single bump of a blink's width.
    """
    waves = cuts(trace, peaks, around := lags(BASE_S, BASE_S, rate))
    wave = median(waves.T - median(waves))
    tops = find_peaks(wave, 0)[0]
    if not len(tops := tops[np.abs(around[tops]) <= CORE_S * rate]):
        return np.inf, 0.0
    top, is_near = tops[wave[tops].argmax()], np.abs(around) <= SPAN_S[1] * rate
    wave = wave * is_near / wave[top]
    width_s = peak_widths(wave, [top])[0][0] / rate
    is_rhythm = -wave[top:].min() > (_DEEPEST if width_s < _NARROW_S else _DEEP)
    is_bump = _WIDTH_S[0] <= width_s <= _WIDTH_S[1] and not is_rhythm
    return -wave[:top].min() if is_bump else np.inf, width_s


def _place(
    heights: Floats, lookouts: Lookouts, trough: float, width_s: float, stands_out: bool
) -> str | None:
    """Where the typical peak lies: at the "eyes", "elsewhere", or None if it is no blink.

    Blinks lie elsewhere when names or positions are wrong. They must then stand out: tower over
    the background, and come at no steady rate.
    """
    is_narrow = width_s < _NARROW_S
    is_cap, is_meg = len(heights) >= CAP, lookouts.ch_type in MEG_TYPES
    common = float(np.median(heights[lookouts.is_spread])) if is_cap else 0.0  # the reference's
    heights = heights - common
    shares = heights / (largest := heights[np.abs(heights).argmax()] or 1.0)
    echo = np.sort(np.abs(shares))[-2] if len(shares) > 1 else 1.0
    low, high = np.quantile(shares[lookouts.is_spread], [0.15, 0.72])
    reach = (high - low) / (1 - low + 1e-9)
    is_steep = is_cap and reach < _STEEP
    # A pop of one electrode, or of the reference.
    is_pop = echo < _ECHO or abs(largest) < _TWIN * abs(common)
    if is_pop or (trough > _SHALLOW and not is_steep):
        return None
    if not lookouts.blink.any():  # K-complexes and sharp waves are negative
        is_inverted = stands_out and is_narrow and echo > _TWIN and (is_steep or not is_cap)
        return "eyes" if largest > 0 or is_meg or is_inverted else None
    ours, expected = (x[lookouts.blink != 0] for x in (heights, lookouts.blink))
    ours, expected = ours - ours.mean(), expected - expected.mean()
    agreement = ours @ expected / (np.linalg.norm(ours) * np.linalg.norm(expected) + 1e-300)
    if agreement > _LIKE:
        return "eyes"
    if not (stands_out and echo > _TWIN and shares.min() > -_TWIN):  # a glance has two poles
        return None
    if agreement < -_LIKE and is_steep and is_narrow:  # some amplifiers turn the sign
        return "eyes"
    return "elsewhere" if largest > 0 and (reach < _BROAD or not is_cap) else None
