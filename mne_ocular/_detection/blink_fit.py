"""Learn a recording's blink pattern, or that it has none.

Large peaks are grouped by scalp pattern. Each group's pattern gives a spatial filter, that filter
finds the group's events anew, and the group with the strongest evidence of being blinks wins.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from .._signal.covariance import clipped_covariance, lcmv_filters, regularized, robust_sd
from .._signal.resample import decimated_samples
from .._typing import Bools, Floats
from .blink_evidence import STEEP_FALL, weigh
from .blinks import BLINK_KERNEL, FLANK, find_blinks
from .events import Events, confirmed, cover, peak_samples
from .eyes import BlinkModel
from .geometry import Geometry
from .padded import PaddedSegments
from .patterns import recurring_patterns

STRIDE = 3  # the matched filter's output is smooth enough to be kept at every third sample
_INITIAL_SNR = 4.0  # on the best channel. Gaussian background reaches it about once in ten minutes
_BLINK_S = 0.55  # with its tail; the background is measured outside this
_LOADING = 0.02  # tuned: keeps the filter from leaning on tiny differences between channels
_CLIP = 6.0  # tuned: in median lengths, the most that a pop may weigh in the background
_MIN_EVENT_FREE = 0.2  # with less of the time between blinks, the background cannot be measured
_SKEWED = 0.4  # tuned: EEG in this band has no skew, and blinks that never pause have this much
_TYPICAL_QUANTILE = 0.4  # of the blinks' energy, by height: it ignores a crowd of small peaks
_FEW = 3  # so many giants cannot set the typical height, and so many blinks can set the pattern
_ODDS_PER_DOUBLING = 2.0  # of the sensitivity: about what one criterion counts for
_DECISIVE = 7.0  # log odds that only many clear blinks with the eyes' field reach


def typical_height(heights: Floats) -> float:
    heights = np.sort(heights)
    energy = np.cumsum(np.minimum(heights, heights[-min(_FEW, len(heights))]) ** 2)
    return float(heights[np.searchsorted(energy, _TYPICAL_QUANTILE * energy[-1])])


def blink_filter(
    matched: Floats, event_free: Bools, pattern: Floats, noise_sd: Floats
) -> BlinkModel:
    """The LCMV filter for a pattern. It and ``matched`` are in units of ``noise_sd``."""
    background = matched[:, event_free]
    # Few samples per channel would let the filter learn their noise by heart.
    loading = _LOADING + len(noise_sd) / background.shape[1]
    noise = regularized(clipped_covariance(background, _CLIP), loading, scale=None)
    weights = lcmv_filters(pattern[:, None], noise)[0]
    return BlinkModel(
        pattern * noise_sd, weights / noise_sd, float(robust_sd(weights @ background)), 0.0
    )


def _refine(
    padded: PaddedSegments,
    matched: Floats,
    noise_sd: Floats,
    geometry: Geometry,
    pattern: Floats,
    sensitivity: float,
) -> tuple[BlinkModel, Events]:
    """Alternate between a pattern's spatial filter and the blinks that this filter shows."""
    inside, along = padded.inside[::STRIDE], pattern @ matched / (pattern @ pattern)
    blinking = along > _INITIAL_SNR * robust_sd(along[inside])
    blinking = ndimage.maximum_filter1d(blinking, decimated_samples(_BLINK_S) // STRIDE | 1)
    for _ in range(2):
        event_free = inside & ~blinking
        if event_free.sum() <= _MIN_EVENT_FREE * inside.sum():
            event_free = inside
        model = blink_filter(matched, event_free, pattern, noise_sd)
        model = replace(model, is_steep=geometry.fall(model.pattern) < STEEP_FALL)
        weights = model.filter * noise_sd
        along = (weights @ matched)[event_free]
        # Blinks that never pause would pass for the background. Then the best channel's is taken.
        if geometry.is_decisive and np.mean(along**3) > _SKEWED * np.mean(along**2) ** 1.5:
            model = replace(model, noise_sd=min(model.noise_sd, 1 / float(np.abs(pattern).max())))
        blinks = confirmed(
            find_blinks(padded, model.trace(padded.data), model, noise_sd, sensitivity)
        )
        if not len(blinks):
            break
        seen = padded.at(peak_samples(blinks), BLINK_KERNEL)
        # Frontal brain waves can share a group with the blinks, and must not shape the pattern.
        if geometry.is_decisive:
            is_frontal = geometry.peaks_at_the_eyes(seen, "blink")
            if is_frontal.sum() >= _FEW:
                blinks, seen = blinks[is_frontal], seen[:, is_frontal]
        model = replace(model, height=typical_height(blinks["amplitude"]))
        is_large = blinks["amplitude"] > model.threshold
        blinks, seen = blinks[is_large], seen[:, is_large] / noise_sd[:, None]
        pattern = np.median(seen / (weights @ seen), axis=1)
        blinking = cover(
            blinks, len(padded.inside), decimated_samples(0.1), decimated_samples(0.2)
        )[::STRIDE]
    return model, blinks


def _initial_patterns(
    padded: PaddedSegments, matched: Floats, noise_sd: Floats, geometry: Geometry
) -> Iterator[Floats]:
    """The patterns that recur, each upright first, and then the modelled field of a blink."""
    for pattern in recurring_patterns(matched * padded.inside[::STRIDE], _INITIAL_SNR, FLANK):
        if geometry.matches(pattern * noise_sd, noise_sd, "blink") is not False:
            if geometry.sign_at_the_eyes(pattern * noise_sd) < 0:
                yield -pattern
            yield pattern
    if (field := geometry.modelled_pattern("blink") / noise_sd).any():
        yield field / np.abs(field).max()


def fit_blinks(
    padded: PaddedSegments,
    matched: Floats,
    noise_sd: Floats,
    geometry: Geometry,
    sensitivity: float = 1.0,
) -> tuple[BlinkModel | None, str]:
    """The model of the blinks or, if there are none, the criterion that decided so.

    ``matched`` is every ``STRIDE``-th output of the matched filter, in units of ``noise_sd``.
    """
    weighed = []
    for pattern in _initial_patterns(padded, matched, noise_sd, geometry):
        model, blinks = _refine(padded, matched, noise_sd, geometry, pattern, sensitivity)
        if len(blinks):
            weighed.append((weigh(padded, model, blinks, noise_sd, geometry), model))
            if weighed[-1][0].log_odds > _DECISIVE:
                break
    needed = -_ODDS_PER_DOUBLING * np.log2(sensitivity)
    if accepted := [pair for pair in weighed if pair[0].log_odds > needed]:
        return max(accepted, key=lambda pair: pair[0].strength)[1], ""
    if not weighed:
        return None, "no peak with a blink's shape and scalp pattern stands out of the background"
    likeliest = max(evidence for evidence, _ in weighed)
    return None, f"some peaks stand out, but {likeliest.objection}"
