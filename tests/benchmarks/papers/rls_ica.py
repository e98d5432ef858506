"""Guerrero-Mosquera & Navia Vazquez (2009): what its figures show, as numbers.

The paper has no table of results, so its column holds its claims.
"""

import mne
import numpy as np
from scipy.signal import find_peaks
from shared_data import read_eegbci

import mne_ocular

RUNS = ["S001R01", "S001R03", "S002R01", "S002R03"]
CHANNELS = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
FRONTOPOLAR = ["Fp1", "Fp2"]
SFREQ, DURATION_S, SEGMENT_S = 200, 60, 5
BLINK_HEIGHT_V = 80e-6
# Name, options, and the paper's word on the blinks and on the stretches without them.
VARIANTS = [
    ("RLS-ICA", {"guided": False}, "rejected", "not affected"),
    ("RLS-ICA, forgetting 0.99", {"guided": False, "forgetting": 0.99}, "as with 0.9", None),
    ("RLS-ICA, Picard", {"guided": False, "solver": "picard"}, None, None),
    ("plain RLS", {"guided": False, "solver": None}, "still present", None),
    ("our default", {}, None, None),
]


def run():
    raws = [read(name) for name in RUNS]
    share = np.mean([peak in FRONTOPOLAR for raw in raws for peak in least_error_peaks(raw)])
    rows = [("Fig. 2", "share of least-error components peaking at Fp", "frontopolar", share)]
    for name, options, *claims in VARIANTS:
        scores = np.mean([score(raw, mne_ocular.rls_ica(raw, **options)) for raw in raws], axis=0)
        measures = ("blink left at Fp", "change between blinks, all channels")
        rows += [(f"Fig. 4, {name}", *one) for one in zip(measures, claims, scores, strict=True)]
    keys = ("experiment", "measure", "paper", "ours")
    return [dict(zip(keys, row, strict=True)) for row in rows]


def read(name):
    """A minute of the 10-20 channels, at the paper's rate."""
    raw = read_eegbci(name)
    mne.datasets.eegbci.standardize(raw)
    raw.pick(CHANNELS.split())
    return raw.crop(tmax=DURATION_S, include_tmax=False).filter(0.5, 40).resample(SFREQ)


def blink_peaks(raw):
    trace = raw.copy().pick(FRONTOPOLAR).filter(1, 10).get_data().mean(axis=0)
    peaks = find_peaks(trace, height=BLINK_HEIGHT_V, distance=0.4 * SFREQ)[0]
    return peaks[(peaks > SFREQ) & (peaks < raw.n_times - SFREQ)]


def least_error_peaks(raw):
    """For each segment with a blink, the channel where the chosen component is largest."""
    for start in np.unique(blink_peaks(raw) // (SEGMENT_S * SFREQ)) * SEGMENT_S:
        segment = raw.copy().crop(start, start + SEGMENT_S - 1 / SFREQ)
        cleaner = mne_ocular.RLSICA(guided=False).fit(segment)
        yield cleaner.ch_names_[cleaner.patterns_[:, 0].argmax()]


def score(raw, cleaned):
    """The blink-locked average after over before, and the relative RMS change between blinks."""
    windows = blink_peaks(raw)[:, None] + np.arange(-SFREQ // 2, 3 * SFREQ // 4)
    before, after = (one.get_data(FRONTOPOLAR)[:, windows].mean(axis=1) for one in (raw, cleaned))
    quiet, changed = (np.delete(one.get_data(), windows.ravel(), axis=1) for one in (raw, cleaned))
    norm = np.linalg.norm
    return norm(after) / norm(before), norm(changed - quiet) / norm(quiet)
