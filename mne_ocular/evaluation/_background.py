"""The recording without the eyes: a resting brain, and waves that resemble eye activity."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from .._typing import Floats
from ._head import Sensors, sensors_named, standard_sites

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

# The lambda wave is the visual cortex's response to each new fixation.
LAMBDA_V = 7e-6
LAMBDA_DELAY_S = 0.09
LAMBDA_WIDTH_S = 0.02
# Sleep scorers ask for 75 µV from peak to peak at 0.5 to 2 Hz over the frontal lobes. Each row is
# a patch of cortex: the electrode above it, its reach in metres, and its RMS there.
SLOW_WAVE_HZ = (0.5, 2.0)
SLOW_WAVES = [("AFz", 0.06, 32e-6), ("AF3", 0.03, 14e-6), ("AF4", 0.03, 14e-6), ("Cz", 0.05, 15e-6)]
# A K-complex is a sharp negative wave and a slower positive one, a second long in all.
K_COMPLEX_V = 130e-6
K_COMPLEX_GAP_S = (8.0, 25.0)
# Sweat changes the skin's potential under single electrodes, over several seconds.
SWEAT_HZ = (0.05, 0.35)
SWEAT_V = 30e-6
SWEATY_SITES = ("FP1", "FP2", "FPZ", "F7", "F8", "AF7", "AF8")
SWEAT_REACH_M = 0.012
BEAT_S = (0.8, 0.95)
# The P, Q, R, S and T waves: which of the heart's two patterns, the delay, the width, the height.
HEART_WAVES = [
    (1, -0.16, 0.025, 0.08),
    (1, -0.025, 0.008, -0.15),
    (0, 0.0, 0.011, 1.0),
    (1, 0.028, 0.009, -0.3),
    (1, 0.26, 0.05, 0.3),
]


def mvar_background(
    sensors: Sensors, sfreq: float, n_times: int, rng: np.random.Generator
) -> Floats:
    """A resting brain ``(n_channels, n_times)``, as a sum of multivariate autoregressions."""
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


def look_alikes(
    behaviour: str, sensors: Sensors, events: pd.DataFrame, times: Floats, rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    """Yield patterns ``(n_channels, n_sources)`` and traces ``(n_sources, n_times)``."""
    if sensors.meg is not None:
        beats = np.cumsum(rng.uniform(*BEAT_S, int(times[-1] / BEAT_S[0]) + 1)) - BEAT_S[0] / 2
        waves: Floats = np.zeros((2, len(times)))
        for row, delay_s, width_s, height in HEART_WAVES:
            waves[row] += height * _bumps(beats + delay_s, width_s, times)
        yield sensors.heart(), waves
    if behaviour == "reading" and (events.kind == "saccade").any():
        saccades = events[events.kind == "saccade"]
        peaks = (saccades.onset + saccades.duration).to_numpy() + LAMBDA_DELAY_S
        waves = _bumps(peaks, LAMBDA_WIDTH_S, times)
        yield _patch(sensors, "Oz", 0.03)[:, None], LAMBDA_V * waves[None]
    if behaviour == "deep-sleep":
        for electrode, spread_m, rms in SLOW_WAVES:
            waves = rms * band_noise(SLOW_WAVE_HZ, times, rng)
            yield _patch(sensors, electrode, spread_m)[:, None], waves[None]
        n_most = int(times[-1] / K_COMPLEX_GAP_S[0]) + 1
        troughs = np.cumsum(rng.uniform(*K_COMPLEX_GAP_S, n_most)) - K_COMPLEX_GAP_S[0] / 2
        waves = 0.55 * _bumps(troughs + 0.42, 0.18, times) - _bumps(troughs, 0.1, times)
        yield _patch(sensors, "Fz", 0.05)[:, None], K_COMPLEX_V * waves[None]
        glands = np.array([standard_sites()[name] for name in SWEATY_SITES])
        sweat = np.array([SWEAT_V * band_noise(SWEAT_HZ, times, rng) for _ in glands])
        yield sensors.skin(glands, SWEAT_REACH_M), sweat


def _bumps(peaks_s: Floats, width_s: float, times: Floats) -> Floats:
    trace = np.zeros(len(times))
    for peak_s in peaks_s:
        span = slice(*np.searchsorted(times, [peak_s - 5 * width_s, peak_s + 5 * width_s]))
        trace[span] += np.exp(-0.5 * ((times[span] - peak_s) / width_s) ** 2)
    return trace


def _patch(sensors: Sensors, electrode: str, spread_m: float) -> Floats:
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
