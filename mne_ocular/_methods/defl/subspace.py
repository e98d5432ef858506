"""The few components that hold the eyes. Equation numbers are the paper's.

"Tuned" means on simulated recordings and PhysioNet's motor imagery runs.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from ..._signal.blink_axes import blink_axes
from ..._signal.covariance import clipped_covariance, distinct_axes, regularized, robust_sd
from ..._signal.dimension import marchenko_pastur_edge
from ..._signal.gevd import whiten
from ..._signal.resample import DECIMATED_HZ, window_length
from ..._typing import Bools, Floats

STEP = 2  # the subspace is fitted on every second decimated sample
# Of the mean variance. Tuned: less lets the filters cancel frontal evoked responses.
_LOADING = 0.02
_SAMPLES_PER_INDEPENDENT = 4  # the band's power lies below 5 Hz, which 10 samples a second hold
_MIN_DIFFERENCE = 0.02  # tuned: patterns that differ by less give filters that amplify noise
_N_BACKGROUND_COMPONENTS = 6  # tuned: more cost time, and fewer give a noisier mean power
_MIN_BACKGROUND_POWER = 0.1  # a whitened axis with less holds only the loading
# In noise SDs: a pop that meets a saccade must not shape its pattern. Gaussian noise stays below.
_MAX_MISFIT = 4.0
# In median lengths. Tuned: lenient, so that the filters learn to cancel the brain's own bursts.
_BACKGROUND_CLIP = 8.0
# The background keeps 0.2 s from each blink, for its tail.
_BLINK_CLEARANCE = window_length(0.4 / STEP)
# A covariance needs this many samples per channel or, in a short recording, this share of them.
_MIN_SAMPLES_PER_CHANNEL, _MIN_SHARE = 20, 0.1


@dataclass(frozen=True, eq=False)
class Subspace:
    filters: Floats  # (n_traces, n_channels): the components, then each auxiliary channel
    patterns: Floats  # (n_picks, n_components)
    mixing: Floats  # (n_traces, 3): how the three event regressors show in the traces


@dataclass(frozen=True, eq=False)
class BackgroundComponents:
    """Components free of the eyes. They tell how strong the brain is in any band."""

    filters: Floats  # (n_background, n_channels)
    brain: Floats  # (n_traces, n_traces): the traces' background when these have power 1


def _blink_free(blinking: Bools, near: Bools, n_channels: int) -> Bools:
    """The samples that give the background: the first choice that has enough of them."""
    clear = ~ndimage.maximum_filter1d(blinking, _BLINK_CLEARANCE)
    enough = min(_MIN_SAMPLES_PER_CHANNEL * n_channels, _MIN_SHARE * len(near))
    # The background that matters is the one around the events: wake, not deep sleep.
    for choice in (clear & near, clear, ~blinking):
        if choice.sum() > enough:
            return choice
    return np.ones_like(near)


def _further_axes(during: Floats, n_samples: int, others: Floats) -> tuple[Floats, Floats]:
    """The ``others``, turned so that blinks differ most on the first, and a weight for up to two.

    ``during`` is the whitened covariance during the blinks. A weight is 0 at the level of chance
    and 1 at half as much again, so that a doubtful axis changes the result little.
    """
    ratios, axes = (x[..., ::-1] for x in np.linalg.eigh(others.T @ during @ others))
    chance = marchenko_pastur_edge(len(during), n_samples / _SAMPLES_PER_INDEPENDENT)  # eq. 15
    spare = ratios[: -(_N_BACKGROUND_COMPONENTS // 2)][:2]  # the weakest stay
    return others @ axes, np.minimum(2 * (spare[spare > chance] / chance - 1), 1)


def fit_subspace(
    x: Floats,
    regressors: Floats,
    blinking: Bools,
    near: Bools,
    initial_patterns: Floats,
    noise_sd: Floats,
    n_picks: int,
) -> tuple[Subspace, BackgroundComponents]:
    """Find the eyes' patterns ``A``, and the filters that pass them with the least background.

    ``A`` spans the gaze's patterns, from a regression, the lid's and the eyeball's, from
    ``blink_axes``, and those that a GEVD of the covariance during blinks against the background
    ``C`` adds (eq. 4). The filters are the LCMV ones, ``inv(A.T @ inv(C) @ A) @ A.T @ inv(C)``, and
    the background has power 1 on each trace.

    Auxiliary channels stay separate, as traces of their own. They are often filtered differently
    from the EEG, so they may inform the estimate but never be part of it.

    Parameters
    ----------
    x, regressors : array, shapes (n_channels, n_times) and (3, n_times)
        The data and the event regressors, band-passed alike.
    blinking, near : array of bool, shape (n_times,)
        The samples during blinks, and within seconds of any event.
    initial_patterns : array, shape (n_channels, 3)
        A first estimate of each regressor's pattern, zero if the recording lacks it.
    noise_sd : array, shape (n_channels,)
        Each channel's background.
    n_picks : int
        How many channels are cleaned. The others are auxiliary.
    """
    picks = slice(n_picks)
    x, initial_patterns = x / noise_sd[:, None], initial_patterns / noise_sd[:, None]
    blink_free = _blink_free(blinking, near, len(x))
    # Regression on whole steps gives better gaze patterns than their edges gave the detector.
    moving = 1 + np.flatnonzero(regressors[1:, blink_free].any(axis=1))
    if len(moving):
        steps = regressors[moving] * blink_free
        misfit = x - initial_patterns[:, moving] @ steps
        limit = _MAX_MISFIT * robust_sd(misfit)[:, None]
        np.clip(misfit, -limit, limit, out=misfit)
        correction = np.linalg.lstsq(steps @ steps.T, steps @ misfit.T, rcond=1e-6)[0]
        gaze = initial_patterns[:, moving] + correction.T
        initial_patterns[:, moving] = (
            gaze @ np.linalg.lstsq(gaze, initial_patterns[:, moving], rcond=None)[0]
        )
        x = x - gaze @ regressors[moving]
    measured = clipped_covariance(x[:, blink_free], _BACKGROUND_CLIP)
    background = regularized(measured, _LOADING, floor=1e-9)

    whitener, unwhitener = whiten(background[picks, picks])
    axes = whitener @ initial_patterns[picks]
    peaks = signal.find_peaks(regressors[0] * blinking, height=1e-300, distance=_BLINK_CLEARANCE)[0]
    white = whitener @ x[picks]
    further: Floats = np.zeros(0)
    if len(peaks):
        of_lids = blink_axes(white, unwhitener, axes[:, 0], peaks, DECIMATED_HZ / STEP)
        axes = np.hstack([axes[:, 1:], of_lids])
    eye_axes, other_axes = distinct_axes(axes, _MIN_DIFFERENCE)
    if len(peaks):
        during = clipped_covariance(white[:, blinking])
        other_axes, further = _further_axes(during, blinking.sum(), other_axes)
    weights = np.append(np.ones(eye_axes.shape[1]), further)
    eye_axes, other_axes = np.hsplit(np.hstack([eye_axes, other_axes]), [len(weights)])
    rank, others = eye_axes.shape[1], other_axes.T @ whitener

    filters = np.zeros((rank + len(x) - n_picks, len(x)))
    filters[:rank, picks] = eye_axes.T @ whitener
    # Each auxiliary channel, less the brain signal that the other components predict of it.
    filters[rank:, n_picks:] = np.eye(len(x) - n_picks)
    filters[rank:, picks] = -background[n_picks:, picks] @ others.T @ others
    filters /= np.sqrt(np.diag(filters @ background @ filters.T))[:, None]
    patterns = noise_sd[picks, None] * (unwhitener @ eye_axes) * weights

    powers, rotation = np.linalg.eigh(others @ measured[picks, picks] @ others.T)
    strongest = np.flatnonzero(powers > _MIN_BACKGROUND_POWER)[-_N_BACKGROUND_COMPONENTS:]
    brain_filters = np.zeros((len(strongest), len(x)))
    brain_filters[:, picks] = (rotation[:, strongest] / np.sqrt(powers[strongest])).T @ others
    return (
        Subspace(filters / noise_sd, patterns, filters @ initial_patterns),
        BackgroundComponents(brain_filters / noise_sd, filters @ measured @ filters.T),
    )
