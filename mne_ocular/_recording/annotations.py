"""Write blinks as annotations, without renumbering the user's event codes."""

import re
from collections.abc import Collection
from typing import Any

import mne
import numpy as np
from mne.utils import logger, warn

from .._detection.events import BLINK, KINDS
from .._typing import Floats
from .reader import Instance, own_annotations

# In order of preference. "ÿ" is the last letter of Latin-1, which is all that FIF holds. Only the
# full-width tilde sorts after Cyrillic and CJK labels.
BLINK_LABELS = ("blink", "~blink", "ÿblink", "\uff5eblink")
BLINK_HED = "Blink"  # the tag in HED's standard schema
# In a FIF or an array, MNE reads the code 21 out of "Stimulus/S 21" only while every label has the
# form of such a marker. These two have, and are too long to be anyone's own. The second sorts after
# markers of four digits, which MNE numbers in order.
MARKER_LABELS = ("Event/9999", "Stimulus/S999999")
UNCODED = re.compile("bad|edge", re.IGNORECASE)  # mne.events_from_annotations skips these
_KIND = re.compile(rf"(?:.*/)?(?:bad[_ -]?)?({'|'.join(KINDS)})s?", re.IGNORECASE)


def check_description(description: Any) -> None:
    if description is not None and not isinstance(description, str):
        raise TypeError(f"description must be a string or None; got {description!r}.")
    if description is not None and not description.strip():
        raise ValueError("description is empty. Give a label, or pass annotate=False.")


def _labels(inst: Instance) -> set[str]:
    return set(map(str, own_annotations(inst).description))


def as_in_fif(text: str) -> str:
    """Text as MNE reads it back from a FIF: letters outside Latin-1 become ``&#1089;``."""
    return text.encode("latin-1", "xmlcharrefreplace").decode("latin-1")


def is_blink_label(label: str) -> bool:
    """Whether the label is one of ours, also after a stay in a FIF or BrainVision file."""
    kind, _, name = as_in_fif(label).rpartition("/")
    is_spelled_out = kind in ("", "Comment", name) and name in map(as_in_fif, BLINK_LABELS)
    return is_spelled_out or label in MARKER_LABELS


def kind_of_label(label: str) -> str | None:
    """The kind of eye event that a label names, in any of its spellings."""
    if found := _KIND.fullmatch(label.strip()):
        return found[1].lower()
    return BLINK if is_blink_label(label) else None


def has_marker_codes(raw: mne.io.BaseRaw) -> bool:
    """Whether MNE reads codes out of the labels, such as 21 from ``Stimulus/S 21``."""
    if not (numbered := [label for label in _labels(raw) if re.search(r"/\D?\s*\d+$", label)]):
        return False
    read, counted = (
        mne.events_from_annotations(raw, event_id, regexp=None, verbose="error")[1]
        for event_id in ("auto", None)
    )
    return any(read[label] != counted[label] for label in numbered)


def codes_in_fif(labels: Collection[str]) -> dict[str, int]:
    """The event codes that MNE gives these labels in a FIF, or in an array."""
    if all(map(UNCODED.match, labels)):
        return {}
    raw = mne.io.RawArray(np.zeros((1, 1)), mne.create_info(1, 1.0), verbose="error")
    raw.set_annotations(mne.Annotations([0] * len(labels), 0, [*labels]))
    return dict(mne.events_from_annotations(raw, verbose="error")[1])


def _moved_in_fif(labels: set[str], ours: str) -> list[str]:
    """The labels whose codes ours would change there."""
    before, after = codes_in_fif(labels), codes_in_fif(labels | {ours})
    return sorted(str(label) for label in before if after[label] != before[label])


def marker_label(inst: Instance) -> str | None:
    """The blinks' label for a FIF or an array, if only a marker keeps the event codes there."""
    labels = _labels(inst)
    if not isinstance(inst, mne.io.BaseRaw) or not all("/" in label for label in labels):
        return None
    if not _moved_in_fif(labels, default_label(inst)):
        return None
    return next((label for label in MARKER_LABELS if not _moved_in_fif(labels, label)), None)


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
    coded, is_as_in_fif = _coded(inst), isinstance(inst, mne.io.Raw | mne.io.RawArray)
    if description is None:
        marker = marker_label(inst)
        description = marker if marker is not None and is_as_in_fif else default_label(inst)
        known = description in coded
        if marker is not None and not is_as_in_fif and has_marker_codes(inst):
            logger.info("To keep the markers' codes in a FIF, pass description=%r.", marker)
        is_unsorted_by_fif = any(as_in_fif(label) > as_in_fif(description) for label in coded)
        if not known and description != marker and is_unsorted_by_fif:
            tell = warn if is_as_in_fif else logger.info
            tell(
                "Your labels mix Latin and other letters. Saved as FIF, MNE will respell the "
                f"others, and the blinks' label {description!r}, and renumber the event codes. "
                "Rename them with annotations.rename, or pass event_id when you make events."
            )
        if not known and description != BLINK_LABELS[0]:
            logger.info(
                "Blinks are labelled %r, because 'blink' would renumber your event codes.",
                description,
            )
    moved = _moved_in_fif(_labels(inst), description)
    if moved and not is_as_in_fif:  # any other reader numbers by order, or has fixed codes
        moved = _shifted(coded, description)
    if moved:
        warn(
            f"The label {description!r} renumbers the codes that mne.events_from_annotations "
            f"gives {moved}. Pass event_id there, or use another description."
        )
    return description


def add_blinks(inst: Instance, onsets: Floats, durations: Floats, description: str | None) -> None:
    """Append the blinks that are not annotated yet. Onsets are on the annotations' time base."""
    if not len(onsets):
        return
    if inst.annotations is None:
        inst.set_annotations(mne.Annotations([], [], [], orig_time=inst.info["meas_date"]))
    label, marks = blink_label(inst, description), inst.annotations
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
