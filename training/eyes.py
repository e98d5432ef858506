"""What the eyes do in a scene: the simulator's behaviours, and far less tidy ones."""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from scipy import fft

from mne_ocular._typing import Floats
from mne_ocular.evaluation._eyes import (
    BEHAVIOURS,
    LEFT_LID,
    LIDS,
    MUSCLES,
    RIGHT,
    UP,
    Activity,
    Plan,
)

from .recordings import BLINK_LAGS_S, STORED_HZ, Recordings
from .signals import LENGTH_S, N_TIMES, TIMES, band, ease, episodes, noise, one_of, sign, spread

_FINE_TIMES = np.arange(2 * N_TIMES) / STORED_HZ  # saccades and their spikes need the higher rate
_TWITCH = 0.27  # of the usual height: a smaller move of the lids is cleaned, but is no sure blink
_TWITCH_LABEL = 0.35
_SLOWEST_SACCADE_S = 0.18  # a slower one, as in REM sleep, is no step but slow gaze


@dataclass(eq=False)
class EyeActivity:
    """Lids are in typical blinks, and gaze is in degrees."""

    # The lids, up, right, and the eye muscles.
    courses: Floats = field(default_factory=lambda: np.zeros((4, N_TIMES)))
    gaze: Floats = field(default_factory=lambda: np.zeros((2, N_TIMES)))  # without blinks' dips
    # For each event: its kind, its middle and half its length in seconds, its label, and how far
    # lids, up and right move.
    events: list[tuple[str, float, float, float, Floats]] = field(default_factory=list)

    def add_lid_event(self, kind: str, middle_s: float, half_s: float, height: float) -> None:
        label = _TWITCH_LABEL if kind == "blink" and height < _TWITCH else 1.0
        self.events.append((kind, middle_s, half_s, label, np.array([height, 0, 0])))


def moments(rng: Generator, least_s: float, mean_s: float) -> Floats:
    times = np.cumsum(least_s + rng.exponential(mean_s, 250)) - rng.uniform(0, least_s + mean_s)
    return times[(times > 0) & (times < LENGTH_S - 1)]


def _blink_times(rng: Generator, pace: float) -> tuple[Floats, float]:
    """When blinks peak, and their pace, which is faster in bursts."""
    kind = one_of(rng, {"free": 80, "on cue": 6, "bursts": 14})
    if kind == "free":
        return moments(rng, rng.uniform(0.25, 0.6) * pace, spread(rng, 0.5, 12)), pace
    if kind == "on cue":
        period_s = spread(rng, 0.7, 4) * max(pace, 1)
        return moments(rng, period_s, rng.uniform(0.02, 0.3) * period_s), pace
    pace, gaps = rng.uniform(0.5, 0.9), rng.uniform(0.32, rng.uniform(0.4, 0.7), 120)
    times = np.cumsum(
        pace * gaps + (rng.random(120) < spread(rng, 0.08, 0.5)) * rng.uniform(1, 9, 120)
    )
    return times[times < LENGTH_S - 1], pace


def drawn_blink(lags_s: Floats, closing: float, held: float, opening: float, tail: float) -> Floats:
    after = np.maximum(lags_s - held, 0)
    reopened = (1 - tail) * ease(after / opening) + tail * -np.expm1(-after / opening)
    return ease(1 + lags_s / closing) - reopened


def _real_blink(rng: Generator, person, lags_s: Floats) -> Floats:
    """One of a person's blinks, or the mean of some, which holds less of their brain."""
    gaps = np.diff(person.peaks, prepend=-999, append=10**9)
    alone = person.peaks[np.minimum(gaps[:-1], gaps[1:]) > STORED_HZ]
    peaks = rng.choice(alone if len(alone) else person.peaks, rng.integers(1, 5))
    wave = person.lids[peaks[:, None] + np.round(BLINK_LAGS_S * STORED_HZ).astype(int)].mean(axis=0)
    wave = (
        (wave - wave[20:45].mean())
        * ease((BLINK_LAGS_S + 0.35) / 0.2)
        * ease((1 - BLINK_LAGS_S) / 0.6)
    )
    return np.interp(lags_s, BLINK_LAGS_S, wave / max(wave[70:90].max(), 0.3))


def _add_blinks(rng: Generator, eyes: EyeActivity, recordings: Recordings, allowed: Floats) -> None:
    pace = rng.uniform(1.6, 3.5) if rng.random() < 0.07 else rng.lognormal(0, 0.22)
    peaks, pace = _blink_times(rng, pace)
    person = recordings.blinkers[rng.integers(len(recordings.blinkers))]
    is_real = rng.random() < 0.35
    closing, opening, tail = rng.uniform(0.07, 0.15), rng.uniform(0.1, 0.32), rng.uniform(0, 0.6)
    size_sd, pace_sd, small = (
        rng.uniform(0.1, 0.45),
        rng.uniform(0.05, 0.25),
        rng.uniform(-0.3, 0.3),
    )
    dip, roll = rng.uniform(-5, 2), rng.normal(0, 0.3)
    for at in peaks[np.interp(peaks, TIMES, allowed) > 0.5]:
        span = slice(*np.searchsorted(TIMES, [at - 1, at + 2.5]))
        own = (
            pace * rng.lognormal(0, pace_sd) * (rng.uniform(1.3, 2.2) if rng.random() < 0.04 else 1)
        )
        lags_s = (TIMES[span] - at) / min(own, 3.5)
        height = spread(rng, 0.08, 0.5) if rng.random() < small else rng.lognormal(0, size_sd)
        if is_real:
            wave = _real_blink(rng, person, lags_s)
        else:
            wave = drawn_blink(lags_s, closing, rng.exponential(0.015), opening, tail)
        eyes.courses[0, span] += height * wave
        # Under the lid the eyeball dips, and turns as the lid moves.
        eyes.courses[1, span] += height * (dip * wave**2 + 30 * roll * own * np.gradient(wave))
        top = TIMES[span][(wave > 0.65) & (np.abs(lags_s) < 0.3)]
        if len(top):
            eyes.add_lid_event("blink", (top[0] + top[-1]) / 2, (top[-1] - top[0]) / 2, height)


def _add_closures(rng: Generator, eyes: EyeActivity) -> Floats:
    """Also returns when the eyes are open."""
    onset, is_open, longest_s = (
        rng.uniform(-5, 12),
        np.ones(N_TIMES),
        one_of(rng, {2: 2, 6: 5, 30: 2}),
    )
    while onset < LENGTH_S:
        closing, opening = spread(rng, 0.1, 0.7), spread(rng, 0.15, 1.2)
        reopening = onset + closing + rng.uniform(0.6, longest_s)
        shut = ease((TIMES - onset) / closing) - ease((TIMES - reopening) / opening)
        height = rng.lognormal(0.1, 0.2)
        eyes.courses[0] += height * shut
        eyes.courses[1] += rng.uniform(0, 9) * shut * -np.expm1(-np.maximum(TIMES - onset, 0) / 0.8)
        eyes.add_lid_event("closing", onset + closing / 2, closing / 3, height)
        eyes.add_lid_event("opening", reopening + opening / 2, opening / 3, height)
        is_open[(onset - 0.5 < TIMES) & (reopening + opening + 0.3 > TIMES)] = 0
        onset = reopening + opening + spread(rng, 1.5, 15)
    return is_open


def _add_activity(eyes: EyeActivity, activity: Activity) -> None:
    """What the simulator has made at the higher rate."""
    traces = activity.traces[[LIDS, UP, RIGHT, MUSCLES]]
    traces[0] += activity.traces[LEFT_LID]
    traces = fft.irfft(fft.rfft(traces)[:, : N_TIMES // 2 + 1] * band(1e-9, 36), N_TIMES) / 2
    eyes.courses += traces
    eyes.gaze += traces[1:3]
    for kind, onset, top, duration, up, right in activity.events().itertuples(index=False):
        height = float(np.interp(top, TIMES, traces[0]))
        if kind == "saccade":
            label = float(ease((_SLOWEST_SACCADE_S - duration) / _SLOWEST_SACCADE_S * 3))
            eyes.events.append((kind, top, 0.0, label, np.array([0, up, right])))
        elif kind == "blink":
            eyes.add_lid_event(kind, top + 0.015, 0.05, height)
        else:
            eyes.add_lid_event("closing", (onset + top) / 2, (top - onset) / 3, height)
            eyes.add_lid_event("opening", onset + duration - 0.14, 0.09, height)


def _add_saccades(rng: Generator, eyes: EyeActivity, allowed: Floats) -> None:
    kind, size = one_of(rng, {"around": 7, "glances": 2, "reading": 1}), spread(rng, 2, 16)
    onsets = moments(rng, 0.16, 0.1 if kind == "reading" else spread(rng, 0.25, 5))
    onsets = onsets[np.interp(onsets, TIMES, allowed) > 0.5]
    targets = rng.normal(size=(len(onsets), 2)) * size * [rng.uniform(0, 1.4), 1]
    if kind == "glances":  # to a target and back
        targets = np.outer(np.sign(targets[:, 1]), [rng.normal(0, 0.2), 1]) * size
        if rng.random() < 0.3:  # down to a keyboard: unlike a closure, it ends upward
            targets = -np.abs(targets[:, 1:]) * [rng.uniform(1, 2.5), rng.normal(0, 0.3)]
        targets[1::2] = 0
    if kind == "reading":
        along = np.cumsum(rng.uniform(1, 3.5, len(onsets))) % rng.uniform(12, 25)
        targets = np.outer(along, [0, sign(rng)])
    activity = Activity(_FINE_TIMES, rng)
    pace = rng.uniform(0.5, 1) if rng.random() < 0.3 else 1.0
    activity.jump(onsets, np.diff(targets, axis=0, prepend=0), pace)
    if rng.random() < 0.5:
        activity.add_spikes()
    _add_activity(eyes, activity)


def _add_slow_gaze(rng: Generator, eyes: EyeActivity) -> None:
    kind = one_of(rng, {"rolling": 7, "pursuit": 1.5, "restless": 2, "dreaming": 4})
    if kind == "pursuit":
        gaze = np.sin(2 * np.pi * (rng.uniform(0.15, 0.6, (2, 1)) * TIMES + rng.random((2, 1))))
    elif kind == "dreaming":  # sluggish jumps in clusters, from which the eyes drift back
        onsets = moments(rng, 0.15, spread(rng, 0.3, 3))
        lags_s = TIMES - onsets[:, None]
        waves = ease(lags_s / rng.uniform(0.08, 0.45, (len(onsets), 1)))
        waves *= np.exp(-np.abs(lags_s) / spread(rng, 0.3, 3))
        gaze = rng.laplace(0, 0.6, (2, len(onsets))) @ waves
        gaze += rng.uniform(0, 0.4) * noise(rng, 2, band(0.08, 0.6))
    else:
        high_hz = spread(rng, 0.25, 0.8) if kind == "rolling" else spread(rng, 0.8, 3)
        gaze = noise(rng, 2, band(0.08, high_hz))
    sizes = [[rng.uniform(0, 0.7)], [1]] if rng.random() < 0.85 else [[1], [rng.uniform(0, 0.5)]]
    gaze = gaze * sizes * spread(rng, 3, 20) * (episodes(rng) if rng.random() < 0.4 else 1)
    eyes.courses[1:3] += gaze
    eyes.gaze += gaze


def draw_textbook_eyes(rng: Generator) -> EyeActivity:
    """One smooth wave of any kind, as people make it up to try a cleaner."""
    kind, eyes = one_of(rng, {"noise": 3, "sine": 1, "bumps": 2}), EyeActivity()
    if kind == "noise":
        course = noise(rng, 1, band(0.02, spread(rng, 0.5, 4.5)))[0]
    elif kind == "sine":
        course = np.sin(2 * np.pi * (spread(rng, 0.15, 1) * TIMES + rng.random()))
    else:
        width_s = rng.uniform(0.7, 2)
        phase = (TIMES + 5 * rng.random()) % (width_s + rng.uniform(0.3, 3)) / width_s
        course = 2 * np.sin(np.pi * np.minimum(phase, 1)) ** 2
    eyes.courses[1] = eyes.gaze[0] = course
    return eyes


def draw_eyes(rng: Generator, recordings: Recordings, kind: str = "") -> EyeActivity:
    eyes = EyeActivity()
    kind = kind or one_of(rng, {"still": 28, "simulator": 6, "awake": 48, "drowsy": 5, "shut": 13})
    if kind == "simulator":
        activity = Activity(_FINE_TIMES, rng)
        plan = Plan(LENGTH_S, spread(rng, 5, 40), rng.uniform(0, 50), None, rng)
        BEHAVIOURS[str(rng.choice(list(BEHAVIOURS)))](activity, plan)
        _add_activity(eyes, activity)
    elif kind != "still":
        allowed = episodes(rng) if rng.random() < 0.15 else np.ones(N_TIMES)
        if kind == "drowsy":
            allowed = _add_closures(rng, eyes)
        if kind != "shut" and rng.random() < 0.92:
            _add_blinks(rng, eyes, recordings, allowed)
        if rng.random() < (0.2 if kind == "shut" else 0.8):
            _add_saccades(rng, eyes, allowed)
        if rng.random() < {"awake": 0.06, "drowsy": 0.5, "shut": 0.92}[kind]:
            _add_slow_gaze(rng, eyes)
    return eyes
