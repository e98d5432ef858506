"""What a fit learns for cleaning live: where the eyes are in space, and in frequency."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft, linalg

from ..._detection.events import LIDS, SACCADE, cover, of_kind, retimed
from ..._engine.block import Training
from ..._signal.covariance import clipped_covariance
from ..._signal.dimension import marchenko_pastur_edge
from ..._signal.resample import DECIMATED_HZ
from ..._typing import Bools, Floats

# A channel's "change" is its mean over 50 ms less that mean 100 ms earlier. It shows blinks and
# saccades, and is blind to offsets and to mains at both 50 and 60 Hz.
CHANGE_MEAN_S, CHANGE_LAG_S = 0.05, 0.1
BAND_EDGES_HZ = np.array(
    [0.02, 0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 10, 12, 15, 20, 25, 32]
)
LOADING = 0.015  # keeps a small error in a pattern from cancelling the eyes themselves
CLIP = 4.0  # in median lengths: what one sample may weigh in a covariance

_STEP, _LAG = round(CHANGE_MEAN_S * DECIMATED_HZ), round(CHANGE_LAG_S / CHANGE_MEAN_S)
_BLINK_MARGIN, _SACCADE_MARGIN = (4, 24), (2, 2)  # decimated samples; a blink has a long tail
# A blink's second dimension (lid and eyeball) counts from this power over chance, on a cap.
_SECOND_RATIO, _SECOND_CHANNELS = 2.0, 6
_DISTINCT = 0.03  # patterns that differ by less are one
_SHORTEST_FFT = 4096  # puts a bin in every band


@dataclass(frozen=True, eq=False)
class LiveModel:
    """Channels are the picks and then the helpers, each in units of the detector's scale."""

    background: Floats  # (n_channels, n_channels): covariance of the change between eye events
    patterns: Floats  # (n_picks, rank): what is removed
    # (3, n_bands, n_traces, n_traces): cross-spectra of the increments of trace_filters' traces
    # at the decimated rate: at all times, between blinks, and between all eye events.
    spectra: Floats
    blink_share: float  # of the time


def trace_filters(patterns: Floats, background: Floats, precision: Floats) -> Floats:
    """Unit-gain filters for the patterns, then each helper less the brain signal that it shares.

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
    n_fft = fft.next_fast_len(max(increments.shape[-1], _SHORTEST_FFT), real=True)
    parts = fft.rfft(increments, n_fft).view(increments.dtype)  # real and imaginary, in turn
    edges = 2 * np.ceil(BAND_EDGES_HZ * n_fft / DECIMATED_HZ).astype(int)
    bands = [parts[..., low:high] for low, high in pairwise(edges)]
    return np.stack([2 * x @ x.swapaxes(1, 2) / x.shape[-1] for x in bands], axis=1).astype(float)


def _touched(mask: Bools) -> Bools:
    """The changes that have a marked sample of the decimated data among theirs."""
    return np.convolve(mask.reshape(-1, _STEP) @ np.ones(_STEP), np.ones(_LAG + 1), "valid") > 0


def _patterns(background: Floats, blinks: Floats, initial_patterns: Floats) -> Floats:
    """A basis of the seeds, whose first gives way to the GEVD of the changes during blinks."""
    root = np.linalg.cholesky(background)
    initial_patterns = linalg.solve_triangular(root, initial_patterns, lower=True)
    if blinks.size:
        white = linalg.solve_triangular(root, blinks, lower=True)
        found = np.linalg.eigh(clipped_covariance(white, CLIP))[1][:, -1:]
        # Clipped anew without the first dimension, so that a pop in a blink is not the second.
        rest = clipped_covariance(white - found @ (found.T @ white), CLIP / 2)
        ratios, vectors = np.linalg.eigh(rest)
        chance = marchenko_pastur_edge(*white.shape)
        if len(white) >= _SECOND_CHANNELS and ratios[-1] > _SECOND_RATIO * chance:
            found = np.hstack([found, vectors[:, -1:]])
        initial_patterns = np.hstack([found, initial_patterns[:, 1:]])
    return root @ linalg.orth(
        initial_patterns / np.linalg.norm(initial_patterns, axis=0), _DISTINCT
    )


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

    means = np.hstack([v.reshape(len(v), -1, _STEP) @ np.full(_STEP, 1 / _STEP) for v in segments])
    change = means[:, _LAG:] - means[:, :-_LAG]
    change /= noise_sd[:, None]
    still = ~_touched(moving | joins)
    if not still.any():
        return None
    background = clipped_covariance(change.compress(still, axis=1), CLIP)
    # Few samples per channel would let the filters learn their noise by heart.
    loading = LOADING + 0.1 * len(noise_sd) / still.sum()
    background += loading * (np.median(np.diag(background)) + 1e-6) * np.eye(len(noise_sd))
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
