"""Learn what a recording's slow eye activity looks like, or that it has none."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._detection.geometry import Geometry
from .._signal.covariance import clipped_covariance, distinct_axes, regularized, robust_sd
from .._signal.gevd import whiten
from .._signal.starlet import smooth
from .._typing import Floats
from .bands import SLOW_BAND_HZ, SLOW_BAND_STRIDE, STRIDE, fast_band, lowered, slow_band
from .octaves import N_OCTAVES, Octave, above_drift, fit_octave
from .patterns import brain_covariance, distinct, free_axes, from_eog, from_fields, holds, refined
from .signs import Signs, Weights, fit_signs, unshared, weigh

# Tuned on simulations. The brain's structure is only roughly the same in the fast and the slow
# band, so filters are kept simple. What the EOG shares with the EEG is the same in both.
_LOADING, _EOG_LOADING = 0.1, 0.003
_CLIP = 2.0  # in median lengths: blinks and muscle bursts weigh little in the background
_MAX_SOURCES = 3  # the lids, and two directions of gaze
_CHANNELS_PER_SOURCE = 3  # with fewer, the sources would hold most of the brain's activity too
# Slow activity of this many times the fast background's power is no ordinary waking EEG, which
# has 2 to 8. Rolling eyes on the forehead, and deep sleep, have 15 or more.
_LARGE = 15.0
_LONG_ENOUGH_S = 30.0  # without events, for that to be measured


@dataclass(frozen=True, eq=False)
class SlowModel:
    fast_sd: Floats  # (n_channels,): the unit of each channel in all below but `patterns`
    signs: Signs
    filters: Floats  # (n_traces, n_channels): k sources, then each auxiliary channel's own part
    patterns: Floats  # (n_picks, k), in the channels' units
    in_auxiliary: Floats  # (n_auxiliary, k): how the sources show on the auxiliary channels
    free: Floats  # (n_picks - k, n_picks): the dimensions without the eyes, whitened
    free_power: float  # their usual power in the slow band
    octaves: list[Octave]


@dataclass(frozen=True, eq=False)
class _Bands:
    """The training data, with each channel in units of ``fast_sd``."""

    fast_sd: Floats
    fast: Floats  # the covariance of the fast band
    lows: list[Floats]  # each segment at the slow rate
    slow: Floats  # the slow band of all segments, end to end


def _bands(segments: Sequence[Floats]) -> _Bands:
    fast = fast_band(segments)
    fast_sd = np.maximum(robust_sd(fast), 1e-3 * fast.std(axis=1))  # for channels without noise
    fast_sd[fast_sd == 0] = 1.0
    lows = [lowered(x) / fast_sd[:, None] for x in segments]
    slow = np.hstack([slow_band(x) for x in lows])
    return _Bands(fast_sd, clipped_covariance(fast / fast_sd[:, None], _CLIP), lows, slow)


def _patterns(
    data: _Bands,
    signs: Signs,
    weights: Weights,
    near: Floats,
    of_events: Floats,
    geometry: Geometry,
    n_picks: int,
) -> Floats:
    """The patterns on the picks. Those that the EOG gives are exact, and the others are refined."""
    picks, of_events = slice(n_picks), of_events / data.fast_sd[:, None]
    background = regularized(data.fast, _LOADING)[picks, picks]
    exact = from_eog(signs, weights, data.slow, data.fast_sd, geometry.is_eog)[picks]
    upward = geometry.modelled_pattern("up") / data.fast_sd
    of_fields = from_fields(signs, weights, data.slow, upward, of_events)[picks]
    weight = (
        np.maximum(weights.highest, near)
        if exact.size or of_fields.size or holds(weights.sideways)
        else near
    )
    most = int(np.clip(n_picks // _CHANNELS_PER_SOURCE, 1, _MAX_SOURCES))
    known = np.hstack([exact, of_events[picks], of_fields])
    known = distinct(known, background, most)
    if not (known.size and weight.any()):
        return known[:, :0]
    better = refined(known, data.slow[picks], weight, background)
    return distinct(np.hstack([exact, better]), background, known.shape[1])


def _thinned_octaves(low: Floats) -> Iterator[Floats]:
    """The starlet's bands, each with a few samples a period, which say it all."""
    for octave in range(N_OCTAVES):
        coarser = smooth(low, 2 if octave else 1)
        yield low - coarser
        low = coarser[:, ::2] if octave else coarser


def _model(data: _Bands, signs: Signs, patterns: Floats, *, uses_eog: bool) -> SlowModel:
    n_picks, n_channels = len(patterns), len(data.slow)
    picks, background = slice(n_picks), regularized(data.fast, _LOADING)
    own = background[picks, picks]
    without_eyes = free_axes(own, patterns)
    whitener, unwhitener = whiten(brain_covariance(data.slow[picks], own, without_eyes))
    axes, others = distinct_axes(whitener @ patterns, 1e-3)
    patterns, sources, free = unwhitener @ axes, axes.T @ whitener, others.T @ whitener
    is_picked, fast = np.arange(n_channels) < n_picks, regularized(data.fast, _EOG_LOADING)
    auxiliary = unshared(np.eye(n_channels)[n_picks:], fast, is_picked)
    auxiliary = auxiliary if uses_eog else auxiliary[:0]
    filters = np.vstack([np.pad(sources, [(0, 0), (0, n_channels - n_picks)]), auxiliary])
    eog_background = auxiliary @ background @ auxiliary.T

    octaves = []
    for octave, parts in enumerate(zip(*map(_thinned_octaves, data.lows), strict=True)):
        x = np.hstack(parts)
        brain = sources @ brain_covariance(x[picks], own, without_eyes) @ sources.T
        octaves.append(
            fit_octave(octave, filters @ x, brain, eog_background, not len(signs.sideways))
        )
    in_auxiliary = np.linalg.lstsq(
        (sources @ data.slow[picks]).T, data.slow[n_picks:].T, rcond=None
    )
    return SlowModel(
        fast_sd=data.fast_sd,
        signs=signs,
        filters=filters,
        patterns=patterns * data.fast_sd[picks, None],
        in_auxiliary=in_auxiliary[0].T,
        free=free,
        free_power=float(np.median(((free @ data.slow[picks]) ** 2).sum(axis=0))),
        octaves=above_drift(octaves),
    )


def fit_slow(
    segments: Sequence[Floats],
    near_events: Sequence[Floats],
    of_events: Floats,
    geometry: Geometry,
    n_picks: int,
) -> tuple[SlowModel | None, list[int]]:
    """The model, if a sign holds or there are events, and the channels that leave a doubt.

    ``segments`` are decimated data, ``near_events`` are 1 where they lie near an eye event, and
    ``of_events`` ``(n_channels, k)`` are the patterns of those events. A channel leaves a doubt if
    its slow activity is large between the events, and the sensors cannot show whose that is.
    """
    data = _bands(segments)
    near = np.concatenate([x[:: STRIDE * SLOW_BAND_STRIDE] for x in near_events])
    background, fast = (regularized(data.fast, amount) for amount in (_LOADING, _EOG_LOADING))
    signs = fit_signs(data.slow, background, fast, data.fast_sd, geometry)
    weights = weigh(signs, data.slow)
    patterns = _patterns(data, signs, weights, near, of_events, geometry, n_picks)
    # Unless the EOG shows the eyes move slowly, what it shares with the EEG there is the brain's.
    uses_eog = any(map(holds, weights.eog))
    model = _model(data, signs, patterns, uses_eog=uses_eog) if patterns.size else None
    between = data.slow[:, near == 0]
    if signs.can_tell or between.shape[1] < min(_LONG_ENOUGH_S * SLOW_BAND_HZ, len(near) / 2):
        return model, []
    is_large = robust_sd(between) ** 2 > _LARGE
    return model, np.flatnonzero((is_large & geometry.may_see_the_eyes)[:n_picks]).tolist()
