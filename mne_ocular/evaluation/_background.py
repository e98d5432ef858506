"""Brain activity as a sum of multivariate autoregressive (MVAR) processes."""

from functools import cache

import numpy as np
from scipy.signal import lfilter

from .._typing import Floats
from ._head import Sensors, sensors_named

# Each process: its centre and half-width in Hz; its RMS in volts at the electrode under which it
# is strongest; and how far it spreads from there, in metres. The three without a rhythm cover the
# cortex and add up to a spectrum near 1/f.
PROCESSES = [
    (0.0, 0.8, 12e-6, "Cz", np.inf),
    (0.0, 4.0, 10e-6, "Cz", np.inf),
    (0.0, 16.0, 5e-6, "Cz", np.inf),
    (6.0, 1.0, 4e-6, "Fz", 0.04),
    (10.0, 0.6, 13e-6, "POz", 0.05),
    (20.0, 3.0, 3e-6, "Cz", 0.07),
]
# More than the densest net has electrodes, so that the cortex alone gives full rank.
N_DIPOLES = 400
CORTEX_RADIUS_M = 0.062
# Nearby cortex works in step. This reach makes neighbours of the 10-20 system correlate near 0.7.
SYNCHRONY_M = 0.02
# Four time constants of the slowest process, discarded so that the output starts stationary.
WARM_UP_S = 1.0


def mvar_background(
    sensors: Sensors, sfreq: float, n_times: int, rng: np.random.Generator
) -> Floats:
    """Return ``(n_channels, n_times)`` of a resting brain, in volts or teslas."""
    positions, moments, synchrony = _cortex()
    field = sensors.field(positions, moments)
    n_warm_up = round(WARM_UP_S * sfreq)
    data = sensors.noise(sfreq)[:, None] * rng.standard_normal((len(field), n_times))
    for centre_hz, width_hz, rms, electrode, spread_m in PROCESSES:
        if centre_hz >= sfreq / 2:
            continue
        gauge = sensors_named(electrode)
        weights = np.exp(-0.5 * ((positions - gauge.sites[0]) ** 2).sum(axis=1) / spread_m**2)
        weights = weights[:, None] * synchrony
        weights *= rms / np.linalg.norm(gauge.field(positions, moments) @ weights)
        # Innovations with the dipoles' covariance at the channels cost far less than the dipoles.
        # Unlike eigenvectors, the symmetric root is the same with every linear algebra library.
        axes, sizes, _ = np.linalg.svd(field @ weights, full_matrices=False)
        innovations = rng.standard_normal((len(field), n_warm_up + n_times))
        gain, polynomial = _resonator(centre_hz / sfreq, width_hz / sfreq)
        data += (axes * sizes) @ axes.T @ lfilter([gain], polynomial, innovations)[:, n_warm_up:]
    return data


def patch_pattern(sensors: Sensors, electrode: str, spread_m: float) -> Floats:
    """The field of the cortex under an electrode when it works in step; 1 at that electrode."""
    positions, moments, _ = _cortex()
    gauge = sensors_named(electrode)
    weights = np.exp(-0.5 * ((positions - gauge.sites[0]) ** 2).sum(axis=1) / spread_m**2)
    return sensors.field(positions, moments) @ weights / (gauge.field(positions, moments) @ weights)


def band_noise(band_hz: tuple[float, float], times: Floats, rng: np.random.Generator) -> Floats:
    """Noise of unit variance in a slow band: a sum of sines, so the same at any sampling rate."""
    n_sines = 40
    noise = np.zeros(len(times))
    for hz, phase in zip(rng.uniform(*band_hz, n_sines), rng.random(n_sines), strict=True):
        noise += np.sin(2 * np.pi * (hz * times + phase))
    return noise * np.sqrt(2 / n_sines)


def _resonator(centre: float, width: float) -> tuple[float, list[float]]:
    """Gain and polynomial of an autoregression of unit variance; frequencies are per sample."""
    radius = np.exp(-2 * np.pi * width)
    if centre == 0:
        return np.sqrt(1 - radius**2), [1.0, -radius]
    first, second = -2 * radius * np.cos(2 * np.pi * centre), radius**2
    gain = np.sqrt((1 - second) * ((1 + second) ** 2 - first**2) / (1 + second))
    return gain, [1.0, first, second]


@cache
def _cortex() -> tuple[Floats, Floats, Floats]:
    """Dipoles spread evenly above the eyes, tilted as the cortex folds, and their coupling."""
    height = np.linspace(-0.25, 1, N_DIPOLES, endpoint=False)
    azimuth = np.arange(N_DIPOLES) * np.pi * (3 - np.sqrt(5))
    ring = np.sqrt(1 - height**2)
    radial = np.stack([ring * np.cos(azimuth), ring * np.sin(azimuth), height], axis=1)
    tilt = 0.5 * np.random.default_rng(0).standard_normal(radial.shape)
    positions = CORTEX_RADIUS_M * radial
    synchrony = np.exp(-np.linalg.norm(positions[:, None] - positions, axis=-1) / SYNCHRONY_M)
    return positions, radial + tilt, synchrony
