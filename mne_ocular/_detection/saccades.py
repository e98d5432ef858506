"""Find the steps that have the learned patterns of gaze."""

import numpy as np
from scipy import signal

from .._signal.resample import DECIMATED_HZ, correlate
from .._typing import Bools, Floats, Ints
from .events import SACCADE, Events, cover, new_events, peak_samples
from .eyes import GazeModel
from .padded import PaddedSegments, untied, windows
from .patterns import are_pops, explained


def _after_minus_before(weights: list[float]) -> Floats:
    after = np.array(weights) / sum(weights)
    return np.concatenate([-after[::-1], [0], after])


STEP_KERNEL = _after_minus_before([0.3, 1, 1, 1, 0.7, 0.3])  # the jump, within 75 ms
_LONG = _after_minus_before([0.0] * 3 + [1.0] * 12)  # whether it lasts, to 190 ms

CANDIDATE_SNR, CONFIRMED_SNR = 3.0, 5.0
_LASTING = (0.5, 1.6)  # long over short step: a spike returns, and a slow wave goes on rising
_RAMP = 0.45  # the jump 90 ms before or after, over the step's; a K-complex's flank has more
APART = 9  # samples: the eyes rest for more than 100 ms between saccades
_NEAR_S = 4.0  # faint steps are believed only this close to confirmed eye activity
_BLINK_MARGIN = (4, 8)  # samples around a blink in which its flanks could pass for steps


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
    trim = (len(_LONG) - len(STEP_KERNEL)) // 2
    short, long = cut[..., trim:-trim] @ STEP_KERNEL, cut @ _LONG
    before, after = (
        cut[..., 2 : 2 + len(STEP_KERNEL)] @ STEP_KERNEL,
        cut[..., -2 - len(STEP_KERNEL) : -2] @ STEP_KERNEL,
    )
    power = np.maximum((short**2).sum(axis=0), 1e-300)
    lasting, *beside = ((short * other).sum(axis=0) / power for other in (long, before, after))
    ramp = np.abs(beside).max(axis=0)
    return (
        (lasting > _LASTING[0] - slack)
        & (lasting < _LASTING[1] + 2 * slack)
        & (ramp < _RAMP + 2 * slack)
    )


def find_saccades(
    padded: PaddedSegments, model: GazeModel, noise_sd: Floats, blinks: Events
) -> Events:
    """Steps of the model's patterns; the confirmed ones are large, abrupt and lasting."""
    n_times, found = len(padded.inside), []
    during = during_blinks(blinks, n_times)
    both = np.tensordot(model.filters, padded.data, 1)
    for traces, gain, where in zip(both, model.gains, (~during, during), strict=True):
        peaks, snr = find_steps(traces, model.kernel, where & padded.inside, CANDIDATE_SNR)
        # The background can spoil the shape of a faint step, but not that of a clear one.
        slack = np.minimum(1.5 / snr, 0.3)
        keep = (snr > CANDIDATE_SNR) & are_lasting(traces, peaks, slack)
        peaks, snr = peaks[keep], snr[keep]
        jumps = windows(traces, peaks, len(model.kernel) // 2) @ model.kernel
        steps = gain @ jumps
        seen = padded.at(peaks, model.kernel) / noise_sd[:, None]
        real = ~are_pops(seen, model.is_eog)
        if where is not during:
            real &= explained(seen, model.patterns / noise_sd[:, None], steps, model.noise_sd)

        cut = np.einsum("de,det->et", jumps / (jumps**2).sum(axis=0), windows(traces, peaks, 4))
        speed = np.maximum(np.diff(cut), 0)
        centre = peaks + (speed**2) @ (np.arange(8) - 3.5) / (speed**2 + 1e-300).sum(axis=1)
        # A bell-shaped velocity lasts about twice its area over its peak.
        half = np.clip(1 / np.maximum(speed.max(axis=1), 1e-300), 1, 8)
        events = new_events(
            len(peaks),
            kind=SACCADE,
            confirmed=(snr > CONFIRMED_SNR) & are_lasting(traces, peaks),
            onset=centre - half,
            peak=centre,
            stop=centre + half,
            rise_speed=speed.max(axis=1),
        )
        events["step"][:, : len(steps)] = steps.T
        found.append(events[real])
    events = np.concatenate(found)
    sure = np.concatenate([events[events["confirmed"]], blinks[blinks["confirmed"]]])
    near = cover(sure, n_times, _NEAR_S * DECIMATED_HZ, _NEAR_S * DECIMATED_HZ)
    return events[near[peak_samples(events)]]
