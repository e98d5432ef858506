"""FIF, which MNE writes buffer by buffer."""

import re
import warnings
from pathlib import Path

import mne

SPLIT_SIZE = "2GB"  # the format's limit


def check(raw: mne.io.BaseRaw) -> None:
    """FIF holds all that a Raw does, but MNE writes channel names as ASCII."""
    if names := [name for name in raw.ch_names if not name.isascii()]:
        raise ValueError(
            f"FIF cannot hold the channel name {names[0]!r}: it allows only ASCII characters. "
            "Write BrainVision (.vhdr) or EEGLAB (.set), or rename the channel."
        )


def write(raw: mne.io.BaseRaw, path: Path, units: dict[str, str]) -> None:
    name = re.sub(r"(?i)\.fif(\.gz)?$", lambda found: found[0].lower(), path.name)
    spelled = path.with_name(name)  # MNE refuses ".FIF"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*does not conform to MNE naming conventions")
        raw.save(spelled, fmt=raw.orig_format, split_size=SPLIT_SIZE, verbose="warning")
    spelled.replace(path)
