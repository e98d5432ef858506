"""A known brain signal to add to a recording, to see how much of it a cleaner keeps."""

import mne
import numpy as np

from .._judge.blinks import SPAN_S
from .._judge.sections import lags
from .._signal.baseline import bridged
from .._typing import Floats, Ints
from ._assess import Assessment
from ._measures import WINDOW_S, band_pass

_FEWEST_SECONDS = 3
_SCORED_HZ = (1.0, 40.0)
# Between blinks this band is nearly free of the eyes, so its spatial spread is the brain's.
_BRAIN_HZ = (8.0, 30.0)
# The injected response is two periods of 4 Hz under a bell, like the late waves of an ERP. It lies
# in the band of the eyes, where cleaners do their harm.
_RESPONSE_HZ = 4.0
_RESPONSE_S = 0.5
_N_EYE_DIMENSIONS = 3  # the lids, and the two directions of gaze


class Injection:
    """A signal on the channel with the largest blinks: in each blink, and each second between."""

    def __init__(
        self, raw: mne.io.BaseRaw, names: list[str], untouched: Assessment, rng: np.random.Generator
    ) -> None:
        ch_type = untouched.measures["n_blinks"].idxmax()
        seconds = untouched.timeline[untouched.timeline["type"] == ch_type]
        peaks = untouched.blinks["peak"][untouched.blinks["type"] == ch_type].to_numpy()
        onsets = seconds["onset"].to_numpy()
        n_begun = np.searchsorted(peaks - SPAN_S[0], onsets + WINDOW_S)
        between = onsets[n_begun == np.searchsorted(peaks + SPAN_S[1], onsets)]
        if len(between) < _FEWEST_SECONDS or not seconds["calm"].any():
            raise ValueError(
                f"Comparing needs at least {_FEWEST_SECONDS} s of good data between blinks, and is "
                "reliable from about a minute. Pass a longer recording."
            )
        self._courses = np.array([_responses(raw, x, rng) for x in (between + WINDOW_S / 2, peaks)])

        self._sfreq, calm = raw.info["sfreq"], np.zeros(raw.n_times, bool)
        for start in raw.time_as_index(onsets[seconds["calm"]]):
            calm[start : start + round(WINDOW_S * self._sfreq)] = True
        data = np.nan_to_num([bridged(x, ~np.isfinite(x)) for x in raw.get_data(names)])
        self._before = band_pass(data, self._sfreq, *_SCORED_HZ)
        channel = names.index(untouched.measures.at[ch_type, "channel"])
        # Taken from the data, the pattern respects their reference, rank and leakage into the EOG.
        brain = band_pass(data, self._sfreq, *_BRAIN_HZ)[:, calm]
        pattern = brain @ brain[channel] / (brain[channel] @ brain[channel])
        self._pattern = pattern * self._before[channel, calm].std()  # as large as the background

    def signal(self) -> Floats:
        return np.outer(self._pattern, self._courses.sum(axis=0))

    def kept(self, response: Floats, rows: Ints) -> dict[str, float]:
        """The gain of the signal on some channels of one type, from the cleaner's response to it.

        Two runs of a cleaner such as ICA also differ in how much of the eyes they leave, which
        can dwarf the injected signal. So the response is projected on that part of the signal
        which the recording's largest components cannot mimic.
        """
        pattern = self._pattern[rows]
        trace = pattern @ response[rows] / (pattern @ pattern)
        trace = np.nan_to_num(bridged(trace, ~np.isfinite(trace)))
        trace, *courses = band_pass(np.vstack([trace, self._courses]), self._sfreq, *_SCORED_HZ)
        gains = {}
        names = ("signal_kept", "signal_kept_in_blinks")
        for name, course, on in zip(names, courses, self._courses != 0, strict=True):
            if on.any():
                components = np.linalg.svd(self._before[rows][:, on], full_matrices=False)[2]
                largest = components[:_N_EYE_DIMENSIONS]
                distinct = course[on] - largest.T @ (largest @ course[on])
                gains[name] = float(trace[on] @ distinct / (course[on] @ distinct))
        return gains


def _responses(raw: mne.io.BaseRaw, centres_s: Floats, rng: np.random.Generator) -> Floats:
    """A response of height 1 at each centre that has room for one.

    Its phase is random, so that it is neither a rhythm nor a part of the average blink.
    """
    trace, sfreq = np.zeros(raw.n_times), raw.info["sfreq"]
    around = lags(_RESPONSE_S / 2, _RESPONSE_S / 2, sfreq)
    for span in raw.time_as_index(centres_s)[:, None] + around:
        if span[0] >= 0 and span[-1] < len(trace):
            phase = 2 * np.pi * (_RESPONSE_HZ * np.arange(len(span)) / sfreq + rng.random())
            trace[span] += np.hanning(len(span)) * np.cos(phase)
    return trace
