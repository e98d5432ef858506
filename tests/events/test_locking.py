"""The test of whether blinks are locked to events: its counts, its errors and its power."""

import mne
import numpy as np
import pytest
from blink_trains import BLINKS, EDGES, STIMULI, lock, p_of
from numpy.testing import assert_allclose, assert_array_equal
from scenes import HEADSET_8, NO_EYES, scene

from mne_ocular import blink_locking
from mne_ocular._events.locking import exposure, lag_counts

STIMULI_S = np.arange(4, 116, 2.0)


def events_at(times, raw):
    samples = np.round(times * raw.info["sfreq"]).astype(int) + raw.first_samp
    return np.column_stack([samples, 0 * samples, 0 * samples + 1])


def locked_raw():
    """Every other stimulus is followed by a blink that peaks after about 0.35 s."""
    return scene(HEADSET_8, duration_s=120, blink_onsets_s=tuple(STIMULI_S[::2] + 0.255)).raw


def test_counts_and_exposure_equal_brute_force():
    rng = np.random.default_rng(0)
    blinks, events = np.sort(rng.uniform(0, 30, (2, 50)))
    wanted = np.histogram(blinks[:, None] - events, EDGES)[0]
    assert_array_equal(lag_counts(blinks, events, EDGES), wanted)
    grid = np.arange(0, 30, 1e-3)
    grid = grid[((grid > 2) & (grid < 9)) | ((grid > 9.5) & (grid < 21))]
    seconds = exposure(np.array([[2, 9], [9.5, 21]]), events, EDGES)
    assert_allclose(seconds, 1e-3 * lag_counts(grid, events, EDGES), rtol=2e-3)


@pytest.mark.parametrize(
    ("blinks", "stimuli"),
    [("in pairs", "every 1 s"), ("regular", "every 4 s"), ("ever faster", "first half")],
)
def test_false_alarms_are_as_rare_as_promised(blinks, stimuli):
    rng = np.random.default_rng(0)
    p = np.array([p_of(BLINKS[blinks](rng), STIMULI[stimuli](rng), rng, 39) for _ in range(300)])
    assert (p <= 0.05).mean() < 0.09  # three standard errors above 0.05
    assert 0.4 < p.mean() < 0.6


@pytest.mark.parametrize("stimuli", ["jittered", "every 1 s"])
def test_locking_is_found_also_between_periodic_stimuli(stimuli):
    rng, p = np.random.default_rng(0), []
    for _ in range(20):
        times = STIMULI[stimuli](rng)
        p.append(p_of(lock(BLINKS["random"](rng), times, 0.4, rng), times, rng, 99))
    assert np.mean(np.array(p) <= 0.05) >= 0.9


def test_a_cropped_raw_and_its_epochs_agree():
    raw = locked_raw()
    events = events_at(STIMULI_S, raw)
    raw.crop(1.3)
    epochs = mne.Epochs(raw, events, tmin=-0.7, tmax=1.2, decim=2, verbose="error")
    bare = mne.EpochsArray(epochs.get_data(), epochs.info, tmin=epochs.tmin)
    for locking in (blink_locking(raw, events), blink_locking(epochs), blink_locking(bare)):
        assert locking.p_value < 0.001
        assert locking.times[locking.rate.argmax()] == pytest.approx(0.35, abs=0.01)
        assert [len(lags) for lags in locking.lags] == [1, 0] * 28
        assert np.nansum(locking.rate) * 0.1 / 60 == pytest.approx(0.5, rel=0.02)


def test_overlapping_epochs_count_as_the_raw_does():
    raw = scene(HEADSET_8, duration_s=120).raw
    events = events_at(np.arange(4, 116, 0.8), raw)
    whole = blink_locking(raw, events)
    cut = blink_locking(mne.Epochs(raw, events, tmin=-0.7, tmax=1.2))
    assert sum(map(len, cut.lags)) == pytest.approx(sum(map(len, whole.lags)), abs=2)
    assert min(whole.p_value, cut.p_value) > 0.05


def test_a_gap_after_each_event_is_not_locking():
    raw = scene(HEADSET_8, duration_s=240, blinks_per_min=40, saccades_per_min=0).raw
    times = np.arange(4, 236, 4)
    for time in times:
        raw[:, 250 * time + 125 : 250 * time + 250] = np.nan
    locking = blink_locking(raw, events_at(times, raw))
    assert np.isnan(locking.rate[-6:]).all()
    assert locking.p_value > 0.05


def test_no_blinks_are_no_evidence():
    raw = scene(**NO_EYES).raw
    locking = blink_locking(raw, events_at(STIMULI_S[:20], raw))
    assert locking.p_value == 1
    assert not locking.rate.any()


def test_bad_input():
    raw = locked_raw()
    events = events_at(STIMULI_S, raw)
    for wrong in (None, STIMULI_S, (events, {"a": 1})):
        with pytest.raises(TypeError, match="events_from_annotations"):
            blink_locking(raw, wrong)
    with pytest.raises(ValueError, match="outside the recording"):
        blink_locking(raw, 2 * events)
    with pytest.raises(ValueError, match="shorter"):
        blink_locking(raw, events, tmin=1, tmax=0)
    with pytest.raises(ValueError, match="own events"):
        blink_locking(mne.Epochs(raw, events), events)
    with pytest.raises(ValueError, match="no usable data"):
        blink_locking(raw, events, tmin=500, tmax=501)
