"""The eyes' spatial model: where lids and gaze show on the sensors of one recording.

It says nothing of when the eyes move. That is what ``events`` describes and ``detector`` finds.
"""

from dataclasses import dataclass

import numpy as np

from .._signal.resample import correlate, gaussian_kernel
from .._typing import Floats
from .probabilities import CAP_CHANNELS
from .view import Known, View

_TRACE_SMOOTHING = gaussian_kernel(0.0125, 3)  # half power at 11 Hz: a blink has little above


@dataclass(frozen=True, eq=False)
class BlinkModel:
    pattern: Floats  # (n_channels,), in the channels' units per unit of the trace
    filter: Floats  # (n_channels,): gives the trace, on which blinks point up
    noise_sd: float  # of the trace's background, after the matched filter for blinks
    height: float  # of the typical blink on the trace
    trust: float = 0.0  # is added to the log odds of each blink

    def trace(self, decimated: Floats) -> Floats:
        """The lids' time course ``(n_times,)``."""
        return correlate((self.filter @ decimated)[None], _TRACE_SMOOTHING)[0]


@dataclass(frozen=True, eq=False)
class FaintSteps:
    """What is known of steps too faint to be measured alone."""

    mean: Floats  # (n_directions,), along the patterns
    mean_size: Floats  # the same as the filters measure it
    gain: Floats  # (n_directions, n_directions): from a measure's deviation to the step's


@dataclass(frozen=True, eq=False)
class GazeModel:
    patterns: Floats  # (n_channels, 1 or 2), in the channels' units per unit of the traces
    # (2, n_directions, n_channels): between blinks, then during them. Both measure in units
    # of their own background, so `gains` (2, n_directions, n_directions) gives the steps.
    filters: Floats
    gains: Floats
    kernel: Floats  # measures a step in this recording's background
    sharp_whitener: Floats | None = None  # (n_channels, n_channels): shows splices; not in format 1
    faint: FaintSteps | None = None


@dataclass(frozen=True, eq=False)
class SpikeModel:
    """The spike potential at the start of each saccade."""

    pattern: Floats  # (n_channels,), in the channels' units per unit of the trace
    filter: Floats  # (n_channels,): gives the trace, which is blind to the gaze
    wave: Floats  # of a spike of size 1 on the trace, at each millisecond
    noise_sd: float  # of the matched filter, in sizes
    size: float  # of the typical spike
    reveals_saccades: bool = True  # whether a spike counts even where no step was found


@dataclass(frozen=True, eq=False)
class Eyes:
    noise_sd: Floats  # (n_channels,): each channel's background in the band of blinks
    blink: BlinkModel | None
    gaze: GazeModel | None
    view: View  # how the trained model sees these sensors
    sensitivity: float = 1.0  # shifts its log odds
    spike: SpikeModel | None = None
    is_overruled: bool = False  # whether the user's list denied all events of a kind that was found
    denied_blink: BlinkModel | None = None  # if that kind is blinks: it finds them, to spare them

    @property
    def has_events(self) -> bool:
        """Whether blinks or saccades were seen, so that there is a pattern to find them by."""
        return self.blink is not None or self.gaze is not None

    @property
    def is_cap(self) -> bool:
        return len(self.noise_sd) >= CAP_CHANNELS and not self.view.is_magnetic

    @property
    def known(self) -> Known | None:
        """What the trained model is told of these eyes."""
        lids = self.blink or self.denied_blink
        if lids is None and self.gaze is None:
            return None
        filters, patterns = np.zeros((2, 3, len(self.noise_sd)))
        gaze = slice(1, 1 + len(self.gaze_filters))
        filters[gaze], patterns[gaze] = self.gaze_filters, self.gaze_patterns.T
        if lids is None:
            return Known(filters, patterns.T, 0.0)
        filters[0], patterns[0] = lids.filter / lids.noise_sd, lids.pattern
        return Known(filters, patterns.T, lids.height / lids.noise_sd)

    @property
    def blink_patterns(self) -> Floats:
        """``(n_channels, 0 or 1)``."""
        if self.blink is None:
            return np.zeros((len(self.noise_sd), 0))
        return self.blink.pattern[:, None]

    @property
    def gaze_patterns(self) -> Floats:
        """``(n_channels, 0 to 2)``."""
        return np.zeros((len(self.noise_sd), 0)) if self.gaze is None else self.gaze.patterns

    @property
    def patterns(self) -> Floats:
        """The blink's pattern, then those of the gaze: ``(n_channels, 0 to 3)``."""
        return np.hstack([self.blink_patterns, self.gaze_patterns])

    @property
    def regressor_rows(self) -> slice:
        """Which of the three event regressors (lids, two axes of gaze) go with ``patterns``."""
        first = 1 if self.blink is None else 0
        return slice(first, first + self.patterns.shape[1])

    @property
    def gaze_filters(self) -> Floats:
        """Spatial filters for the traces of the gaze: ``(0 to 2, n_channels)``."""
        return np.zeros((0, len(self.noise_sd))) if self.gaze is None else self.gaze.filters[0]

    @property
    def blink_filters(self) -> Floats:
        """The same for the lids: ``(0 or 1, n_channels)``."""
        if self.blink is None:
            return np.zeros((0, len(self.noise_sd)))
        return self.blink.filter[None]

    @property
    def filters(self) -> Floats:
        """One spatial filter for each column of ``patterns``."""
        return np.vstack([self.blink_filters, self.gaze_filters])
