"""The few components that hold the eyes."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._signal.covariance import clipped_covariance, noise_level
from ..._signal.dimension import chance_ratio
from ..._signal.gevd import gevd, whiten
from ..._typing import Bools, Floats

_LOADING = 0.01  # of the mean variance; less lets the filters cancel frontal evoked responses
# Lid and eyeball give a blink two dimensions, and real heads add a little more. An idle one
# costs nothing, because the shrinkage gives it no gain.
_MOST_BLINK_DIMENSIONS = 4
_ABOVE_CHANCE = 1.1
_DISTINCT = 0.02  # smaller singular values mean that one pattern repeats the others
_N_WITNESSES = 6
_OUTLIER = 4.0  # background levels: a pop that meets a saccade must not shape its pattern


@dataclass(frozen=True, eq=False)
class Subspace:
    filters: Floats  # (n_traces, n_channels): the components, then one trace per helper channel
    patterns: Floats  # (n_picks, n_components)
    mixing: Floats  # (n_traces, 3): how the three rows of the sketch show in the traces


@dataclass(frozen=True, eq=False)
class Witnesses:
    """Components free of the eyes. They tell how strong the brain is in any band."""

    filters: Floats  # (n_witnesses, n_channels)
    brain: Floats  # (n_traces, n_traces): the traces' background when the witnesses have power 1


def fit_subspace(
    x: Floats,
    sketch: Floats,
    blinking: Bools,
    near: Bools,
    seeds: Floats,
    scale: Floats,
    n_picks: int,
) -> tuple[Subspace, Witnesses]:
    """From band-passed data and sketch, and the detector's three patterns (zero if absent).

    Helper channels stay apart, as traces of their own. They are often filtered differently
    from the EEG, so they may inform the estimate but never be part of it.
    """
    x, seeds, picks = x / scale[:, None], seeds / scale[:, None], slice(n_picks)
    # The background that matters is the one around the events: wake, not deep sleep.
    apart = ~ndimage.maximum_filter1d(blinking, 17)
    choices = (apart & near, apart, ~blinking)
    calm = next((c for c in choices if c.sum() > min(20 * len(x), len(c) / 10)), np.ones_like(near))
    # Regression on whole steps gives better gaze patterns than their edges gave the detector.
    moving = 1 + np.flatnonzero(sketch[1:, calm].any(axis=1))
    if len(moving):
        steps = sketch[moving] * calm
        misfit = x - seeds[:, moving] @ steps
        limit = _OUTLIER * noise_level(misfit)[:, None]
        np.clip(misfit, -limit, limit, out=misfit)
        correction = np.linalg.lstsq(steps @ steps.T, steps @ misfit.T, rcond=1e-6)[0]
        gaze = seeds[:, moving] + correction.T
        seeds[:, moving] = gaze @ np.linalg.lstsq(gaze, seeds[:, moving], rcond=None)[0]
        x = x - gaze @ sketch[moving]
    background = clipped_covariance(x[:, calm], 8.0)
    loaded = background + _LOADING * (np.trace(background) / len(x) + 1e-9) * np.eye(len(x))

    columns: list[Floats] = [seeds[picks, 1:]]
    if blinking.any():
        active = clipped_covariance(x[picks, blinking])
        ratios, _, patterns = gevd(active, loaded[picks, picks])  # eq. 4
        # Eq. 15, for which every fourth sample of this band counts as independent.
        chance = chance_ratio(n_picks, blinking.sum() / 4)
        extra = (ratios[1:_MOST_BLINK_DIMENSIONS] > _ABOVE_CHANCE * chance).sum()
        columns.append(patterns[:, : 1 + extra])
    else:
        columns.append(seeds[picks, :1])
    whitener, colourer = whiten(loaded[picks, picks])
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
    patterns = scale[picks, None] * (colourer @ axes[:, :rank])

    powers, rotation = np.linalg.eigh(others @ background[picks, picks] @ others.T)
    strongest = np.flatnonzero(powers > 0.1)[-_N_WITNESSES:]
    witnesses = np.zeros((len(strongest), len(x)))
    witnesses[:, picks] = (rotation[:, strongest] / np.sqrt(powers[strongest])).T @ others
    return (
        Subspace(filters / scale, patterns, filters @ seeds),
        Witnesses(witnesses / scale, filters @ background @ filters.T),
    )
