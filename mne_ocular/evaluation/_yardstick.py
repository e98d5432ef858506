"""Scores for a cleaner on a recording with no known truth. Arrays only.

Nothing here uses the spans or thresholds by which our own methods act: a yardstick made of those
would overlook exactly what they miss, and call quiet exactly what they leave alone.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.signal import butter, find_peaks, sosfiltfilt

from .._signal.gevd import whiten
from .._typing import Bools, Floats, Ints

# Drift and mains are not scored, so a cleaner neither gains nor loses by filtering them out.
SCORED_HZ = (1.0, 40.0)
EYES_HZ = (1.0, 10.0)
# Between blinks this band is nearly free of the eyes, so its spatial spread is the brain's.
BRAIN_HZ = (8.0, 30.0)
BLINK_SPAN_S = (0.25, 0.5)  # before and after the peak
BLINK_CORE_S = 0.1  # to each side: about the half height
# A blink is any peak with about half the typical height or more, and a like scalp pattern. The
# cosine leaves room for the background; a pop on one electrode of a cap stays below it.
BLINK_HEIGHT = 0.45
BLINK_LIKENESS = 0.7
# In units of each channel's usual size: keep the blinks out of the background's covariance, and
# keep its weakest directions, which are noise, from steering the filter.
CLIP_SPREADS = 3.0
RIDGE = 1.0
WINDOW_S = 1.0
# The injected response is two periods of 4 Hz under a bell, like the late waves of an ERP. It lies
# in the band of the eyes, where cleaners do their harm.
RESPONSE_HZ = 4.0
RESPONSE_S = 0.5
N_EYE_DIMENSIONS = 3  # the lids, and the two directions of gaze


@dataclass(frozen=True, eq=False)
class Yardstick:
    """Where and against what to score. The first ``len(before)`` channels are the EEG."""

    sfreq: float
    before: Floats  # (n_eeg, n_times), in the scored band
    spread: Floats  # each channel is scored in units of its own, so a noisy one decides nothing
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
        quiet, changed = (x[:, self.quiet] / self.spread[:, None] for x in (self.before, after))
        kept = after[:, self.usable]
        scores: dict[str, Any] = {
            "quiet_changed": np.linalg.norm(changed - quiet) / np.linalg.norm(quiet),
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

        Two runs of a cleaner such as ICA also differ in how much of the eyes they leave, which
        can dwarf the injected signal. So the response is projected on that part of the signal
        which the recording's largest components cannot mimic.
        """
        pattern = self.pattern[: len(self.before)]
        trace = pattern @ response / (pattern @ pattern)
        trace, *probes = band_pass(np.vstack([trace, self.probes]), self.sfreq, SCORED_HZ)
        gains = {}
        names = ("signal_kept", "signal_kept_in_blinks")
        for name, probe, on in zip(names, probes, self.probes != 0, strict=True):
            if on.any():
                largest = np.linalg.svd(self.before[:, on], full_matrices=False)[2][
                    :N_EYE_DIMENSIONS
                ]
                distinct = probe[on] - largest.T @ (largest @ probe[on])
                gains[name] = float(trace[on] @ distinct / (probe[on] @ distinct))
        return gains

    def _locked_rms(self, data: Floats) -> float:
        """The size of what all blinks share.

        Products of different blinks only: the plain average keeps some brain activity, and would
        reward a cleaner for removing that too.
        """
        blinks = (
            data[:, _around(self.peaks, *BLINK_SPAN_S, self.sfreq)] / self.spread[:, None, None]
        )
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

    before = band_pass(data[:n_eeg], sfreq, SCORED_HZ)
    spread = _spread(before[:, rest])
    if len(peaks):  # large in volts and against the background, so not just a noisy channel
        front = int((np.median(before[:, peaks], axis=1) ** 2 / spread).argmax())
    else:  # an ordinary channel
        front = int(np.argsort(spread)[n_eeg // 2])
    # Taken from the data, the pattern respects their reference, rank and leakage into the EOG.
    brain = band_pass(data, sfreq, BRAIN_HZ)[:, quiet]
    pattern = brain @ brain[front] / (brain[front] @ brain[front]) * before[front, quiet].std()
    probes = [_responses(at, n_times, sfreq, rng) for at in (windows[:, n_window // 2], peaks)]
    return Yardstick(
        sfreq, before, spread, usable, peaks, rest, quiet, front, pattern, np.array(probes)
    )


def peaks_like(examples: Ints, eeg: Floats, usable: Bools, sfreq: float) -> Ints:
    """Every peak that resembles the median of the example blinks."""
    examples = _whole_blinks(examples, usable, sfreq)
    if not len(examples):
        return examples
    slow = band_pass(eeg, sfreq, EYES_HZ)
    slow /= _spread(slow[:, usable])[:, None]
    typical = np.median(slow[:, examples], axis=1)
    # A filter that cancels the background: otherwise brain waves shift the peaks or pass for
    # blinks, and removing them would then be rewarded.
    clipped = np.clip(slow[:, usable], -CLIP_SPREADS, CLIP_SPREADS)
    cov = clipped @ clipped.T / clipped.shape[1]
    weights = np.linalg.solve(cov + RIDGE * np.eye(len(cov)), typical)
    height = weights @ slow / (weights @ typical)
    peaks = find_peaks(height, BLINK_HEIGHT, distance=BLINK_SPAN_S[0] * sfreq)[0]
    sizes = np.linalg.norm(typical) * np.linalg.norm(slow[:, peaks], axis=0)
    likeness = typical @ slow[:, peaks] / sizes
    return peaks[likeness >= BLINK_LIKENESS]


def well_inside(spans: Iterable[tuple[int, int, int]], n_times: int, sfreq: float) -> Bools:
    """The samples of a Raw's spans that the filters' ringing from outside does not reach."""
    outside = np.ones(n_times, dtype=bool)
    for _, start, stop in spans:
        outside[start + 1 : stop] = False  # + 1: a join has no length of its own
    return ~maximum_filter1d(outside, 2 * round(sfreq / SCORED_HZ[0]) + 1)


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


def _spread(data: Floats) -> Floats:
    """Each channel's usual size, which blinks and pops hardly move."""
    spread = np.median(np.abs(data), axis=1)
    return np.where(spread > 0, spread, np.inf)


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
