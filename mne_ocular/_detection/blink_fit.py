"""Learn the lids' pattern and spatial filter from the times of a recording's blinks."""

from dataclasses import replace

import numpy as np

from .._signal.blink_axes import blink_axes
from .._signal.covariance import clipped_covariance, lcmv_filters, regularized, robust_sd
from .._signal.gevd import whiten
from .._signal.resample import DECIMATED_HZ, decimated_samples
from .._typing import Bools, Floats, Ints
from .background import BLINK_KERNEL, STRIDE, Sample
from .blinks import PEAK_SEARCH, measure_blinks
from .closures import EDGE_KERNEL
from .eyes import BlinkModel
from .padded import around, highest_near

# Tuned on simulated recordings. The loading keeps a filter from leaning on tiny differences between
# channels. The clip, in median lengths, is the most that a pop may weigh in the background.
LOADING, CLIP = 0.02, 6.0
_AROUND_A_BLINK = decimated_samples(0.35)  # with its tail; the background is measured outside this


def _typical_height(heights: Floats) -> float:
    """The median by energy, which ignores a crowd of small blinks."""
    heights = np.sort(heights)
    energy = np.cumsum(np.minimum(heights, heights[-3:][0]) ** 2)  # two giants cannot set it
    return float(heights[np.searchsorted(energy, energy[-1] / 2)])


def _model(sample: Sample, event_free: Bools, noise: Floats, pattern: Floats) -> BlinkModel:
    """With the LCMV filter for a pattern, which is in units of each channel's background."""
    weights = lcmv_filters(pattern[:, None], noise)[0]
    level = max(float(robust_sd((weights @ sample.matched)[event_free])), 1e-9)
    return BlinkModel(pattern * sample.noise_sd, weights / sample.noise_sd, level, 0.0)


def fit_lids(sample: Sample, blinks: Ints, closings: Ints, openings: Ints) -> BlinkModel | None:
    """From the samples near which blinks peak or, without any, from the edges of closures."""
    padded, noise_sd = sample.padded, sample.noise_sd[:, None]
    if not len(events := np.concatenate([blinks, closings, openings])):
        return None
    event_free = sample.inside & ~around(events, _AROUND_A_BLINK, len(padded.inside))[::STRIDE]
    if event_free.sum() <= max(len(noise_sd), len(events)):  # the blinks never pause
        event_free = sample.inside
    # Few samples per channel would let the filter learn their noise by heart.
    loading = LOADING + len(noise_sd) / event_free.sum()
    noise = clipped_covariance(sample.matched[:, event_free], CLIP)
    noise = regularized(noise, loading, scale=None) + sample.shunned
    seen: Floats
    if len(blinks):
        seen = padded.at(blinks, BLINK_KERNEL) / noise_sd
    else:
        edges = padded.at(closings, EDGE_KERNEL), -padded.at(openings, EDGE_KERNEL)
        seen = np.hstack(edges) / noise_sd
    pattern = np.median(seen / (np.linalg.norm(seen, axis=0) + 1e-300), axis=1)
    if not pattern.any():
        return None
    model = _model(sample, event_free, noise, pattern / np.linalg.norm(pattern))
    if not len(blinks):
        return replace(model, height=_typical_height(np.abs(model.filter @ (seen * noise_sd))))
    peaks = highest_near(model.trace(padded.data), padded.inside, blinks, PEAK_SEARCH)
    whitener, unwhitener = whiten(noise)
    axis = whitener @ (model.pattern / sample.noise_sd)
    axes = blink_axes(
        whitener @ sample.matched, unwhitener, axis, peaks // STRIDE, DECIMATED_HZ / STRIDE
    )
    pattern = unwhitener @ axes[:, 0]
    model = _model(sample, event_free, noise, pattern / np.linalg.norm(pattern))
    measured = measure_blinks(model.trace(padded.data), padded.inside, blinks, np.ones(len(blinks)))
    return replace(model, height=_typical_height(measured["amplitude"]))
