"""FIF, which MNE writes buffer by buffer."""

import warnings
from pathlib import Path

import mne

SPLIT_SIZE = "2GB"  # the format's limit


def check(raw: mne.io.BaseRaw) -> None:
    """FIF holds all that a Raw does."""


def write(raw: mne.io.BaseRaw, path: Path, units: dict[str, str]) -> None:
    stem, dot, extension = path.name.rpartition(".")
    spelled = path.with_name(stem + dot + extension.lower())  # MNE refuses ".FIF"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*does not conform to MNE naming conventions")
        raw.save(spelled, fmt=raw.orig_format, split_size=SPLIT_SIZE, verbose="warning")
    spelled.replace(path)
