"""Find the steps that have the learned patterns of gaze, and measure each.

An *SNR* is a step's size in standard deviations of the same measure in the background. Limits that
are not marked otherwise were tuned on simulated recordings and on PhysioNet's motor imagery runs.
"""

import numpy as np
from scipy import signal

from .._signal.resample import DECIMATED_HZ, correlate, decimated_samples
from .._typing import Bools, Floats, Ints
from .events import SACCADE, Events, confirmed, cover, merge, new_events, peak_samples
from .eyes import GazeModel
from .padded import PaddedSegments, untied, windows
from .patterns import are_pops, explained


def _after_minus_before(weights: list[float]) -> Floats:
    after = np.array(weights) / sum(weights)
    return np.concatenate([-after[::-1], [0], after])


STEP_KERNEL = _after_minus_before([0.3, 1, 1, 1, 0.7, 0.3])  # the step, within 75 ms
_LONG_KERNEL = _after_minus_before([0.0] * 3 + [1.0] * 12)  # whether it lasts, to 190 ms

CANDIDATE_SNR, CONFIRMED_SNR = 3.0, 5.0  # Gaussian noise reaches one often, the other hardly ever
FAINT_SNR = 8.0  # steps below this are judged as a group, if their times are known
_LASTING = (0.5, 1.6)  # long over short step: a spike returns, and a slow wave goes on rising
_MAX_RAMP = 0.45  # the step 90 ms before or after, over its own; a K-complex's flank has more
_SLACK_SNR, _MAX_SLACK = 1.5, 0.3  # the background spoils those ratios by the first over the SNR
MIN_FIXATION = decimated_samples(0.11)  # physiology: the eyes rest this long between saccades
_HALF_SACCADE = decimated_samples(0.05)  # physiology: few saccades last more than twice this
_LOCAL = decimated_samples(0.75)  # muscle, alpha or deep sleep raise the background this near
_NEAR_S = 4.0  # faint steps are believed only this close to confirmed eye activity
_BLINK_MARGINS = decimated_samples(0.05), decimated_samples(0.1)  # its flanks could pass for steps
# At a splice all channels jump, each its own way. Outside the eyes' patterns, the change from one
# sample to the next then has 6 to 16 times its usual power. At a saccade it has 1 to 4 times, plus
# a share of the saccade's own, since patterns are never exact.
_SPLICE_POWER, _PATTERN_MISFIT = 4.5, 0.3
_AT, _BESIDE = np.arange(-2, 2), np.array([-18, -14, -10, -6, 6, 10, 14, 18])  # samples from a step
_MIN_FREE = 6  # in fewer dimensions, the background alone varies that much


def during_blinks(lids: Events, n_times: int) -> Bools:
    return cover(lids, n_times, *_BLINK_MARGINS)


def find_steps(
    traces: Floats, kernel: Floats, allowed: Bools, min_snr: float
) -> tuple[Ints, Floats]:
    """Where traces in units of their background step, and the SNR against the local background."""
    size = untied(np.linalg.norm(correlate(traces, kernel), axis=0), allowed, 1.0)
    peaks = signal.find_peaks(size, height=min_snr)[0]
    peaks = peaks[allowed[peaks]]
    peaks = peaks[size[peaks] >= windows(size, peaks, MIN_FIXATION).max(axis=1)]
    around = np.sort(windows(size, peaks, _LOCAL)[:, ::2])
    # A little above the median length of unit Gaussian noise in one dimension, and in two.
    usual = around[:, around.shape[1] // 2] / (0.9, 1.5)[len(traces) - 1]
    return peaks, size[peaks] / np.maximum(usual, 1)


def are_lasting(traces: Floats, peaks: Ints, slack: Floats | float = 0.0) -> Bools:
    """Which steps are abrupt, and hold their new level."""
    cut, length = windows(traces, peaks, len(_LONG_KERNEL) // 2), len(STEP_KERNEL)
    middle = (len(_LONG_KERNEL) - length) // 2
    before, short, after = (
        cut[..., start : start + length] @ STEP_KERNEL for start in (2, middle, 2 * middle - 2)
    )
    power = np.maximum((short**2).sum(axis=0), 1e-300)
    lasting, *beside = (
        (short * x).sum(axis=0) / power for x in (cut @ _LONG_KERNEL, before, after)
    )
    is_abrupt = np.abs(beside).max(axis=0) < _MAX_RAMP + 2 * slack
    return is_abrupt & (lasting > _LASTING[0] - slack) & (lasting < _LASTING[1] + 2 * slack)


def are_splices(padded: PaddedSegments, peaks: Ints, patterns: Floats, whitener: Floats) -> Bools:
    """Which steps are joins in the data. ``whitener`` is for the changes between samples."""
    if len(patterns) - patterns.shape[1] < _MIN_FREE or not len(peaks):
        return np.zeros(len(peaks), bool)
    samples = (np.append(_AT, _BESIDE)[:, None] + peaks).ravel()
    white = whitener @ (padded.data[:, samples + 1] - padded.data[:, samples])
    inside = ((np.linalg.qr(whitener @ patterns)[0].T @ white) ** 2).sum(axis=0)
    outside = ((white**2).sum(axis=0) - (1 + _PATTERN_MISFIT) * inside).reshape(-1, len(peaks))
    return outside[: len(_AT)].max(axis=0) > _SPLICE_POWER * np.median(outside[len(_AT) :], axis=0)


def steps_at(traces: Floats, peaks: Ints, kernel: Floats) -> Floats:
    """The size ``(n_traces, n_peaks)`` of the step at each of these samples."""
    return windows(traces, peaks, len(kernel) // 2) @ kernel


def _timed(traces: Floats, peaks: Ints, sizes: Floats) -> Events:
    """Saccades with the times and speeds that the traces show along each step's direction."""
    directions = sizes / (sizes**2).sum(axis=0)
    cut = np.einsum("de,det->et", directions, windows(traces, peaks, _HALF_SACCADE))
    speed = np.maximum(np.diff(cut), 0)
    lags = np.arange(2 * _HALF_SACCADE) - _HALF_SACCADE + 0.5
    centre = peaks + (speed**2) @ lags / (speed**2 + 1e-300).sum(axis=1)
    # A bell-shaped velocity lasts about twice its area over its peak.
    half = np.clip(1 / np.maximum(speed.max(axis=1), 1e-300), 1, 2 * _HALF_SACCADE)
    return new_events(
        len(peaks),
        kind=SACCADE,
        onset=centre - half,
        peak=centre,
        stop=centre + half,
        rise_speed=speed.max(axis=1),
    )


def find_saccades(
    padded: PaddedSegments,
    model: GazeModel,
    noise_sd: Floats,
    lids: Events,
    sensitivity: float = 1.0,
) -> Events:
    """Steps of the model's patterns. Those that are large, abrupt and lasting are confirmed.

    ``sensitivity`` divides the limits on their power.
    """
    n_times, found = len(padded.inside), []
    min_snr, confirmed_snr = np.array([CANDIDATE_SNR, CONFIRMED_SNR]) / np.sqrt(sensitivity)
    during = during_blinks(lids, n_times)
    both = np.tensordot(model.filters, padded.data, 1)
    for traces, gain, where in zip(both, model.gains, (~during, during), strict=True):
        peaks, snr = find_steps(traces, model.kernel, where & padded.inside, min_snr)
        keep = (snr > min_snr) & are_lasting(
            traces, peaks, np.minimum(_SLACK_SNR / snr, _MAX_SLACK)
        )
        peaks, snr = peaks[keep], snr[keep]
        sizes = steps_at(traces, peaks, model.kernel)
        saccades = _timed(traces, peaks, sizes)
        saccades["confirmed"] = (snr > confirmed_snr) & are_lasting(traces, peaks)
        saccades["step"][:, : len(sizes)] = (gain @ sizes).T

        seen = padded.at(peaks, model.kernel) / noise_sd[:, None]
        real = ~are_pops(seen, model.is_eog)
        if where is not during:
            patterns = model.patterns / noise_sd[:, None]
            real &= explained(seen, patterns, gain @ sizes, model.noise_sd)
            if model.sharp_whitener is not None:
                real &= ~are_splices(padded, peaks, model.patterns, model.sharp_whitener)
        found.append(saccades[real])
    saccades = np.concatenate(found)
    reach = _NEAR_S * DECIMATED_HZ
    near = cover(confirmed(merge(saccades, lids)), n_times, reach, reach)
    return saccades[near[peak_samples(saccades)]]


def measure_saccades(
    padded: PaddedSegments, model: GazeModel, saccades: Events, lids: Events
) -> Events:
    """The same saccades, whose times are known from elsewhere, with their steps.

    A step too faint to be found alone is mostly noise. Its measure ``m`` is drawn towards the mean
    of such steps, ``mean + gain @ (m - mean)``, so that their average comes out whole.
    """
    saccades, peaks = saccades.copy(), peak_samples(saccades)
    seen = padded.at(peaks, model.kernel)
    sizes, blind_to_lids = model.filters @ seen
    is_in_blink = during_blinks(lids, len(padded.inside))[peaks]
    steps = np.where(is_in_blink, model.gains[1] @ blind_to_lids, model.gains[0] @ sizes)
    if model.faint is not None:
        is_faint = np.linalg.norm(np.where(is_in_blink, blind_to_lids, sizes), axis=0) < FAINT_SNR
        mean = model.faint.mean[:, None]
        drawn = mean + (model.faint.gain @ (sizes - model.faint.mean_size[:, None])) * ~is_in_blink
        steps = np.where(is_faint, drawn, steps)
    saccades["step"][:, : len(steps)] = steps.T
    return saccades
