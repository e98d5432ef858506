"""What is read from channel names, and the arithmetic of spans."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_ocular._recording.names import is_eog_name, is_other_name, positions
from mne_ocular._recording.reader import Span
from mne_ocular._recording.spans import without


@pytest.mark.parametrize(
    "name", ["VEOG", "hEOG", "EOG left", "eog1", "LOC", "ROC-A1", "EEG LOC-M2", "IO1", "SO1", "LO2"]
)
def test_plain_eog_names(name):
    assert is_eog_name(name)


@pytest.mark.parametrize("name", ["E1", "E2", "EXG1", "Fp1", "O1", "PO1", "Iz", "I1", "Ch1", "A1"])
def test_other_names_are_neither_eog_nor_another_sensor(name):
    assert not is_eog_name(name)
    assert not is_other_name(name)


def _positions(names):
    return positions(mne.create_info(names, 100, "eeg"), names)


@pytest.mark.parametrize("form", ["{}.", "EEG {}-REF", "{}:A2", "{}-M1", '"{}"', "{}-Cz", "EEG{}"])
@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_every_spelling_gives_the_same_position(form, case):
    sites = ["Fp1", "F8", "O2"]
    anodes, cathodes = _positions([case(form.format(site)) for site in sites])
    assert_allclose(anodes, _positions(sites)[0])
    assert np.isnan(cathodes).all()


def test_bipolar_names_give_both_electrodes():
    anodes, cathodes = _positions(["Fp1-F7", "F7-T7"])
    assert_allclose(cathodes[0], anodes[1])


def test_a_dense_cap_s_c3_is_not_the_standard_one():
    montage = mne.channels.make_standard_montage("biosemi128")
    info = mne.create_info(montage.ch_names, 100, "eeg").set_montage(montage)
    anodes = dict(zip(info.ch_names, positions(info, info.ch_names)[0], strict=True))
    assert anodes["C17"][1] > 0.95  # Fpz
    assert anodes["C3"][0] > 0


@pytest.mark.parametrize("seed", range(20))
def test_spans_without_holes_are_the_samples_that_no_hole_covers(seed):
    rng = np.random.default_rng(seed)
    starts = rng.integers(-10, 110, 6)
    holes = [Span(0, int(a), int(a + rng.integers(0, 15))) for a in starts]
    left = without([Span(0, 0, 100), Span(1, 0, 100)], holes)
    kept = [t for span in left[:-1] for t in range(span.start, span.stop)]
    assert kept == [t for t in range(100) if not any(h.start <= t < h.stop for h in holes)]
    assert not any(s.start < h.start < s.stop for s in left[:-1] for h in holes)
    assert left[-1] == Span(1, 0, 100)
