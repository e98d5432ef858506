"""Two minutes of ten channels at the decimated rate, mixed from sources that a test knows."""

import numpy as np
from scipy import ndimage, signal

N_TIMES = 9600


class SourceScene:
    """``data = brain + patterns @ regressors``, with a blink or a saccade every 1.5 s."""

    def __init__(self, seed, saccades=True):
        rng = np.random.default_rng(seed)
        brain = rng.normal(size=(10, 30)) @ signal.lfilter(
            [1], [1, -0.7], rng.normal(size=(30, N_TIMES))
        )
        self.brain = brain / brain.std()
        self.patterns = rng.normal(size=(10, 3))
        self.blink_peaks, self.saccade_peaks = np.arange(120, N_TIMES, 120)[:-1].reshape(-1, 2).T

        self.regressors = np.zeros((3, N_TIMES))
        for peak in self.blink_peaks:
            bump = np.exp(-0.5 * ((np.arange(N_TIMES) - peak) / 5) ** 2)
            self.regressors[0] += rng.uniform(15, 25) * bump
        self.blinking, self.stepping = self.regressors[0] > 0.2, np.zeros(N_TIMES, bool)
        for peak in self.saccade_peaks if saccades else ():
            self.regressors[1:, peak:] = 4 * rng.normal(size=(2, 1))
            self.stepping[peak - 3 : peak + 3] = True
        self.regressors[1:] = ndimage.gaussian_filter1d(self.regressors[1:], 1)
        self.eyes = self.patterns @ self.regressors
        self.data = self.brain + self.eyes


def relative_error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def sines_between(patterns, basis):
    """The sine of the angle between each pattern and the span of ``basis``."""
    outside = patterns - basis @ np.linalg.lstsq(basis, patterns, rcond=None)[0]
    return np.linalg.norm(outside, axis=0) / np.linalg.norm(patterns, axis=0)
