"""The table of eye events as a BIDS-style TSV file with its JSON sidecar."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from .._checks import check_flag
from .._files import check_target, no_formula, replacing
from .._version import __version__

_COLUMNS = {
    "onset": ("When the event begins, from the first sample of the recording.", "s"),
    "duration": ("From the event's onset to its end; for a blink, the duration at base.", "s"),
    "trial_type": ("The kind of eye event.", None),
    "epoch": ("The index of the epoch that holds the event, from 0.", None),
    "peak": ("When the lid is lowest or the saccade is fastest, on the axis of onset.", "s"),
    "amplitude": ("The size of the event on the channel that shows it best.", "V"),
    "channel": ("The channel on which the event's scalp pattern is largest.", None),
    "half_duration": ("How long the blink stays above half its height.", "s"),
    "closing_time": ("From the blink's onset to its peak.", "s"),
    "opening_time": ("From the blink's peak to its end.", "s"),
    "closing_avr": ("The blink's amplitude over its highest closing velocity.", "s"),
    "opening_avr": ("The blink's amplitude over its highest opening velocity.", "s"),
    "interval": ("From the previous blink's peak; n/a after a gap and in a new epoch.", "s"),
    "rate": ("Blinks in the minute of usable data around this one.", "1/min"),
    "probability": ("How sure the trained model is of the event, from 0.5 to 1.", None),
    "right": ("The saccade's part to the right, where that shows best; leftward is negative.", "V"),
    "up": ("The saccade's upward part, where that shows best; downward is negative.", "V"),
}
_LEVELS = {
    "blink": "The lids close and open again.",
    "saccade": "The gaze jumps.",
    "closure": "The lids close, and stay shut for a while.",
}


def _sidecar(columns: pd.Index) -> dict[str, Any]:
    sidecar: dict[str, Any] = {}
    for name in columns.intersection(list(_COLUMNS), sort=False):
        description, units = _COLUMNS[name]
        sidecar[name] = {"Description": description} | ({"Units": units} if units else {})
    sidecar["trial_type"]["Description"] += f" Detected by mne-ocular {__version__}."
    sidecar["trial_type"]["Levels"] = _LEVELS
    if "epoch" in sidecar:
        sidecar["onset"]["Description"] = "When the event begins, from time zero of its epoch."
    return sidecar


def write_eye_events(table: pd.DataFrame, fname: str | Path, *, overwrite: bool = False) -> None:
    """Write eye events in the form of a BIDS ``events.tsv``, with its JSON sidecar.

    The first columns are ``onset``, ``duration`` and ``trial_type``, which is the table's
    ``kind``. Missing values are ``n/a``. Text that begins with ``=``, ``+``, ``-`` or ``@`` gets an
    apostrophe before it, so that a spreadsheet does not run it as a formula.

    Parameters
    ----------
    table : pandas.DataFrame
        From :func:`mne_ocular.find_eye_events`. You may have dropped rows or added columns.
    fname : path-like
        The file, ending in ``.tsv``. The sidecar has the same name, ending in ``.json``.
    overwrite : bool
        Whether existing files may be replaced.
    """
    check_flag("overwrite", overwrite)
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"table must come from find_eye_events; got {type(table).__name__}.")
    if missing := [name for name in ("onset", "duration", "kind") if name not in table]:
        raise ValueError(f"table lacks the columns {missing}. Get it from find_eye_events.")
    if "trial_type" in table:
        raise ValueError("table has a column trial_type, which is what kind becomes. Rename it.")
    path = check_target(fname, overwrite)
    if path.suffix.lower() != ".tsv":
        raise ValueError(f"The file's name must end in .tsv; got {path.name!r}.")
    check_target(path.with_suffix(".json"), overwrite)

    table = table.rename(columns={"kind": "trial_type"})
    first = ["onset", "duration", "trial_type"]
    table = table[first + [name for name in table if name not in first]]
    table = table.rename(columns=no_formula)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(no_formula)
    with replacing(path) as draft:
        # Ten digits keep a tenth of a millisecond through days of recording.
        table.to_csv(
            draft, sep="\t", na_rep="n/a", index=False, float_format="%.10g", lineterminator="\n"
        )
        sidecar = json.dumps(_sidecar(table.columns), indent=2)
        draft.with_suffix(".json").write_text(f"{sidecar}\n", encoding="utf-8")
