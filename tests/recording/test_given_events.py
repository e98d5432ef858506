"""Every form and time base of ``events`` and ``protect`` means the same, or is refused."""

from datetime import datetime, timezone

import mne
import numpy as np
import pandas as pd
import pytest
from contract_cases import blink_marks, distance, recording, removed, to_epochs, with_channels
from numpy.testing import assert_allclose, assert_array_equal

from mne_ocular import DEFL, defl, find_eye_events, write_eye_events

DATE = datetime(2020, 1, 2, tzinfo=timezone.utc)


def without_a_blink(inst):
    table = find_eye_events(inst)
    return table.drop(table.query("kind == 'blink'").index[4])


def as_annotations(table, labels=None):
    return mne.Annotations(table.onset, table.duration, table.kind.replace(labels or {}).tolist())


def assert_alike(inst, other):
    assert_allclose(inst.get_data(), other.get_data(), atol=1e-8)


@pytest.fixture(scope="module")
def edited():
    raw = recording().raw
    return raw, (table := without_a_blink(raw)), defl(raw, events=table)


SPREADSHEETS = {
    "as written": lambda text: text,
    "commas": lambda text: text.replace("\t", ","),
    "semicolons and decimal commas": lambda text: text.replace("\t", ";").replace(".", ","),
    "tabs and decimal commas": lambda text: text.replace(".", ","),
    "byte order mark and CRLF": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "capitals": str.upper,
    "padding": lambda text: text.replace("\t", " \t "),
    "quotes": lambda text: '"' + text.strip().replace("\t", '"\t"').replace("\n", '"\n"') + '"',
    "emptied rows": lambda text: text.replace("\n", "\n\t\t\t\n\n \t \n", 2),
    "an empty first line": lambda text: "\n" + text,
    "apostrophes": lambda text: text.replace("\n", "\n'").replace("\tblink", "\t'blink")[:-1],
    "another order": lambda text: "\n".join([(rows := text.splitlines())[0], *rows[:0:-1]]),
}


@pytest.mark.parametrize("edit", SPREADSHEETS)
def test_a_file_from_a_spreadsheet_is_the_table(edited, edit, tmp_path):
    raw, table, wanted = edited
    write_eye_events(table, path := tmp_path / "events.tsv")
    path.write_bytes(SPREADSHEETS[edit](path.read_text()).encode())
    assert_alike(defl(raw, events=path), wanted)


def test_a_file_keeps_the_times_of_epochs_before_zero(tmp_path):
    epochs = to_epochs(recording().raw, -2, 2)
    write_eye_events(table := without_a_blink(epochs), path := tmp_path / "events.tsv")
    assert (table.onset < 0).any()
    assert_alike(defl(epochs, events=str(path)), defl(epochs, events=table))


@pytest.mark.parametrize("label", ["BLINK", "BAD_blink", "~blink", "blink/blink", "Comment/blink"])
def test_every_spelling_of_a_label(edited, label):
    raw, table, wanted = edited
    marks = as_annotations(table, {"blink": label, "saccade": "bad_Saccade"})
    marks.append(3, 1, "stimulus")
    assert_alike(defl(raw, events=marks), wanted)


@pytest.mark.parametrize("date", [None, DATE])
def test_every_form_means_the_same_on_a_cropped_recording(date):
    raw = recording().raw.copy().set_meas_date(date).crop(3.3)
    table, cleaner = without_a_blink(raw), DEFL().fit(raw)
    wanted, holder = cleaner.apply(raw, events=table), raw.copy()
    assert len(blink_marks(wanted)) == len(blink_marks(cleaner.apply(raw))) - 1
    holder.set_annotations(as_annotations(table))
    eyes = cleaner.get_sources(raw, events=table)
    for form in (holder, eyes, *([holder.annotations] if date else [])):
        assert_alike(cleaner.apply(raw, events=form), wanted)
    with pytest.raises(ValueError, match="ambiguous"):
        cleaner.apply(raw, events=as_annotations(table))
    with pytest.raises(ValueError, match="ambiguous"):
        cleaner.apply(raw, protect=mne.Annotations(5, 1, "seizure"))


@pytest.mark.parametrize("date", [None, DATE])
@pytest.mark.parametrize("decim", [1, 2])
@pytest.mark.filterwarnings("ignore:The measurement information indicates a low-pass")
def test_epochs_take_their_raws_events_and_their_own_sources(date, decim):
    raw = recording(sfreq=256.0).raw.copy().set_meas_date(date).crop(3.3)
    holder = raw.copy().set_annotations(as_annotations(without_a_blink(raw)))
    epochs = to_epochs(raw, decim=decim)
    cleaner = DEFL().fit(epochs)
    wanted = cleaner.apply(epochs, events=holder)
    assert len(blink_marks(wanted)) == len(blink_marks(cleaner.apply(epochs))) - 1
    again = cleaner.apply(epochs, events=cleaner.get_sources(epochs, events=holder))
    assert distance(removed(epochs, again), removed(epochs, wanted)) < 0.05


def test_the_blinks_of_a_cleaned_recording_can_be_given_back():
    raw = recording().raw.copy().set_annotations(mne.Annotations([2, 9], 0, ["left", "right"]))
    cleaned = defl(raw)
    assert distance(removed(raw, defl(raw, events=cleaned)), removed(raw, cleaned)) < 0.05


def test_an_eye_trackers_annotations_as_mne_reads_them():
    sim = recording()
    gaze = np.zeros(sim.raw.n_times)
    raw = with_channels(sim.raw, xpos_left=("eyegaze", gaze), xpos_right=("eyegaze", gaze))
    blinks, marks = sim.events.query("kind == 'blink'"), mne.Annotations([], [], [])
    for eye, lag_s in ("xpos_left", 0.002), ("xpos_right", 0.006):
        for row in sim.events.itertuples():
            rows = [(row.onset, row.duration, "saccade"), (row.onset + row.duration, 1, "fixation")]
            if row.kind == "blink":  # the pupil is hidden for a part of it, within a false saccade
                rows.append((row.peak - 0.03, 0.1, "BAD_blink"))
            for onset, duration, label in rows:
                marks.append(onset + lag_s, duration, label, ch_names=[[eye]])
    raw.set_annotations(marks, emit_warning=False)
    found = DEFL().fit(raw, events=raw).get_sources(raw, events=raw).annotations.count()
    assert found == {"blink": len(blinks), "saccade": len(sim.events) - len(blinks)}
    cleaned = defl(raw, events=raw)
    assert distance(removed(raw, cleaned), removed(sim.raw, defl(sim.raw))) < 0.15
    assert_array_equal(cleaned.get_data("eyegaze"), 0)


def row(**cells):
    return pd.DataFrame([{"kind": "blink", "onset": 5.0, "duration": 0.3} | cells])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"events": row(onset=5000)}, "outside the data"),
        ({"events": row(onset=-1)}, "outside the data"),
        ({"events": row(onset=np.nan)}, "onset is nan"),
        ({"events": row(onset="1,234")}, "decimal point"),
        ({"events": row(duration=-1)}, "0 or more"),
        ({"events": row(duration=300)}, "seconds"),
        ({"events": row(kind="wink")}, "kind is 'wink'"),
        ({"events": row(epoch=0)}, "column epoch"),
        ({"events": row().drop(columns="duration")}, "lack the columns"),
        ({"events": mne.Annotations(5, 1, "stimulus")}, "no annotation labelled"),
        ({"events": mne.Annotations(500, 1, "blink")}, "outside the data"),
        ({"events": mne.Annotations(5, 1, "blink", DATE)}, "count from a date"),
        ({"events": np.array([[100, 0, 1]])}, "events must be"),
        ({"events": "no_such.tsv"}, "does not exist"),
        ({"protect": "seizure"}, "protect names"),
        ({"protect": (3, 5)}, "protect must be"),
        ({"protect": mne.Annotations(500, 1, "seizure")}, "outside the data"),
    ],
)
def test_what_cannot_be_meant_is_refused(options, message):
    raw = recording().raw.copy().set_meas_date(None)
    with pytest.raises((ValueError, TypeError, FileNotFoundError), match=message):
        defl(raw, copy=False, **options)
    assert_array_equal(raw.get_data(), recording().raw.get_data())


def test_a_faulty_file_is_named_with_its_line(tmp_path):
    (path := tmp_path / "mine.tsv").write_text("onset\tduration\tkind\n1\t1\tblink\n\nx\t1\tblink")
    with pytest.raises(ValueError, match=r"mine\.tsv: In line 4"):
        defl(recording().raw, events=path)
