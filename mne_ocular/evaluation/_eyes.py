"""What the eyes of a simulated person do. Sizes and rates are typical ones, chosen by hand."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats
from ._background import band_noise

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

# The time that an event keeps free of others: the longest of its kind, and a pause.
BLINK_SLOT_S, SACCADE_SLOT_S = 0.7, 0.25
EDGE_S = 0.3  # no event is cut by an end of the recording
SMALL_BLINK = (0.2, 0.45)  # of a full one: the lid does not cover the pupil
BLINKS_PER_BURST = 6
FLUTTER_GAP_S = (0.18, 0.3)
FLUTTER_PACE = 1.8
# Slow eye movements at sleep onset take two to ten seconds a swing, and are mostly horizontal.
ROLLING_HZ = (0.12, 0.5)
ROLLING_DEG = (3.0, 9.0)  # RMS, vertical and horizontal
FALLING_ASLEEP_S = 4.0
CLOSURE_S = (1.0, 4.5)
REOPENED_S = (2.5, 8.0)
PURSUIT_HZ = (0.25, 0.45)
PURSUIT_DEG = (4.0, 12.0)  # the target's swing, vertical and horizontal
# A reader fixates for about a quarter of a second, and moves on by seven to nine letters.
FIXATION_S = (0.19, 0.33)
READING_STEP_DEG = (1.2, 3.2)
REGRESSIONS = 0.1  # the share of steps that go back in the text
LINE_DEG = 18.0
LINE_SPACING_DEG = 0.7
LINES_PER_PAGE = 12
# In REM sleep saccades come in clusters, and are about half as fast as in waking.
REM_GAP_S = (0.3, 1.1)
REM_PAUSE_S = (3.0, 9.0)
REM_PER_CLUSTER = 6
REM_SPREAD_DEG = (4.0, 9.0)
REM_PACE = 0.5

# The rows of Activity.traces. Lids are 1 at the peak of a typical blink, gaze is in degrees, and
# the muscles are 1 at the spike of a large saccade.
LIDS, UP, RIGHT, LEFT_LID, MUSCLES = range(5)
_COLUMNS = ["kind", "onset", "peak", "duration", "vertical_deg", "horizontal_deg"]
_NO_STEP = np.nan, np.nan


class Activity:
    """The traces of a pair of eyes, and the events that were added to them."""

    def __init__(self, times: Floats, rng: np.random.Generator) -> None:
        self.times = times
        self.traces = np.zeros((5, len(times)))
        self._rows: list[tuple[Any, ...]] = []  # of _COLUMNS
        self._lid_rng, self._gaze_rng = rng.spawn(2)

    def events(self) -> pd.DataFrame:
        """One row for each event, in order of time."""
        table = pd.DataFrame(self._rows, columns=_COLUMNS).sort_values("onset", ignore_index=True)
        return table.astype(dict.fromkeys(_COLUMNS, float) | {"kind": str})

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


@dataclass(frozen=True)
class Plan:
    """What the caller asked for: the length, the rates and perhaps the times of the blinks."""

    length_s: float
    blinks_per_min: float
    saccades_per_min: float
    blink_onsets_s: Floats | None
    rng: np.random.Generator


def _look_around(eyes: Activity, plan: Plan) -> Floats:
    """Add the saccades of waking at random times, and return onsets between them for blinks."""
    given, length_s = plan.blink_onsets_s, plan.length_s
    n_blinks = round(plan.blinks_per_min * length_s / 60) if given is None else 0
    n_saccades = round(plan.saccades_per_min * length_s / 60)
    is_blink = plan.rng.permutation(np.arange(n_blinks + n_saccades) < n_blinks)
    slots = np.where(is_blink, BLINK_SLOT_S, SACCADE_SLOT_S)
    spare_s = length_s - 2 * EDGE_S - slots.sum()
    if len(slots) and spare_s < 0:
        raise ValueError(
            f"{n_blinks} blinks and {n_saccades} saccades do not fit into {length_s:g} s. "
            "Lower blinks_per_min or saccades_per_min."
        )
    onsets = EDGE_S + spare_s * np.sort(plan.rng.random(len(slots))) + np.cumsum(slots) - slots
    eyes.look_around(onsets[~is_blink])
    return onsets[is_blink] if given is None else given


def _awake(eyes: Activity, plan: Plan, lid: int = LIDS) -> None:
    for onset in _look_around(eyes, plan):
        eyes.blink(onset, lid=lid)


def _mixed(eyes: Activity, plan: Plan) -> None:
    onsets = _look_around(eyes, plan)
    for number, onset in enumerate(plan.rng.permutation(onsets)):
        eyes.blink(onset, size=1.0 if number % 2 == 0 else plan.rng.uniform(*SMALL_BLINK))


def _flutter(eyes: Activity, plan: Plan) -> None:
    onsets = _look_around(eyes, plan)
    if plan.blink_onsets_s is None and len(onsets):
        bursts = np.array_split(onsets, max(1, round(len(onsets) / BLINKS_PER_BURST)))
        share_s = plan.length_s / len(bursts)  # each burst falls in a stretch of its own
        for number, burst in enumerate(bursts):
            gaps = plan.rng.uniform(*FLUTTER_GAP_S, len(burst))
            start = number * share_s + plan.rng.random() * (share_s - gaps.sum() - EDGE_S)
            burst[:] = start + np.cumsum(gaps)  # a view of onsets
    for onset in onsets:
        eyes.blink(onset, size=0.8, pace=FLUTTER_PACE)


def _drowsy(eyes: Activity, plan: Plan) -> None:
    awake_s = plan.length_s / 3
    _awake(eyes, replace(plan, length_s=awake_s))
    _roll(eyes, plan, np.clip((eyes.times - awake_s) / FALLING_ASLEEP_S, 0, 1))
    onset = awake_s + plan.rng.uniform(0, REOPENED_S[0])
    while onset + (duration_s := plan.rng.uniform(*CLOSURE_S)) < plan.length_s - EDGE_S:
        eyes.close(onset, duration_s)
        onset += duration_s + plan.rng.uniform(*REOPENED_S)


def _pursuit(eyes: Activity, plan: Plan) -> None:
    for row, size_deg in zip((UP, RIGHT), PURSUIT_DEG, strict=True):
        hz = plan.rng.uniform(*PURSUIT_HZ)
        eyes.traces[row] += size_deg * np.sin(2 * np.pi * hz * eyes.times)
    _awake(eyes, replace(plan, saccades_per_min=0))


def _reading(eyes: Activity, plan: Plan) -> None:
    _awake(eyes, replace(plan, saccades_per_min=0))
    blinks = eyes.events()
    rng = plan.rng
    onsets, steps = [], []
    onset, line, along_deg = EDGE_S, 0, 0.0
    while (onset := onset + rng.uniform(*FIXATION_S)) < plan.length_s - EDGE_S:
        if ((blinks.onset - 0.1 < onset) & (onset < blinks.onset + blinks.duration)).any():
            continue
        if along_deg > LINE_DEG:
            next_line = (line + 1) % LINES_PER_PAGE
            step = ((line - next_line) * LINE_SPACING_DEG, -along_deg)
            line = next_line
        elif rng.random() < REGRESSIONS:
            step = (0.0, -READING_STEP_DEG[0])
        else:
            step = (0.0, rng.uniform(*READING_STEP_DEG))
        along_deg += step[1]
        onsets.append(onset)
        steps.append(step)
    eyes.jump(np.array(onsets), np.array(steps))
    eyes.add_spikes()


def _rem(eyes: Activity, plan: Plan) -> None:
    rng = plan.rng
    onsets = []
    onset = EDGE_S + rng.uniform(*REM_GAP_S)
    while onset < plan.length_s - EDGE_S:
        onsets.append(onset)
        onset += rng.uniform(*(REM_PAUSE_S if rng.random() < 1 / REM_PER_CLUSTER else REM_GAP_S))
    targets = rng.normal(0, REM_SPREAD_DEG, (len(onsets), 2))
    eyes.jump(np.array(onsets), np.diff(targets, axis=0, prepend=0), pace=REM_PACE)
    _roll(eyes, plan, 0.15)  # with nothing to look at, the eyes drift between saccades


def _roll(eyes: Activity, plan: Plan, depth: Floats | float) -> None:
    for row, size_deg in zip((UP, RIGHT), ROLLING_DEG, strict=True):
        eyes.traces[row] += depth * size_deg * band_noise(ROLLING_HZ, eyes.times, plan.rng)


BEHAVIOURS: dict[str, Callable[[Activity, Plan], None]] = {
    "awake": _awake,
    "mixed": _mixed,
    "one-sided": partial(_awake, lid=LEFT_LID),
    "flutter": _flutter,
    "drowsy": _drowsy,
    "pursuit": _pursuit,
    "reading": _reading,
    "rolling": partial(_roll, depth=1.0),
    "rem": _rem,
    "deep-sleep": lambda eyes, plan: None,  # the eyes rest
}
