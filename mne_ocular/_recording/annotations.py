"""Write blinks as annotations, without renumbering the user's event codes."""

import re
from collections.abc import Collection
from typing import Any

import mne
import numpy as np
from mne.utils import logger, warn

from .._typing import Floats
from .reader import Instance

# In order of preference. The full-width tilde sorts after accented, Cyrillic and CJK labels.
BLINK_LABELS = ("blink", "~blink", "\uff5eblink")
MARKER_ADVICE = (
    "In a FIF, MNE reads BrainVision's codes only while every label is such a marker. To keep "
    "them, pass annotate=False, or a description with a free code, such as 'Event/999'."
)
UNCODED = re.compile("bad|edge", re.IGNORECASE)  # mne.events_from_annotations skips these


def check_description(description: Any) -> None:
    if description is not None and not isinstance(description, str):
        raise TypeError(f"description must be a string or None; got {description!r}.")
    if description is not None and not description.strip():
        raise ValueError("description is empty. Give a label, or pass annotate=False.")


def _labels(inst: Instance) -> set[str]:
    return set() if inst.annotations is None else set(map(str, inst.annotations.description))


def has_marker_codes(raw: mne.io.BaseRaw) -> bool:
    """Whether MNE reads codes out of the labels, such as 21 from ``Stimulus/S 21``."""
    if not (numbered := [label for label in _labels(raw) if re.search(r"/\D?\s*\d+$", label)]):
        return False
    read, counted = (
        mne.events_from_annotations(raw, event_id, regexp=None, verbose="error")[1]
        for event_id in ("auto", None)
    )
    return any(read[label] != counted[label] for label in numbered)


def has_marker_codes_in_fif(labels: Collection[str]) -> bool:
    """The same for a FIF, or an array, with these labels."""
    if not labels or not all("/" in label for label in labels):
        return False
    raw = mne.io.RawArray(np.zeros((1, 1)), mne.create_info(1, 1.0), verbose="error")
    return has_marker_codes(raw.set_annotations(mne.Annotations([0] * len(labels), 0, [*labels])))


def _check_marker_codes(inst: Instance, label: str) -> bool:
    """Whether the codes come from markers, whose order is no matter. Warns if ours spoils that."""
    labels = _labels(inst)
    if not has_marker_codes_in_fif(labels):
        return False
    if has_marker_codes_in_fif(labels | {label}):
        return True
    if isinstance(inst, mne.io.Raw | mne.io.RawArray):
        warn(
            f"The label {label!r} renumbers the codes that mne.events_from_annotations gives "
            f"{sorted(labels)} to 1, 2, 3 and so on. {MARKER_ADVICE}"
        )
        return True
    if isinstance(inst, mne.io.BaseRaw) and has_marker_codes(inst):
        logger.info("Saved as FIF, the markers would be renumbered. %s", MARKER_ADVICE)
    return False


def blink_label(inst: Instance, description: str | None) -> str:
    """The label to use. MNE numbers labels in sorted order, so ours should sort last."""
    coded = {label for label in _labels(inst) if not UNCODED.match(label)}

    def shifted(ours: str) -> list[str]:
        is_harmless = ours in coded or UNCODED.match(ours)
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
    if not _check_marker_codes(inst, description) and (moved := shifted(description)):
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
