"""The methods that the contract binds, and the recordings on which it is checked."""

from functools import cache

import mne
import numpy as np
from scenes import scene

import mne_ocular
from mne_ocular._catalogue import METHODS as METHODS  # so no method can miss the contract

# Few channels and a low rate keep the suite quick; other sizes have tests of their own.
CHANNELS = ("Fp1", "Fp2", "F7", "Fz", "F8", "C3", "C4", "Pz", "O1", "O2")
SFREQ = 128.0


def recording(channels=CHANNELS, **options):
    """40 s with 12 blinks and 12 saccades, and no EOG channels unless asked."""
    usual = {"sfreq": SFREQ, "duration_s": 40, "blinks_per_min": 18, "saccades_per_min": 18}
    return scene(channels, **usual | options)


@cache
def _usual_result(method, eog):
    return getattr(mne_ocular, method)(recording(eog=eog).raw)


def usual_result(method, eog=False):
    """``recording(eog=eog)`` cleaned with the defaults."""
    return _usual_result(method, eog).copy()


def removed(before, after, picks="eeg"):
    return before.get_data(picks) - after.get_data(picks)


def distance(actual, wanted):
    """The norm of the difference over the norm of what is wanted, which must not be zero."""
    assert np.any(wanted)
    return np.linalg.norm(actual - wanted) / np.linalg.norm(wanted)


def eyes_left(cleaned, sim, picks="eeg"):
    """The error against the truth, as a share of the error of doing nothing."""
    return distance(removed(sim.raw, cleaned, picks), removed(sim.raw, sim.clean, picks))


def assert_cleans_as_usual(method, cleaned, sim, picks="eeg"):
    """At least half of the gain that the method has on the plain recording."""
    usual_gain = 1 - eyes_left(usual_result(method), recording())
    assert 1 - eyes_left(cleaned, sim, picks) > max(usual_gain / 2, 0.05)


def blink_marks(inst):
    marks = inst.annotations
    return marks[[i for i, label in enumerate(marks.description) if label in ("blink", "~blink")]]


def assert_marks_the_blinks(marks, peaks):
    """Each mark holds one true peak, and at most one blink has no mark."""
    peaks = np.asarray(peaks)[:, None]
    holds = (peaks >= marks.onset) & (peaks <= marks.onset + marks.duration)
    assert (holds.sum(axis=0) == 1).all()
    assert (holds.sum(axis=1) <= 1).all()
    assert len(marks) >= len(peaks) - 1 > 0


def blink_peaks(sim):
    return sim.events.query("kind == 'blink'").peak.to_numpy()


def to_epochs(raw, tmin=-0.5, tmax=3.5, step_s=4.0, **options):
    """Epochs that are long enough for every method, with two conditions."""
    times = np.arange(1, raw.times[-1] - tmax, step_s)
    samples = raw.first_samp + raw.time_as_index(times)
    events = np.column_stack([samples, 0 * samples, 1 + np.arange(len(samples)) % 2])
    options = {"baseline": None, "preload": True} | options
    return mne.Epochs(raw, events, {"left": 1, "right": 2}, tmin, tmax, **options)


def with_channels(raw, **typed_traces):
    """Add channels given as ``name=(type, trace)``."""
    types, traces = zip(*typed_traces.values(), strict=True)
    info = mne.create_info(list(typed_traces), raw.info["sfreq"], list(types))
    extra = mne.io.RawArray(np.array(traces), info)
    return raw.copy().add_channels([extra], force_update_info=True)


def assert_same(inst, other):
    """Equal in data, info and annotations."""
    np.testing.assert_array_equal(inst.get_data(), other.get_data())
    assert not mne.utils.object_diff(inst.info, other.info)
    assert inst.annotations == other.annotations
