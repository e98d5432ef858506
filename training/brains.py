"""All in a scene that is not the eyes: the background, brain waves and other artifacts.

Sizes are in units of the background. To mend a wrong decision, add its kind here or widen a range.
"""

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from mne_ocular._typing import Floats
from mne_ocular.evaluation._background import HEART_WAVES
from mne_ocular.evaluation._head import standard_sites

from .fields import cortex_fields, interpolation, magnetic_field, wave_field
from .recordings import STORED_HZ, Person, Recordings
from .sensors import Layout
from .signals import (
    FREQS,
    LENGTH_S,
    N_TIMES,
    SFREQ,
    TIMES,
    band,
    bell,
    ease,
    episodes,
    noise,
    one_of,
    peak,
    sign,
    spread,
)

_LAGS_S = np.arange(-80, 161) / SFREQ


def excerpt(rng: Generator, data: Floats, stretch: float) -> Floats:
    """From anywhere in the rows, up to ``stretch`` times faster or slower, mirrored at the ends."""
    rate = STORED_HZ / SFREQ * spread(rng, 1 / stretch, stretch)
    last = data.shape[1] - 1.001
    at = last - np.abs(
        (rng.uniform(-0.4, 0.6) * last + rate * np.arange(N_TIMES)) % (2 * last) - last
    )
    first, part = at.astype(int), (at % 1).astype(np.float32)
    return data[:, first] * (1 - part) + data[:, first + 1] * part


def _anyone(rng: Generator, people: list[Person]) -> Person:
    return people[rng.integers(len(people))]


def real_brain(rng: Generator, layout: Layout, person: Person) -> Floats:
    """Mirrored, turned, tilted to the front, stretched in time and flipped."""
    known = np.array([standard_sites()[name] for name in person.sites]) * [sign(rng), 1, 1]
    data = excerpt(rng, person.data, 1.5)
    mixing = np.eye(len(known))
    if rng.random() < 0.7:
        turn = rng.normal(0, [0.25, 0.1, 0.2]) + np.array(
            [0, 0, rng.uniform(0, 6.3) * (rng.random() < 0.4)]
        )
        known = Rotation.from_rotvec(turn).apply(known)
        if rng.random() < 0.5:
            mixing -= 1 / len(known)
        mixing *= np.exp(known[:, 1:2] * rng.uniform(0, 7))
    wiring = layout.wiring
    if rng.random() < 0.4 and not layout.geometry.is_average:  # with the recording's own reference
        is_single = np.isnan(layout.geometry.cathodes[:, 0]) & ~layout.geometry.is_eog
        wiring = np.where(is_single[:, None], np.maximum(wiring, 0), wiring)
    return (
        sign(rng, 0.35)
        * (wiring @ interpolation(layout.sites, known) @ mixing).astype(np.float32)
        @ data
    )


def _on_electrodes(layout: Layout, x: Floats) -> Floats:
    """What single electrodes pick up, on the channels."""
    electric = layout.wiring @ x
    return np.pad(electric, [(len(layout.geometry.is_eog) - len(electric), 0), (0, 0)])


def _background(rng: Generator, layout: Layout) -> Floats:
    n_channels = len(layout.geometry.is_eog)
    count = min(n_channels + 8, 40)
    slope = 0.0 if rng.random() < 0.03 else rng.uniform(0.4, 1.4)
    swell = np.exp(rng.uniform(0, 0.5) * noise(rng, 8, band(0.01, 0.5)))[np.arange(count) % 8]
    sources = noise(rng, count, np.maximum(FREQS, spread(rng, 0.15, 2)) ** -slope) * swell
    brain = cortex_fields(rng, layout, count).astype(np.float32) @ sources
    brain /= brain.std()
    for hz in rng.uniform(8, 13), rng.uniform(4, 8):
        field = (
            wave_field(rng, layout) if rng.random() < 0.4 else cortex_fields(rng, layout, 1)[:, 0]
        )
        rhythm = noise(rng, 1, peak(hz, rng.uniform(0.3, 1.5)))[0] * swell[rng.integers(8)]
        brain += np.outer(rng.exponential(0.7) * field / (np.abs(field).max() + 1e-9), rhythm)
    return brain


def _train(rng: Generator, wave: Floats, period_s: float, jitter: float) -> Floats:
    """A wave that recurs, never quite the same."""
    gaps = period_s * rng.lognormal(0, jitter, int(2 * LENGTH_S / period_s) + 2)
    beats = ((np.cumsum(gaps) - rng.random() * period_s) * SFREQ).astype(int)
    beats = beats[(beats >= 0) & (beats < N_TIMES)]
    pulses = np.bincount(beats, rng.lognormal(0, rng.uniform(0, 0.35), len(beats)), N_TIMES)
    return np.convolve(pulses, wave)[80 : 80 + N_TIMES]


def _complex(rng: Generator) -> tuple[Floats, float]:
    """A discharge or a K-complex, and a period at which it could recur."""

    def phase(at: float, sigma: float) -> Floats:
        return bell(_LAGS_S, at, sigma)

    u = rng.uniform
    kind = one_of(
        rng, {"spike and wave": 2, "triphasic": 4, "sharp": 3, "k-complex": 1.5, "any": 2}
    )
    if kind == "spike and wave":
        wave = -u(0.2, 1.5) * phase(0, u(0.008, 0.025)) + u(0, 0.7) * phase(u(0.04, 0.07), 0.025)
        wave -= u(0.4, 1) * phase(u(0.13, 0.25), u(0.04, 0.09))
        return sign(rng, 0.2) * wave, u(0.25, 0.5) if rng.random() < 0.6 else spread(rng, 0.5, 8)
    if kind == "triphasic":
        wave = phase(0, u(0.03, 0.09)) - u(0.2, 0.6) * phase(-u(0.07, 0.15), u(0.02, 0.04))
        wave -= u(0.3, 0.8) * phase(u(0.15, 0.3), u(0.06, 0.13))
        return sign(rng, 0.15) * wave, spread(rng, 0.4, 2.5)
    if kind == "sharp":
        width = spread(rng, 0.012, 0.09)
        wave = u(0, 0.7) * phase(u(2, 4.5) * width, spread(rng, 0.03, 0.15)) - phase(0, width)
        return wave - max(u(-0.6, 0.6), 0) * phase(u(0.2, 0.35), 0.08), spread(rng, 0.6, 8)
    if kind == "k-complex":
        wave = u(0.3, 1.2) * phase(u(0.25, 0.55), u(0.11, 0.25)) - phase(0, u(0.06, 0.18))
        return wave + u(0, 0.3) * phase(-0.25, 0.08), u(3, 15)
    wave = noise(rng, 1, band(u(1, 2.5), u(3, 12)))[0, : len(_LAGS_S)] * phase(0, u(0.1, 0.35))
    return wave / np.abs(wave).max(), spread(rng, 0.4, 5)


def _brain_waves(rng: Generator, layout: Layout, recordings: Recordings) -> Floats:
    kind = one_of(rng, {"complexes": 9, "rhythm": 4, "slowing": 5, "patient": 6, "bursts": 1})
    size, fields = spread(rng, 2, 30), [wave_field(rng, layout)]
    if kind == "complexes":
        wave, period_s = _complex(rng)
        courses = [_train(rng, wave, period_s, spread(rng, 0.01, 0.3 + 0.1 * period_s))]
        courses[0] *= episodes(rng) if period_s < 2.5 else 1
    elif kind == "rhythm":  # rhythmic delta or a seizure, from a sine to a sawtooth
        hz = spread(rng, 0.9, 5) * np.exp(rng.uniform(0, 0.2) * noise(rng, 1, band(0.01, 0.7))[0])
        phase = 2 * np.pi * np.cumsum(hz) / SFREQ
        bent = np.sin(phase + rng.uniform(0, 0.9) * np.sin(phase + rng.uniform(0, 6.3)))
        swell = np.exp(rng.uniform(0, 0.5) * noise(rng, 1, band(0.01, 0.5))[0])
        courses = [0.5 * bent * swell * episodes(rng)]
    elif kind == "slowing":
        low_hz = rng.uniform(0.3, 1)
        courses = list(
            0.3 * noise(rng, 3, band(low_hz, low_hz * rng.uniform(2, 5))) * episodes(rng)
        )
        fields += [rng.uniform(-0.5, 0.8) * wave_field(rng, layout) for _ in range(2)]
        fields[1:] = [field * (rng.random() < 0.6) for field in fields[1:]]
    elif kind == "patient":  # a patient's real waves, with another field
        data = _anyone(rng, recordings.patients + recordings.awake_patients).data
        a, b = excerpt(rng, data[rng.choice(len(data), 2, replace=False)], 1.8)
        course = sign(rng) * (a - b * (rng.random() < 0.5))
        courses = [course / (np.quantile(np.abs(course), 0.99) + 0.1) * episodes(rng)]
    else:  # burst suppression
        bursts = _train(rng, bell(_LAGS_S, 0.3, rng.uniform(0.15, 0.5)), rng.uniform(2, 12), 0.4)
        courses = list(0.5 * bursts * noise(rng, 3, band(rng.uniform(0.5, 2), rng.uniform(3, 12))))
        fields += [0.6 * wave_field(rng, layout) for _ in range(2)]
    if len(courses) == 1 and rng.random() < 0.5:  # real waves travel over the head
        courses.append(np.roll(courses[0], sign(rng) * rng.integers(1, 8)))
        fields.append(rng.uniform(-0.6, 0.6) * wave_field(rng, layout))
    return size * np.transpose(fields) @ np.array(courses)


def _other_artifact(rng: Generator, layout: Layout) -> Floats:
    n_sites = len(layout.sites)
    kind = one_of(rng, {"pops": 3, "loose": 4, "sweat": 3, "muscle": 3, "movement": 4})
    frontal = np.exp(20 * layout.sites[:, 1])
    field = np.eye(n_sites)[:, [rng.choice(n_sites, p=frontal / frontal.sum())]] * sign(rng)
    if kind == "pops":
        wave = ease(_LAGS_S / spread(rng, 0.005, 0.05)) * np.exp(
            -np.abs(_LAGS_S) / spread(rng, 0.04, 1)
        )
        courses = _train(rng, wave * ease(2 - _LAGS_S), spread(rng, 1.5, 30), 0.7)[None] * spread(
            rng, 4, 150
        )
    elif kind == "loose":  # one electrode or two, which may rattle until the amplifier clips
        chosen = rng.choice(n_sites, rng.integers(1, 3), p=frontal / frontal.sum())
        field = np.eye(n_sites)[:, chosen] * rng.normal(size=len(chosen))
        rattle = noise(rng, len(chosen), band(spread(rng, 0.1, 3), spread(rng, 1.5, 14)))
        rattle += rng.uniform(-1, 1) * rattle[0]
        rattle = rattle * np.abs(rattle) ** rng.uniform(0, 2)
        rattle = np.clip(rattle, -spread(rng, 0.2, 20), spread(rng, 0.5, 20))
        courses = rattle * episodes(rng) * spread(rng, 1, 150)
    elif kind == "sweat":
        field = np.diag(
            (frontal / frontal.max()) ** rng.uniform(0, 1.5) * rng.lognormal(0, 0.4, n_sites)
        )
        courses = noise(rng, n_sites, band(0.04, spread(rng, 0.1, 0.5))) * spread(rng, 1, 10)
    elif kind == "muscle":
        field = (
            rng.normal(size=(n_sites, 3))
            * np.exp(rng.normal(size=(n_sites, 3)) + 10 * layout.sites[:, 1:2])
            / 3
        )
        courses = noise(rng, 3, band(rng.uniform(8, 20), 60)) * episodes(rng) * spread(rng, 0.5, 6)
    else:  # a movement of the head
        field = rng.normal(size=(n_sites, 2)) * rng.uniform(0.2, 1) + layout.sites @ rng.normal(
            0, 5, (3, 2)
        )
        times = rng.uniform(0, LENGTH_S, rng.integers(1, 6))
        during = sum(bell(TIMES, at, spread(rng, 0.1, 1.5)) for at in times)
        courses = during * noise(rng, 2, band(0.2, spread(rng, 0.7, 8))) * spread(rng, 2, 40)
    return _on_electrodes(layout, field) @ courses


def _heart(rng: Generator, layout: Layout) -> Floats:
    waves = np.zeros((2, len(_LAGS_S)))
    for row, delay_s, width_s, height in HEART_WAVES:
        waves[row] += rng.lognormal(0, 0.3) * height * bell(_LAGS_S, delay_s, max(width_s, 0.01))
    period_s, seed = rng.uniform(0.5, 1.3), rng.integers(2**32)
    courses = [_train(np.random.default_rng(seed), wave, period_s, 0.05) for wave in waves]
    fields = layout.wiring @ layout.sites @ rng.normal(0, 4, (3, 2))
    if layout.meg is not None:
        magnetic = magnetic_field(layout, "heart")
        fields = np.vstack([magnetic / np.abs(magnetic).max(), fields / 5])
    return spread(rng, 1, 15) * fields @ courses


def draw_brain(rng: Generator, layout: Layout, recordings: Recordings, kind: str = "") -> Floats:
    """``(n_channels, n_times)``, before the amplifier."""
    chances = {"model": 50, "patient": 29, "healthy": 21}
    kind = kind or ("model" if layout.meg else one_of(rng, chances))
    brain = _background(rng, layout)
    level = 1.0
    if kind != "model":
        level = spread(rng, 0.02, 0.3)
        people = recordings.patients if kind == "patient" else recordings.healthy
        brain = level * brain + real_brain(rng, layout, _anyone(rng, people))
    # Each electrode adds noise and drift of its own.
    spectrum = np.maximum(FREQS, 0.1) ** -rng.uniform(0, 1)
    own = noise(rng, len(layout.sites), spectrum) * rng.lognormal(0, 0.3, (len(layout.sites), 1))
    brain += level**0.5 * spread(rng, 0.06, 0.6) * _on_electrodes(layout, own)
    if rng.random() < 0.3:  # what only a high-pass takes away
        drift = noise(rng, len(layout.sites), np.maximum(FREQS, 0.04) ** -rng.uniform(1.3, 2.2))
        drift *= rng.lognormal(0, 0.7, (len(drift), 1))
        brain += spread(rng, 0.5, 8) * _on_electrodes(layout, drift)
    if layout.meg:
        brain += spread(rng, 0.1, 0.6) * noise(rng, len(brain), spectrum)
    for _ in range(one_of(rng, {0: 85, 1: 15} if kind == "patient" else {0: 42, 1: 48, 2: 10})):
        brain += _brain_waves(rng, layout, recordings)
    for _ in range(one_of(rng, {0: 56, 1: 32, 2: 12})):
        brain += _other_artifact(rng, layout)
    if rng.random() < (0.8 if layout.meg else 0.04):
        brain += _heart(rng, layout)
    return brain
