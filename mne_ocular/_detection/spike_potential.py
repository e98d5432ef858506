"""The saccadic spike potential: a brief wave from the eye muscles as each saccade begins.

It lasts about 20 ms, so it is judged at the recording's own rate. It hardly depends on a saccade's
size (Keren, Yuval-Greenberg & Deouell 2010), so it also reveals those whose step is too small to
find. Limits that are not marked otherwise were tuned on simulated reading.
"""

import numpy as np
from scipy import interpolate, linalg, ndimage, signal

from .._signal.covariance import clipped_covariance, lcmv_filters, regularized, robust_sd
from .._signal.dimension import marchenko_pastur_edge
from .._signal.gevd import gevd
from .._typing import Floats
from .blink_fit import LOADING
from .eyes import SpikeModel
from .gaze_fit import ABOVE_CHANCE

MIN_SFREQ = 150.0  # physiology: its power lies from 20 to 70 Hz
WINDOW_S = 0.1  # to either side of a saccade's onset: the spike, and background to compare with
_HALF_S = 0.024  # physiology: the spike lies this near its middle
SEARCH_S = 0.02  # and that lies this near the onset that the step, or an eye tracker, gives
_BASELINE_SIGMA_S = 0.012  # what is slower than this, about 11 Hz, is not the spike
_WAVE_TIMES = np.linspace(-_HALF_S, _HALF_S, 49)
_MIN_SNR = 2.5  # of the typical spike; with less, single ones cannot be placed
_INDEPENDENT_SAMPLES = 4  # in the 40 ms around an onset, for a band about 50 Hz wide
_USUAL_MEAN = 1.2  # in SDs: the mean absolute value of the background with the spikes in it
_LOCAL_S = 1.0  # a burst of muscle activity raises the background for about this long


def _fast(x: Floats, sfreq: float) -> Floats:
    return x - ndimage.gaussian_filter1d(x, _BASELINE_SIGMA_S * sfreq, axis=-1)


def wave_at(wave: Floats, lags_s: Floats) -> Floats:
    """A spike's time course at these lags from its middle."""
    return np.interp(lags_s, _WAVE_TIMES, wave, left=0, right=0)


def balanced_wave(wave: Floats, lags_s: Floats) -> Floats:
    """The same without net area along the last axis. That is what can safely be subtracted.

    The pattern is learned from the fast part alone. In real data the slow part has another, and
    subtracting it would turn the dip on the forehead into a bump.
    """
    waves, bell = wave_at(wave, lags_s), np.exp(-0.5 * (lags_s / _BASELINE_SIGMA_S) ** 2)
    return waves - bell * waves.sum(axis=-1, keepdims=True) / bell.sum(axis=-1, keepdims=True)


def _matched(trace: Floats, wave: Floats, sfreq: float) -> Floats:
    """The size that a spike would have at each sample of the last axis."""
    half = int((_HALF_S + 2 * _BASELINE_SIGMA_S) * sfreq)
    sampled = wave_at(wave, np.arange(-half, half + 1) / sfreq)
    kernel = _fast(_fast(sampled, sfreq), sfreq)
    kernel -= kernel.mean()
    return ndimage.correlate1d(trace, kernel / (kernel @ sampled), axis=-1)


def _summits(before: Floats, top: Floats, after: Floats) -> tuple[Floats, Floats]:
    """The offset and the height of the parabola through three samples."""
    offset = np.clip(0.5 * (before - after) / np.minimum(before - 2 * top + after, -1e-300), -1, 1)
    return offset, top + 0.25 * (after - before) * offset


def _aligned(traces: Floats, wave: Floats, sfreq: float) -> tuple[Floats, Floats]:
    """The time from the middle and the size of the best match in each of the traces."""
    matched, middle, reach = (
        _matched(traces, wave, sfreq),
        traces.shape[1] // 2,
        int(SEARCH_S * sfreq),
    )
    best = middle - reach + matched[:, middle - reach : middle + reach + 1].argmax(axis=1)
    offset, size = _summits(*matched[np.arange(len(best)), best + np.array([[-1], [0], [1]])])
    return (best + offset - middle) / sfreq, size


def _mean_wave(traces: Floats, times_s: Floats, lags_s: Floats) -> Floats:
    """The traces' mean around these times, from rest to rest."""
    cuts = [
        interpolate.CubicSpline(lags_s, x)(t + _WAVE_TIMES)
        for x, t in zip(traces, times_s, strict=True)
    ]
    wave = np.mean(cuts, axis=0)
    wave -= np.linspace(wave[:4].mean(), wave[-4:].mean(), len(wave))
    return wave * signal.windows.tukey(len(wave), 0.4)


def fit_spike(
    cuts: Floats, steps: Floats, gaze_patterns: Floats, noise_sd: Floats, sfreq: float
) -> SpikeModel | None:
    """Learn from ``cuts`` ``(n_saccades, n_channels, n_times)``, each centred on an onset.

    The filter is blind to the gaze, whose ``steps`` ``(n_saccades, n_directions)`` have their edge
    at the same time. It is the best one for the pattern that stands out most at the onsets.
    """
    n_saccades, n_channels, n_times = cuts.shape
    cuts, gaze = cuts / noise_sd[:, None], gaze_patterns / noise_sd[:, None]
    cuts = cuts - cuts.mean(axis=-1, keepdims=True)
    lags_s = (np.arange(n_times) - n_times // 2) / sfreq
    fast = cuts @ _fast(np.eye(n_times), sfreq)  # for many short rows, a product is quicker
    free = linalg.null_space(gaze.T).T
    if not len(free):
        return None
    at_onset = np.abs(lags_s) <= SEARCH_S
    beside = (lags_s < -2 * SEARCH_S) & (lags_s > 2 * _BASELINE_SIGMA_S - WINDOW_S)
    active, background = (np.hstack(list(fast[..., when])) for when in (at_onset, beside))
    n_independent = n_saccades * _INDEPENDENT_SAMPLES
    loading = LOADING + n_channels / n_independent / 4
    noise = regularized(clipped_covariance(background), loading, scale=np.median, floor=1e-9)
    ratios, filters, _ = gevd(free @ clipped_covariance(active) @ free.T, free @ noise @ free.T)
    if ratios[0] < ABOVE_CHANCE * marchenko_pastur_edge(len(free), n_independent) / (1 + loading):
        return None

    weights = filters[0] @ free
    # The first guess is one of the stronger spikes, centred on where that power lies.
    power = (weights @ fast) ** 2 * at_onset
    first = np.argsort(power.sum(axis=1))[[3 * n_saccades // 4]]
    wave = _mean_wave(weights @ cuts[first], power[first] @ lags_s / power[first].sum(), lags_s)
    for _ in range(3):
        times_s, sizes = _aligned(weights @ cuts, wave, sfreq)
        wave = _mean_wave(weights @ cuts, times_s, lags_s)
        # Each channel is regressed on the spikes, and on the edges of the steps beside them.
        spikes = wave_at(wave, lags_s - times_s[:, None])
        spikes = _fast(spikes * sizes[:, None] / np.mean(sizes), sfreq)
        seen = np.einsum("ect,et->ec", fast, spikes)
        design = np.column_stack([(spikes**2).sum(axis=1), steps / (np.abs(steps).max() or 1)])
        pattern = np.linalg.lstsq(design, seen, rcond=None)[0][0]
        weights = lcmv_filters(np.column_stack([pattern, gaze]), noise)[0]

    times_s, sizes = _aligned(weights @ cuts, wave, sfreq)
    matched = _matched(weights @ cuts, wave, sfreq)
    level = float(robust_sd(matched[:, beside].ravel()))
    # A spike always has the same sign, which the best of several random matches does not prove.
    opposite = _aligned(weights @ cuts, -wave, sfreq)[1]
    if np.median(sizes) < _MIN_SNR * level or np.median(sizes - opposite) < level / 2:
        return None
    return SpikeModel(pattern * noise_sd, weights / noise_sd, wave, level, float(np.median(sizes)))


def find_spikes(model: SpikeModel, trace: Floats, sfreq: float) -> tuple[Floats, Floats, Floats]:
    """The fractional samples, sizes and local SNRs of the peaks of the matched filter."""
    matched = _matched(trace, model.wave, sfreq)
    peaks = signal.find_peaks(matched, height=model.noise_sd)[0]
    apart = ndimage.maximum_filter1d(matched, int(2 * _HALF_S * sfreq) | 1)
    peaks = peaks[matched[peaks] >= apart[peaks]]
    offsets, sizes = _summits(*matched[peaks + np.array([[-1], [0], [1]])])
    local = ndimage.uniform_filter1d(np.abs(matched), int(_LOCAL_S * sfreq) | 1)[peaks]
    return (
        peaks + offsets,
        sizes,
        sizes / np.maximum(model.noise_sd, local / _USUAL_MEAN),
    )
