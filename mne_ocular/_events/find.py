"""Detection without cleaning."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
from mne.utils import logger

from .._checks import check_choice
from .._detection.events import BLINK, KINDS, SACCADE, Events
from .._docs import fill
from .._engine.job import Job
from .._engine.marks import blink_times
from .._engine.pipeline import plan_detection
from .._recording.annotations import blink_label, check_description
from .._recording.reader import Instance
from .._words import counted

if TYPE_CHECKING:
    import pandas as pd


def detect(
    inst: Instance, picks: Any, eog: Any, *, saccades: bool = True, sensitivity: float = 1.0
) -> tuple[Job, list[tuple[int, Events]]]:
    """The detector's job, and each chunk's row and events."""
    job = plan_detection(inst, picks, eog, saccades=saccades, sensitivity=sensitivity)
    return job, job.events()


@mne.verbose
@fill
def annotate_blinks(
    inst: Instance,
    *,
    picks: Any = None,
    eog: Any = None,
    sensitivity: float = 1.0,
    description: str | None = None,
    verbose: Any = None,
) -> mne.Annotations:
    """Find the blinks, and return them as annotations. The data are not changed.

    Parameters
    ----------
    {inst}
    picks : str | list | slice | None
        The channels to look at. ``None`` takes the good EEG channels or, without any, the MEG.
    {eog}
    {sensitivity}
    {description}
    {verbose}

    Returns
    -------
    annotations : mne.Annotations
        One for each blink and each longer closure of the eyes, from its onset to its end. They
        are ready for ``inst.set_annotations``.
    """
    check_description(description)
    job, found = detect(inst, picks, eog, saccades=False, sensitivity=sensitivity)
    onsets, durations = blink_times(job.recording.reader, found)
    logger.info("Found %s.", counted(len(onsets), "blink"))
    label = blink_label(inst, description) if len(onsets) else ""
    orig_time = inst.info["meas_date"] if inst.annotations is None else inst.annotations.orig_time
    if orig_time is None and isinstance(inst, mne.io.BaseRaw):
        onsets = onsets - inst.first_time  # set_annotations adds it back
    return mne.Annotations(onsets, durations, np.full(len(onsets), label), orig_time=orig_time)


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
) -> "pd.DataFrame":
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
    from .table import event_table

    wanted = [kinds] if isinstance(kinds, str) else list(kinds)
    for kind in wanted:
        check_choice("kinds", kind, ("all", *KINDS))
    return event_table(
        *detect(inst, picks, eog, sensitivity=sensitivity), KINDS if "all" in wanted else wanted
    )
