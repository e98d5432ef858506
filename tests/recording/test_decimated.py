"""The decimated data that the scan keeps are those that would be computed anew."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_ocular._recording import reader
from mne_ocular._recording.opening import open_recording
from mne_ocular._signal.resample import resampler


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("most_values", [0, 10**6])
def test_any_span_is_decimated_from_its_own_samples(seed, most_values, monkeypatch):
    monkeypatch.setattr(reader, "_MOST_CACHED", most_values)
    monkeypatch.setattr(reader, "_PIECE_VALUES", 1)
    rng, sfreq = np.random.default_rng(seed), (400, 512.5, 1000)[seed % 3]
    resample = resampler(sfreq)
    data = rng.normal(size=(3, round(30 * sfreq) + seed))
    data[:, 60 * resample.frame - seed : 70 * resample.frame] = np.nan
    raw = mne.io.RawArray(data, mne.create_info(3, sfreq, "eeg"))
    recording = open_recording(raw, None, None, shortest_s=0.5)
    assert len(recording.spans) == 2
    for span in recording.spans:
        assert bool(recording.cache.inside(span).size) == bool(most_values)
        parts = [*span.cut(7 * resample.frame), *span.cut(rng.integers(5, span.n_times))]
        for part in [span, *parts]:
            expected = resample.down(data[:, part.start : part.stop])
            assert_allclose(recording.read_decimated(part), expected, atol=1e-12)


def test_nothing_is_kept_unless_it_is_wanted():
    data = np.random.default_rng(0).normal(size=(3, 10_000))
    raw = mne.io.RawArray(data, mne.create_info(3, 500.0, "eeg"))
    recording = open_recording(raw, None, None, shortest_s=0.5, keep_decimated=False)
    (span,) = recording.spans
    assert not recording.cache.inside(span).size
    assert_allclose(recording.read_decimated(span), resampler(500.0).down(data), atol=1e-12)
