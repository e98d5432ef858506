"""Small simulated BIDS datasets."""

import warnings

import mne
import mne_bids
from scenes import scene

CHANNELS = ("Fp1", "Fp2", "F7", "F8", "Fz", "C3", "C4", "Pz")
CODES = {"left": 7, "right": 3}


def recording(rng=0, **options):
    options = {"sfreq": 100.0, "duration_s": 30.0, "eog": True, "rng": rng} | options
    raw = scene(options.pop("channels", CHANNELS), **options).raw
    raw.info["line_freq"] = 50
    return raw.set_annotations(mne.Annotations([2, 9, 14], 0.5, ["right", "left", "right"]))


def add(root, raw, subject, *, format="BrainVision", **entities):
    path = mne_bids.BIDSPath(subject, root=root, datatype="eeg", **{"task": "look"} | entities)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return mne_bids.write_raw_bids(
            raw, path, event_id=CODES, format=format, allow_preload=True, verbose="error"
        )


def dataset(root, n_subjects):
    for number in range(1, n_subjects + 1):
        add(root, recording(number % 3), f"{number:02}")
    return root


def contents(root, pattern="**/*"):
    """Each file's bytes, by its path from the root."""
    files = (path for path in root.glob(pattern) if path.is_file())
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}
