"""The paragraph for a paper's methods section."""

from typing import Any

import pandas as pd

from .._catalogue import CATALOGUE
from .._engine.method import options_of
from .._methods.registry import make_cleaner
from .._words import counted

_SOFTWARE = (
    "Appelhoff, S., et al. (2019). MNE-BIDS: Organizing electrophysiological data into the BIDS "
    "format and facilitating their analysis. Journal of Open Source Software, 4(44), 1896. "
    "doi:10.21105/joss.01896",
    "Gramfort, A., et al. (2013). MEG and EEG data analysis with MNE-Python. Frontiers in "
    "Neuroscience, 7, 267. doi:10.3389/fnins.2013.00267",
)


def _how(settings: dict[str, Any], table: pd.DataFrame) -> str:
    _, name, citation, _ = CATALOGUE[settings["method"]]
    defaults = options_of(make_cleaner(settings["method"])) | {"refit_s": None}
    changed = [
        f"{option}={value!r}"
        for option, value in (settings["options"] | {"refit_s": settings["refit_s"]}).items()
        if value != (list(d) if isinstance(d := defaults.get(option), tuple) else d)
    ]
    chosen = f"{', '.join(changed)} and otherwise default" if changed else "its default"
    return (
        f"Ocular artifacts were removed from {counted(len(table), 'recording')} of "
        f"{counted(table['subject'].nunique(), 'participant')} by a method based on {name} "
        f"({citation}), as implemented in mne-ocular {settings['version']} with {chosen} settings."
    )


def methods_text(groups: list[tuple[dict[str, Any], pd.DataFrame]], n_failed: int) -> str:
    """From each set of settings and the quality table of the recordings cleaned with it."""
    sentences = [_how(settings, table) for settings, table in groups]
    rates = pd.concat([table["blinks_per_min"] for _, table in groups])
    sentences += [
        "Each recording was fitted separately, and channels marked as bad were left unchanged.",
        f"Blinks were detected automatically, at a median of {rates.median():.1f} per minute "
        f"(range {rates.min():.1f} to {rates.max():.1f}).",
        *(
            [f"{counted(n_failed, 'further recording')} could not be processed."]
            if n_failed
            else []
        ),
        "Data were handled with MNE-Python (Gramfort et al., 2013) and MNE-BIDS (Appelhoff et al., "
        "2019).",
    ]
    references = {*_SOFTWARE, *(CATALOGUE[settings["method"]].reference for settings, _ in groups)}
    return "\n\n".join([" ".join(sentences), *sorted(references)]) + "\n"
