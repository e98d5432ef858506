"""Bhattacharyya et al. (2023): Tables I to IV, and the FIR variants."""

import numpy as np
from ewt_measures import TABLE_II, largest_delta_change
from scenes import scene
from shared_data import read_eegbci

import mne_ocular
from mne_ocular.evaluation import psd_mae

VARIANTS = {
    "EWT-SCA": {},
    "FIR-SCA": {"filter_bank": "fir"},
    "EWT-EFICA": {"separation": "efica"},
    "FIR-EFICA": {"separation": "efica", "filter_bank": "fir"},
    # The paper does not say how much energy marks a component, so a lax rule is run as well.
    "EWT-EFICA, all above the mean energy": {"separation": "efica", "threshold": 0},
    "single-channel EWT": {"separation": None},
}
CHANGE, THETA = "largest change in delta ratio (%)", "theta MAE of the PSD (uV^2/Hz)"
# Tables II to IV have one record in common with each other and with our files.
ON_S001R01 = {
    "EWT-SCA": (94.457, 1.009),
    "EWT-EFICA": (62.748, 17.563),
    "single-channel EWT": (50.201, 0.0),
}
N_SIMULATIONS = 30


def run():
    return table_ii() + variants() + simulated()


def row(experiment, measure, paper, ours):
    return {"experiment": experiment, "measure": measure, "paper": paper, "ours": float(ours)}


def table_ii():
    rows = []
    for name, paper in TABLE_II.items():
        raw = read_eegbci(name)
        ours = largest_delta_change(raw, mne_ocular.ewt_sca(raw, guided=False))
        rows.append(row(f"Table II, {name}", CHANGE, paper, ours))
    return rows


def variants():
    raw, rows = read_eegbci("S001R01"), []
    settings = {name: {"guided": False, **options} for name, options in VARIANTS.items()}
    for name, options in (settings | {"our default": {}}).items():
        cleaned = mne_ocular.ewt_sca(raw, **options)
        before, after = (one.get_data(units="uV") for one in (raw, cleaned))
        theta = psd_mae(before, after, raw.info["sfreq"], band=(4, 8)).mean()
        change, paper_theta = ON_S001R01.get(name, (None, None))
        rows.append(row(f"S001R01, {name}", CHANGE, change, largest_delta_change(raw, cleaned)))
        rows.append(row(f"S001R01, {name}", THETA, paper_theta, theta))
    return rows


def simulated():
    """Table I on our simulator: 30 s of 19 channels at 200 Hz, as in the paper's data set."""
    scores = []
    for seed in range(N_SIMULATIONS):
        sim = scene(sfreq=200.0, duration_s=30, rng=seed)
        truth, before = sim.clean.get_data(), sim.raw.get_data()
        after = [mne_ocular.ewt_sca(sim.raw, guided=guided).get_data() for guided in (False, True)]
        scores.append([snr(truth, before - truth), *(snr(x, truth - x) for x in after)])
    measures = {"input": 2.64, "EWT-SCA": 5.24, "our default": None}
    return [
        row(f"Table I, {name}", "mean SNR (eq. 27 and 28)", paper, ours)
        for (name, paper), ours in zip(measures.items(), np.mean(scores, axis=0), strict=True)
    ]


def snr(signal, noise):
    return np.mean(10 * np.log10(np.linalg.norm(signal, axis=1) / np.linalg.norm(noise, axis=1)))
