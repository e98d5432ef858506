"""What is added to the background and is not from the eyes. A cleaner must keep all of it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._typing import Floats
from ._background import band_noise, patch_pattern
from ._head import Sensors, standard_sites
from ._meg import SensorsWithMEG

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


def look_alikes(
    behaviour: str, sensors: Sensors, events: pd.DataFrame, times: Floats, rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    """Yield patterns ``(n_channels, n_sources)`` and traces ``(n_sources, n_times)``."""
    if isinstance(sensors, SensorsWithMEG):
        beats = np.cumsum(rng.uniform(*BEAT_S, int(times[-1] / BEAT_S[0]) + 1)) - BEAT_S[0] / 2
        waves: Floats = np.zeros((2, len(times)))
        for row, delay_s, width_s, height in HEART_WAVES:
            waves[row] += height * _bumps(beats + delay_s, width_s, times)
        yield sensors.heart(), waves
    if behaviour == "reading" and (events.kind == "saccade").any():
        saccades = events[events.kind == "saccade"]
        peaks = (saccades.onset + saccades.duration).to_numpy() + LAMBDA_DELAY_S
        waves = _bumps(peaks, LAMBDA_WIDTH_S, times)
        yield patch_pattern(sensors, "Oz", 0.03)[:, None], LAMBDA_V * waves[None]
    if behaviour == "deep-sleep":
        for electrode, spread_m, rms in SLOW_WAVES:
            waves = rms * band_noise(SLOW_WAVE_HZ, times, rng)
            yield patch_pattern(sensors, electrode, spread_m)[:, None], waves[None]
        n_most = int(times[-1] / K_COMPLEX_GAP_S[0]) + 1
        troughs = np.cumsum(rng.uniform(*K_COMPLEX_GAP_S, n_most)) - K_COMPLEX_GAP_S[0] / 2
        waves = 0.55 * _bumps(troughs + 0.42, 0.18, times) - _bumps(troughs, 0.1, times)
        yield patch_pattern(sensors, "Fz", 0.05)[:, None], K_COMPLEX_V * waves[None]
        glands = np.array([standard_sites()[name] for name in SWEATY_SITES])
        sweat = np.array([SWEAT_V * band_noise(SWEAT_HZ, times, rng) for _ in glands])
        yield sensors.skin(glands, SWEAT_REACH_M), sweat


def _bumps(peaks_s: Floats, width_s: float, times: Floats) -> Floats:
    trace = np.zeros(len(times))
    for peak_s in peaks_s:
        span = slice(*np.searchsorted(times, [peak_s - 5 * width_s, peak_s + 5 * width_s]))
        trace[span] += np.exp(-0.5 * ((times[span] - peak_s) / width_s) ** 2)
    return trace
