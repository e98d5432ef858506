"""Write blinks as annotations, without renumbering the user's event codes."""

import re
from collections.abc import Collection
from typing import Any

import mne
import numpy as np
from mne.utils import logger, warn

from .._typing import Floats
from .reader import Instance

# In order of preference. "ÿ" is the last letter of Latin-1, which is all that FIF holds. Only the
# full-width tilde sorts after Cyrillic and CJK labels.
BLINK_LABELS = ("blink", "~blink", "ÿblink", "\uff5eblink")
BLINK_HED = "Blink"  # the tag in HED's standard schema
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


def as_in_fif(text: str) -> str:
    """Text as MNE reads it back from a FIF: letters outside Latin-1 become ``&#1089;``."""
    return text.encode("latin-1", "xmlcharrefreplace").decode("latin-1")


def is_blink_label(label: str) -> bool:
    """Whether the label is one of ours, also after a stay in a FIF or BrainVision file."""
    kind, _, name = as_in_fif(label).rpartition("/")
    return kind in ("", "Comment", name) and name in map(as_in_fif, BLINK_LABELS)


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


def _coded(inst: Instance) -> set[str]:
    return {label for label in _labels(inst) if not UNCODED.match(label)}


def _shifted(coded: set[str], ours: str) -> list[str]:
    """The labels whose codes ours would change. MNE numbers them in sorted order."""
    is_harmless = ours in coded or UNCODED.match(ours)
    return [] if is_harmless else sorted(label for label in coded if label > ours)


def default_label(inst: Instance) -> str:
    """The one that blinks have already, or else the first that sorts last."""
    coded = _coded(inst)
    harmless = [label for label in BLINK_LABELS if not _shifted(coded, label)]
    return (sorted(filter(is_blink_label, coded)) or harmless or BLINK_LABELS)[0]


def blink_label(inst: Instance, description: str | None) -> str:
    """The label to use, with a warning if it changes the user's event codes."""
    coded = _coded(inst)
    if description is None:
        description = default_label(inst)
        known = description in coded
        if not known and any(as_in_fif(label) > as_in_fif(description) for label in coded):
            is_bound_for_fif = isinstance(inst, mne.io.Raw | mne.io.RawArray)
            tell = warn if is_bound_for_fif else logger.info
            tell(
                "Your labels mix Latin and other letters. Saved as FIF, MNE will respell the "
                f"others, and the blinks' label {description!r}, and renumber the event codes. "
                "Rename them with annotations.rename, or pass event_id when you make events."
            )
        if not known and description != BLINK_LABELS[0]:
            logger.info(
                "Blinks are labelled %r, because 'blink' would renumber the event codes of %s.",
                description,
                _shifted(coded, BLINK_LABELS[0]),
            )
    if not _check_marker_codes(inst, description) and (moved := _shifted(coded, description)):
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
    is_old = np.array([other == label for other in marks.description], bool)
    starts, stops = marks.onset[is_old], (marks.onset + marks.duration)[is_old]
    # A blink is known if an old mark overlaps its middle half.
    latest = np.maximum.accumulate(np.append(-np.inf, stops))
    is_new = latest[np.searchsorted(starts, onsets + 0.75 * durations)] < onsets + durations / 4
    if n_new := int(is_new.sum()):
        tags = {"hed_string": [BLINK_HED] * n_new} if hasattr(marks, "hed_string") else {}
        marks.append(
            onset=onsets[is_new], duration=durations[is_new], description=[label] * n_new, **tags
        )
