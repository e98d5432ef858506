"""Experiments with a known brain signal. Each yields (table, row, cleaner, value) for one seed."""

import mne
import numpy as np
from quality_cleaners import able, clean
from quality_measures import relative_error

from mne_ocular.evaluation import simulate

SFREQ = 200
DURATION_S = 60
STIMULUS_EVERY_S = 1.5
RESPONSE_S = 0.8
# The options of simulate for each row.
SCENES = {
    "64 channels and EOG": {"channels": "biosemi64", "eog": True},
    "19 channels": {},
    "4 channels": {"channels": ["AF7", "AF8", "TP9", "TP10"]},
    "1 channel": {"channels": ["Fp1"]},
    "Eyes still": {"blinks_per_min": 0, "saccades_per_min": 0},
    "Reading, EOG": {"behaviour": "reading", "eog": True},
    "Drowsy, EOG": {"behaviour": "drowsy", "eog": True},
    "Rolling eyes": {"behaviour": "rolling"},
    "REM sleep, EOG": {"behaviour": "rem", "eog": True},
    "Deep sleep, EOG": {"behaviour": "deep-sleep", "eog": True},
}


def error(truth, cleaned):
    return relative_error(cleaned.get_data("eeg"), truth.get_data("eeg"))


def _suited(names, raw):
    """ICLabel knows real components only."""
    return [name for name in able(names, raw) if name != "ICLabel"]


def scene(row, seed, names, cache):
    simulation = simulate(**SCENES[row], sfreq=SFREQ, duration_s=DURATION_S, rng=seed)
    for name in _suited(names, simulation.raw):
        yield "simulated", row, name, error(simulation.clean, clean(name, simulation.raw, cache))


def evoked(seed, names, cache):
    """The error of the average response, when a blink follows every other stimulus."""
    stimuli_s = np.arange(1, DURATION_S - 2, STIMULUS_EVERY_S)
    blinks_s = stimuli_s[::2] + np.random.default_rng(seed).uniform(0.2, 0.4, len(stimuli_s[::2]))
    simulation = simulate(
        eog=True, blink_onsets_s=blinks_s, sfreq=SFREQ, duration_s=DURATION_S, rng=seed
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

    for name in _suited(names, raw):
        value = relative_error(average(clean(name, raw, cache)), average(truth))
        yield "simulated", "Evoked response, EOG", name, value
