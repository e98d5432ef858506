"""Measure the saccades that the model has found, on the traces of the gaze."""

import numpy as np

from .._signal.resample import correlate, decimated_samples
from .._typing import Bools, Floats, Ints
from .events import SACCADE, Events, cover, new_events, peak_samples
from .eyes import GazeModel
from .padded import PaddedSegments, highest_near, windows
from .splices import not_spliced

_AFTER = np.array([0.3, 1, 1, 1, 0.7, 0.3])  # the new level, within 75 ms
STEP_KERNEL = np.concatenate([-_AFTER[::-1], [0], _AFTER]) / _AFTER.sum()
FAINT_SNR = 8.0  # tuned on simulated reading: smaller steps are judged as a group
MIN_FIXATION = decimated_samples(0.11)  # physiology: the eyes rest this long between saccades
_HALF_SACCADE = decimated_samples(0.05)  # physiology: few saccades last more than twice this


def during_blinks(lids: Events, n_times: int) -> Bools:
    """With their feet, which would add to a step's measure."""
    return cover(lids, n_times, _HALF_SACCADE, 2 * _HALF_SACCADE)


def steepest_near(traces: Floats, kernel: Floats, inside: Bools, near: Ints) -> Ints:
    """Where the traces step most, within a frame of the model's from each of these samples."""
    return highest_near((correlate(traces, kernel) ** 2).sum(axis=0), inside, near, 2)


def _timed(traces: Floats, peaks: Ints, sizes: Floats) -> Events:
    """Saccades with the times and speeds that the traces show along each step's direction."""
    directions = sizes / ((sizes**2).sum(axis=0) + 1e-300)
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


def measure_saccades(
    padded: PaddedSegments, model: GazeModel, lids: Events, near: Ints, probabilities: Floats
) -> Events:
    """The times and steps of the saccades near these samples."""
    is_in_blink, found = during_blinks(lids, len(padded.inside))[near], []
    for filters, gain, own in zip(
        model.filters, model.gains, (~is_in_blink, is_in_blink), strict=True
    ):
        traces = filters @ padded.data
        peaks = steepest_near(traces, model.kernel, padded.inside, near[own])
        sizes = windows(traces, peaks, len(model.kernel) // 2) @ model.kernel
        saccades = _timed(traces, peaks, sizes)
        saccades["step"][:, : len(sizes)] = (gain @ sizes).T
        saccades["probability"] = probabilities[own]
        if model.sharp_whitener is not None and own is not is_in_blink:
            saccades["probability"] *= not_spliced(
                padded, peaks, model.patterns, model.sharp_whitener
            )
        found.append(saccades)
    return np.concatenate(found)


def with_steps(padded: PaddedSegments, model: GazeModel, saccades: Events, lids: Events) -> Events:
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
