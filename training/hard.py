"""The kinds of scene that earlier networks got wrong. They join the training late."""

import numpy as np
from numpy.random import Generator

from mne_ocular._typing import Floats

from .brains import real_brain
from .eyes import EyeActivity, draw_eyes, drawn_blink, moments
from .fields import magnetic_field, wave_field
from .recordings import Recordings
from .sensors import BANANA, CAP, HEADBAND, Layout, draw_electrodes
from .signals import FREQS, N_TIMES, TIMES, band, bell, episodes, noise, one_of, peak, sign, spread

# Troubles that arise on certain sensors alone: the chances of their montages, and of their EOGs.
_FOREHEAD = "Fp1 Fp2 F7 F8"
_SETTINGS = {
    "rattle": ({HEADBAND: 6, _FOREHEAD: 1, "Fp1 Fp2 C3 C4 P7 P8 O1 O2": 1, "any": 2}, {"": 1}),
    "patient": ({_FOREHEAD: 6, HEADBAND: 1, "Fp1 Fp2 C3 C4 O1 O2": 2, "Fp1": 1}, {"": 1}),
    "seizure": ({CAP: 7, _FOREHEAD: 2, BANANA: 0.5, "any": 1}, {"": 6, "SO1-IO1 LO2-LO1": 1}),
    "dead": ({CAP: 5, HEADBAND: 3, _FOREHEAD: 1, "any": 2}, {"": 1}),
    "focus": ({"F3 F4 C3 C4 O1 O2": 3, "any": 1}, {"F7 F8": 2, "LOC ROC": 2}),
}
_UNUSUAL_EYES = {"usual": 5, "drowsy": 2, "ceaseless": 1.5, "glances": 1.5, "shut": 2}


def draw_trouble(rng: Generator) -> tuple[str, Layout | None]:
    """One of those, with its sensors; or none."""
    trouble = one_of(
        rng, {"": 48, "rattle": 9, "patient": 11, "seizure": 20, "dead": 7, "focus": 5}
    )
    return trouble, draw_electrodes(rng, *_SETTINGS[trouble]) if trouble else None


def _bumps(times_s: Floats, heights: Floats, rise_s: float, fall_s: float) -> Floats:
    lags_s = TIMES - times_s[:, None]
    return heights @ bell(lags_s, 0, np.where(lags_s < 0, rise_s, fall_s))


def _at(rng: Generator, layout: Layout, toward: list[float], width_m: float) -> Floats:
    """A smooth field that peaks at one place."""
    place = np.array(toward) / np.linalg.norm(toward) * np.linalg.norm(layout.sites, axis=1).mean()
    field = bell(np.linalg.norm(layout.sites - place, axis=1), 0, width_m)
    return layout.wiring @ (field * rng.lognormal(0, 0.08, len(field)))


def look_alike(rng: Generator, layout: Layout, lids: Floats) -> Floats:
    """Waves that differ from blinks in one respect alone. ``lids`` is a blink's field, near 1."""
    u, size = rng.uniform, spread(rng, 4, 30)
    if layout.meg:  # a large heartbeat
        beats = np.arange(u(0, 1), TIMES[-1], u(0.6, 1.2))
        qrs = _bumps(beats, np.ones(len(beats)), *[u(0.01, 0.025)] * 2)
        t_wave = u(0.1, 0.6) * _bumps(beats + u(0.2, 0.3), np.ones(len(beats)), u(0.04, 0.07), 0.04)
        heart = magnetic_field(layout, "heart")
        heart = np.pad(heart / np.abs(heart).max(), [(0, len(lids) - len(heart)), (0, 0)])
        return 2 * size * heart @ [qrs, t_wave]
    is_named, is_cap = layout.geometry.placed.any(), layout.geometry.placed.sum() >= 6
    kind = one_of(rng, {"sign": 4 * is_named, "field": 3 * is_cap, "shape": 4, "noise": 1})
    times_s = moments(rng, 0.6, spread(rng, 0.3, 6))
    heights = rng.lognormal(0, u(0, 0.3), len(times_s))
    polar = _at(rng, layout, [rng.normal(0, 0.1), 1, u(0.1, 0.5)], u(0.05, 0.08))
    if kind == "sign":  # a negative sharp wave, with nearly the eyes' field
        width_s, share = spread(rng, 0.015, 0.07), u(0, 1)
        field = polar if width_s > 0.045 else share * lids + (1 - share) * polar
        if rng.random() < 0.4:  # under one side of the forehead
            field = _at(rng, layout, [sign(rng) * u(0.3, 0.8), 1, u(-0.1, 0.4)], u(0.04, 0.07))
        course = -_bumps(times_s, heights, width_s * u(0.6, 1), width_s * u(0.9, 1.2))
        course += max(u(-0.3, 0.5), 0) * _bumps(times_s + u(3, 5) * width_s, heights, 0.08, 0.1)
    elif kind == "field":  # a blink's wave that peaks behind the forehead
        field = _at(rng, layout, [rng.normal(0, 0.2), 1, u(0.6, 1.8)], u(0.06, 0.11))
        course = _bumps(times_s, heights, width_s := u(0.035, 0.07), width_s * u(1, 2))
    elif kind == "shape":  # a run of triphasic waves, with nearly the eyes' field
        times_s = np.cumsum(spread(rng, 0.4, 1.4) * rng.lognormal(0, u(0, 0.15), 110)) - 1
        heights = rng.lognormal(0, u(0, 0.2), len(times_s)) * np.interp(
            times_s, TIMES, episodes(rng)
        )
        phases = [(u(-0.15, -0.09), -u(0.2, 0.5), u(0.02, 0.035)), (0, 1, u(0.04, 0.07))]
        phases.append((u(0.17, 0.28), -u(0.3, 0.7), u(0.07, 0.11)))
        field, course = polar, sum(_bumps(times_s + t, h * heights, w, w) for t, h, w in phases)
    else:
        field = wave_field(rng, layout)
        course = 0.4 * noise(rng, 1, band(u(0.7, 2), u(2, 4)))[0] * episodes(rng)
    return size * np.outer(field, course)


def seizure(rng: Generator, layout: Layout, recordings: Recordings) -> Floats:
    """A patient's real waves on the whole head, which begin in a calmer brain and dwarf it."""
    patient = recordings.patients[rng.integers(len(recordings.patients))]
    return spread(rng, 1.5, 10) * real_brain(rng, layout, patient) * episodes(rng)


def lose_contact(rng: Generator, layout: Layout, brain: Floats, fields: Floats) -> None:
    """Let the electrodes nearest to the eyes, one or both, record noise of their own instead."""
    recorded = np.flatnonzero((layout.wiring > 0.5).any(axis=0))
    front = recorded[np.argsort(-layout.sites[recorded, 1])[:2]]
    for site in rng.permutation(front)[: 1 + (len(brain) > 3 and rng.random() < 0.3)]:
        row, wiring = layout.wiring[:, site].argmax(), layout.wiring[:, site]
        spectrum = np.maximum(FREQS, spread(rng, 0.2, 4)) ** -rng.uniform(0, 1.5)
        own, lost = spread(rng, 0.05, 6) * noise(rng, 1, spectrum)[0], rng.uniform(0.6, 1)
        brain += np.outer(wiring, own - lost * brain[row])
        fields -= np.outer(wiring, lost * fields[row])


def rattle(rng: Generator, layout: Layout) -> Floats:
    """The two foremost electrodes come loose together, and their amplifiers overflow in pulses."""
    u, recorded = rng.uniform, np.flatnonzero((layout.wiring > 0.5).any(axis=0))
    loose = recorded[np.argsort(-layout.sites[recorded, 1])[:2]]
    times_s = np.cumsum(u(0.06, 0.15) + rng.exponential(spread(rng, 0.03, 0.6), 400))
    times_s = times_s[times_s < TIMES[-1]]
    heights, width_s = rng.lognormal(0, u(0.1, 0.5), len(times_s)), spread(rng, 0.01, 0.04)
    pulses = _bumps(times_s, heights, width_s, width_s)
    pulses -= u(0.3, 1.2) * _bumps(times_s + u(2, 3) * width_s, heights, width_s, 2 * width_s)
    hum = u(0, 0.4) * noise(rng, 1, peak(u(8, 30), u(0.2, 2)))[0]
    own = u(0, 0.3) * noise(rng, len(loose), band(0.3, 30))
    courses = (sign(rng) * pulses + hum + own) * rng.lognormal(0, 0.2, (len(loose), 1))
    return spread(rng, 10, 300) * layout.wiring[:, loose] @ courses * episodes(rng)


def focal_slowing(rng: Generator, layout: Layout) -> Floats:
    """Under one temple, where an EOG electrode sees it best."""
    u = rng.uniform
    field = _at(rng, layout, [sign(rng), u(0.5, 1), u(-0.3, 0.3)], u(0.03, 0.06))
    course = noise(rng, 1, band(low_hz := u(0.3, 1), low_hz * u(2, 5)))[0] * episodes(rng)
    return spread(rng, 2, 15) * np.outer(field, course)


def unusual_eyes(rng: Generator, recordings: Recordings) -> EyeActivity:
    kind, eyes = one_of(rng, _UNUSUAL_EYES), EyeActivity()
    u = rng.uniform
    if kind in ("usual", "drowsy"):
        return draw_eyes(rng, recordings, "" if kind == "usual" else kind)
    if kind == "ceaseless":  # slow blinks, each of which begins as the last one ends
        pace, is_on = u(1, 2.2), episodes(rng)
        for at in np.cumsum(pace * u(0.36, 0.55) * rng.lognormal(0, u(0.02, 0.2), 110)):
            if at < TIMES[-1] and np.interp(at, TIMES, is_on) > 0.5:
                height = rng.lognormal(0, 0.15)
                eyes.courses[0] += height * drawn_blink((TIMES - at) / pace, 0.12, 0, 0.2, 0.2)
                eyes.add_lid_event("blink", at + 0.015 * pace, 0.05 * pace, height)
        return eyes
    gaze = np.zeros((2, N_TIMES))
    times_s = moments(rng, 0.5, spread(rng, 0.4, 4))
    if kind == "glances":  # aside and back at once, so smoothly that each is a bump
        heights = (
            spread(rng, 8, 40) * np.array([sign(rng, u(0, 1) ** 4) for _ in times_s]) * sign(rng)
        )
        gaze[1] = _bumps(times_s, heights, u(0.05, 0.15), u(0.07, 0.2))
    else:  # behind shut lids the eyeballs turn up and down, and hardly sideways
        gaze[0] = _bumps(times_s, rng.normal(0.5, 1, len(times_s)), u(0.15, 0.4), u(0.2, 0.6))
        gaze += noise(rng, 2, band(0.2, u(0.6, 2))) * [[u(0.2, 0.8)], [u(0, 0.4)]]
        gaze *= spread(rng, 5, 25)
    eyes.courses[1:3] = eyes.gaze[:] = gaze
    return eyes
