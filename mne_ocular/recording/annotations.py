"""Write blinks as annotations, without renumbering the user's event codes."""

import re
from typing import Any

import mne
import numpy as np
from mne.utils import logger, warn

from .._typing import Floats
from .reader import Instance

# In order of preference. The full-width tilde sorts after accented, Cyrillic and CJK labels.
BLINK_LABELS = ("blink", "~blink", "\uff5eblink")
_UNCODED = re.compile("bad|edge", re.IGNORECASE)  # mne.events_from_annotations skips these


def check_description(description: Any) -> None:
    if description is not None and not isinstance(description, str):
        raise TypeError(f"description must be a string or None; got {description!r}.")
    if description is not None and not description.strip():
        raise ValueError("description is empty. Give a label, or pass annotate=False.")


def _labels(inst: Instance) -> set[str]:
    return set() if inst.annotations is None else set(map(str, inst.annotations.description))


def blink_label(inst: Instance, description: str | None) -> str:
    """The label to use. MNE numbers labels in sorted order, so ours should sort last."""
    coded = {label for label in _labels(inst) if not _UNCODED.match(label)}

    def shifted(ours: str) -> list[str]:
        is_harmless = ours in coded or _UNCODED.match(ours)
        return [] if is_harmless else sorted(label for label in coded if label > ours)

    if description is None:
        # BrainVision files bring our label back as "Comment/blink".
        known = sorted(label for label in coded if label.removeprefix("Comment/") in BLINK_LABELS)
        harmless = [label for label in BLINK_LABELS if not shifted(label)]
        description = (known or harmless or BLINK_LABELS)[0]
        if not known and description != BLINK_LABELS[0]:
            logger.info(
                "Blinks are labelled %r, because 'blink' would renumber the event codes of %s.",
                description,
                shifted(BLINK_LABELS[0]),
            )
    if moved := shifted(description):
        warn(
            f"The label {description!r} renumbers the codes that mne.events_from_annotations "
            f"gives {moved}. Pass event_id there, or use another description."
        )
    return description


def add_blinks(inst: Instance, onsets: Floats, durations: Floats, description: str | None) -> None:
    """Append the blinks that are not annotated yet. Onsets are on the annotations' time base."""
    if not len(onsets):
        return
    label, marks = blink_label(inst, description), inst.annotations
    if marks is None:
        marks = mne.Annotations([], [], [], orig_time=inst.info["meas_date"])
        marks.append(onsets, durations, [label] * len(onsets))
        inst.set_annotations(marks)
        return
    old = marks[np.array([i for i, other in enumerate(marks.description) if other == label], int)]
    # A blink is known if an old mark overlaps its middle half.
    latest = np.maximum.accumulate(np.append(-np.inf, old.onset + old.duration))
    is_new = latest[np.searchsorted(old.onset, onsets + 0.75 * durations)] < onsets + durations / 4
    if is_new.any():
        marks.append(onsets[is_new], durations[is_new], [label] * int(is_new.sum()))
