"""What a fit learns for cleaning live: where the eyes are in space, and in frequency.

"Tuned" means on simulated recordings and PhysioNet's motor imagery runs.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft, linalg

from ..._detection.events import LIDS, SACCADE, cover, of_kind, retimed
from ..._engine.block import Training
from ..._signal.covariance import clipped_covariance, distinct_axes, regularized
from ..._signal.dimension import marchenko_pastur_edge
from ..._signal.resample import DECIMATED_HZ, decimated_samples
from ..._typing import Bools, Floats

# A channel's "change" is its mean over 50 ms less that mean 100 ms earlier. It shows blinks and
# saccades, and is blind to offsets and to mains at both 50 and 60 Hz.
CHANGE_MEAN_S, CHANGE_LAG_S = 0.05, 0.1
BAND_EDGES_HZ = np.array(
    [0.02, 0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 10, 12, 15, 20, 25, 32]
)
# Of the median variance. Tuned: it keeps a small error in a pattern from cancelling the eyes.
LOADING = 0.015
CLIP = 4.0  # in median lengths: what one sample may weigh in a covariance. Tuned

_STEP, _LAG = decimated_samples(CHANGE_MEAN_S), round(CHANGE_LAG_S / CHANGE_MEAN_S)
# Before and after an event. The lids open with a long tail.
_BLINK_MARGIN = decimated_samples(0.05), decimated_samples(0.25)
_SACCADE_MARGIN = decimated_samples(0.025), decimated_samples(0.025)
# Few samples would let the filters learn their noise by heart, so the loading grows by this much
# for each channel per sample. Tuned.
_LOADING_PER_CHANNEL = 0.1
# A blink's second dimension (lid and eyeball) counts from this power over chance, and with this
# many channels. Tuned: a live filter removes all of a dimension, so a false one costs brain signal.
_SECOND_RATIO, _SECOND_CHANNELS = 2.0, 6
_MIN_DIFFERENCE = 0.03  # tuned: patterns that differ by less give filters that amplify noise
_SHORTEST_FFT = 4096  # puts a bin in every band


@dataclass(frozen=True, eq=False)
class LiveModel:
    """Channels are the picks and then the auxiliary ones, each in units of its noise SD."""

    background: Floats  # (n_channels, n_channels): covariance of the change between eye events
    patterns: Floats  # (n_picks, rank): what is removed
    # (3, n_bands, n_traces, n_traces): cross-spectra of the increments of trace_filters' traces
    # at the decimated rate: at all times, between blinks, and between all eye events.
    spectra: Floats
    blink_share: float  # of the time


def trace_filters(patterns: Floats, background: Floats, precision: Floats) -> Floats:
    """LCMV filters for the patterns, then each auxiliary channel less its shared brain signal.

    ``precision`` is the inverse of the picks' part of ``background``.
    """
    n_picks, rank = patterns.shape
    weighted, shared = patterns.T @ precision, background[n_picks:, :n_picks] @ precision
    own = np.linalg.solve(weighted @ patterns, weighted)
    filters = np.eye(rank + len(shared), len(background), n_picks - rank)
    filters[:rank, :n_picks] = own
    filters[rank:, :n_picks] = shared @ patterns @ own - shared
    return filters


def _band_spectra(increments: Floats) -> Floats:
    """Real cross-spectra ``(n_sets, n_bands, n, n)`` of ``(n_sets, n, n_times)``."""
    n_fft = fft.next_fast_len(max(increments.shape[-1], _SHORTEST_FFT), real=True)
    parts = fft.rfft(increments, n_fft).view(increments.dtype)  # real and imaginary, in turn
    edges = 2 * np.ceil(BAND_EDGES_HZ * n_fft / DECIMATED_HZ).astype(int)
    bands = [parts[..., low:high] for low, high in pairwise(edges)]
    return np.stack([2 * x @ x.swapaxes(1, 2) / x.shape[-1] for x in bands], axis=1).astype(float)


def _touched(mask: Bools) -> Bools:
    """For each change, whether any of the decimated samples that it is made of is in ``mask``."""
    return np.convolve(mask.reshape(-1, _STEP) @ np.ones(_STEP), np.ones(_LAG + 1), "valid") > 0


def _patterns(background: Floats, blinks: Floats, initial_patterns: Floats) -> Floats:
    """A basis ``(n_picks, rank)`` of the eyes' patterns.

    The first initial pattern is replaced by the GEVD of ``blinks`` ``(n_picks, n_samples)``, the
    changes during blinks, against ``background``.
    """
    root = np.linalg.cholesky(background)
    initial_patterns = linalg.solve_triangular(root, initial_patterns, lower=True)
    if blinks.size:
        white = linalg.solve_triangular(root, blinks, lower=True)
        found = np.linalg.eigh(clipped_covariance(white, CLIP))[1][:, -1:]
        # Clipped anew without the first dimension, so that a pop in a blink is not the second.
        residual = clipped_covariance(white - found @ (found.T @ white), CLIP / 2)
        ratios, vectors = np.linalg.eigh(residual)
        chance = marchenko_pastur_edge(*white.shape)
        if len(white) >= _SECOND_CHANNELS and ratios[-1] > _SECOND_RATIO * chance:
            found = np.hstack([found, vectors[:, -1:]])
        initial_patterns = np.hstack([found, initial_patterns[:, 1:]])
    return root @ distinct_axes(initial_patterns, _MIN_DIFFERENCE)[0]


def fit_live(training: Training) -> LiveModel | None:
    """The statistics that a live cleaner needs; None if there is no eye activity to learn from."""
    eyes, n_picks, noise_sd = training.eyes, training.n_picks, training.eyes.noise_sd
    segments = [
        block.decimated[:, : block.decimated.shape[1] // _STEP * _STEP] for block in training.blocks
    ]
    *starts, n_times = np.cumsum([0] + [decimated.shape[1] for decimated in segments])
    events = np.concatenate(
        [retimed(b.events, shift=s) for b, s in zip(training.blocks, starts, strict=True)]
    )
    if not len(events):
        return None
    blinks, saccades = of_kind(events, *LIDS), of_kind(events, SACCADE)
    blinking = cover(blinks, n_times, *_BLINK_MARGIN)
    moving = blinking | cover(saccades, n_times, *_SACCADE_MARGIN)
    joins = np.zeros(n_times, bool)
    joins[starts] = True

    means = np.hstack([x.reshape(len(x), -1, _STEP) @ np.full(_STEP, 1 / _STEP) for x in segments])
    change = means[:, _LAG:] - means[:, :-_LAG]
    change /= noise_sd[:, None]
    event_free = ~_touched(moving | joins)
    if not event_free.any():
        return None
    background = clipped_covariance(change.compress(event_free, axis=1), CLIP)
    loading = LOADING + _LOADING_PER_CHANNEL * len(noise_sd) / event_free.sum()
    background = regularized(background, loading, scale=np.median, floor=1e-6)
    own = background[:n_picks, :n_picks]
    during = _touched(cover(blinks, n_times)) & ~_touched(joins)
    initial_patterns = (eyes.patterns / noise_sd[:, None])[:n_picks]
    patterns = _patterns(own, change[:n_picks, during], initial_patterns)

    filters = trace_filters(patterns, background, np.linalg.inv(own)) / noise_sd
    increments = np.diff(np.hstack([filters @ decimated for decimated in segments]), prepend=0.0)
    masks = np.array([~joins, ~(blinking | joins), ~(moving | joins)])
    spectra = _band_spectra(masks[:, None] * increments.astype(np.float32))
    spectra /= masks.sum(axis=1)[:, None, None, None]
    return LiveModel(background, patterns, spectra, float(blinking.mean()))
