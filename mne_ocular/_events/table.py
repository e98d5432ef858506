"""Eye events as a table in seconds and volts, with the measures of blink research, and its file."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._checks import check_choice, check_flag
from .._detection.events import BLINK, KINDS, LIDS, SACCADE, Events, is_kind, new_events, retimed
from .._docs import fill
from .._engine.job import Job
from .._engine.pipeline import plan_detection
from .._engine.sources import right_and_up
from .._files import check_target, no_formula, replacing
from .._recording.reader import Instance
from .._typing import Floats, Ints
from .._version import __version__

_RATE_WINDOW_S = 60.0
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


@mne.verbose
@fill
def find_eye_events(
    inst: Instance,
    *,
    picks: Any = None,
    eog: Any = None,
    sensitivity: float = 1.0,
    kinds: str | Sequence[str] = (BLINK, SACCADE),
    verbose: Any = None,
) -> pd.DataFrame:
    """Find the blinks and saccades, and measure each. The data are not changed.

    Parameters
    ----------
    {inst}
    picks : str | list | slice | None
        The channels to look at. ``None`` takes the good EEG channels or, without any, the MEG.
    {eog}
    {sensitivity}
    kinds : "all" | str | list of str
        Which of ``"blink"``, ``"saccade"`` and ``"closure"`` to list. In a closure the eyes stay
        shut. If that lasts over ten seconds, the closing and the reopening get a row each.
    {verbose}

    Returns
    -------
    events : pandas.DataFrame
        One row per event, in order of time. :doc:`/blinks` explains the columns. Times are seconds
        on ``inst.times``, and sizes are in volts (for MEG, in T or T/m). For a saccade that only
        its spike potential shows, ``probability`` comes from that spike's height over the
        background. ``events.attrs`` holds ``usable_s``, the seconds without gaps, and
        ``blinks_per_min`` over all of them.
    """
    wanted = [kinds] if isinstance(kinds, str) else list(kinds)
    for kind in wanted:
        check_choice("kinds", kind, ("all", *KINDS))
    job = plan_detection(inst, picks, eog, sensitivity=sensitivity)
    return event_table(job, job.events(), KINDS if "all" in wanted else wanted)


def _timing(job: Job, rows: Ints, peaks: Floats) -> tuple[Floats, Floats, float]:
    """The blinks' intervals and local rates, and the seconds in which they were looked for."""
    reader, spans = job.recording.reader, np.array(job.recording.spans)
    starts, lengths = spans[:, 0] * reader.n_times + spans[:, 1], spans[:, 2] - spans[:, 1]
    at = rows * reader.n_times + peaks
    # A peak can lie a fraction of a sample before the first one of its span.
    span = np.maximum(np.searchsorted(starts, at + 0.5, side="right") - 1, 0)
    # This clock stops wherever no blink could have been seen.
    clock = (at - starts[span] + (np.cumsum(lengths) - lengths)[span]) / reader.sfreq
    intervals = np.where(np.diff(span, prepend=-1) == 0, np.diff(clock, prepend=0), np.nan)

    usable_s = float(lengths.sum() / reader.sfreq)
    window_s = min(_RATE_WINDOW_S, usable_s)
    first = np.clip(clock - window_s / 2, 0, usable_s - window_s)
    counts = np.searchsorted(clock, first + window_s, "right") - np.searchsorted(clock, first)
    return intervals, 60 * counts / window_s, usable_s


def event_table(
    job: Job, found: Sequence[tuple[int, Events]], kinds: Sequence[str] = KINDS
) -> pd.DataFrame:
    reader, eyes = job.recording.reader, job.stages[0].fitted.eyes
    picks = job.recording.channels.picks
    rows = np.repeat([row for row, _ in found], [len(events) for _, events in found])
    events = np.concatenate([new_events(), *(events for _, events in found)])
    for name in ("onset", "peak", "stop"):
        events[name] = np.clip(events[name], 0, reader.n_times - 1)
    is_blink, (interval, rate) = is_kind(events, BLINK), np.full((2, len(events)), np.nan)
    interval[is_blink], rate[is_blink], usable_s = _timing(
        job, rows[is_blink], events["peak"][is_blink]
    )
    tmin = reader.inst.tmin if reader.is_epochs else 0
    events = retimed(events, factor=1 / reader.sfreq, shift=tmin)

    sizes = np.vstack([events["amplitude"], events["step"].T])[eyes.regressor_rows]
    fields = eyes.patterns[: len(picks)] @ sizes
    directions = right_and_up(job.stages[0].fitted)
    looks = directions @ events["step"].T[: directions.shape[1]]
    is_lids = is_kind(events, *LIDS)
    right, up = np.where(is_lids, np.nan, looks)
    shape = {
        "half_duration": events["half_width"],
        "closing_time": events["peak"] - events["onset"],
        "opening_time": events["stop"] - events["peak"],
        "closing_avr": 1 / np.where(events["rise_speed"] > 0, events["rise_speed"], np.nan),
        "opening_avr": 1 / np.where(events["fall_speed"] > 0, events["fall_speed"], np.nan),
    }
    table = pd.DataFrame({name: events[name] for name in ("kind", "onset", "peak")}).assign(
        duration=events["stop"] - events["onset"],
        amplitude=np.abs(fields).max(axis=0),
        channel=np.array(picks)[np.abs(fields).argmax(axis=0)],
        **{name: np.where(is_lids, values, np.nan) for name, values in shape.items()},
        interval=interval,
        rate=rate,
        probability=events["probability"],
        right=right,
        up=up,
    )
    if reader.is_epochs:
        table.insert(1, "epoch", rows)
    table.attrs.update(usable_s=usable_s, blinks_per_min=60 * int(is_blink.sum()) / usable_s)
    if "closure" in kinds:  # given back as events, the table then speaks for closures too
        table.attrs["kinds"] = list(kinds)
    return table[table["kind"].isin(kinds)].reset_index(drop=True)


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
