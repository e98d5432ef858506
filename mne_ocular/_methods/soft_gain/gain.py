"""Soft gains for ocular components, in place of the zeros of RLS-ICA and EWT-SCA.

An ocular component holds brain signal too. So it is split into rhythms by Meyer wavelets, and of
each rhythm only the part goes that stands above the brain's level, and only near eye events.
Everything here works at the rate of the decimated data.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage

from ..._signal.covariance import clipped_covariance, covariance
from ..._signal.ewt import filtered, meyer_taps
from ..._signal.gevd import gevd
from ..._signal.resample import DECIMATED_HZ
from ..._typing import Bools, Floats
from ..ewt_sca.sca import loaded
from .interference import ResidualGate, fit_gate, interference_weight, sharpness

# The paper's rhythms, with delta split further, since gaze and brain share it unevenly.
EDGES_HZ = (1.0, 2.0, 4.0, 8.0, 13.0, 30.0)
# A held gaze fills the first two bands between the events too, and hides the brain's level there.
# That level is then taken from the next band: EEG has about equal power in each octave.
N_SLOW_BANDS, SLOW_LEVEL = 2, 0.7
# The brain waxes and wanes, so nothing goes until the power is this many times its usual level.
MARGIN = 1.5
# The local power is a noisy estimate; this share of the events' mean power steadies it.
STEADY_SHARE = 0.15
# Power below the drift's edge over that at 1 to 2 Hz. A high-pass at 0.5 Hz leaves under 0.05.
DRIFT_RATIO = 0.5
# Pops and bursts count in the brain's level as if they were at most this many times the median.
CLIP = 4.0
# What is slower than a Hann window of this length, about 0.12 Hz, is the user's drift.
DRIFT_S = 8.0
# A segment shorter than this, an epoch, shows neither its baseline nor the events around it.
SHORT_S = DRIFT_S / 2
# High-passed components have less than this many times their power in the band of the events,
# and an epoch's mean lies within this many standard deviations of the mean of all.
CENTRED_RATIO, CENTRED_LEEWAY = 10.0, 5.0
# An epoch without events holds the tail of one if its slowest band has this many times the
# brain's power. At 10, a fifth of clean epochs would pass; at 30, a few in a hundred.
TAIL_POWER = 30.0
# Where the events stand out most: above drift and held gaze, below muscle.
EVENT_BAND_HZ = (1.0, 13.0)
# The drift (twice), the slowest wavelet and its window of local power, one after the other.
REACH_S = 12.0
# A blink's tail and a saccade's ringing last about this long beyond what was detected.
_CLEARANCE = 2 * round(0.075 * DECIMATED_HZ) + 1


@dataclass(frozen=True, eq=False)
class Segment:
    """A segment of the decimated data, with the times at which the eyes move."""

    data: Floats
    blinking: Bools
    stepping: Bools  # saccades outside of blinks
    near: Floats  # 1 within seconds of an event, fading to 0
    high_passed: bool = False  # whether the recording says so

    @property
    def is_short(self) -> bool:
        return len(self.near) < SHORT_S * DECIMATED_HZ

    @property
    def resting(self) -> Bools:
        return ~ndimage.maximum_filter1d(self.blinking | self.stepping, _CLEARANCE)


@dataclass(frozen=True, eq=False)
class SoftGain:
    filters: Floats  # (k, n_channels)
    patterns: Floats  # (n_channels, k)
    # In each band, the axes on which the brain has unit power, and the events' power on them.
    band_filters: Floats  # (n_bands, k, k)
    band_patterns: Floats
    band_power: Floats  # (n_bands, k)
    has_drift: bool  # whether the data of the fit drifted
    # Each component's mean, and how far from it an epoch may lie for that to be its baseline.
    level: Floats
    leeway: Floats
    gate: ResidualGate


def band_passed(data: Floats, band_hz: Sequence[float] = EVENT_BAND_HZ) -> Floats:
    """One stretch of the spectrum, free of offsets and drift."""
    low, high = map(_taps, band_hz)
    return filtered(data, np.pad(high, (len(low) - len(high)) // 2) - low)


def joined_masks(segments: Sequence[Segment]) -> tuple[Bools, Bools, Bools]:
    """When the eyes blink, step and rest, in all segments end to end."""
    masks = np.hstack([[one.blinking, one.stepping, one.resting] for one in segments])
    return masks[0], masks[1], masks[2]


def speeds(rhythms: Sequence[Floats]) -> Floats:
    """The segments' slopes end to end. A gaze outlasts its saccade, but its slope does not."""
    return np.hstack([np.gradient(rhythm, axis=1) for rhythm in rhythms])


def fit_gain(segments: Sequence[Segment], filters: Floats, patterns: Floats) -> SoftGain:
    """Learn the brain's level in the components that ``filters`` give."""
    traces = [filters @ segment.data for segment in segments]
    has_drift = _has_drift(traces)
    joined = np.hstack(traces)
    event_power = np.hstack([band_passed(x) for x in traces]).var(axis=1).sum()
    is_centred = joined.var(axis=1).sum() < CENTRED_RATIO * event_power
    level, leeway = joined.mean(axis=1), CENTRED_LEEWAY * joined.std(axis=1) * is_centred
    pairs = zip(traces, segments, strict=True)
    bands = np.concatenate([_bands(x, one, has_drift, level, leeway) for x, one in pairs], axis=2)
    resting = joined_masks(segments)[2]
    if resting.sum() < DECIMATED_HZ:
        resting = np.ones_like(resting)
    solved = []
    for i, band in enumerate(bands):
        brain = clipped_covariance(bands[max(i, N_SLOW_BANDS)][:, resting], CLIP)
        if i < N_SLOW_BANDS:
            brain = SLOW_LEVEL * brain
        active = np.concatenate([_active(segment, i) for segment in segments])
        during = covariance(band[:, active])
        # The floor serves data without background, as in a test with ideal blinks.
        solved.append(gevd(during, loaded(brain + 1e-6 * during, 1e-4)))
    power, band_filters, band_patterns = map(np.array, zip(*solved, strict=True))
    gate = fit_gate(np.hstack([band_passed(one.data) for one in segments]), resting, patterns)
    return SoftGain(
        filters, patterns, band_filters, band_patterns, power, has_drift, level, leeway, gate
    )


def ocular_sources(model: SoftGain, segment: Segment) -> Floats:
    """The eyes' part of each component, ``(k, n_times)``."""
    traces = model.filters @ segment.data
    bands = _bands(traces, segment, model.has_drift, model.level, model.leeway)
    ocular, near = np.zeros_like(traces), segment.near
    if segment.is_short and ((model.band_filters[0] @ bands[0]) ** 2).mean(1).max() > TAIL_POWER:
        near = np.ones_like(near)
    for i, band in enumerate(bands):
        axes = model.band_filters[i] @ band
        local = _mean(axes**2, 2 * _period(i) + 1)
        power = (1 - STEADY_SHARE) * local + STEADY_SHARE * model.band_power[i][:, None]
        gain = 1 - MARGIN / np.maximum(power, MARGIN)  # Wiener's, for a brain of unit power
        if i >= N_SLOW_BANDS:
            gain *= _mean(ndimage.maximum_filter1d(_active(segment, i), _period(i)), _period(i))
        ocular += model.band_patterns[i] @ (gain * axes)
    spared = interference_weight(model.gate, band_passed(segment.data), segment.blinking)
    fast = model.band_filters[-1] @ bands[-1]
    spared = np.maximum(spared, sharpness(fast, segment.blinking | segment.stepping))
    spared[_active(segment, N_SLOW_BANDS, saccades=False)] = 0
    return ocular * near * (1 - _mean(spared, _CLEARANCE))


@cache
def _taps(edge_hz: float) -> Floats:
    # The widest transition keeps a blink's ringing, and so the cleaning, close to the blink.
    return meyer_taps(edge_hz, DECIMATED_HZ, ratio=1.0)


def _period(band: int) -> int:
    """About a period of the band's upper edge, as an odd number of samples."""
    return 2 * int(DECIMATED_HZ / EDGES_HZ[band] / 2) + 3


def _active(segment: Segment, band: int, saccades: bool = True) -> Bools:
    return ndimage.maximum_filter1d(segment.blinking | (segment.stepping & saccades), _period(band))


def _mean(x: Floats | Bools, length: int) -> Floats:
    return ndimage.correlate1d(x.astype(float), np.full(length, 1 / length))


def _drift(traces: Floats, weights: Floats) -> Floats:
    sums = filtered(
        np.vstack([traces * weights, weights]), np.hanning(round(DRIFT_S * DECIMATED_HZ) + 1)
    )
    return sums[:-1] / sums[-1]


def _has_drift(traces: Sequence[Floats]) -> bool:
    """Whether the slowest activity is there, which a high-pass takes even from blinks."""
    slow = fast = 0.0
    for x in traces:
        slow += _drift(x, np.ones(x.shape[1])).var(axis=1).sum() * x.shape[1]
        fast += (band_passed(x, EDGES_HZ[:2]) ** 2).sum()
    return bool(slow > DRIFT_RATIO * fast)


def _bands(
    traces: Floats, segment: Segment, has_drift: bool, level: Floats, leeway: Floats
) -> Floats:
    """The rhythms ``(n_bands, k, n_times)`` above the drift."""
    if segment.is_short and segment.high_passed and (abs(traces.mean(1) - level) < leeway).all():
        traces = traces - level[:, None]
    else:
        # A blink goes one way and would lift the baseline, unless a high-pass has given it an
        # undershoot of equal area. An epoch is too short to hold that undershoot.
        lifted = segment.blinking & (segment.is_short or (has_drift and not segment.high_passed))
        traces = traces - traces[:, :1]
        for _ in range(1 + has_drift):  # a second pass follows the bends of a strong drift
            traces = traces - _drift(traces, np.where(lifted, 1e-3, 1.0))
    return np.diff([filtered(traces, _taps(edge)) for edge in EDGES_HZ], axis=0, prepend=0)
