"""Soft gains for ocular components, in place of the zeros of RLS-ICA and EWT-SCA.

An ocular component holds brain signal too. So it is split into rhythms by Meyer wavelets, and of
each rhythm only the part goes that stands above the brain's power, and only near eye events.
Everything here works at the decimated rate. "Tuned" means on simulated recordings and PhysioNet's
motor imagery runs, weighing the eye activity that is left against the brain signal that is lost.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage

from ..._signal.baseline import bridged
from ..._signal.covariance import clipped_covariance, covariance, lcmv_filters, regularized
from ..._signal.ewt import filtered, meyer_taps
from ..._signal.gevd import gevd
from ..._signal.resample import DECIMATED_HZ, correlate, window_length
from ..._typing import Bools, Floats

# A fit looks below 13 Hz, where every second decimated sample tells as much as all.
STEP = 2
# The paper's rhythms, with delta split further, since gaze and brain share it unevenly.
EDGES_HZ = (1.0, 2.0, 4.0, 8.0, 13.0, 30.0)
# A held gaze fills the first two bands between the events too, and hides the brain's power there.
# That is then taken from the next band, as EEG has about equal power in each octave, times this
# tuned factor.
N_SLOW_BANDS, SLOW_POWER = 2, 0.7
# The brain waxes and wanes, so nothing goes until the power is this many times the usual. Tuned.
MARGIN = 1.5
# The local power is a noisy estimate; this share of the events' mean power steadies it. Tuned.
STEADY_SHARE = 0.15
# Power below the drift's edge over that at 1 to 2 Hz. A high-pass at 0.5 Hz leaves under 0.05.
DRIFT_RATIO = 0.5
# Pops and bursts count in the brain's power as if at most this many times the median. Tuned.
CLIP = 4.0
# What is slower than a Hann window of this length, about 0.12 Hz, is the user's drift.
DRIFT_S = 8.0
# A segment shorter than this, an epoch, shows neither its baseline nor the events around it.
SHORT_S = DRIFT_S / 2
# High-passed components have less than this many times their power in the band of the events,
# and an epoch's mean lies within this many standard deviations of the mean of all. Tuned.
CENTRED_RATIO, CENTRED_LEEWAY = 10.0, 5.0
# An epoch without events holds the tail of one if its slowest band has this many times the
# brain's power. At 10, a fifth of clean epochs would pass; at 30, a few in a hundred.
TAIL_POWER = 30.0
# Where the events stand out most: above drift and held gaze, below muscle.
EVENT_BAND_HZ = (1.0, 13.0)
# The drift (twice), the slowest wavelet and its window of local power, one after the other.
REACH_S = 12.0
# Blinks that fill this share of the time ring through all the pauses between them. The brain's
# power is then measured with the blinks cut out. Ordinary blinking fills a tenth.
CROWDED_SHARE = 0.35
_CROWDED_BAND_HZ, _CROWDED_LOADING = (0.25, 13.0), 0.02  # where such blinks lie; as in the detector
# A blink's tail and a saccade's ringing last about 75 ms beyond what was detected, on each side.
_CLEARANCE = window_length(0.15)
_MIN_EVENT_FREE_S = 1.0  # with less, the brain's power is measured on all samples
_MIN_SAMPLES_PER_CHANNEL = 2  # of the thinned data: fewer give no covariance
_LONGEST_PERIODS = 1.8  # of its edge hold nearly all of the slowest filter, at half the cost
# These three only keep the sums solvable, on data without background or without a pause.
_LOADING, _BRAIN_FLOOR, _BLINK_WEIGHT = 1e-4, 1e-6, 1e-3


@dataclass(frozen=True, eq=False)
class Segment:
    """A segment of the decimated data, with the times at which the eyes move."""

    data: Floats  # (n_channels, n_times)
    blinking: Bools
    stepping: Bools  # saccades outside of blinks
    near: Floats  # 1 within seconds of an event, fading to 0
    is_eyes: Floats  # falls from 1 to 0 where what the components show is not the eyes
    high_passed: bool = False  # whether the recording says so

    @property
    def is_short(self) -> bool:
        return len(self.near) < SHORT_S * DECIMATED_HZ

    @property
    def event_free(self) -> Bools:
        return ~ndimage.maximum_filter1d(self.blinking | self.stepping, _CLEARANCE)


class Sample:
    """The segments that a fit learns from. Its arrays join them, at every ``STEP``-th sample."""

    def __init__(self, segments: Sequence[Segment], initial_patterns: Floats) -> None:
        self.segments, self.initial_patterns = segments, initial_patterns  # the blinks' first
        self.in_event_band = [band_passed(one.data, step=STEP) for one in segments]
        self.rhythms = np.hstack(self.in_event_band)
        masks = [np.array([one.blinking, one.stepping, one.event_free]) for one in segments]
        self.blinking, self.stepping, self.event_free = np.hstack([x[:, ::STEP] for x in masks])
        # Such blinks are no rare events but nearly Gaussian, and no decomposition can isolate them.
        self.is_crowded = self.blinking.mean() > CROWDED_SHARE and self.event_free.any()
        has_enough = self.event_free.sum() > _MIN_SAMPLES_PER_CHANNEL * len(self.rhythms)
        self.brain = self.rhythms.compress(self.event_free, axis=1) if has_enough else self.rhythms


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
    offset: Floats
    leeway: Floats


def band_passed(data: Floats, band_hz: Sequence[float] = EVENT_BAND_HZ, step: int = 1) -> Floats:
    """One stretch of the spectrum, free of offsets and drift, at every ``step``-th sample."""
    low, high = _lowpasses(*band_hz)
    return correlate(data, high - low, step)


def speeds(rhythms: Sequence[Floats]) -> Floats:
    """The segments' slopes end to end. A gaze outlasts its saccade, but its slope does not."""
    return np.hstack([np.gradient(rhythm, axis=1) for rhythm in rhythms])


def fit_undecomposed(sample: Sample) -> SoftGain:
    """Gains for the detector's own patterns, where no decomposition can find better ones.

    Crowded blinks keep the gains always open, so the filters must be good. They are learned with
    the blinks cut out.
    """
    bridged_data = [_bridged(one.data, one.blinking) for one in sample.segments]
    between = np.hstack([band_passed(x, _CROWDED_BAND_HZ, STEP) for x in bridged_data])
    background = regularized(clipped_covariance(between[:, sample.event_free]), _CROWDED_LOADING)
    patterns = sample.initial_patterns
    return fit_gain(sample, lcmv_filters(patterns, background), patterns)


def fit_gain(sample: Sample, filters: Floats, patterns: Floats) -> SoftGain:
    """Learn the power of brain and eyes in each band of the components ``filters @ data``.

    In each band, a GEVD of the covariance during the events against that between them gives axes
    on which both are uncorrelated, so that each axis can have a gain of its own.
    """
    segments = sample.segments
    traces = [filters @ segment.data for segment in segments]
    has_drift = _has_drift(traces)
    joined = np.hstack(traces)
    event_power = (filters @ sample.rhythms).var(axis=1).sum()
    is_centred = joined.var(axis=1).sum() < CENTRED_RATIO * event_power
    offset = joined.mean(axis=1)
    leeway = CENTRED_LEEWAY * joined.std(axis=1) if is_centred else np.zeros_like(offset)
    pairs = list(zip(traces, segments, strict=True))
    bands = background = np.dstack([_bands(x, one, has_drift, offset, leeway) for x, one in pairs])
    if sample.is_crowded:
        cut = [(_bridged(x, one.blinking), one) for x, one in pairs]
        background = np.dstack([_bands(x, one, has_drift, offset, 0 * leeway) for x, one in cut])
    event_free = np.hstack([one.event_free for one in segments])
    if event_free.sum() < _MIN_EVENT_FREE_S * DECIMATED_HZ:
        event_free = np.ones_like(event_free)
    solved = []
    for i, band in enumerate(bands):
        brain = clipped_covariance(background[max(i, N_SLOW_BANDS)][:, event_free], CLIP)
        if i < N_SLOW_BANDS:
            brain = SLOW_POWER * brain
        active = np.concatenate([_active(segment, i) for segment in segments])
        during = covariance(band[:, active])
        brain = regularized(brain + _BRAIN_FLOOR * during, _LOADING, scale=np.median)
        solved.append(gevd(during, brain))
    power, band_filters, band_patterns = map(np.array, zip(*solved, strict=True))
    return SoftGain(
        filters, patterns, band_filters, band_patterns, power, has_drift, offset, leeway
    )


def ocular_sources(model: SoftGain, segment: Segment) -> Floats:
    """The eyes' part of each component, ``(k, n_times)``.

    Each axis of each band gets Wiener's gain ``max(1 - MARGIN / power, 0)``, with its local power
    in units of the brain's. Above 2 Hz that holds only during events, and below only near them.
    What is not the eyes is spared, unless it falls in a blink.
    """
    traces = model.filters @ segment.data
    bands = _bands(traces, segment, model.has_drift, model.offset, model.leeway)
    ocular, near = np.zeros_like(traces), segment.near
    if segment.is_short and ((model.band_filters[0] @ bands[0]) ** 2).mean(1).max() > TAIL_POWER:
        near = np.ones_like(near)
    for i, band in enumerate(bands):
        axes = model.band_filters[i] @ band
        local = _mean(axes**2, 2 * _period(i) + 1)
        power = (1 - STEADY_SHARE) * local + STEADY_SHARE * model.band_power[i][:, None]
        gain = 1 - MARGIN / np.maximum(power, MARGIN)
        if i >= N_SLOW_BANDS:
            gain *= _mean(ndimage.maximum_filter1d(_active(segment, i), _period(i)), _period(i))
        ocular += model.band_patterns[i] @ (gain * axes)
    spared = ndimage.maximum_filter1d(1 - segment.is_eyes, _CLEARANCE)
    spared[_active(segment, N_SLOW_BANDS, saccades=False)] = 0
    return ocular * near * (1 - _mean(spared, _CLEARANCE))


@cache
def _lowpasses(*edges_hz: float) -> Floats:
    """The taps for each of some rising edges, brought to one length."""
    # The widest transition keeps a blink's ringing, and so the cleaning, close to the blink.
    longest_s = _LONGEST_PERIODS / min(edges_hz[0], EDGES_HZ[0])
    taps = [meyer_taps(edge, DECIMATED_HZ, ratio=1.0, longest_s=longest_s) for edge in edges_hz]
    return np.array([np.pad(one, (len(taps[0]) - len(one)) // 2) for one in taps])


def _period(band: int) -> int:
    """About a period of the band's upper edge, as an odd number of samples."""
    return 2 * int(DECIMATED_HZ / EDGES_HZ[band] / 2) + 3


def _active(segment: Segment, band: int, saccades: bool = True) -> Bools:
    """The samples within half of the band's period of an event."""
    return ndimage.maximum_filter1d(segment.blinking | (segment.stepping & saccades), _period(band))


def _mean(x: Floats | Bools, length: int) -> Floats:
    return ndimage.uniform_filter1d(x, length, output=float)


def _bridged(traces: Floats, gaps: Bools) -> Floats:
    return np.array([bridged(trace, gaps) for trace in traces])


def _drift(traces: Floats, weights: Floats) -> Floats:
    """The weighted running mean of each row."""
    sums = filtered(
        np.vstack([traces * weights, weights]), np.hanning(round(DRIFT_S * DECIMATED_HZ) + 1)
    )
    return sums[:-1] / sums[-1]


def _has_drift(traces: Sequence[Floats]) -> bool:
    """Whether the traces hold the slowest activity, which a high-pass would have taken out."""
    slow = fast = 0.0
    for x in traces:
        slow += _drift(x, np.ones(x.shape[1])).var(axis=1).sum() * x.shape[1]
        fast += (band_passed(x, EDGES_HZ[:2]) ** 2).sum()
    return bool(slow > DRIFT_RATIO * fast)


def _bands(
    traces: Floats, segment: Segment, has_drift: bool, offset: Floats, leeway: Floats
) -> Floats:
    """The rhythms ``(n_bands, k, n_times)`` above the drift."""
    if segment.is_short and segment.high_passed and (abs(traces.mean(1) - offset) < leeway).all():
        traces = traces - offset[:, None]
    else:
        # A blink goes one way and would lift the baseline, unless a high-pass has given it an
        # undershoot of equal area. An epoch is too short to hold that undershoot.
        lifted = segment.blinking & (segment.is_short or (has_drift and not segment.high_passed))
        traces = traces - traces[:, :1]
        n_passes = 2 if has_drift else 1  # the second follows the bends of a strong drift
        for _ in range(n_passes):
            traces = traces - _drift(traces, np.where(lifted, _BLINK_WEIGHT, 1.0))
    return filtered(traces, np.diff(_lowpasses(*EDGES_HZ), axis=0, prepend=0))
