"""The error of DEFL before and after each other step of a pipeline, on simulated recordings."""

import sys
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from mne_ocular import DEFL, defl
from mne_ocular.evaluation import simulate

sys.path.insert(0, str(Path(__file__).parents[1] / "support"))
from scenes import error, unfiltered

N_SEEDS = 5


def band_pass(low_hz, high_hz=40):
    return lambda raw: raw.copy().filter(low_hz, high_hz)


def average(raw):
    return raw.copy().set_eeg_reference()


def epoch(raw):
    events = mne.make_fixed_length_events(raw, start=1, duration=1.3)
    return mne.Epochs(raw, events, tmin=-0.2, tmax=0.8, preload=True)


def interpolate(raw):
    raw = raw.copy()
    raw.info["bads"] = ["F3"]
    return raw.interpolate_bads(origin=(0, 0, 0.04))


def with_broken_f3(raw, rng, *, marked):
    raw = raw.copy()
    noise = mne.filter.filter_data(rng.standard_normal(raw.n_times), raw.info["sfreq"], None, 6)
    raw["F3"] = raw.get_data("F3") + 100e-6 * noise / noise.std()
    raw.info["bads"] = ["F3"] if marked else []
    return raw


def errors(seed):
    """For each step: no cleaning, cleaning before the step, and cleaning after it."""
    dc = unfiltered(simulate(duration_s=180, highpass_hz=0, rng=seed), rng=seed)
    usual = simulate(duration_s=180, rng=seed)

    def both_orders(step, raw, truth):
        outcomes = step(raw), step(defl(raw)), defl(step(raw))
        return [error(outcome, step(truth)) for outcome in outcomes]

    rows = {
        "filter, 0.1 to 40 Hz": both_orders(band_pass(0.1), dc.raw, dc.clean),
        "filter, 1 to 40 Hz": both_orders(band_pass(1), dc.raw, dc.clean),
        "filter, 8 to 30 Hz": both_orders(band_pass(8, 30), dc.raw, dc.clean),
        "resample to 100 Hz": both_orders(lambda r: r.copy().resample(100), usual.raw, usual.clean),
        "average reference": both_orders(average, usual.raw, usual.clean),
        "epochs, -0.2 to 0.8 s": both_orders(epoch, usual.raw, usual.clean),
    }
    applied = DEFL().fit(usual.raw).apply(epoch(usual.raw))
    rows["epochs, fitted on the Raw"] = [np.nan, np.nan, error(applied, epoch(usual.clean))]
    for name, marked in ("interpolate a bad channel", True), ("the same, marked late", False):
        raw = with_broken_f3(usual.raw, np.random.default_rng(seed), marked=marked)
        rows[name] = both_orders(interpolate, raw, usual.clean)
    return pd.DataFrame(rows, index=["no cleaning", "clean first", "clean last"]).T


if __name__ == "__main__":
    mne.set_log_level("error")
    print((sum(errors(seed) for seed in range(N_SEEDS)) / N_SEEDS).round(2))
