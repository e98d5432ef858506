"""Sameni & Gouy-Pailler (2014): the sweep of section 4.1, and the index of Table 2."""

import warnings

import mne
import numpy as np
from scipy.io import loadmat
from scipy.signal import find_peaks, windows
from scipy.stats import wilcoxon
from shared_data import DATA, read_eegbci
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from mne_ocular._methods.defl import paper as defl
from mne_ocular._signal.jade import jade

SFREQ = 250.0
N_TIMES = 20_000
MVAR_ORDER = 8
SNRS_DB = range(-50, 16, 5)
# The paper names neither its nine channels nor its threshold on the correlation.
CHANNELS = ["Fp1", "Fp2", "F3", "F4", "C3", "Cz", "C4", "O1", "O2"]
OCULAR_CORRELATION = 0.5
QUIET_RUN = "S004R02"
BLINKING_RUNS = ["S001R03", "S001R04", "S001R08", "S001R12", "S002R03"]
EOG_BAND_HZ = (0.5, 10.0)
BLINK_HEIGHT_V = 150e-6
BLINK_SPAN_S = (0.25, 0.45)
N_PASSES = 7  # as on the paper's real recording; for the simulation it gives no number


def run(n_repetitions=100):
    # The paper's EOG is "filtered to remove potential EEG signals", and th = 0.5 applies to a
    # "normalized" power. Each has two readings with different results, so both are run.
    rows = sweep(n_repetitions, blinks_only=True) + sweep(n_repetitions, blinks_only=False)
    return rows + fall_of_the_index("peak") + fall_of_the_index("value")


def sweep(n_repetitions, blinks_only):
    """Median normalised residual variance (eq. 21) of each method at each input SNR."""
    coefficients, innovation_root = fit_mvar(read(QUIET_RUN, (0.5, None), CHANNELS))
    eyes = [eog_and_pattern(run) for run in BLINKING_RUNS]
    cleaners = {
        "DEFL, 1 pass": lambda data, eog: by_deflation(data, eog, 1),
        f"DEFL, {N_PASSES} passes": lambda data, eog: by_deflation(data, eog, N_PASSES),
        "FastICA": lambda data, eog: by_ica(data, eog, fastica),
        "JADE": lambda data, eog: by_ica(data, eog, jade),
    }
    rows = []
    for snr_db in SNRS_DB:
        rng = np.random.default_rng(snr_db - SNRS_DB[0])
        residuals = {name: [] for name in cleaners}
        for eeg in draw_mvar(coefficients, innovation_root, n_repetitions, rng):
            trace, pattern = eyes[rng.integers(len(eyes))]
            eog, blinks = trace[:, rng.integers(trace.shape[1] - N_TIMES) :][:, :N_TIMES]
            source = blinks if blinks_only else eog
            artifact = np.outer(pattern, source - source.mean())
            data = eeg + artifact * eeg.std() / artifact.std() * 10 ** (-snr_db / 20)  # eq. 17
            for name, clean in cleaners.items():
                residuals[name].append(np.mean((clean(data, eog) - eeg).var(1) / eeg.var(1)))
        eog_kind = "blinks only" if blinks_only else "low-passed EOG"
        rows += summarise(f"Section 4.1, {eog_kind}, {snr_db} dB", snr_db, residuals)
    return rows


def summarise(experiment, snr_db, residuals):
    rows = [
        row(experiment, f"residual variance, {name}", None, float(np.median(values)))
        for name, values in residuals.items()
    ]
    for name in [name for name in residuals if name.startswith("DEFL")]:
        gaps = [np.log(residuals[name]) - np.log(residuals[peer]) for peer in ("FastICA", "JADE")]
        signs = {np.sign(np.median(gap)) * (wilcoxon(gap).pvalue < 0.05) for gap in gaps}
        verdict = "better" if signs == {-1} else "worse" if signs == {1} else "undecided"
        paper = "better" if snr_db <= 10 else "undecided"  # Table 1
        rows.append(row(experiment, f"{name}, against both ICAs", paper, verdict))
    return rows


def fall_of_the_index(threshold):
    """Eq. 10 in percent, with the settings of section 4.2."""
    settings = defl.Settings(threshold=threshold, n_components="effective", n_iter=N_PASSES)
    rows = []
    for name, data, reference, sfreq in recordings():
        model = defl.fit([data], [reference], sfreq, settings)
        for when, k, paper in (
            ("before", 0, 56.7),
            ("after 1 pass", 1, 9.2),
            ("at the end", -1, 0.3),
        ):
            experiment = f"Table 2, threshold={threshold}, {name}"
            rows.append(row(experiment, f"index {when} (%)", paper, 100 * model.index[k]))
            share = 100 * model.active_share[k]
            rows.append(row(experiment, f"time active {when} (%)", None, share))
    return rows


def recordings():
    for name in "S001R01", "S001R04", "S002R01", "S002R03", "S004R01":
        yield name, read(name, (0.5, None)), read(name, (0.5, None), ["Fpz"]), SFREQ
    raw = mne.io.read_raw_eeglab(DATA / "eeglab/eeglab_data.set", preload=True, verbose="error")
    raw.filter(0.5, None, verbose="error")
    scalp = [name for name in raw.ch_names if not name.startswith("EOG")]
    yield "EEGLAB sample", raw.get_data(scalp), raw.get_data("EOG1"), raw.info["sfreq"]
    data = loadmat(DATA / "oset/EEGdata2.mat")["data"].astype(float)
    data = mne.filter.filter_data(data, SFREQ, 0.5, None, verbose="error")
    yield "OSET EEGdata2", data[:-1], data[-1], SFREQ


def row(experiment, measure, paper, ours):
    return {"experiment": experiment, "measure": measure, "paper": paper, "ours": ours}


def read(run, band_hz, picks=None):
    raw = read_eegbci(run)
    mne.datasets.eegbci.standardize(raw)
    raw.crop(tmax=raw.times[-1] - 1)  # each run ends in zeros
    return raw.filter(*band_hz, verbose="error").resample(SFREQ, verbose="error").get_data(picks)


def eog_and_pattern(run):
    """The slow part of Fpz above its blinks alone, and its regression onto the nine channels."""
    eog, *channels = read(run, EOG_BAND_HZ, ["Fpz", *CHANNELS])
    blinks = np.zeros(len(eog))
    n_before, n_after = (round(s * SFREQ) for s in BLINK_SPAN_S)
    for peak in find_peaks(eog, height=BLINK_HEIGHT_V, distance=n_before + n_after)[0]:
        if n_before <= peak < len(eog) - n_after:
            span = slice(peak - n_before, peak + n_after)
            baseline = np.linspace(*eog[span][[0, -1]], n_before + n_after)
            blinks[span] = (eog[span] - baseline) * windows.tukey(len(baseline), 0.3)
    return np.stack([eog, blinks]), np.array(channels) @ eog / (eog @ eog)


def fit_mvar(data):
    """Eq. 16 by least squares: ``(n, order * n)`` weights, and the root of the error covariance."""
    past = np.vstack([data[:, MVAR_ORDER - lag : -lag] for lag in range(1, MVAR_ORDER + 1)])
    present = data[:, MVAR_ORDER:]
    weights = np.linalg.lstsq(past.T, present.T, rcond=None)[0].T
    return weights, np.linalg.cholesky(np.cov(present - weights @ past))


def draw_mvar(weights, innovation_root, n_draws, rng, n_warm_up=1000):
    n_channels = len(weights)
    data = innovation_root @ rng.standard_normal((n_warm_up + N_TIMES, n_channels, n_draws))
    for t in range(MVAR_ORDER, len(data)):
        data[t] += weights @ data[t - MVAR_ORDER : t][::-1].reshape(-1, n_draws)
    return (np.ascontiguousarray(draw) for draw in data[n_warm_up:].T)


def by_deflation(data, eog, n_iter):
    model = defl.fit([data], [eog], SFREQ, defl.Settings(n_iter=n_iter))
    return data - model.patterns @ defl.sources(model, data)


def by_ica(data, eog, decompose):
    centred = data - data.mean(axis=1, keepdims=True)
    unmixing, mixing = decompose(centred)
    sources = unmixing @ centred
    ocular = np.abs(np.corrcoef(eog, sources)[0, 1:]) > OCULAR_CORRELATION
    return data - mixing[:, ocular] @ sources[ocular]


def fastica(data):
    with warnings.catch_warnings():
        # The background is Gaussian, so only the ocular component can converge; it soon does.
        warnings.simplefilter("ignore", ConvergenceWarning)
        ica = FastICA(max_iter=30, random_state=0).fit(data.T / data.std())
    return ica.components_, ica.mixing_
