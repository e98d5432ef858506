"""What the eyes of a simulated person do. Sizes and rates are typical ones, chosen by hand."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._typing import Floats
from ._background import band_noise
from ._eyes import LEFT_LID, LIDS, RIGHT, UP, Activity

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
