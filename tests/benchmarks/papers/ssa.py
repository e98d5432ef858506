"""Teixeira et al. (2008), Tables I and II: real blinks added to real EEG of four kinds."""

import warnings
from collections import defaultdict
from itertools import product

import mne
import numpy as np
from picard import picard
from scipy import signal
from shared_data import read_eegbci

from mne_ocular import ssa
from mne_ocular._methods.ssa.paper import local_ssa
from mne_ocular.evaluation import coherence, correlation

SFREQ, N_TIMES = 160, 1600
EYES_CLOSED, BLINKING = ("S002R02", "S004R02"), ("S001R03", "S002R03")
LEADS = (  # front to back
    *("Fp1", "Fp2", "F7", "F3", "F4", "F8", "T7", "C3"),
    *("C4", "T8", "P7", "P3", "P4", "P8", "O1", "O2"),
)
FIRST_CLEAN_LEAD = 6  # closed eyes still move, which shows on the leads before it
BANDS = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}
PAPER = {"window_s": 0.3, "segment_s": 10}
WINDOWS_S = (0.1, 0.2, 0.3)  # the paper gives plain SSA the window that suits it best
TABLE_1 = {  # for segments of each of BANDS
    "local SSA": (0.54, 0.63, 0.87, 0.95),
    "SSA MDL": (0.33, 0.39, 0.92, 0.95),
    "SSA": (0.38, 0.37, 0.67, 0.91),
    "ICA": (0.38, 0.11, 0.045, 0.34),
    "local SSA, 3 components": (None,) * 4,
    "default": (None,) * 4,
    "not cleaned": (None,) * 4,
}
TABLE_2 = {  # a row for each kind of segment, a column for each band
    "local SSA": (
        (0.17, 0.55, 0.93, 0.98),
        (0.66, 0.73, 0.89, 0.95),
        (0.39, 0.51, 0.88, 0.98),
        (0.55, 0.71, 0.90, 0.99),
    ),
    "ICA": (
        (0.21, 0.52, 0.32, 0.11),
        (0.38, 0.22, 0.08, 0.13),
        (0.40, 0.05, 0.105, 0.13),
        (0.37, 0.11, 0.08, 0.13),
    ),
}


def segments(runs):
    """Ten seconds at a time of the 16 leads against Cz."""
    for run in runs:
        raw = read_eegbci(run)
        mne.datasets.eegbci.standardize(raw)
        data = raw.set_eeg_reference(["Cz"]).filter(0.5, None).get_data(list(LEADS))
        yield from (data[:, a : a + N_TIMES] for a in range(0, raw.n_times - N_TIMES, N_TIMES))


def references():
    """For each band, the three segments and leads in which its share of the power is largest."""
    clean = np.array(list(segments(EYES_CLOSED)))
    freqs, power = signal.welch(clean[:, FIRST_CLEAN_LEAD:], SFREQ, nperseg=2 * SFREQ)
    for low, high in BANDS.values():
        share = power[..., (freqs >= low) & (freqs < high)].sum(-1) / power[..., freqs < 30].sum(-1)
        best = np.argsort(share.max(axis=1))[-3:]
        yield [(clean[i], FIRST_CLEAN_LEAD + share[i].argmax()) for i in best]


def artifacts():
    """As in the paper: the first SSA component of ten frontal segments with blinks."""
    frontal = sorted((segment[0] for segment in segments(BLINKING)), key=np.ptp)
    return [local_ssa(trace, round(0.1 * SFREQ), 1, 1) for trace in frontal[::-2][:10]]


def by_ica(mixed, eeg, artifact, lead):
    """Extended Infomax on 16 leads and an EOG (eq. 5), less the component most like the blinks."""
    data = np.vstack([mixed, artifact + 0.5 * eeg[0]])
    whitener, unmixing, sources = picard(data, ortho=False, extended=True, random_state=0, tol=1e-4)
    ocular = np.abs(np.corrcoef(artifact, sources)[0, 1:]).argmax()
    return mixed[lead] - np.linalg.pinv(unmixing @ whitener)[lead, ocular] * sources[ocular]


def cleaned(eeg, lead, artifact):
    weights = np.linspace(1, 0.1, len(LEADS))
    weights[lead] = 0.5
    mixed = eeg + np.outer(weights, artifact)
    raw = mne.io.RawArray(mixed[[lead]], mne.create_info(1, SFREQ, "eeg"))

    def best(**options):
        tries = [ssa(raw, window_s=s, segment_s=10, **options).get_data()[0] for s in WINDOWS_S]
        return max(tries, key=lambda trace: correlation(eeg[lead], trace))

    return {
        "local SSA": ssa(raw, **PAPER).get_data()[0],
        "SSA MDL": best(n_clusters=1),
        "SSA": best(n_clusters=1, n_components=1),
        "ICA": by_ica(mixed, eeg, artifact, lead),
        "local SSA, 3 components": ssa(raw, **PAPER, n_components=3).get_data()[0],
        "default": ssa(raw).get_data()[0],
        "not cleaned": mixed[lead],
    }


def run():
    rows, blinks = [], artifacts()
    for kind, (name, chosen) in enumerate(zip(BANDS, references(), strict=True)):
        truths, results = [], defaultdict(list)
        for (eeg, lead), artifact in product(chosen, blinks):
            truths.append(eeg[lead])
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*K-complex|Picard did not converge")
                for method, trace in cleaned(eeg, lead, artifact).items():
                    results[method].append(trace)
        for method, paper in TABLE_1.items():
            ours = correlation(truths, results[method]).mean()
            rows.append((f"Table I, {name} segments, {method}", "correlation", paper[kind], ours))
        for method, paper in TABLE_2.items():
            for (band, edges), figure in zip(BANDS.items(), paper[kind], strict=True):
                ours = coherence(truths, results[method], SFREQ, band=edges).mean()
                experiment = f"Table II, {name} segments, {method}"
                rows.append((experiment, f"{band} coherence", figure, ours))
    return [dict(zip(("experiment", "measure", "paper", "ours"), r, strict=True)) for r in rows]
