"""The paragraph for a paper's methods section, for a whole dataset."""

from typing import Any

import pandas as pd

from .._recording.provenance import Notes, Run
from .._words import counted
from ..evaluation._describe import MNE_CITATION, how, procedure, with_references

_MNE_BIDS = (
    "Appelhoff, S., et al. (2019). MNE-BIDS: Organizing electrophysiological data into the BIDS "
    "format and facilitating their analysis. Journal of Open Source Software, 4(44), 1896. "
    "doi:10.21105/joss.01896"
)


def methods_text(groups: list[tuple[dict[str, Any], pd.DataFrame]], n_failed: int) -> str:
    """From each set of settings and the quality table of the recordings cleaned with it."""
    sentences, runs = [], []
    for settings, table in groups:
        options = settings["options"] | {"refit_s": settings["refit_s"]}
        told = table.reindex(columns=["n_given", "n_protected", "steps", "model", "skipped"])
        if n_corrected := told["n_given"].count():
            options["events"] = f"<{told['n_given'].sum():.0f} given>"
        options["protect"] = f"<{told['n_protected'].sum():.0f} spans>"
        model, notes = (
            ", ".join(told["model"].dropna().unique()),
            Notes(told["steps"].dropna().sum() or []),
        )
        runs.append(
            run := Run(settings["version"], settings["method"], options, True, model, notes)
        )
        sentences += [
            f"Ocular artifacts were treated in {counted(len(table), 'recording')} of "
            f"{counted(table['subject'].nunique(), 'participant')} {how(run)}.",
            *procedure(run),
        ]
        if n_skipped := told["skipped"].dropna().astype(bool).sum():
            sentences.append(
                f"In {counted(n_skipped, 'recording')}, one or more channels failed and could not "
                "be cleaned; they were marked as bad."
            )
        if n_corrected:
            corrected = counted(n_corrected, "recording")
            sentences.append(f"The supplied events replaced the detected ones in {corrected}.")
    table = pd.concat([table for _, table in groups])
    rates, n_unchanged = table["blinks_per_min"], int(table["unchanged"].sum())
    sentences += [
        "Each recording was fitted separately, and channels marked as bad were left unchanged.",
        f"There was a median of {rates.median():.1f} blinks per minute (range {rates.min():.1f} "
        f"to {rates.max():.1f}).",
        f"In {n_unchanged} of the {counted(len(table), 'recording')} nothing was found to remove, "
        "and the data were left unchanged."
        if n_unchanged
        else "No recording was left unchanged.",
    ]
    if n_failed:
        sentences.append(f"{counted(n_failed, 'further recording')} could not be processed.")
    sentences.append(
        f"Data were handled with {MNE_CITATION} and MNE-BIDS (Appelhoff et al., 2019)."
    )
    return with_references(sentences, runs, _MNE_BIDS)
