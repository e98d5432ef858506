"""Find blinks to judge a cleaner by, without the detector that our own methods act on.

A judge that shared that detector would overlook exactly what they miss. This search is simpler, and
wants only the plain cases: large peaks that recur with one pattern and have a blink's shape. Its
limits were set on the public recordings named in the manual, and on simulated ones.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks, peak_widths

from .._detection.geometry import Geometry, eye_distance
from .._signal.covariance import covariance, regularized
from .._typing import Floats, Ints
from ._head import sideways_field
from ._sections import Section, lags, usual_size

BLINK_HZ = (1.0, 10.0)
CORE_S = 0.1  # to each side of the peak: about the half height
_DRIFT_HZ = 0.2
_APART_S = 0.18  # even in a burst, blinks are no closer
_FEWEST = 3
_ONE_EPISODE_S = 5.0  # peaks that all fall within this time may be one movement
# In standard deviations of the background: the least peak that counts, and the least typical one.
_LEAST_SD, _TYPICAL_SD = 3.5, 5.5
_MOST_CANDIDATES, _MOST_PATTERNS = 500, 8
_SAME_PATTERN = 0.9  # a cosine
# A blink is any peak with about half the typical height or more, and a like pattern. The cosine
# leaves room for the background; a pop on one electrode of a cap stays below it.
_HEIGHT, _LIKENESS = 0.45, 0.7
# In standard deviations: keep the blinks out of the background's covariance, and keep its weakest
# directions, which are noise, from steering the filter.
_CLIP_SD, _RIDGE = 2.0, 0.45
# At half height a heartbeat or a spike is narrower than a blink, and a slow wave is wider.
_WIDTH_S = (0.05, 0.35)
_SHAPE_S = 0.5
# Of the height: a rhythm swings further the other way, and a step does not come back.
_REBOUND = 0.65
_NARROW_S = 0.2  # a K-complex is wider
# In head radii: the Fp and AF rows lie this close to an eye, and the mastoids this far down.
_NEAR_EYES, _MASTOID = 0.75, -0.2
_TEMPLE = 0.7  # from the midline: F7 lies beyond this, and AF7 within
# The share of its height that a blink has on a second channel, and a pop has not: on a cap, and
# where the first channel is not one of those that blinks are largest on.
_SECOND, _SECOND_ELSEWHERE = 0.2, 0.7
_CAP = 8
_FEWEST_ELSEWHERE = 5
_SIDEWAYS = 0.8  # the correlation with the field of a look to the side


@dataclass(frozen=True, eq=False)
class Blinks:
    peaks: Ints  # columns of the section
    weights: Floats  # the sum of the channels, without the EOG, that shows the blinks best


def search_blinks(section: Section, geometry: Geometry, given: Ints | None = None) -> Blinks:
    """The section's blinks, or those that are ``given``."""
    data = np.vstack([section.before, section.eog])
    n_channels = len(section.before)
    slow = section.filtered(data, *BLINK_HZ)
    size = usual_size(slow)
    slow /= size[:, None]
    clipped = np.clip(slow, -_CLIP_SD, _CLIP_SD)
    cov = regularized(covariance(clipped), _RIDGE, scale=None)

    def blinks_at(peaks: Ints) -> Blinks:
        if not len(peaks):
            return Blinks(peaks, np.zeros(n_channels))
        typical = np.median(slow[:n_channels, peaks], axis=1)
        weights = np.linalg.solve(cov[:n_channels, :n_channels], typical)
        return Blinks(peaks, weights / size[:n_channels])

    if given is not None:
        return blinks_at(section.has_room(given, CORE_S))
    elsewhere = []
    for pattern in _recurring_patterns(slow, section.rate):
        # A filter that cancels the background: otherwise brain waves shift the peaks or pass for
        # blinks, and removing them would then be rewarded.
        weights = np.linalg.solve(cov, pattern)
        weights /= weights @ pattern
        trace = weights @ slow
        noise = usual_size(trace)
        peaks = find_peaks(
            trace, max(_HEIGHT, _LEAST_SD * noise), distance=_APART_S * section.rate
        )[0]
        norms = np.linalg.norm(pattern) * np.linalg.norm(slow[:, peaks], axis=0)
        peaks = section.has_room(peaks[pattern @ slow[:, peaks] >= _LIKENESS * norms], CORE_S)
        if len(peaks) < _FEWEST or np.median(trace[peaks]) < _TYPICAL_SD * noise:
            continue
        if np.ptp(peaks) < min(_ONE_EPISODE_S * section.rate, len(trace) / 2):
            continue
        width_s = _width_of_bump(section, (weights / size) @ data, peaks)
        if not _WIDTH_S[0] <= width_s <= _WIDTH_S[1]:
            continue
        heights = (pattern * np.nan_to_num(size, posinf=0))[:n_channels]
        is_in_eog = int(np.abs(pattern).argmax()) >= n_channels
        place = _place_of(heights, width_s, geometry, is_in_eog)
        if place == "eyes":
            return blinks_at(peaks)
        if place == "elsewhere" and len(peaks) >= _FEWEST_ELSEWHERE:
            elsewhere.append(peaks)
    return blinks_at(elsewhere[0] if elsewhere else np.zeros(0, int))


def _recurring_patterns(slow: Floats, rate: float) -> list[Floats]:
    """The patterns that the large peaks share, the best supported first."""
    peaks, found = find_peaks(np.abs(slow).max(axis=0), _LEAST_SD, distance=_APART_S * rate)
    largest = np.argsort(-found["peak_heights"])[:_MOST_CANDIDATES]
    candidates = slow[:, peaks[largest]]
    support = np.log(found["peak_heights"][largest] / _LEAST_SD)  # one huge peak is not many
    directions = candidates / np.linalg.norm(candidates, axis=0)
    alike = directions.T @ directions > _SAME_PATTERN
    patterns: list[Floats] = []
    while support.any() and len(patterns) < _MOST_PATTERNS:
        members = alike[np.argmax(alike @ support)] & (support > 0)
        larger = members & (support >= np.median(support[members]))
        patterns.append(np.median(candidates[:, larger], axis=1))
        support[members] = 0
    return patterns


def _width_of_bump(section: Section, trace: Floats, peaks: Ints) -> float:
    """The typical peak's width at half height, in seconds; 0 if it is not one bump."""
    trace = section.filtered(trace[None], _DRIFT_HZ)[0]
    wave = np.median(section.around(trace, peaks, _SHAPE_S, _SHAPE_S), axis=0)
    core = np.abs(lags(_SHAPE_S, _SHAPE_S, section.rate)) <= CORE_S * section.rate
    tops = [top for top in find_peaks(wave)[0] if core[top]]
    if not tops:
        return 0.0
    top = max(tops, key=lambda top: wave[top])
    if max(abs(wave[:top].min()), abs(wave[top:].min())) > _REBOUND * wave[top]:
        return 0.0
    return float(peak_widths(wave, [top])[0][0] / section.rate)


def _place_of(heights: Floats, width_s: float, geometry: Geometry, is_in_eog: bool) -> str | None:
    """Where a pattern lies: at the "eyes", "elsewhere", or None if it is no blink's.

    Blinks lie elsewhere when the channels' names are mixed up.
    """
    field = sideways_field(geometry.positions) - sideways_field(geometry.cathodes)
    if min(field.max(), -field.min()) > 0:
        centred = heights - np.median(heights)
        if abs(field @ centred) > _SIDEWAYS * np.linalg.norm(field) * np.linalg.norm(centred):
            return None
    if is_in_eog:
        return "eyes"
    is_placed = np.isfinite(geometry.positions[:, 0])
    if is_placed.any():  # the others may be any sensor
        heights = heights * is_placed
    top = np.abs(heights).argmax()
    second = np.delete(np.abs(heights), top).max(initial=0) / abs(heights[top])
    if len(heights) >= _CAP and second < _SECOND:
        return None
    position = geometry.positions[top]
    if np.isnan(position[0]):
        return "eyes"
    is_wide = second >= _SECOND_ELSEWHERE
    # K-complexes and sharp waves are negative. Blinks are too, in a bipolar channel, at the ears of
    # a headband with its reference on the forehead, and on amplifiers that turn the sign.
    has_blink_sign = heights[top] > 0 or np.isfinite(geometry.cathodes[top, 0])
    is_near = eye_distance(geometry.positions) < _NEAR_EYES
    on_forehead = is_near & (np.abs(geometry.positions[:, 0]) < _TEMPLE)
    if on_forehead[top] or (is_near[top] and not on_forehead.any()):
        return "eyes" if has_blink_sign or (is_wide and width_s < _NARROW_S) else None
    if position[2] < _MASTOID:
        return "eyes" if is_wide else None
    return "elsewhere" if is_wide and has_blink_sign else None
