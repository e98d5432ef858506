"""The fitted detector of blinks and saccades that all methods share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._signal.covariance import noise_level
from .._signal.resample import correlate
from .._typing import Floats
from .blink_fit import fit_blinks
from .blinks import BUMP, BUMP_STEP, BlinkModel, find_blinks, find_closures
from .events import Events, merge, new_events, retimed
from .gaze_fit import fit_gaze
from .geometry import Layout
from .padded import PAD, Tape
from .saccades import GazeModel, find_saccades

MARGIN_S = 6.0  # no event depends on data further from it than this
_MOST_TILT = 2.0  # of a channel's slow over its fast activity, against the typical channel's


def _lids(tape: Tape, model: BlinkModel | None, scale: Floats) -> Events:
    if model is None:
        return new_events()
    trace = model.trace(tape.data)
    blinks = find_blinks(tape, trace, model, scale)
    return merge(blinks, find_closures(tape, trace, model, scale, blinks))


@dataclass(frozen=True, eq=False)
class Detector:
    scale: Floats  # each channel's background level in the band of blinks
    blink: BlinkModel | None
    gaze: GazeModel | None

    @property
    def found_eyes(self) -> bool:
        return self.blink is not None or self.gaze is not None

    @property
    def patterns(self) -> Floats:
        """The blink's pattern, then the gaze's: ``(n_channels, 0 to 3)``."""
        columns: list[Floats] = [np.zeros((len(self.scale), 0))]
        if self.blink is not None:
            columns.append(self.blink.pattern[:, None])
        if self.gaze is not None:
            columns.append(self.gaze.patterns)
        return np.hstack(columns)

    def find(self, view: Floats) -> Events:
        """The events in one segment of the view, in its samples.

        Amplitudes are in the units of the detector's traces.
        """
        if not self.found_eyes:
            return new_events()
        tape = Tape.of([view])
        events = _lids(tape, self.blink, self.scale)
        if self.gaze is not None:
            events = merge(events, find_saccades(tape, self.gaze, self.scale, events))
        events = retimed(events, shift=-PAD)
        for name in ("onset", "peak", "stop"):
            events[name] = np.clip(events[name], 0, view.shape[1] - 1)
        return events


def _background_levels(tape: Tape, bump: Floats) -> Floats:
    inside = bump[:, tape.inside[::BUMP_STEP]]
    levels = noise_level(inside)
    # Where blinks never pause they set the level, but they hardly raise the fast activity.
    samples = np.flatnonzero(tape.inside)
    fast = noise_level(
        tape.at(samples[:: max(len(samples) // 800, 1)], np.array([1.0, -3, 3, -1, 0]))
    )
    if len(levels) > 3 and fast.all():
        levels = np.minimum(levels, _MOST_TILT * np.median(levels / fast) * fast)
    # The floor serves channels that are flat most of the time, or free of noise.
    levels = np.maximum(levels, 1e-3 * np.abs(inside).max(axis=1))
    return np.where(levels > 0, levels, 1.0)


def background_levels(views: Sequence[Floats]) -> Floats:
    """What ``Detector.scale`` would be for these segments."""
    tape = Tape.of(views)
    return _background_levels(tape, correlate(tape.data, BUMP, BUMP_STEP))


def fit_detector(views: Sequence[Floats], layout: Layout, *, saccades: bool = True) -> Detector:
    """Learn from segments of the view what this recording's eyes look like."""
    tape = Tape.of(views)
    bump = correlate(tape.data, BUMP, BUMP_STEP)
    scale = _background_levels(tape, bump)
    bump /= scale[:, None]
    blink = fit_blinks(tape, bump, scale, layout)
    gaze = None
    if saccades:
        gaze = fit_gaze(tape, scale, layout, blink, _lids(tape, blink, scale))
    return Detector(scale, blink, gaze)
