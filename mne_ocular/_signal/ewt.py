"""EEG rhythms by the empirical wavelet transform (Gilles 2013) or by FIR filters.

Equation numbers are those of Bhattacharyya et al. (2023). Each wavelet filters once in analysis
and again in synthesis, so a rhythm is the data under the wavelet's squared response, and the
rhythms sum to the data.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import fft, signal

from .._typing import Floats
from .resample import mirror

# The tops of delta, theta, alpha, beta and gamma.
RHYTHM_EDGES_HZ = (4.0, 8.0, 13.0, 30.0, 60.0)
# The length of the FIR filters in periods of the lowest edge, which the paper leaves open. This
# one makes the transition at 4 Hz 2 Hz wide, as in MNE's low-pass.
FIR_PERIODS = 6.6
# A Meyer filter has all but a millionth of its energy within this many periods of the width of
# its transition, on each side.
MEYER_PERIODS = 3.2


def transition_ratio(edges_hz: Sequence[float], sfreq: float) -> float:
    """The widest transitions that do not overlap each other or the Nyquist frequency (eq. 6)."""
    return min((high - low) / (high + low) for low, high in pairwise([*edges_hz, sfreq / 2]))


def meyer_lowpass(freqs: Floats, edge_hz: float, ratio: float) -> Floats:
    """The squared response of the scaling function (eq. 7 and 9)."""
    x = np.clip((freqs - (1 - ratio) * edge_hz) / (2 * ratio * edge_hz), 0, 1)
    return (1 + np.cos(np.pi * x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3))) / 2


def meyer_taps(edge_hz: float, sfreq: float, ratio: float, longest_s: float = np.inf) -> Floats:
    """`meyer_lowpass` as a filter of bounded length, for data that come in chunks."""
    half = int(np.ceil(min(MEYER_PERIODS / (2 * ratio * edge_hz), longest_s / 2) * sfreq))
    response = meyer_lowpass(fft.rfftfreq(8 * half, 1 / sfreq), edge_hz, ratio)
    taps = np.roll(fft.irfft(response), half)[: 2 * half + 1]
    return taps / taps.sum()


def fir_taps(edge_hz: float, sfreq: float, length_s: float) -> Floats:
    """A windowed sinc of odd length."""
    return signal.firwin(2 * round(length_s * sfreq / 2) + 1, edge_hz, fs=sfreq)


def filtered(data: Floats, taps: Floats) -> Floats:
    """Rows under a symmetric filter, mirrored at their ends.

    Several filters of one length, ``(n_filters, n_taps)``, give ``(n_filters, n_rows, n_times)``.
    """
    half, n_times = taps.shape[-1] // 2, data.shape[1]
    # What wraps around lands in the margins, so no zeros are needed against it.
    n_fft = fft.next_fast_len(n_times + 2 * half, real=True)
    spectra = fft.rfft(mirror(data, half, n_fft - n_times - half))
    spectra = spectra * fft.rfft(taps, n_fft)[..., None, :]
    return fft.irfft(spectra, n_fft, overwrite_x=True)[..., 2 * half : 2 * half + n_times]


def fir_lowpass(freqs: Floats, edge_hz: float, sfreq: float, length_s: float) -> Floats:
    """The response of `fir_taps`, without its delay."""
    taps = fir_taps(edge_hz, sfreq, length_s)
    response = signal.freqz(taps, worN=freqs, fs=sfreq)[1]
    return (response * np.exp(2j * np.pi * freqs * (len(taps) // 2) / sfreq)).real


def filter_bank(n_times: int, sfreq: float, kind: str = "ewt") -> Floats:
    """Responses ``(n_bands, n_freqs)`` that sum to one, at the frequencies of a real FFT.

    There is a band below each edge and one above the last. Edges at or above the Nyquist
    frequency are dropped. ``kind`` is ``"ewt"`` or ``"fir"``.
    """
    freqs = fft.rfftfreq(n_times, 1 / sfreq)
    edges = [edge for edge in RHYTHM_EDGES_HZ if edge < sfreq / 2]
    if kind == "ewt":
        below = [meyer_lowpass(freqs, edge, transition_ratio(edges, sfreq)) for edge in edges]
    else:
        below = [fir_lowpass(freqs, edge, sfreq, FIR_PERIODS / edges[0]) for edge in edges]
    return np.diff([np.zeros_like(freqs), *below, np.ones_like(freqs)], axis=0)


def rhythm_energies(data: Floats, bank: Floats) -> Floats:
    """The energies ``(n_channels, n_bands)`` of the rhythms, by Parseval's theorem."""
    n_times = data.shape[-1]
    power = np.abs(fft.rfft(data)) ** 2
    power[..., 1 : (n_times + 1) // 2] *= 2
    return power @ (bank**2).T / n_times


def delta_ratio(energies: Floats) -> Floats:
    """Delta's share of the energy from delta to gamma (eq. 22); zero for a flat channel."""
    total = energies[..., : len(RHYTHM_EDGES_HZ)].sum(axis=-1)
    return energies[..., 0] / np.where(total > 0, total, 1.0)
