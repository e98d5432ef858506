"""Blinks, closures and saccades: how lids and gaze change during each."""

from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats

# The lid falls two to three times as fast as it rises.
CLOSING_S = (0.07, 0.12)
OPENING_S = (0.18, 0.38)
BLINK_SIZE_SPREAD = 0.22  # of the logarithm: nineteen in twenty are within a factor of 1.5
# Under the closing lid the eyeball dips by a few degrees, and is back before the lid.
EYEBALL_DIP_DEG = (1.0, 5.0)
# Tired lids sink slowly. Behind shut lids the eyeballs then turn upward (Bell's phenomenon).
DROOP_S = (0.2, 0.7)
BELL_DEG = (2.0, 9.0)
BELL_S = 0.8
GAZE_SPREAD_DEG = (5.0, 8.0)  # vertical and horizontal, for someone who looks at a screen
SMALLEST_SACCADE_DEG = 4.0  # smaller ones vanish in the EEG, and would be no fair truth
# The main sequence: a saccade lasts 21 ms, and 2.2 ms more for each degree.
SACCADE_BASE_S = 0.021
SACCADE_S_PER_DEG = 0.0022

# The saccadic spike potential comes from the eye muscles as they start. It lasts some 20 ms, and
# grows with the saccade up to about ten degrees.
SPIKE_S = 0.024
SPIKE_SATURATION_DEG = 5.0

# The rows of Activity.traces. Lids are 1 at the peak of a typical blink, gaze is in degrees, and
# the muscles are 1 at the spike of a large saccade.
LIDS, UP, RIGHT, LEFT_LID, MUSCLES = range(5)
COLUMNS = ["kind", "onset", "peak", "duration", "vertical_deg", "horizontal_deg"]
_NO_STEP = np.nan, np.nan


class Activity:
    """The traces of a pair of eyes, and the events that were added to them."""

    def __init__(self, times: Floats, rng: np.random.Generator) -> None:
        self.times = times
        self.traces = np.zeros((5, len(times)))
        self._rows: list[tuple[Any, ...]] = []  # of COLUMNS
        self._lid_rng, self._gaze_rng = rng.spawn(2)

    def events(self) -> pd.DataFrame:
        """One row for each event, in order of time."""
        table = pd.DataFrame(self._rows, columns=COLUMNS).sort_values("onset", ignore_index=True)
        return table.astype(dict.fromkeys(COLUMNS, float) | {"kind": str})

    def blink(self, onset: float, size: float = 1.0, pace: float = 1.0, lid: int = LIDS) -> None:
        """Add a blink of about ``size`` times the usual height and ``pace`` times the speed."""
        rng = self._lid_rng
        closing_s, opening_s = rng.uniform(*CLOSING_S) / pace, rng.uniform(*OPENING_S) / pace
        size *= np.exp(BLINK_SIZE_SPREAD * np.clip(rng.standard_normal(), -2.5, 2.5))
        span, elapsed = self._during(onset, closing_s + opening_s)
        self.traces[lid, span] += size * _pulse(elapsed, closing_s, opening_s)
        dip_deg = size * rng.uniform(*EYEBALL_DIP_DEG)
        if lid == LIDS:  # the eyeballs move together, so a wink leaves them still
            self.traces[UP, span] -= dip_deg * _pulse(elapsed, 0.7 * closing_s, 0.5 * opening_s)
        self._rows.append(("blink", onset, onset + closing_s, closing_s + opening_s, *_NO_STEP))

    def close(self, onset: float, duration_s: float) -> None:
        """Let the lids sink, stay shut and reopen, while the eyeballs turn up behind them."""
        rng = self._lid_rng
        closing_s = min(rng.uniform(*DROOP_S), duration_s / 2)
        opening_s = min(rng.uniform(*OPENING_S), duration_s / 2)
        span, elapsed = self._during(onset, duration_s)
        still_shut = _least_jerk((duration_s - elapsed) / opening_s)
        shut = _least_jerk(elapsed / closing_s) * still_shut
        self.traces[LIDS, span] += np.exp(BLINK_SIZE_SPREAD * rng.uniform(-1, 1)) * shut
        self.traces[UP, span] += rng.uniform(*BELL_DEG) * shut * -np.expm1(-elapsed / BELL_S)
        self._rows.append(("closure", onset, onset + closing_s, duration_s, *_NO_STEP))

    def look_around(self, onsets: Floats) -> None:
        """Add saccades to places on a screen."""
        steps = np.zeros((len(onsets), 2))
        position = np.zeros(2)
        for step in steps:
            while np.hypot(*step) < SMALLEST_SACCADE_DEG:
                step[:] = self._gaze_rng.normal(0, GAZE_SPREAD_DEG) - position
            position = position + step
        self.jump(onsets, steps)

    def jump(self, onsets: Floats, steps: Floats, pace: float = 1.0) -> None:
        """Add saccades of ``(n_saccades, 2)`` degrees upward and to the right."""
        position = np.zeros(2)
        starts = np.searchsorted(self.times, [*onsets, np.inf])
        for onset, step, start, stop in zip(onsets, steps, starts[:-1], starts[1:], strict=True):
            duration_s = (SACCADE_BASE_S + SACCADE_S_PER_DEG * np.hypot(*step)) / pace
            travelled = _least_jerk((self.times[start:stop] - onset) / duration_s)
            self.traces[[UP, RIGHT], start:stop] += position[:, None] + step[:, None] * travelled
            position = position + step
            self._rows.append(("saccade", onset, onset + duration_s / 2, duration_s, *step))

    def add_spikes(self) -> None:
        """Give each saccade so far its spike potential: a sharp wave, and a smaller rebound."""
        for _, onset, _, _, up, right in (row for row in self._rows if row[0] == "saccade"):
            span, elapsed = self._during(onset - SPIKE_S / 4, SPIKE_S)
            phase = elapsed / SPIKE_S
            wave = np.sin(2 * np.pi * phase) * np.sin(np.pi * phase) * (1 - phase)
            size = np.tanh(np.hypot(up, right) / SPIKE_SATURATION_DEG)
            self.traces[MUSCLES, span] += size * wave / 0.54  # the wave's own height

    def _during(self, onset: float, duration_s: float) -> tuple[slice, Floats]:
        span = slice(*np.searchsorted(self.times, [onset, onset + duration_s]))
        return span, self.times[span] - onset


def _pulse(elapsed: Floats, rise_s: float, fall_s: float) -> Floats:
    """From 0 to 1 and back with a long tail, with no kink anywhere."""
    rise = np.clip(elapsed / rise_s, 0, 1)
    fall = np.clip((elapsed - rise_s) / fall_s, 0, 1)
    return np.sin(np.pi / 2 * rise) ** 2 * (1 - fall) ** 3 * (1 + 3 * fall)


def _least_jerk(phase: Floats) -> Floats:
    """The smoothest path from 0 to 1, as ``phase`` goes from 0 to 1."""
    phase = np.clip(phase, 0, 1)
    return phase**3 * (10 - 15 * phase + 6 * phase**2)
