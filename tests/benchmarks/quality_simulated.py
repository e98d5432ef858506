"""Scores against a known brain signal. Each function yields (table, row, cleaner, value)."""

from typing import NamedTuple

import mne
import numpy as np
from quality_cleaners import able, clean

from mne_ocular.evaluation import relative_rms_error, simulate

SFREQ = 200
BANDS_HZ = {
    "Below delta, 0.5-1 Hz": (0.5, 1),
    "Delta, 1-4 Hz": (1, 4),
    "Theta, 4-8 Hz": (4, 8),
    "Alpha, 8-13 Hz": (8, 13),
    "Beta, 13-30 Hz": (13, 30),
    "Gamma, 30-45 Hz": (30, 45),
}
SITES = {"forehead": ["Fp1", "Fp2"], "frontal": ["F3", "Fz", "F4"], "back": ["O1", "O2"]}
STIMULUS_EVERY_S = 1.5
RESPONSE_S = 0.8


class Scene(NamedTuple):
    table: str
    row: str
    options: dict  # of simulate


CAP = Scene("layouts", "19 channels", {})
DENSE_CAP = Scene("layouts", "64 channels", {"channels": "biosemi64"})
NO_EYES = Scene("layouts", "19, eyes still", {"blinks_per_min": 0, "saccades_per_min": 0})
EVOKED = Scene("layouts", "19 and EOG, evoked response", {"eog": True})
_BEHAVIOURS = [
    *("awake", "mixed", "one-sided", "flutter", "reading"),
    *("pursuit", "drowsy", "rolling", "rem", "deep-sleep"),
]
_SLOW_BEHAVIOURS = _BEHAVIOURS[6:]
SCENES = [
    Scene("layouts", "64 channels and EOG", {"channels": "biosemi64", "eog": True}),
    DENSE_CAP,
    CAP,
    Scene(
        "layouts", "8 channels", {"channels": ["Fp1", "Fp2", "F7", "F8", "C3", "C4", "O1", "O2"]}
    ),
    Scene("layouts", "4 channels", {"channels": ["AF7", "AF8", "TP9", "TP10"]}),
    Scene("layouts", "1 channel", {"channels": ["Fp1"]}),
    EVOKED,
    NO_EYES,
    *(Scene("behaviours", name, {"behaviour": name, "eog": True}) for name in _BEHAVIOURS),
    *(Scene("behaviours", f"{name}, no EOG", {"behaviour": name}) for name in _SLOW_BEHAVIOURS),
]


def error(truth, cleaned):
    return float(relative_rms_error(truth.get_data("eeg"), cleaned.get_data("eeg"), pooled=True))


def band_power_db(raw, channels):
    """The mean power of some channels in each band."""
    spectrum = raw.compute_psd(picks=channels, n_fft=round(4 * raw.info["sfreq"]), window="hann")
    density, freqs = spectrum.get_data().mean(axis=0), spectrum.freqs
    return {
        band: 10 * np.log10(density[(freqs >= low) & (freqs < high)].mean())
        for band, (low, high) in BANDS_HZ.items()
    }


def score_scene(scene, seed, duration_s, names, cache):
    if scene == EVOKED:
        yield from _score_evoked(seed, duration_s, names, cache)
        return
    simulation = simulate(**scene.options, sfreq=SFREQ, duration_s=duration_s, rng=seed)
    for name in able(names, simulation.raw):
        cleaned = clean(name, simulation.raw, cache)
        yield scene.table, scene.row, name, error(simulation.clean, cleaned)
        if scene == CAP:
            for site in ("forehead", "frontal"):
                true_db = band_power_db(simulation.clean, SITES[site])
                for band, power_db in band_power_db(cleaned, SITES[site]).items():
                    yield f"bands-{site}", band, name, power_db - true_db[band]


def _score_evoked(seed, duration_s, names, cache):
    """The error of the average response, when a blink follows every other stimulus."""
    stimuli_s = np.arange(1, duration_s - 2, STIMULUS_EVERY_S)
    blinks_s = stimuli_s[::2] + np.random.default_rng(seed).uniform(0.2, 0.4, len(stimuli_s[::2]))
    simulation = simulate(
        **EVOKED.options, blink_onsets_s=blinks_s, sfreq=SFREQ, duration_s=duration_s, rng=seed
    )
    trials = np.round(SFREQ * stimuli_s).astype(int)[:, None] + np.arange(round(SFREQ * RESPONSE_S))
    # A positive wave of 8 µV at 350 ms. It spreads from Fz as the brain's own activity does.
    wave = np.zeros(simulation.raw.n_times)
    wave[trials] = 8e-6 * np.exp(-0.5 * ((np.arange(trials.shape[1]) / SFREQ - 0.35) / 0.08) ** 2)
    brain, at_fz = simulation.clean.get_data(), simulation.clean.get_data("Fz")[0]
    response = np.outer(brain @ at_fz / (at_fz @ at_fz), wave)
    raw, truth = (
        mne.io.RawArray(inst.get_data() + response, inst.info)
        for inst in (simulation.raw, simulation.clean)
    )

    def average(inst):
        return inst.get_data("eeg")[:, trials].mean(axis=1)

    for name in names:
        value = relative_rms_error(average(truth), average(clean(name, raw, cache)), pooled=True)
        yield EVOKED.table, EVOKED.row, name, float(value)
