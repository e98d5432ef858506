"""The measures, on arrays ``(n_channels, n_times)``. None uses the package's detector."""

import numpy as np
from scipy import signal
from scipy.stats import median_abs_deviation

BANDS_HZ = {"Delta": (1, 4), "Theta": (4, 8), "Alpha": (8, 13), "Beta": (13, 30)}
_FEWEST_BLINKS, _LEAST_SHARED = 8, 0.8
_BLINK_BAND_HZ = (1, 10)
_BLINK_SD, _BLINK_LIKENESS = 4.0, 0.9
_AROUND_BLINK_S = (-0.4, 1.0)
_HIGHEST_HZ = 30  # above this there is mains noise and muscle, and little of the eyes
_CALM_SHARE = 0.25


def relative_error(found, truth):
    return float(np.linalg.norm(found - truth) / np.linalg.norm(truth))


def low_passed(x, sfreq):
    return signal.sosfiltfilt(signal.butter(4, _HIGHEST_HZ, fs=sfreq, output="sos"), x)


def find_blinks(x, sfreq, rows):
    """The samples of the plain blinks.

    Those are the large peaks in the mean of ``rows`` that share one pattern over all channels.
    """
    waves = signal.sosfiltfilt(signal.butter(2, _BLINK_BAND_HZ, "band", fs=sfreq, output="sos"), x)
    trace = waves[rows].mean(axis=0)
    trace = trace * np.sign(np.quantile(trace, [0.01, 0.99]).sum())  # so that they point up
    height = _BLINK_SD * median_abs_deviation(trace, scale="normal")
    peaks = signal.find_peaks(trace, height=height, distance=0.3 * sfreq)[0]
    first, last = (round(seconds * sfreq) for seconds in _AROUND_BLINK_S)
    peaks = peaks[(peaks + first >= 0) & (peaks + last < len(trace))]
    if not len(peaks):
        return peaks
    patterns = waves[:, peaks] / np.linalg.norm(waves[:, peaks], axis=0)
    typical = np.median(patterns, axis=1)
    return peaks[typical @ patterns > _BLINK_LIKENESS * np.linalg.norm(typical)]


def locked_size(trials):
    """The RMS of what ``trials`` ``(n_trials, ...)`` have in common.

    The background of one half of the trials is unrelated to that of the other. So it drops out of
    the product of the two halves' means, where it would inflate the square of one mean.
    """
    return float(np.sqrt(max(np.mean(trials[::2].mean(axis=0) * trials[1::2].mean(axis=0)), 0)))


def cut(x, samples, span_s, sfreq):
    """``(n_trials, n_rows, n_lags)``."""
    lags = np.arange(*(round(seconds * sfreq) for seconds in span_s))
    return x[:, samples[:, None] + lags].swapaxes(0, 1)


def are_enough(x, peaks, sfreq):
    """Whether the average of these blinks is mostly what they share, and not background."""
    if len(peaks) < _FEWEST_BLINKS:
        return False
    trials = cut(x, peaks, _AROUND_BLINK_S, sfreq)
    return locked_size(trials) > _LEAST_SHARED * np.sqrt(np.mean(trials.mean(axis=0) ** 2))


def blink_left(before, after, peaks, sfreq):
    was, stays = (locked_size(cut(x, peaks, _AROUND_BLINK_S, sfreq)) for x in (before, after))
    return stays / was


def calm_changed(before, after, sfreq):
    """What was removed from the quietest seconds, as a share of what they held."""
    starts = np.arange(0, before.shape[1] - round(sfreq), round(sfreq))
    was, stays = (cut(x, starts, (0, 1), sfreq) for x in (before, after))
    sizes = np.linalg.norm(was, axis=(1, 2))
    is_calm = sizes <= np.quantile(sizes, _CALM_SHARE)
    return relative_error(stays[is_calm], was[is_calm])


def band_changes_db(found, truth, sfreq):
    """For each band, the power of ``found`` over that of ``truth``."""
    freqs, density = signal.welch(np.array([found, truth]), sfreq, nperseg=round(2 * sfreq))
    for band, (low, high) in BANDS_HZ.items():
        power, true_power = density[..., (freqs >= low) & (freqs < high)].sum(axis=(1, 2))
        yield band, 10 * np.log10(power / true_power)
