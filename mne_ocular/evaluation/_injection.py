"""A known brain signal to add to a recording, to see how much of it a cleaner keeps."""

from dataclasses import dataclass

import numpy as np

from .._judge.sections import lags
from .._signal.baseline import bridged
from .._typing import Bools, Floats, Ints
from ._measures import band_pass

_SCORED_HZ = (1.0, 40.0)
# Between blinks this band is nearly free of the eyes, so its spatial spread is the brain's.
_BRAIN_HZ = (8.0, 30.0)
# The injected response is two periods of 4 Hz under a bell, like the late waves of an ERP. It lies
# in the band of the eyes, where cleaners do their harm.
_RESPONSE_HZ = 4.0
_RESPONSE_S = 0.5
_N_EYE_DIMENSIONS = 3  # the lids, and the two directions of gaze


@dataclass(frozen=True, eq=False)
class Injection:
    sfreq: float
    before: Floats  # (n_channels, n_times), in the scored band
    pattern: Floats  # (n_channels,)
    courses: Floats  # (2, n_times): between blinks, and during them

    def signal(self) -> Floats:
        return np.outer(self.pattern, self.courses.sum(axis=0))

    def kept(self, response: Floats, rows: Ints) -> dict[str, float]:
        """The gain of the signal on some channels of one type, from the cleaner's response to it.

        Two runs of a cleaner such as ICA also differ in how much of the eyes they leave, which
        can dwarf the injected signal. So the response is projected on that part of the signal
        which the recording's largest components cannot mimic.
        """
        pattern = self.pattern[rows]
        trace = pattern @ response[rows] / (pattern @ pattern)
        trace, *courses = _band_pass(np.vstack([trace, self.courses]), self.sfreq, _SCORED_HZ)
        gains = {}
        names = ("signal_kept", "signal_kept_in_blinks")
        for name, course, on in zip(names, courses, self.courses != 0, strict=True):
            if on.any():
                components = np.linalg.svd(self.before[rows][:, on], full_matrices=False)[2]
                largest = components[:_N_EYE_DIMENSIONS]
                distinct = course[on] - largest.T @ (largest @ course[on])
                gains[name] = float(trace[on] @ distinct / (course[on] @ distinct))
        return gains


def make_injection(
    data: Floats,
    sfreq: float,
    channel: int,
    calm: Bools,
    centres: tuple[Ints, Ints],
    rng: np.random.Generator,
) -> Injection:
    """A signal as large as the background of ``channel``, at times between and during blinks."""
    before = _band_pass(data, sfreq, _SCORED_HZ)
    # Taken from the data, the pattern respects their reference, rank and leakage into the EOG.
    brain = _band_pass(data, sfreq, _BRAIN_HZ)[:, calm]
    pattern = brain @ brain[channel] / (brain[channel] @ brain[channel])
    courses = [_responses(at, data.shape[1], sfreq, rng) for at in centres]
    return Injection(sfreq, before, pattern * before[channel, calm].std(), np.array(courses))


def _band_pass(data: Floats, sfreq: float, band_hz: tuple[float, float]) -> Floats:
    """Filter across gaps, which are bridged by straight lines."""
    gaps = zip(data, ~np.isfinite(data), strict=True)
    whole = [bridged(x, gap) if gap.any() and not gap.all() else x for x, gap in gaps]
    return band_pass(np.nan_to_num(np.array(whole)), sfreq, *band_hz)


def _responses(centres: Ints, n_times: int, sfreq: float, rng: np.random.Generator) -> Floats:
    """A response of height 1 at each centre that has room for one.

    Its phase is random, so that it is neither a rhythm nor a part of the average blink.
    """
    trace = np.zeros(n_times)
    for span in centres[:, None] + lags(_RESPONSE_S / 2, _RESPONSE_S / 2, sfreq):
        if span[0] >= 0 and span[-1] < n_times:
            phase = 2 * np.pi * (_RESPONSE_HZ * np.arange(len(span)) / sfreq + rng.random())
            trace[span] += np.hanning(len(span)) * np.cos(phase)
    return trace
