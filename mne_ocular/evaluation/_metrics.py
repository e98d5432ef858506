"""The measures by which the five papers judge a cleaner."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from .._docs import fill
from .._typing import Bools, Floats

Band = tuple[float, float]

# Segments of 2 s resolve 0.5 Hz, which leaves several bins in the delta band.
WELCH_WINDOW_S = 2.0


@fill
def relative_rms_error(truth: ArrayLike, cleaned: ArrayLike, *, pooled: bool = False) -> Floats:
    """The size of the error as a share of the truth's: 0 is perfect, 1 as bad as a flat line.

    Sizes are root mean squares (RMS). For zero-mean signals, the square of the result is eq. 21 of
    Sameni & Gouy-Pailler (2014).

    {signals}
    With ``pooled``, it has one value for all channels together.
    """
    truth, cleaned = _signals(truth, cleaned)
    return np.sqrt(_energy(cleaned - truth, pooled) / _energy(truth, pooled))


@fill
def snr_gain(
    truth: ArrayLike, contaminated: ArrayLike, cleaned: ArrayLike, *, pooled: bool = False
) -> Floats:
    """By how many decibels of power cleaning raised the signal-to-noise ratio.

    It is infinite if the cleaning is perfect. Bhattacharyya et al. (2023) take ten times the
    logarithm of an RMS ratio, which gives half as much.

    {signals}
    With ``pooled``, it has one value for all channels together.
    """
    truth, contaminated, cleaned = _signals(truth, contaminated, cleaned)
    before, after = _energy(contaminated - truth, pooled), _energy(cleaned - truth, pooled)
    with np.errstate(divide="ignore"):
        return 10 * np.log10(before / after)


@fill
def correlation(
    truth: ArrayLike, cleaned: ArrayLike, sfreq: float | None = None, *, band: Band | None = None
) -> Floats:
    """Pearson's correlation, broadband or within a band (Teixeira et al. 2008, Table I).

    {signals}
    {band}
    """
    pair = _signals(truth, cleaned)
    pair -= pair.mean(axis=-1, keepdims=True)
    if band is not None:
        if sfreq is None:
            raise ValueError("A band needs the sampling rate: pass sfreq.")
        inside = _in_band(np.fft.rfftfreq(pair.shape[-1], 1 / sfreq), band)
        pair = np.fft.irfft(np.fft.rfft(pair) * inside, pair.shape[-1])
    return (pair[0] * pair[1]).sum(axis=-1) / np.sqrt(_energy(pair[0]) * _energy(pair[1]))


@fill
def coherence(truth: ArrayLike, cleaned: ArrayLike, sfreq: float, *, band: Band) -> Floats:
    """Magnitude-squared coherence, averaged over a band (Teixeira et al. 2008, eq. 6).

    It ignores gain: half the truth scores 1. The signals are cut into segments of 2 s, and must be
    at least 4 s long; unrelated ones score about one over the number of segments.

    {signals}
    {band}
    """
    truth, cleaned = _signals(truth, cleaned)
    n_window = round(WELCH_WINDOW_S * sfreq)
    if truth.shape[-1] < 2 * n_window:
        raise ValueError(
            f"Coherence needs {2 * WELCH_WINDOW_S:g} s or more: on one segment it is always 1."
        )
    freqs, values = signal.coherence(truth, cleaned, sfreq, nperseg=n_window)
    return values[..., _in_band(freqs, band)].mean(axis=-1)


@fill
def energy_ratio_change(
    contaminated: ArrayLike, cleaned: ArrayLike, sfreq: float, *, band: Band = (0.0, 4.0)
) -> Floats:
    """How far a band's share of the energy fell (Bhattacharyya et al. 2023, eq. 22 to 24).

    The fall is in percentage points, and an offset counts as energy at 0 Hz. The band's edges are
    sharp, where the paper's filter bank has gradual ones.

    {signals}
    {band}
    """
    freqs, power = signal.periodogram(_signals(contaminated, cleaned), sfreq, detrend=False)
    share = power[..., _in_band(freqs, band)].sum(axis=-1) / power.sum(axis=-1)
    return 100 * (share[0] - share[1])


@fill
def psd_mae(contaminated: ArrayLike, cleaned: ArrayLike, sfreq: float, *, band: Band) -> Floats:
    """Mean absolute change of the spectrum in a band (Bhattacharyya et al. 2023, eq. 25).

    The spectrum is Welch's density over segments of 2 s, in the signals' unit squared per Hz.

    {signals}
    {band}
    """
    pair = _signals(contaminated, cleaned)
    n_window = min(round(WELCH_WINDOW_S * sfreq), pair.shape[-1])
    freqs, density = signal.welch(pair, sfreq, nperseg=n_window)
    return np.abs(density[0] - density[1])[..., _in_band(freqs, band)].mean(axis=-1)


@fill
def band_attenuation(
    contaminated: ArrayLike, cleaned: ArrayLike, sfreq: float, *, band: Band
) -> Floats:
    """The mean fall of the amplitude spectrum in a band, in decibels, as in the TPE-AE paper.

    The bin at 0 Hz is left out, so that offsets do not matter. Of arrays with the shape
    ``(n_windows, n_channels, n_times)``, the windows' amplitude spectra are averaged first.

    {signals}
    {band}
    """
    pair = _signals(contaminated, cleaned)
    inside = _in_band(np.fft.rfftfreq(pair.shape[-1], 1 / sfreq)[1:], band)
    amplitude = np.abs(np.fft.rfft(pair)[..., 1:][..., inside])
    if pair.ndim == 4:
        amplitude = amplitude.mean(axis=1)
    return 20 * np.log10(amplitude[0] / amplitude[1]).mean(axis=-1)


def _signals(*signals: ArrayLike) -> Floats:
    if any(hasattr(values, "get_data") for values in signals):
        raise TypeError("Metrics take arrays: pass inst.get_data('eeg'), not the instance.")
    arrays = [np.asarray(values, dtype=float) for values in signals]
    shapes = [array.shape for array in arrays]
    if len(set(shapes)) > 1 or not arrays[0].ndim or not arrays[0].size:
        raise ValueError(f"The signals must have samples and one shape, got {shapes}.")
    return np.stack(arrays)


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
