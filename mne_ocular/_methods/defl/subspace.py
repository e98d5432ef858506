"""The few components that hold the eyes."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._signal.covariance import clipped_covariance, robust_sd
from ..._signal.dimension import marchenko_pastur_edge
from ..._signal.gevd import gevd, whiten
from ..._typing import Bools, Floats

_LOADING = 0.01  # of the mean variance; less lets the filters cancel frontal evoked responses
# Lid and eyeball give a blink two dimensions, and real heads add a little more. An idle one
# costs nothing, because the shrinkage gives it no gain.
_MAX_BLINK_DIMENSIONS = 4
_ABOVE_CHANCE = 1.1
_DISTINCT = 0.02  # smaller singular values mean that one pattern repeats the others
_N_BACKGROUND_COMPONENTS = 6
_OUTLIER = 4.0  # background levels: a pop that meets a saccade must not shape its pattern


@dataclass(frozen=True, eq=False)
class Subspace:
    filters: Floats  # (n_traces, n_channels): the components, then one trace per helper channel
    patterns: Floats  # (n_picks, n_components)
    mixing: Floats  # (n_traces, 3): how the three rows of the sketch show in the traces


@dataclass(frozen=True, eq=False)
class BackgroundComponents:
    """Components free of the eyes. They tell how strong the brain is in any band."""

    filters: Floats  # (n_witnesses, n_channels)
    brain: Floats  # (n_traces, n_traces): the traces' background when the witnesses have power 1


def fit_subspace(
    x: Floats,
    regressors: Floats,
    blinking: Bools,
    near: Bools,
    initial_patterns: Floats,
    noise_sd: Floats,
    n_picks: int,
) -> tuple[Subspace, BackgroundComponents]:
    """From band-passed data and sketch, and the detector's three patterns (zero if absent).

    Helper channels stay apart, as traces of their own. They are often filtered differently
    from the EEG, so they may inform the estimate but never be part of it.
    """
    x, initial_patterns, picks = (
        x / noise_sd[:, None],
        initial_patterns / noise_sd[:, None],
        slice(n_picks),
    )
    # The background that matters is the one around the events: wake, not deep sleep.
    apart = ~ndimage.maximum_filter1d(blinking, 17)
    choices = (apart & near, apart, ~blinking)
    calm = next((c for c in choices if c.sum() > min(20 * len(x), len(c) / 10)), np.ones_like(near))
    # Regression on whole steps gives better gaze patterns than their edges gave the detector.
    moving = 1 + np.flatnonzero(regressors[1:, calm].any(axis=1))
    if len(moving):
        steps = regressors[moving] * calm
        misfit = x - initial_patterns[:, moving] @ steps
        limit = _OUTLIER * robust_sd(misfit)[:, None]
        np.clip(misfit, -limit, limit, out=misfit)
        correction = np.linalg.lstsq(steps @ steps.T, steps @ misfit.T, rcond=1e-6)[0]
        gaze = initial_patterns[:, moving] + correction.T
        initial_patterns[:, moving] = (
            gaze @ np.linalg.lstsq(gaze, initial_patterns[:, moving], rcond=None)[0]
        )
        x = x - gaze @ regressors[moving]
    background = clipped_covariance(x[:, calm], 8.0)
    loaded = background + _LOADING * (np.trace(background) / len(x) + 1e-9) * np.eye(len(x))

    columns: list[Floats] = [initial_patterns[picks, 1:]]
    if blinking.any():
        active = clipped_covariance(x[picks, blinking])
        ratios, _, patterns = gevd(active, loaded[picks, picks])  # eq. 4
        # Eq. 15, for which every fourth sample of this band counts as independent.
        chance = marchenko_pastur_edge(n_picks, blinking.sum() / 4)
        extra = (ratios[1:_MAX_BLINK_DIMENSIONS] > _ABOVE_CHANCE * chance).sum()
        columns.append(patterns[:, : 1 + extra])
    else:
        columns.append(initial_patterns[picks, :1])
    whitener, unwhitener = whiten(loaded[picks, picks])
    white = whitener @ np.hstack(columns)
    white = white[:, white.any(axis=0)]
    axes, sizes, _ = np.linalg.svd(white / np.linalg.norm(white, axis=0))
    rank = int((sizes > _DISTINCT).sum())
    others = axes[:, rank:].T @ whitener

    filters = np.zeros((rank + len(x) - n_picks, len(x)))
    filters[:rank, picks] = axes[:, :rank].T @ whitener
    filters[rank:, n_picks:] = np.eye(len(x) - n_picks)
    filters[rank:, picks] = -loaded[n_picks:, picks] @ others.T @ others  # less their brain signal
    filters /= np.sqrt(np.diag(filters @ loaded @ filters.T))[:, None]
    patterns = noise_sd[picks, None] * (unwhitener @ axes[:, :rank])

    powers, rotation = np.linalg.eigh(others @ background[picks, picks] @ others.T)
    strongest = np.flatnonzero(powers > 0.1)[-_N_BACKGROUND_COMPONENTS:]
    references = np.zeros((len(strongest), len(x)))
    references[:, picks] = (rotation[:, strongest] / np.sqrt(powers[strongest])).T @ others
    return (
        Subspace(filters / noise_sd, patterns, filters @ initial_patterns),
        BackgroundComponents(references / noise_sd, filters @ background @ filters.T),
    )
