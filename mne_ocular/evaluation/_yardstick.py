"""Scores for a cleaner on a recording with no known truth. Arrays only.

Nothing here uses the spans or thresholds by which our own methods act: a yardstick made of those
would overlook exactly what they miss, and call quiet exactly what they leave alone.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import butter, find_peaks, sosfiltfilt

from .._typing import Bools, Floats, Ints
from ..algorithms.gevd import whiten

# Drift and mains are not scored, so a cleaner neither gains nor loses by filtering them out.
SCORED_HZ = (1.0, 40.0)
EYES_HZ = (1.0, 10.0)
# Between blinks this band is nearly free of the eyes, so its spatial spread is the brain's.
BRAIN_HZ = (8.0, 30.0)
BLINK_SPAN_S = (0.25, 0.5)  # before and after the peak
BLINK_CORE_S = 0.1  # to each side: about the half height
# A blink is any peak with at least half the typical height and nearly the typical scalp pattern.
BLINK_HEIGHT = 0.5
BLINK_LIKENESS = 0.8
WINDOW_S = 1.0
# The injected response is two periods of 4 Hz under a bell, like the late waves of an ERP. It lies
# in the band of the eyes, where cleaners do their harm.
RESPONSE_HZ = 4.0
RESPONSE_S = 0.5


@dataclass(frozen=True, eq=False)
class Yardstick:
    """Where and against what to score. The first ``len(before)`` channels are the EEG."""

    sfreq: float
    before: Floats  # (n_eeg, n_times), in the scored band
    usable: Bools
    peaks: Ints
    rest: Bools  # away from blinks
    quiet: Bools  # the calmer half of the rest
    front: int  # the EEG channel with the largest blinks
    pattern: Floats  # (n_channels,), of the injected signal
    probes: Floats  # (2, n_times): its time course between blinks, and during them

    def score(self, cleaned: Floats) -> dict[str, float]:
        """Judge the cleaned EEG channels."""
        after = band_pass(cleaned, self.sfreq, SCORED_HZ)
        change = (after - self.before)[:, self.quiet]
        kept = after[:, self.usable]
        scores: dict[str, Any] = {
            "quiet_changed": np.linalg.norm(change) / np.linalg.norm(self.before[:, self.quiet]),
            "rank": len(whiten(kept @ kept.T)[0]),
        }
        if len(self.peaks) > 1:
            core = _around(self.peaks, BLINK_CORE_S, BLINK_CORE_S, self.sfreq)
            with np.errstate(invalid="ignore", divide="ignore"):  # a cleaner may return zeros
                scores["blink_left"] = self._locked_rms(after) / self._locked_rms(self.before)
                scores["blink_to_rest"] = (
                    after[self.front, core].std() / after[self.front, self.rest].std()
                )
        return {name: float(value) for name, value in scores.items()}

    def survival(self, response: Floats) -> dict[str, float]:
        """The gain of the injected signal, from the cleaner's response to it.

        A projection ignores whatever else differs between two runs, such as another ICA seed.
        """
        pattern = self.pattern[: len(self.before)]
        trace = np.where(self.usable, pattern @ response, 0) / (pattern @ pattern)
        return {
            name: float(trace @ probe / (probe @ probe))
            for name, probe in zip(
                ("signal_kept", "signal_kept_in_blinks"), self.probes, strict=True
            )
            if probe.any()
        }

    def _locked_rms(self, data: Floats) -> float:
        """The size of what all blinks share.

        Products of different blinks only: the plain average keeps some brain activity, and would
        reward a cleaner for removing that too.
        """
        blinks = data[:, _around(self.peaks, *BLINK_SPAN_S, self.sfreq)]
        return np.sqrt(max((blinks.sum(axis=1) ** 2).sum() - (blinks**2).sum(), 0.0))


def make_yardstick(
    data: Floats, n_eeg: int, usable: Bools, sfreq: float, peaks: Ints, rng: np.random.Generator
) -> Yardstick:
    """Prepare the scoring of ``data``: the EEG channels, then any EOG."""
    n_times = data.shape[1]
    peaks = _whole_blinks(peaks, usable, sfreq)
    near_blink = np.zeros(n_times, dtype=bool)
    near_blink[_around(peaks, *BLINK_SPAN_S, sfreq)] = True
    rest = usable & ~near_blink
    n_window = round(WINDOW_S * sfreq)
    windows = np.arange(n_times // n_window * n_window).reshape(-1, n_window)
    windows = windows[rest[windows].all(axis=1)]
    if len(windows) < 2:
        raise ValueError(
            f"Comparing needs at least {2 * WINDOW_S:g} s of good data between blinks, and is "
            "reliable from about a minute. Pass a longer recording."
        )

    slow = band_pass(data, sfreq, EYES_HZ)
    power = slow[:, windows].var(axis=-1)
    typical = np.maximum(np.median(power, axis=1, keepdims=True), np.finfo(float).tiny)
    unrest = (power / typical).max(axis=0)  # a saccade shows on a few channels only
    quiet = np.zeros(n_times, dtype=bool)
    quiet[windows[unrest <= np.median(unrest)]] = True

    size = np.abs(slow[:n_eeg, peaks].mean(axis=1)) if len(peaks) else typical[:n_eeg, 0]
    front = int(size.argmax())
    before = band_pass(data[:n_eeg], sfreq, SCORED_HZ)
    # Taken from the data, the pattern respects their reference, rank and leakage into the EOG.
    brain = band_pass(data, sfreq, BRAIN_HZ)[:, quiet]
    pattern = brain @ brain[front] / (brain[front] @ brain[front]) * before[front, quiet].std()
    probes = [_responses(at, n_times, sfreq, rng) for at in (windows[:, n_window // 2], peaks)]
    return Yardstick(sfreq, before, usable, peaks, rest, quiet, front, pattern, np.array(probes))


def peaks_like(examples: Ints, eeg: Floats, usable: Bools, sfreq: float) -> Ints:
    """Every peak that resembles the median of the example blinks."""
    examples = _whole_blinks(examples, usable, sfreq)
    if not len(examples):
        return examples
    slow = band_pass(eeg, sfreq, EYES_HZ)
    typical = np.median(slow[:, examples], axis=1)
    height = typical @ slow / (typical @ typical)
    peaks = find_peaks(height, BLINK_HEIGHT, distance=max(BLINK_SPAN_S[1] * sfreq, 1))[0]
    likeness = height[peaks] * np.linalg.norm(typical) / np.linalg.norm(slow[:, peaks], axis=0)
    return peaks[likeness >= BLINK_LIKENESS]


def away_from(unusable: Bools, sfreq: float) -> Bools:
    """The samples that the filters' ringing from the unusable ones does not reach."""
    return ~maximum_filter1d(unusable, 2 * round(sfreq / SCORED_HZ[0]) + 1)


def band_pass(data: Floats, sfreq: float, band_hz: tuple[float, float]) -> Floats:
    """Filter with zero phase, across gaps bridged by straight lines."""
    sos = butter(2, (band_hz[0], min(band_hz[1], 0.45 * sfreq)), "bandpass", fs=sfreq, output="sos")
    filtered = np.zeros(data.shape)
    samples = np.arange(data.shape[1])
    for row, trace in zip(filtered, data, strict=True):
        known = np.isfinite(trace)
        if known.any():
            bridged = trace if known.all() else np.interp(samples, samples[known], trace[known])
            row[:] = sosfiltfilt(sos, bridged - bridged[0], padlen=min(round(sfreq), len(row) - 1))
    return filtered


def _around(peaks: Ints, before_s: float, after_s: float, sfreq: float) -> Ints:
    return peaks[:, None] + np.arange(-round(before_s * sfreq), round(after_s * sfreq) + 1)


def _whole_blinks(peaks: Ints, usable: Bools, sfreq: float) -> Ints:
    spans = _around(peaks, *BLINK_SPAN_S, sfreq)
    inside = (spans[:, 0] >= 0) & (spans[:, -1] < len(usable))
    return peaks[inside][usable[spans[inside]].all(axis=1)]


def _responses(centres: Ints, n_times: int, sfreq: float, rng: np.random.Generator) -> Floats:
    """A response of height 1 at each centre.

    Its phase is random, so that it is neither a rhythm nor a part of the average blink.
    """
    trace = np.zeros(n_times)
    for span in _around(centres, RESPONSE_S / 2, RESPONSE_S / 2, sfreq):
        phase = 2 * np.pi * (RESPONSE_HZ * np.arange(len(span)) / sfreq + rng.random())
        trace[span] += np.hanning(len(span)) * np.cos(phase)
    return trace
