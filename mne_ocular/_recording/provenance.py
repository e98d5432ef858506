"""Say in the instance how it was cleaned."""

import mne

from .._version import __version__


def record(info: mne.Info, call: str) -> None:
    """Add the method, version and settings to ``info["description"]``, after the user's text."""
    ours = f"mne-ocular {__version__}: {call}"
    info["description"] = f"{info['description']}\n{ours}" if info["description"] else ours
