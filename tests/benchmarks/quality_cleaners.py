"""Our methods and their peers behind one call, and the store of the peers' results."""

import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import joblib
import mne
import numpy as np
import quality_peers

import mne_ocular
from mne_ocular._detection import network

UNTOUCHED = "None"
OURS = {
    "DEFL": "defl",
    "SSA": "ssa",
    "RLS-ICA": "rls_ica",
    "TPE-AE": "tpe_ae",
    "EWT-SCA": "ewt_sca",
}
SLOW_ICA = "Slow ICA"
PEERS = ["ICA", SLOW_ICA, "ICLabel", "Wiener", "Regression"]
NAMES = [UNTOUCHED, *OURS, *PEERS]
MAIN = [UNTOUCHED, "DEFL", *PEERS]  # these are scored on everything
CAP_CHANNELS = 19
_FEWEST_CHANNELS = {"RLS-ICA": 3, "TPE-AE": 3, "ICA": 2, SLOW_ICA: 2, "ICLabel": CAP_CHANNELS}


def n_eeg(raw):
    return len(mne.pick_types(raw.info, eeg=True))


def able(names, raw):
    """Those of the cleaners that are meant for so few channels."""
    return [name for name in names if n_eeg(raw) >= _FEWEST_CHANNELS.get(name, 1)]


def main_only(names):
    return [name for name in names if name in MAIN]


def clean(name, raw, cache=None):
    """A cleaned copy. A peer's result is read from the folder ``cache``, or else put there."""
    if name == UNTOUCHED:
        return raw.copy()
    if name in OURS:
        return getattr(mne_ocular, OURS[name])(raw)
    if name == SLOW_ICA:
        eeg = quality_peers.slow_part_only(raw, _peer("ICA", raw, cache))
    else:
        eeg = _peer(name, raw, cache)
    cleaned = raw.copy()
    cleaned[mne.pick_types(raw.info, eeg=True), :] = eeg
    return cleaned


def _peer(name, raw, cache):
    if cache is None:
        return quality_peers.PEERS[name](raw)
    key = joblib.hash((raw.ch_names, raw.info["sfreq"], raw.get_data()))
    path = Path(cache) / f"{name}-{key}.npy"
    if not path.exists():
        removed = raw.get_data("eeg") - quality_peers.PEERS[name](raw)
        with tempfile.NamedTemporaryFile(dir=cache, delete=False) as draft:
            np.save(draft, removed.astype(np.float32))
        Path(draft.name).replace(path)  # whole or not at all, should the run be stopped
    return raw.get_data("eeg") - np.load(path)


def read_weights(path):
    """A file of ``python -m training``, as the package holds its own."""
    with np.load(path) as stored:
        return {name: x.astype(np.float32) if x.ndim else x.item() for name, x in stored.items()}


@contextmanager
def using(weights):
    """Within this, our methods run on other weights than the shipped ones."""
    with mock.patch.object(network, "_weights", lambda: weights):
        yield
