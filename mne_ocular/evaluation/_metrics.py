"""The measures by which the five papers judge a cleaner.

Signals are arrays with time last, and each measure gives one value per channel.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from .._typing import Bools, Floats

Band = tuple[float, float]

# Segments of 2 s resolve 0.5 Hz, which leaves several bins in the delta band.
WELCH_WINDOW_S = 2.0


def relative_rms_error(truth: ArrayLike, cleaned: ArrayLike, *, pooled: bool = False) -> Floats:
    """The size of the error as a share of the truth's: 0 is perfect, 1 as bad as a flat line.

    Sizes are root mean squares (RMS).

    Parameters
    ----------
    truth, cleaned : array, shape (..., n_times)
        The brain signal, and the estimate of it.
    pooled : bool
        Whether to give one value for all channels together.

    Returns
    -------
    array, shape (...)
        The error. Its square is eq. 21 of Sameni & Gouy-Pailler (2014) for zero-mean signals.
    """
    truth, cleaned = _signals(truth, cleaned)
    return np.sqrt(_energy(cleaned - truth, pooled) / _energy(truth, pooled))


def snr_gain(
    truth: ArrayLike, contaminated: ArrayLike, cleaned: ArrayLike, *, pooled: bool = False
) -> Floats:
    """By how much cleaning raised the signal-to-noise ratio.

    Parameters
    ----------
    truth, contaminated, cleaned : array, shape (..., n_times)
        The brain signal, and the recording before and after cleaning.
    pooled : bool
        Whether to give one value for all channels together.

    Returns
    -------
    array, shape (...)
        The gain in decibels of power; infinite if the cleaning is perfect. Bhattacharyya et al.
        (2023) take ten times the logarithm of an RMS ratio, which gives half as much.
    """
    truth, contaminated, cleaned = _signals(truth, contaminated, cleaned)
    before, after = _energy(contaminated - truth, pooled), _energy(cleaned - truth, pooled)
    with np.errstate(divide="ignore"):
        return 10 * np.log10(before / after)


def correlation(
    truth: ArrayLike, cleaned: ArrayLike, sfreq: float | None = None, *, band: Band | None = None
) -> Floats:
    """Pearson's correlation, broadband or within a band (Teixeira et al. 2008, Table I).

    Parameters
    ----------
    truth, cleaned : array, shape (..., n_times)
        The brain signal, and the estimate of it.
    sfreq : float | None
        The sampling rate in Hz. Only a band needs it.
    band : tuple of float | None
        The lower edge, included, and the upper edge, excluded, in Hz.

    Returns
    -------
    array, shape (...)
        The correlation, from -1 to 1.
    """
    pair = np.stack(_signals(truth, cleaned))
    pair -= pair.mean(axis=-1, keepdims=True)
    if band is not None:
        if sfreq is None:
            raise ValueError("A band needs the sampling rate: pass sfreq.")
        inside = _in_band(np.fft.rfftfreq(pair.shape[-1], 1 / sfreq), band)
        pair = np.fft.irfft(np.fft.rfft(pair) * inside, pair.shape[-1])
    return (pair[0] * pair[1]).sum(axis=-1) / np.sqrt(_energy(pair[0]) * _energy(pair[1]))


def coherence(truth: ArrayLike, cleaned: ArrayLike, sfreq: float, *, band: Band) -> Floats:
    """Magnitude-squared coherence, averaged over a band (Teixeira et al. 2008, eq. 6).

    Parameters
    ----------
    truth, cleaned : array, shape (..., n_times)
        The brain signal, and the estimate of it. They are cut into segments of 2 s, and must be
        at least 4 s long; unrelated signals score about one over the number of segments.
    sfreq : float
        The sampling rate in Hz.
    band : tuple of float
        The lower edge, included, and the upper edge, excluded, in Hz.

    Returns
    -------
    array, shape (...)
        The coherence, from 0 to 1. It ignores gain: half the truth scores 1.
    """
    truth, cleaned = _signals(truth, cleaned)
    n_window = round(WELCH_WINDOW_S * sfreq)
    if truth.shape[-1] < 2 * n_window:
        raise ValueError(
            f"Coherence needs {2 * WELCH_WINDOW_S:g} s or more: on one segment it is always 1."
        )
    freqs, values = signal.coherence(truth, cleaned, sfreq, nperseg=n_window)
    return values[..., _in_band(freqs, band)].mean(axis=-1)


def energy_ratio_change(
    contaminated: ArrayLike, cleaned: ArrayLike, sfreq: float, *, band: Band = (0.0, 4.0)
) -> Floats:
    """How far a band's share of the energy fell (Bhattacharyya et al. 2023, eq. 22 to 24).

    It needs no truth, and so rewards the removal of brain activity in that band as well.

    Parameters
    ----------
    contaminated, cleaned : array, shape (..., n_times)
        The recording before and after cleaning. An offset counts as energy at 0 Hz.
    sfreq : float
        The sampling rate in Hz.
    band : tuple of float
        The lower edge, included, and the upper edge, excluded, in Hz. The edges are sharp, where
        the paper's filter bank has gradual ones.

    Returns
    -------
    array, shape (...)
        The fall in percentage points.
    """
    freqs, power = signal.periodogram(
        np.stack(_signals(contaminated, cleaned)), sfreq, detrend=False
    )
    share = power[..., _in_band(freqs, band)].sum(axis=-1) / power.sum(axis=-1)
    return 100 * (share[0] - share[1])


def psd_mae(contaminated: ArrayLike, cleaned: ArrayLike, sfreq: float, *, band: Band) -> Floats:
    """Mean absolute change of the spectrum in a band (Bhattacharyya et al. 2023, eq. 25).

    Parameters
    ----------
    contaminated, cleaned : array, shape (..., n_times)
        The recording before and after cleaning.
    sfreq : float
        The sampling rate in Hz.
    band : tuple of float
        The lower edge, included, and the upper edge, excluded, in Hz.

    Returns
    -------
    array, shape (...)
        The change of Welch's density over segments of 2 s, in the signals' unit squared per Hz.
    """
    pair = np.stack(_signals(contaminated, cleaned))
    n_window = min(round(WELCH_WINDOW_S * sfreq), pair.shape[-1])
    freqs, density = signal.welch(pair, sfreq, nperseg=n_window)
    return np.abs(density[0] - density[1])[..., _in_band(freqs, band)].mean(axis=-1)


def band_attenuation(
    contaminated: ArrayLike, cleaned: ArrayLike, sfreq: float, *, band: Band
) -> Floats:
    """How far the amplitude spectrum fell in a band, as the TPE-AE paper measures it.

    Parameters
    ----------
    contaminated, cleaned : array, shape ([n_windows,] n_channels, n_times)
        The recording before and after cleaning. The amplitude spectra of windows are averaged.
    sfreq : float
        The sampling rate in Hz.
    band : tuple of float
        The lower edge, included, and the upper edge, excluded, in Hz. The bin at 0 Hz is left
        out, so that offsets do not matter.

    Returns
    -------
    array, shape (n_channels,)
        The fall in decibels, averaged over the band.
    """
    pair = np.stack(_signals(contaminated, cleaned))
    inside = _in_band(np.fft.rfftfreq(pair.shape[-1], 1 / sfreq)[1:], band)
    amplitude = np.abs(np.fft.rfft(pair)[..., 1:][..., inside])
    if pair.ndim == 4:
        amplitude = amplitude.mean(axis=1)
    return 20 * np.log10(amplitude[0] / amplitude[1]).mean(axis=-1)


def _signals(*signals: ArrayLike) -> Sequence[Floats]:
    if any(hasattr(values, "get_data") for values in signals):
        raise TypeError("Metrics take arrays: pass inst.get_data('eeg'), not the instance.")
    arrays = [np.asarray(values, dtype=float) for values in signals]
    shapes = [array.shape for array in arrays]
    if len(set(shapes)) > 1 or not arrays[0].ndim or not arrays[0].size:
        raise ValueError(f"The signals must have samples and one shape, got {shapes}.")
    return arrays


def _energy(values: Floats, pooled: bool = False) -> Floats:
    return (values**2).sum(axis=None if pooled else -1)


def _in_band(freqs: Floats, band: Band) -> Bools:
    low, high = band
    inside = (freqs >= low) & (freqs < high)
    if not inside.any():
        raise ValueError(
            f"The band from {low:g} to {high:g} Hz holds no frequency of these signals. Give the "
            "lower edge first, keep it below half the sampling rate, or widen the band."
        )
    return inside
