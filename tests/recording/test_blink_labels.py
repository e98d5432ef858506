"""The blinks' label in any alphabet, and among HED annotations."""

import mne
import numpy as np
import pytest
from scenes import scene

import mne_ocular
from mne_ocular._recording.annotations import add_blinks, kind_of_label


def labelled(*labels):
    raw = mne.io.RawArray(np.zeros((1, 1000)), mne.create_info(1, 100.0), verbose="error")
    return raw.set_annotations(mne.Annotations(np.arange(len(labels)), 0, labels))


def codes_in_fif(raw, path):
    raw.save(path, overwrite=True)
    return mne.events_from_annotations(mne.io.read_raw(path))[1]


@pytest.mark.parametrize("labels", [("auf", "öffnen"), ("zu", "über", "À"), ("сон", "睡眠")])
def test_codes_stay_in_memory_and_in_fif(tmp_path, labels):
    raw, path = labelled(*labels), tmp_path / "a_raw.fif"
    in_memory, saved = mne.events_from_annotations(raw)[1], codes_in_fif(raw, path)
    add_blinks(raw, np.array([5.0]), np.array([0.3]), None)
    assert in_memory.items() < mne.events_from_annotations(raw)[1].items()
    assert saved.items() < codes_in_fif(raw, path).items()
    again = mne.io.read_raw(path)
    add_blinks(again, np.array([5.0]), np.array([0.3]), None)
    assert len(again.annotations) == len(labels) + 1


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "labels",
    [
        ("Stimulus/S 21", "Stimulus/S 42"),
        ("New Segment/", "Response/R  1", "Event/999", "SyncStatus/Sync On"),
        ("Stimulus/S  21", "Stimulus/S1042", "Stimulus/S9999"),
        ("Stimulus/S 21", "Comment/start"),
        ("Stimulus/S 21", "BAD_move"),
    ],
)
def test_the_codes_of_brainvision_markers_stay(tmp_path, labels):
    raw, path = labelled(*labels), tmp_path / "a_raw.fif"
    codes = mne.events_from_annotations(raw)[1]
    add_blinks(raw, np.array([5.0]), np.array([0.3]), None)
    after = codes_in_fif(raw, path)
    assert codes.items() < after.items()
    assert len(set(after.values())) == len(after)
    again = mne.io.read_raw(path)
    add_blinks(again, np.array([5.0]), np.array([0.3]), None)
    kinds = [kind_of_label(label) for label in again.annotations.description]
    assert kinds == [None] * len(labels) + ["blink"]


def test_a_given_label_that_spoils_the_markers_codes_is_warned_of():
    with pytest.warns(RuntimeWarning, match="renumbers.*S 21"):
        add_blinks(labelled("Stimulus/S 21"), np.array([5.0]), np.array([0.3]), "blink")


def test_mixed_alphabets_are_warned_of():
    with pytest.warns(RuntimeWarning, match="mix Latin and other letters"):
        add_blinks(labelled("left", "сон"), np.array([5.0]), np.array([0.3]), None)


@pytest.mark.parametrize("as_epochs", [False, True])
def test_hed_strings_stay_and_a_blink_is_tagged_once(as_epochs):
    pytest.importorskip("hed")
    if not hasattr(mne, "HEDAnnotations"):
        pytest.skip("this MNE has no HEDAnnotations")
    tags = ["Sensory-event", "Agent-action"]
    inst = scene(sfreq=100.0, duration_s=30.0).raw
    inst.set_annotations(mne.HEDAnnotations([5, 20], [0, 0], ["left", "right"], hed_string=tags))
    if as_epochs:
        inst = mne.make_fixed_length_epochs(inst, 5, preload=True)
    once = mne_ocular.defl(inst)
    marks = once.annotations
    assert set(zip(marks.description, marks.hed_string, strict=True)) == {
        ("left", tags[0]), ("right", tags[1]), ("~blink", "Blink"),
    }  # fmt: skip
    assert len(mne_ocular.defl(once).annotations) == len(marks)
    assert len(inst.annotations) == 2
