"""Learn what a recording's slow eye activity looks like, or that it has none."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._detection.geometry import Geometry
from .._detection.probabilities import LIKELY, SURE, Probabilities, weight_of
from .._signal.covariance import clipped_covariance, distinct_axes, regularized, robust_sd
from .._signal.gevd import whiten
from .._signal.starlet import smooth
from .._typing import Floats
from .bands import SLOW_BAND_HZ, SLOW_BAND_STRIDE, STRIDE, fast_band, lowered, slow_band
from .octaves import N_OCTAVES, Octave, above_drift, fit_octave
from .patterns import (
    brain_covariance,
    distinct,
    free_axes,
    from_eog,
    from_fields,
    refined,
    unshared,
    weighted_covariance,
)

# Tuned on simulations. The brain's structure is only roughly the same in the fast and the slow
# band, so filters are kept simple. What the EOG shares with the EEG is the same in both.
_LOADING, _EOG_LOADING = 0.1, 0.003
_CLIP = 2.0  # in median lengths: blinks and muscle bursts weigh little in the background
_CHANNELS_PER_SOURCE = 3  # with fewer, the sources would hold most of the brain's activity too
# The model must be sure for this long, or for a quarter of a short recording. In resting people
# whose eyes hardly move it has been for up to 27 s, so without an EOG it needs more.
_LONG_ENOUGH_S, _LONG_ENOUGH_ALONE_S = 8.0, 28.0


@dataclass(frozen=True, eq=False)
class SlowModel:
    fast_sd: Floats  # (n_channels,): the unit of each channel in all below but `patterns`
    filters: Floats  # (n_traces, n_channels): k sources, then each auxiliary channel's own part
    patterns: Floats  # (n_picks, k), in the channels' units
    octaves: list[Octave]
    has_slow_gaze: bool = True  # else there were only the tails of events to learn from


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


def _lasts(weight: Floats, seconds: float = _LONG_ENOUGH_S) -> bool:
    return bool(weight.sum() > min(seconds * SLOW_BAND_HZ, len(weight) / 4))


def _gaze_patterns(data: _Bands, moves: Floats, geometry: Geometry) -> tuple[Floats, Floats]:
    """Patterns of slow gaze: exact ones from the EOG, and rough ones from the eyes' field.

    ``moves`` ``(2, n_times)`` are the weights of the gaze moving sideways and vertically.
    """
    none, weight = np.zeros((len(data.slow), 0)), moves.max(axis=0)
    if not _lasts(weight):
        return none, none
    moving = weighted_covariance(data.slow, weight)
    background, fast = (regularized(data.fast, amount) for amount in (_LOADING, _EOG_LOADING))
    exact = from_eog(moving, background, fast, data.fast_sd, geometry.is_eog)
    # Of eyes that only roll up and down it is never quite sure, but those go on for long.
    if not (exact.size or _lasts(weight == 1, _LONG_ENOUGH_ALONE_S) or 3 * weight.mean() > 1):
        return none, none
    fields = np.column_stack([geometry.modelled_pattern(way) for way in ("right", "up")])
    rough = from_fields(moving, fields / data.fast_sd[:, None], geometry.is_eog)
    # Eyes that move sideways also move up and down, but not the reverse.
    return exact, rough if _lasts(moves[0]) else rough[:, [int(fields.any())]]


def _patterns(data: _Bands, exact: Floats, rough: Floats, weight: Floats) -> Floats:
    """The exact patterns, and the rough ones refined where ``weight`` is high; all on the picks."""
    picks = slice(len(rough))
    most = int(np.clip(len(rough) // _CHANNELS_PER_SOURCE, 1, 3))  # the lids and the gaze
    background = regularized(data.fast, _LOADING)[picks, picks]
    known = distinct(np.hstack([exact, rough]), background, most)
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


def _model(
    data: _Bands, patterns: Floats, *, uses_eog: bool, is_dense: bool, eyes_rest: bool
) -> SlowModel:
    n_picks, n_channels = len(patterns), len(data.slow)
    picks, background = slice(n_picks), regularized(data.fast, _LOADING)
    own = background[picks, picks]
    without_eyes = free_axes(own, patterns)
    whitener, unwhitener = whiten(brain_covariance(data.slow[picks], own, without_eyes))
    axes = distinct_axes(whitener @ patterns, 1e-6)[0]
    patterns, sources = unwhitener @ axes, axes.T @ whitener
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
            fit_octave(octave, filters @ x, brain, eog_background, not is_dense, eyes_rest)
        )
    return SlowModel(
        fast_sd=data.fast_sd,
        filters=filters,
        patterns=patterns * data.fast_sd[picks, None],
        octaves=octaves if uses_eog else above_drift(octaves),
    )


def fit_slow(
    segments: Sequence[Floats],
    said: Sequence[Probabilities],
    near_events: Sequence[Floats],
    of_events: Floats,
    geometry: Geometry,
    n_picks: int,
) -> SlowModel | None:
    """The model, if the gaze moves slowly or there are events.

    ``segments`` are decimated data, ``near_events`` are 1 where they lie near an eye event, and
    ``of_events`` ``(n_channels, k)`` are the patterns of those events.
    """
    step = STRIDE * SLOW_BAND_STRIDE
    near = np.concatenate([x[::step] for x in near_events])
    moves = np.hstack([[one.sideways[::step], one.vertical[::step]] for one in said])
    moves = weight_of(moves, LIKELY, SURE)
    if not (near.any() or _lasts(moves.max(axis=0))):
        return None
    data = _bands(segments)
    exact, of_gaze = _gaze_patterns(data, moves, geometry)
    rough = np.hstack([of_events / data.fast_sd[:, None], of_gaze])
    weight = np.maximum(moves.max(axis=0), near) if of_gaze.size else near
    patterns = _patterns(data, exact[:n_picks], rough[:n_picks], weight)
    if not patterns.size:
        return None
    # Unless the EOG shows the eyes move slowly, what it shares with the EEG there is the brain's.
    is_dense = geometry.is_decisive or geometry.helmet is not None
    eyes_rest = bool(np.mean(np.hstack([one.share[::step] for one in said]) > SURE) < SURE)
    model = _model(
        data, patterns, uses_eog=bool(exact.size), is_dense=is_dense, eyes_rest=eyes_rest
    )
    return replace(model, has_slow_gaze=bool(of_gaze.size))
