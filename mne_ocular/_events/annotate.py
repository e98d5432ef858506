"""Blinks as annotations, without cleaning."""

from typing import Any

import mne
import numpy as np
from mne.utils import logger

from .._docs import fill
from .._engine.marks import blink_times
from .._engine.pipeline import plan_detection
from .._recording.annotations import blink_label, check_description
from .._recording.reader import Instance
from .._words import counted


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
    job = plan_detection(inst, picks, eog, saccades=False, sensitivity=sensitivity)
    onsets, durations = blink_times(job.recording.reader, job.events())
    logger.info("Found %s.", counted(len(onsets), "blink"))
    label = blink_label(inst, description) if len(onsets) else ""
    orig_time = inst.info["meas_date"] if inst.annotations is None else inst.annotations.orig_time
    if orig_time is None and isinstance(inst, mne.io.BaseRaw):
        onsets = onsets - inst.first_time  # set_annotations adds it back
    return mne.Annotations(onsets, durations, np.full(len(onsets), label), orig_time=orig_time)
