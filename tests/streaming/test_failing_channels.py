"""A channel that fails, or that the stream lacks, does not spoil the others."""

from functools import cache

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scenes import scene
from sensor_faults import spoiled

import mne_ocular
from mne_ocular.streaming import StreamCleaner

SFREQ, OTHERS = 128, ["Fp2", "F3", "Fz", "F4"]


def recording(rng, is_average=False):
    sim = scene(sfreq=SFREQ, duration_s=90, blinks_per_min=20, rng=rng)
    return [x.set_eeg_reference() if is_average else x for x in (sim.raw, sim.clean)]


@cache
def fitted(is_average=False):
    return mne_ocular.DEFL().fit(recording(0, is_average)[0])


def eyes_left(cleaned, raw, clean, start_s, stop_s=90):
    cut = slice(start_s * SFREQ, stop_s * SFREQ)
    after = mne.io.RawArray(cleaned, raw.info)
    errors = [(x.get_data(OTHERS) - clean.get_data(OTHERS))[:, cut] for x in (after, raw)]
    return np.linalg.norm(errors[0]) / np.linalg.norm(errors[1])


@pytest.mark.parametrize(("fault", "noticed_s"), [("flat", 1), ("railed", 1), ("noise", 9)])
def test_a_channel_fails_and_comes_back(fault, noticed_s):
    raw, clean = recording(1)
    usual = StreamCleaner(fitted(), raw.info).process(raw.get_data())
    data = spoiled(raw, "Fp1", fault, 20 * SFREQ + 7, 60 * SFREQ).get_data()
    with pytest.warns(RuntimeWarning, match="Fp1") as caught:
        cleaned = StreamCleaner(fitted(), raw.info).process(data)
    assert len(caught) == 1
    failing = slice((20 + noticed_s) * SFREQ, 60 * SFREQ)
    assert_array_equal(cleaned[0, failing], data[0, failing])
    assert (cleaned[0, 75 * SFREQ :] != data[0, 75 * SFREQ :]).any()
    for times in (36, 60), (70, 90):
        assert eyes_left(cleaned, raw, clean, *times) < eyes_left(usual, raw, clean, *times) + 0.1


@pytest.mark.filterwarnings("ignore:.*of the stream")
@pytest.mark.parametrize("method", ["defl", "rls"])
def test_the_cutting_does_not_matter(method):
    raw = spoiled(recording(1)[0], "Fp1", "flat", 1000, 2000)
    data = spoiled(raw, "Cz", "noise", 3000, 6000).get_data(stop=7000)

    def cleaned(cuts):
        if method == "rls":
            live = StreamCleaner.rls(raw.info, delay_s=0.1)
        else:
            live = StreamCleaner(fitted(), raw.info, delay_s=0.1)
        return np.hstack([live.process(chunk) for chunk in np.split(data, cuts, axis=1)])

    cuts = np.sort(np.random.default_rng(0).integers(0, 7000, 300))
    assert_allclose(cleaned(cuts), cleaned([]), atol=1e-12)


@pytest.mark.parametrize("is_average", [False, True])
@pytest.mark.parametrize("state", ["missing", "bad"])
@pytest.mark.filterwarnings("ignore:.*missing here", "error:.*reference")
def test_a_channel_of_the_fit_is_gone(state, is_average):
    cleaner, (raw, clean) = fitted(is_average), recording(1, is_average)
    usual = eyes_left(StreamCleaner(cleaner, raw.info).process(raw.get_data()), raw, clean, 0)
    for inst in raw, clean:
        inst.drop_channels("Fp1") if state == "missing" else inst.info["bads"].append("Fp1")
        if is_average:
            inst.set_eeg_reference()
    cleaned = StreamCleaner(cleaner, raw.info).process(raw.get_data())
    assert eyes_left(cleaned, raw, clean, 0) < usual + 0.15
    if state == "bad":
        assert_array_equal(cleaned[0], raw.get_data("Fp1")[0])
