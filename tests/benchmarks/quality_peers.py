"""The cleaners that people use instead of ours, each set up as a careful user would.

Each takes a high-passed Raw with positions, leaves it as it is, and returns its cleaned EEG as an
array, in the recording's own reference.
"""

from importlib.util import find_spec

import mne
import numpy as np
from scipy.linalg import eigh
from scipy.ndimage import maximum_filter1d
from scipy.stats import median_abs_deviation

N_COMPONENTS = 20  # what one or two minutes can support, at 20 samples for each weight
EYE_CORRELATION = 0.5  # MNE's default, a z-score of 3, can hardly find two among 20 components
SLOW_HZ = 7.0
# The Wiener filter's settings are the best of five or six that we tried on simulated recordings,
# with a seed that the benchmark does not use.
WIENER_MARK_SD = 3.0
WIENER_MARK_S = 0.6
WIENER_LAGS_S = (0.0, -0.02, -0.01, 0.01, 0.02)
WIENER_LEAST_RATIO = 4.0
_RIDGE = 1e-9  # of the mean power, for data with an average reference or a flat channel


def eye_traces(raw):
    """The EOG or, without any, the two foremost channels' mean and the temples' difference."""
    if "eog" in raw:
        return raw.get_data("eog")
    eeg = raw.get_data("eeg")
    right, forward, _ = np.array([channel["loc"][:3] for channel in raw.info["chs"]]).T
    vertical = eeg[np.argsort(forward)[-2:]].mean(axis=0)
    if len(eeg) == 1:
        return vertical[None]
    # The eyes' sideways field is largest halfway between straight ahead and the side.
    return np.array([vertical, eeg[np.argmax(forward + right)] - eeg[np.argmax(forward - right)]])


def _eeg_and_eyes(raw):
    both = raw.copy().pick("eeg")
    traces = eye_traces(raw)
    info = mne.create_info([f"EOG{n}" for n in range(len(traces))], raw.info["sfreq"], "eog")
    eyes = mne.io.RawArray(traces, info, raw.first_samp)
    return both.add_channels([eyes], force_update_info=True)


def _n_components(eeg):
    powers = np.linalg.eigvalsh(np.cov(eeg.get_data("eeg")))
    return min(int(np.sum(powers > _RIDGE * powers.mean())), N_COMPONENTS)


def _decim(raw):
    """ICA learns from 100 samples a second or more."""
    return max(int(raw.info["sfreq"] / 100), 1)


def ica(raw):
    """Picard, fitted above 1 Hz. The components that correlate with an eye trace go."""
    model = mne.preprocessing.ICA(_n_components(raw), method="picard", random_state=0)
    both = _eeg_and_eyes(raw)
    model.fit(both.copy().filter(1, None), picks="eeg", decim=_decim(raw))
    model.exclude = model.find_bads_eog(both, threshold=EYE_CORRELATION, measure="correlation")[0]
    return model.apply(both).get_data("eeg")


def slow_part_only(raw, cleaned):
    """Give back what a cleaner took above the eyes' main frequencies."""
    eeg = raw.get_data("eeg")
    return eeg - mne.filter.filter_data(eeg - cleaned, raw.info["sfreq"], None, SLOW_HZ)


def iclabel(raw):
    """As ICLabel was trained: extended Infomax, above 1 Hz, on the average reference."""
    from mne_icalabel import label_components

    eeg = raw.copy().pick("eeg")
    high_passed = eeg.copy().filter(1, None)
    training = high_passed.copy().set_eeg_reference("average")
    model = mne.preprocessing.ICA(
        _n_components(training),
        method="picard",
        fit_params={"ortho": False, "extended": True},
        random_state=0,
    )
    model.fit(training, decim=_decim(raw))
    labels = label_components(training, model, "iclabel")["labels"]
    eyes = [n for n, label in enumerate(labels) if label == "eye blink"]
    # The average reference hides each component's share in the mean of the channels. Regression
    # finds it again, so that this peer is scored in the same reference as the others.
    patterns = high_passed.get_data() @ np.linalg.pinv(model.get_sources(training).get_data())
    sources = model.get_sources(eeg.copy().set_eeg_reference("average")).get_data()
    return eeg.get_data() - patterns[:, eyes] @ sources[eyes]


def regression(raw):
    """MNE's ``EOGRegression`` on the eye traces."""
    both = _eeg_and_eyes(raw).set_eeg_reference([])
    return mne.preprocessing.EOGRegression().fit(both).apply(both).get_data("eeg")


def wiener(raw):
    """The multichannel Wiener filter of Somers, Francart and Bertrand (2018).

    It learns from marked stretches of artifact. A threshold on the eye traces marks them here.
    """
    sfreq, eeg = raw.info["sfreq"], raw.get_data("eeg")
    eyes = mne.filter.filter_data(eye_traces(raw), sfreq, 1, 10)
    height = np.abs(eyes) / median_abs_deviation(eyes, axis=1, scale="normal")[:, None]
    marked = maximum_filter1d(height.max(axis=0), round(WIENER_MARK_S * sfreq)) > WIENER_MARK_SD

    channels = np.vstack([eeg, eye_traces(raw)]) if "eog" in raw else eeg
    channels = channels - channels.mean(axis=1, keepdims=True)
    samples = np.arange(raw.n_times)
    delayed = np.concatenate(
        [channels.take(samples - round(s * sfreq), axis=1, mode="clip") for s in WIENER_LAGS_S]
    )
    if min(marked.sum(), (~marked).sum()) < 2 * len(delayed):  # too little to learn from
        return eeg
    during, between = np.cov(delayed[:, marked]), np.cov(delayed[:, ~marked])
    between += _RIDGE * np.diag(between).mean() * np.eye(len(between))
    ratios, filters = eigh(during, between)
    artifact = ratios > WIENER_LEAST_RATIO
    ratios, filters = ratios[artifact], filters[:, artifact]
    patterns = between[: len(eeg)] @ filters  # the first rows are the EEG without delay
    return eeg - (patterns * (1 - 1 / ratios)) @ (filters.T @ delayed)


PEERS = {"ICA": ica, "ICLabel": iclabel, "Wiener": wiener, "Regression": regression}
_NEEDS = {"ICLabel": ["mne_icalabel", "onnxruntime"]}


def missing_packages(peer):
    return [package for package in _NEEDS.get(peer, []) if find_spec(package) is None]
