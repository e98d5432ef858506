"""Our methods and their peers behind one call, and the store of the peers' results."""

import tempfile
from pathlib import Path

import joblib
import mne
import numpy as np
import quality_peers

import mne_ocular

UNTOUCHED = "None"
OURS = {
    "DEFL": "defl",
    "SSA": "ssa",
    "RLS-ICA": "rls_ica",
    "TPE-AE": "tpe_ae",
    "EWT-SCA": "ewt_sca",
}
SLOW_ICA = "Slow ICA"
PEERS = ["ICA", SLOW_ICA, "ICLabel", "Regression", "ASR", "Wiener"]
NAMES = [UNTOUCHED, *OURS, *PEERS]
_FEWEST_CHANNELS = {"RLS-ICA": 3, "TPE-AE": 3, "ICA": 2, SLOW_ICA: 2, "ICLabel": 3, "ASR": 2}


def able(names, raw):
    """Those of the cleaners that work on so few channels."""
    n_channels = len(mne.pick_types(raw.info, eeg=True))
    return [name for name in names if n_channels >= _FEWEST_CHANNELS.get(name, 1)]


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
        with tempfile.NamedTemporaryFile(dir=cache, delete=False) as draft:
            np.save(draft, quality_peers.PEERS[name](raw))
        Path(draft.name).replace(path)  # whole or not at all, should the run be stopped
    return np.load(path)
