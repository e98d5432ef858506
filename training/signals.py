"""The time axis of a scene, and the waves and noises that scenes are made of."""

from functools import cache

import numpy as np
from numpy.random import Generator
from scipy import fft

from mne_ocular._signal.resample import DECIMATED_HZ
from mne_ocular._typing import Floats

SFREQ = DECIMATED_HZ
N_TIMES, MARGIN = 3072, 256  # the margins take the filters' wrap-around, and are cut off
TIMES = np.arange(N_TIMES) / SFREQ
LENGTH_S = N_TIMES / SFREQ
FREQS = np.maximum(fft.rfftfreq(N_TIMES, 1 / SFREQ), 1e-4)


def spread(rng: Generator, low: float, high: float) -> float:
    """A number between two, with every doubling equally likely."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def one_of(rng: Generator, chances: dict):
    """A key, with its value as its relative chance."""
    limits = np.cumsum(list(chances.values()))
    return list(chances)[int(np.searchsorted(limits, rng.random() * limits[-1]))]


def sign(rng: Generator, negative: float = 0.5) -> int:
    return -1 if rng.random() < negative else 1


def band(low_hz: float, high_hz: float) -> Floats:
    return 1 / np.sqrt((1 + (low_hz / FREQS) ** 4) * (1 + (FREQS / high_hz) ** 6))


def peak(hz: float, width_hz: float) -> Floats:
    return np.exp(-0.5 * ((FREQS - hz) / width_hz) ** 2)


@cache
def _white_spectra() -> np.ndarray:
    return np.random.default_rng(0).standard_normal(2**22, np.float32).view(np.complex64)


def noise(rng: Generator, count: int, spectrum: Floats) -> Floats:
    """Rows of Gaussian noise with unit power."""
    start = rng.integers(len(_white_spectra()) - count * len(FREQS))
    white = _white_spectra()[start : start + count * len(FREQS)].reshape(count, -1)
    spectrum = spectrum * N_TIMES / (2 * np.linalg.norm(spectrum))
    return fft.irfft(white * spectrum.astype(np.float32), N_TIMES)


def filtered(x: Floats, response: np.ndarray) -> Floats:
    return fft.irfft(fft.rfft(x.astype(np.float32)) * response.astype(np.complex64), N_TIMES)


def ease(x: Floats) -> Floats:
    """From 0 to 1 without a kink, as ``x`` goes from 0 to 1."""
    x = np.clip(x, 0, 1)
    return x * x * (3 - 2 * x)


def bell(times: Floats, at: float, sigma: float) -> Floats:
    return np.exp(-0.5 * np.minimum(((times - at) / sigma) ** 2, 80))


def episodes(rng: Generator) -> Floats:
    """1 while something goes on: all the time, once, or in bursts."""
    kind, fade_s = one_of(rng, {"always": 4, "once": 3, "bursts": 3}), spread(rng, 0.1, 2)
    if kind == "always":
        return np.ones(N_TIMES)
    starts = [rng.uniform(-10, 28)] if kind == "once" else np.cumsum(rng.uniform(4, 14, 6)) - 6
    length_s = rng.uniform(12, 30) if kind == "once" else rng.uniform(1.2, 5)
    on = sum(ease((TIMES - t) / fade_s) - ease((TIMES - t - length_s) / fade_s) for t in starts)
    return np.minimum(on, 1)
