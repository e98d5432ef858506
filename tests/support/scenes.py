"""Simulated recordings for tests, and what makes them hard.

Each ``add_*`` function, and ``unfiltered``, takes a Raw or a Simulation and returns a changed
copy. In a Simulation the truth changes too: none of this is eye activity, so all of it must stay.
"""

from dataclasses import replace
from functools import cache

import mne
import numpy as np
import pandas as pd

from mne_ocular.evaluation import Simulation, simulate
from mne_ocular.evaluation._background import _cortex
from mne_ocular.evaluation._head import sensors_named, sensors_of

HEADSET_8 = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
HEADSET_4 = ("Fp1", "Fp2", "C3", "C4")
MUSE = ("TP9-Fpz", "AF7-Fpz", "AF8-Fpz", "TP10-Fpz")
DOUBLE_BANANA = tuple(
    f"{first}-{second}"
    for chain in ("Fp1 F7 T7 P7 O1", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fp2 F8 T8 P8 O2")
    for first, second in zip(chain.split()[:-1], chain.split()[1:], strict=True)
)
SLEEP = ("F3-M2", "F4-M1", "C3-M2", "C4-M1", "O1-M2", "O2-M1", "LOC-M2", "ROC-M2")
NO_EYES = {"blinks_per_min": 0, "saccades_per_min": 0}

_simulate_once = cache(simulate)


def scene(channels=None, **options):
    """``simulate``, cached. The caller gets copies; pass tuples, not lists."""
    return changed(_simulate_once(channels, **options), lambda raw: raw)


def changed(recording, change):
    """Call ``change`` on a copy of a Raw, or on copies of both halves of a Simulation."""
    if isinstance(recording, Simulation):
        raw, clean = changed(recording.raw, change), changed(recording.clean, change)
        return Simulation(raw, clean, recording.events.copy())
    return change(recording.copy())


def error(cleaned, truth, picks="eeg"):
    """RMS of the difference over RMS of the truth, pooled over channels."""
    wanted = truth.get_data(picks)
    return np.linalg.norm(cleaned.get_data(picks) - wanted) / np.linalg.norm(wanted)


def add_k_complexes(recording, onsets_s=None, amplitude=130e-6):
    """A sharp negative wave and a slower positive one, wide and largest at Fz."""

    def wave(t):
        return 0.6 * _bump(t, 0.75, 0.18) - _bump(t, 0.35, 0.09)

    return _add_source(recording, wave, 1.5, onsets_s, amplitude, "Fz", 0.05, seed=1)


def add_spikes(recording, onsets_s=None, amplitude=120e-6, electrode="F7"):
    """Focal epileptic spikes of 60 ms, each with its slow wave."""

    def wave(t):
        return 0.3 * _bump(t, 0.1, 0.02) - _bump(t, 0.06, 0.012) - 0.45 * _bump(t, 0.26, 0.06)

    return _add_source(recording, wave, 0.5, onsets_s, amplitude, electrode, 0.025, seed=2)


def add_slow_waves(recording, onsets_s=None, amplitude=80e-6):
    """Frontal trains of 1.2 Hz that last 4 s."""

    def wave(t):
        return np.sin(2 * np.pi * 1.2 * t) * np.sin(np.pi * t / 4) ** 2

    return _add_source(recording, wave, 4.0, onsets_s, amplitude, "AFz", 0.06, seed=3)


def add_alpha_bursts(recording, onsets_s=None, amplitude=70e-6):
    """Posterior bursts of 10 Hz that last 2 s."""

    def wave(t):
        return np.sin(2 * np.pi * 10 * t) * np.sin(np.pi * t / 2) ** 2

    return _add_source(recording, wave, 2.0, onsets_s, amplitude, "POz", 0.04, seed=4)


def add_pops(recording, onsets_s=None, amplitude=500e-6, channel=None):
    """One electrode (by default the first) jumps within a sample and decays in 0.25 s."""
    raw = _raw_of(recording)
    pattern = np.array(raw.ch_names) == (channel or raw.ch_names[0])
    assert pattern.any(), f"no channel {channel}"
    trace = _train(raw, lambda t: np.exp(-t / 0.25), 2.0, onsets_s, seed=5)
    return _add(recording, amplitude * np.outer(pattern, trace))


BRAIN_EVENTS = {
    "k_complexes": add_k_complexes,
    "spikes": add_spikes,
    "slow_waves": add_slow_waves,
    "alpha_bursts": add_alpha_bursts,
}
NOT_EYES = {**BRAIN_EVENTS, "pops": add_pops}


def clinical(recording):
    """Everything in ``NOT_EYES`` at once."""
    for add in NOT_EYES.values():
        recording = add(recording)
    return recording


def amplifier_noise(raw, mains_hz=50.0, rng=0):
    """Offsets of up to 40 mV, drift of hundreds of µV and mains of 5 to 40 µV, per channel."""
    rng = np.random.default_rng(rng)
    shape = (len(raw.ch_names), 1)

    def sine(hz):
        return np.sin(2 * np.pi * hz * raw.times + rng.uniform(0, 2 * np.pi, shape))

    noise = rng.uniform(-40e-3, 40e-3, shape) + rng.normal(0, 3e-6, shape) * raw.times
    for hz, size in (0.004, 300e-6), (0.015, 100e-6), (0.05, 25e-6):
        noise += rng.normal(0, size, shape) * sine(hz * rng.uniform(0.7, 1.4, shape))
    if mains_hz < raw.info["sfreq"] / 2:
        noise += rng.uniform(5e-6, 40e-6, shape) * sine(mains_hz)
    return noise * np.isin(raw.get_channel_types(), ["eeg", "eog"])[:, None]


def unfiltered(recording, mains_hz=50.0, rng=0):
    """Add ``amplifier_noise``. Simulate with ``highpass_hz=0`` for a true DC recording."""
    return _add(recording, amplifier_noise(_raw_of(recording), mains_hz, rng))


def night(stage_s=60.0, n_cycles=1, sfreq=100.0, channels=SLEEP, rng=0):
    """Cycles of wake, N2 (K-complexes), N3 (slow waves) and REM, annotated by those names.

    The eyes blink and move in wake, only move in REM, and rest in between.
    """
    rng = np.random.default_rng(rng)
    common = {"sfreq": sfreq, "duration_s": stage_s, "highpass_hz": 0.3, "rng": rng}
    stages = []
    for _ in range(n_cycles):
        wake = add_alpha_bursts(simulate(channels, **common), amplitude=40e-6)
        light = add_k_complexes(simulate(channels, **common, **NO_EYES))
        deep = simulate(channels, **common, **NO_EYES)
        deep = add_slow_waves(deep, np.arange(0, stage_s - 4, 3.3), amplitude=110e-6)
        rem = simulate(channels, **common, blinks_per_min=0, saccades_per_min=40)
        stages += [wake, light, deep, rem]
    starts = stage_s * np.arange(len(stages))
    labels = mne.Annotations(starts, stage_s, ["wake", "N2", "N3", "REM"] * n_cycles)

    def joined(raws):  # one recording: concatenate_raws would mark the stages as separate files
        data = np.hstack([raw.get_data() for raw in raws])
        return mne.io.RawArray(data, raws[0].info, verbose="error").set_annotations(labels)

    events = [
        stage.events.assign(onset=stage.events.onset + start, peak=stage.events.peak + start)
        for stage, start in zip(stages, starts, strict=True)
        if len(stage.events)
    ]
    return replace(
        stages[0],
        raw=joined([stage.raw for stage in stages]),
        clean=joined([stage.clean for stage in stages]),
        events=pd.concat(events, ignore_index=True),
    )


def cortical_pattern(info, electrode, spread_m):
    """The field of a patch of cortex, 1 at the electrode above it, on the EEG and EOG channels."""
    positions = _cortex()[0]
    gauge = sensors_named(electrode)
    weights = np.exp(-0.5 * ((positions - gauge.sites[0]) ** 2).sum(axis=1) / spread_m**2)
    picks = mne.pick_types(info, eeg=True, eog=True, exclude=())
    pattern = np.zeros(info["nchan"])
    pattern[picks] = sensors_of(mne.pick_info(info, picks)).field(positions, positions) @ weights
    return pattern / (gauge.field(positions, positions) @ weights)


def _bump(t, centre, width):
    return np.exp(-0.5 * ((t - centre) / width) ** 2)


def _raw_of(recording):
    return recording.raw if isinstance(recording, Simulation) else recording


def _train(raw, wave, length_s, onsets_s, seed):
    """``wave`` at each onset; by default once in every 12 s."""
    if onsets_s is None:
        starts = np.arange(0, raw.times[-1] - length_s, 12.0)
        room_s = np.minimum(12.0, raw.times[-1] - starts) - length_s
        onsets_s = starts + np.random.default_rng(seed).uniform(0, room_s)
    trace = np.zeros(raw.n_times)
    for onset in onsets_s:
        span = slice(*np.searchsorted(raw.times, [onset, onset + length_s]))
        trace[span] += wave(raw.times[span] - onset)
    return trace


def _add_source(recording, wave, length_s, onsets_s, amplitude, electrode, spread_m, seed):
    raw = _raw_of(recording)
    pattern = cortical_pattern(raw.info, electrode, spread_m)
    trace = _train(raw, wave, length_s, onsets_s, seed)
    return _add(recording, amplitude * np.outer(pattern, trace))


def _add(recording, data):
    def add(raw):
        raw[:] = raw.get_data() + data
        return raw

    return changed(recording, add)


def shifted_midway(sim, rng=0):
    """From the middle on, each channel sees the eyes with another gain, of 0.4 to 1.6."""
    eyes = sim.raw.get_data() - sim.clean.get_data()
    eyes[:, sim.raw.n_times // 2 :] *= np.random.default_rng(rng).uniform(0.4, 1.6, (len(eyes), 1))
    raw = mne.io.RawArray(sim.clean.get_data() + eyes, sim.raw.info, verbose="error")
    return replace(sim, raw=raw)
