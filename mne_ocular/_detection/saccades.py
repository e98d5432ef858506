"""Find the steps that have the learned patterns of gaze."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from .._signal.resample import RATE, correlate
from .._typing import Bools, Floats, Ints
from .events import Events, cover, new_events, peak_samples
from .padded import Tape, untied, windows
from .patterns import are_pops, explained


def _after_minus_before(weights: list[float]) -> Floats:
    after = np.array(weights) / sum(weights)
    return np.concatenate([-after[::-1], [0], after])


JUMP = _after_minus_before([0.3, 1, 1, 1, 0.7, 0.3])  # the jump, within 75 ms
_LONG = _after_minus_before([0.0] * 3 + [1.0] * 12)  # whether it lasts, to 190 ms

FAINT_CLARITY, SURE_CLARITY = 3.0, 5.0
_LASTING = (0.5, 1.6)  # long over short step: a spike returns, and a slow wave goes on rising
_RAMP = 0.45  # the jump 90 ms before or after, over the step's; a K-complex's flank has more
APART = 9  # samples: the eyes rest for more than 100 ms between saccades
_NEAR_S = 4.0  # faint steps are believed only this close to sure eye activity
_BLINK_MARGIN = (4, 8)  # samples around a blink in which its flanks could pass for steps


@dataclass(frozen=True, eq=False)
class GazeModel:
    patterns: Floats  # (n_channels, 1 or 2), in the channels' units per unit of the traces
    # (2, n_directions, n_channels): between blinks, then during them. Both measure in units
    # of their own background, so `gains` (2, n_directions, n_directions) gives the steps.
    filters: Floats
    gains: Floats
    kernel: Floats  # measures a step in this recording's background
    noise: float  # that measure's background level on a single channel, in units of its scale
    is_eog: Bools


def during_blinks(blinks: Events, n_times: int) -> Bools:
    return cover(blinks, n_times, *_BLINK_MARGIN)


def find_steps(traces: Floats, kernel: Floats, allowed: Bools, least: float) -> tuple[Ints, Floats]:
    """Where traces in units of their background step, and by how many local levels."""
    size = untied(np.linalg.norm(correlate(traces, kernel), axis=0), allowed, 1.0)
    peaks = signal.find_peaks(size, height=least)[0]
    peaks = peaks[allowed[peaks]]
    peaks = peaks[size[peaks] >= windows(size, peaks, APART).max(axis=1)]
    # Muscle, alpha or deep sleep raise the background for a while.
    usual = np.sort(windows(size, peaks, 60)[:, ::2])[:, 30] / (0.6 * len(traces) + 0.3)
    return peaks, size[peaks] / np.maximum(usual, 1)


def are_lasting(traces: Floats, peaks: Ints, slack: Floats | float = 0.0) -> Bools:
    cut = windows(traces, peaks, len(_LONG) // 2)
    trim = (len(_LONG) - len(JUMP)) // 2
    short, long = cut[..., trim:-trim] @ JUMP, cut @ _LONG
    before, after = cut[..., 2 : 2 + len(JUMP)] @ JUMP, cut[..., -2 - len(JUMP) : -2] @ JUMP
    power = np.maximum((short**2).sum(axis=0), 1e-300)
    lasting, *beside = ((short * other).sum(axis=0) / power for other in (long, before, after))
    ramp = np.abs(beside).max(axis=0)
    return (
        (lasting > _LASTING[0] - slack)
        & (lasting < _LASTING[1] + 2 * slack)
        & (ramp < _RAMP + 2 * slack)
    )


def find_saccades(tape: Tape, model: GazeModel, scale: Floats, blinks: Events) -> Events:
    """Steps of the model's patterns; the sure ones are large, abrupt and lasting."""
    n_times, found = len(tape.inside), []
    during = during_blinks(blinks, n_times)
    both = np.tensordot(model.filters, tape.data, 1)
    for traces, gain, where in zip(both, model.gains, (~during, during), strict=True):
        peaks, clarity = find_steps(traces, model.kernel, where & tape.inside, FAINT_CLARITY)
        # The background can spoil the shape of a faint step, but not that of a clear one.
        slack = np.minimum(1.5 / clarity, 0.3)
        keep = (clarity > FAINT_CLARITY) & are_lasting(traces, peaks, slack)
        peaks, clarity = peaks[keep], clarity[keep]
        jumps = windows(traces, peaks, len(model.kernel) // 2) @ model.kernel
        steps = gain @ jumps
        seen = tape.at(peaks, model.kernel) / scale[:, None]
        real = ~are_pops(seen, model.is_eog)
        if where is not during:
            real &= explained(seen, model.patterns / scale[:, None], steps, model.noise)

        cut = np.einsum("de,det->et", jumps / (jumps**2).sum(axis=0), windows(traces, peaks, 4))
        speed = np.maximum(np.diff(cut), 0)
        centre = peaks + (speed**2) @ (np.arange(8) - 3.5) / (speed**2 + 1e-300).sum(axis=1)
        # A bell-shaped velocity lasts about twice its area over its peak.
        half = np.clip(1 / np.maximum(speed.max(axis=1), 1e-300), 1, 8)
        events = new_events(
            len(peaks),
            is_sure=(clarity > SURE_CLARITY) & are_lasting(traces, peaks),
            onset=centre - half,
            peak=centre,
            stop=centre + half,
            rise_speed=speed.max(axis=1),
        )
        events["step"][:, : len(steps)] = steps.T
        found.append(events[real])
    events = np.concatenate(found)
    sure = np.concatenate([events[events["is_sure"]], blinks[blinks["is_sure"]]])
    near = cover(sure, n_times, _NEAR_S * RATE, _NEAR_S * RATE)
    return events[near[peak_samples(events)]]
