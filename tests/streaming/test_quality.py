"""What live cleaning removes and keeps, on runs that the fit has not seen."""

import mne
import numpy as np
import pytest
from live_scenes import KINDS, error, feed, fitted, make
from numpy.testing import assert_allclose, assert_array_equal
from scenes import HEADSET_4, NO_EYES, NOT_EYES, scene, unfiltered
from scipy import signal
from shared_data import needs_data, read_eegbci

import mne_ocular
from mne_ocular.streaming import StreamCleaner


def arrays(simulation):
    return simulation.raw.info, simulation.raw.get_data(), simulation.clean.get_data()


def band(data, low, high, sfreq=250):
    return signal.sosfiltfilt(signal.butter(3, (low, high), "band", fs=sfreq, output="sos"), data)


def test_zero_delay_beats_regression_and_delay_buys_more():
    info, data, truth = arrays(scene(eog=True))
    calibration = scene(duration_s=90, rng=1, eog=True).raw.get_data()
    weights = np.linalg.lstsq(calibration[19:].T, calibration.T, rcond=None)[0].T
    errors = [error(feed(make("defl", info, delay_s=s), data), truth) for s in (0, 0.05, 0.2)]
    assert errors[0] < error(data - weights @ data[19:], truth)
    assert errors[2] < errors[1] < errors[0]


@pytest.mark.parametrize(("channels", "most"), [(None, 0.25), (HEADSET_4, 0.4), (("Fp1",), 0.5)])
def test_most_of_the_error_goes(channels, most):
    info, data, truth = arrays(scene(channels))
    cleaned = feed(StreamCleaner(fitted(channels), info), data)
    assert error(cleaned, truth) < most * error(data, truth)


@pytest.mark.parametrize("eog", [True, False])
def test_rls_needs_no_fit(eog):
    info, data, truth = arrays(scene(eog=eog))
    cleaned, learned = feed(StreamCleaner.rls(info), data), np.s_[:19, 2500:]
    assert error(cleaned, truth, learned) < 0.45 * error(data, truth, learned)


@pytest.mark.parametrize("net", ["GSN-HydroCel-32", "GSN-HydroCel-128", "biosemi128"])
def test_rls_finds_the_blinks_on_nets_and_dense_caps(net):
    simulation, blinks = scene(net, sfreq=125), []
    feed(StreamCleaner.rls(simulation.raw.info, on_blink=blinks.append), simulation.raw.get_data())
    assert len(blinks) >= 0.8 * len(simulation.events.query("kind == 'blink' and peak > 4"))


@pytest.mark.parametrize("sfreq", [50, 128])
def test_rls_is_ready_for_a_jump_after_three_seconds_at_low_rates_too(sfreq):
    info, data, _ = arrays(scene(eog=True, sfreq=sfreq, duration_s=20))
    expected = feed(StreamCleaner.rls(info), data)
    data[19, round(3.2 * sfreq) :] += 0.02
    assert np.abs(feed(StreamCleaner.rls(info), data) - expected)[:19].max() < 15e-6


@needs_data
def test_rls_does_not_depend_on_the_cutting_of_whole_microvolts():
    raw = read_eegbci("S002R02").crop(0, 30)
    live, data = StreamCleaner.rls(raw.info), raw.get_data()
    whole = feed(live, data)
    for size in 2, 6, 8, 35:
        assert_allclose(feed(live, data, range(size, 4800, size)), whole, atol=1e-11, rtol=0)


@pytest.mark.parametrize("sfreq", [100, 256, 2048])
def test_the_stream_may_have_another_rate_than_the_fit(sfreq):
    info, data, truth = arrays(scene(sfreq=sfreq, duration_s=30))
    assert error(feed(make("defl", info), data), truth) < 0.3 * error(data, truth)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_offsets_drift_and_mains_stay_in_the_output(kind, mains_hz):
    info, data, truth = arrays(unfiltered(scene(eog=True, highpass_hz=0), mains_hz))
    cleaned = feed(make(kind, info), data)
    after, before, brain = (band(x, 0.5, 30)[:, 2500:] for x in (cleaned, data, truth))
    assert error(after, brain) < 0.4 * error(before, brain)
    assert np.abs((cleaned - data).mean(axis=1)).max() < 15e-6
    removed, mains = (band(x[:19], mains_hz - 1, mains_hz + 1) for x in (cleaned - data, data))
    assert removed.std() < 0.02 * mains.std()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("eog", [True, False])
def test_data_without_eye_activity_are_left_alone(kind, eog):
    quiet = scene(eog=eog, **NO_EYES).raw
    live = make(kind, quiet.info, on_blink=lambda blink: pytest.fail(f"{blink} is false"))
    assert_array_equal(feed(live, quiet.get_data()), quiet.get_data())
    assert_array_equal(feed(live, data := unfiltered(quiet).get_data()), data)
    for name, add in NOT_EYES.items():
        data = add(quiet).get_data()
        # A spike at F7 has nearly the field of a look to the left, and some pass for one.
        assert error(feed(live, data), data) < (0.1 if name == "spikes" else 0.001), name


@pytest.mark.parametrize("kind", KINDS)
def test_blinks_are_reported_as_they_happen(kind):
    simulation, blinks, late_s = scene(), [], []
    data = simulation.raw.get_data()
    live = make(kind, simulation.raw.info, delay_s=1, on_blink=blinks.append)
    for stop in range(10, data.shape[1], 10):
        live.process(data[:, stop - 10 : stop])
        late_s += [stop / 250 - blink.peak for blink in blinks[len(late_s) :]]
    true = simulation.events.query("kind == 'blink' and peak > 5").peak
    found = [blink for blink in blinks if blink.peak > 5]
    assert_allclose([blink.peak for blink in found], true, atol=0.04)
    assert max(late_s) < 0.3
    assert all(b.onset < b.peak < b.onset + b.duration < b.onset + 0.8 for b in found)
    assert 120e-6 < np.median([blink.amplitude for blink in found]) < 220e-6


def test_adapting_follows_a_changed_pattern():
    info, data, truth = arrays(scene(duration_s=120))
    eyes = data - truth
    eyes[0], eyes[2] = 0.6 * eyes[0], eyes[2] + 0.2 * eyes[1]
    fixed, adapted = (
        error(feed(make(kind, info), truth + eyes), truth, np.s_[:, 15000:])
        for kind in ("defl", "adapting")
    )
    assert adapted < 0.85 * fixed


def test_remove_is_obeyed():
    blinks, saccades = arrays(scene(saccades_per_min=0)), arrays(scene(blinks_per_min=0))
    for remove, gone, kept in ("blinks", blinks, saccades), ("saccades", saccades, blinks):
        live = StreamCleaner(fitted(remove=remove), gone[0])
        shares = [
            np.vdot(x - feed(live, x), x - truth) / np.vdot(x - truth, x - truth)
            for _, x, truth in (gone, kept)
        ]
        assert shares[0] > 0.5 > 0.25 > shares[1]


@pytest.mark.parametrize("kind", KINDS)
def test_an_average_reference_is_kept(kind):
    raw = scene().raw.set_eeg_reference()
    if kind == "rls":
        live = StreamCleaner.rls(raw.info)
    else:
        live = StreamCleaner(mne_ocular.DEFL().fit(raw), raw.info, adapt=kind == "adapting")
    cleaned = feed(live, raw.get_data())
    assert np.abs(cleaned.sum(axis=0)).max() < 1e-12
    assert cleaned[0].std() < 0.6 * raw.get_data()[0].std()


def test_a_fit_on_epochs_serves_too():
    calibration = mne.make_fixed_length_epochs(scene(duration_s=90, rng=1).raw, 2, preload=True)
    info, data, truth = arrays(scene())
    cleaned = feed(StreamCleaner(mne_ocular.DEFL().fit(calibration), info), data)
    assert error(cleaned, truth) < 0.35 * error(data, truth)


@needs_data
@pytest.mark.parametrize(("calibration", "run"), [("S001R03", "S001R04"), ("S002R01", "S002R03")])
def test_real_unfiltered_runs(calibration, run):
    raw, blinks = read_eegbci(run), []
    cleaner = mne_ocular.DEFL().fit(read_eegbci(calibration))
    data = raw.get_data()
    cleaned = feed(StreamCleaner(cleaner, raw.info, on_blink=blinks.append), data)
    assert len(blinks) >= 10
    row = raw.ch_names.index("Fp1.")
    around = np.array([round(160 * blink.peak) for blink in blinks[1:-1]])[:, None] + range(-30, 30)
    after, before = (band(x[row], 0.5, 40, 160)[around].mean(axis=0) for x in (cleaned, data))
    assert after.std() < 0.15 * before.std()
    assert band(cleaned - data, 8, 30, 160).std() < 0.3 * band(data, 8, 30, 160).std()


@pytest.mark.parametrize("gap", ["nan", "zeros", "frozen"])
@pytest.mark.parametrize("kind", KINDS)
def test_cleaning_resumes_after_a_long_dropout(kind, gap):
    info, data, truth = arrays(scene(duration_s=90))
    broken, later = data.copy(), np.s_[:19, 60 * 250 :]
    broken[:, 2500:10000] = {"nan": np.nan, "zeros": 0, "frozen": data[:, 2499:2500]}[gap]
    whole, resumed = (error(feed(make(kind, info), x), truth, later) for x in (data, broken))
    assert resumed < 1.2 * whole


@pytest.mark.parametrize("name", ["Fp1", "F7"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:F..?. noise at")
def test_a_loose_electrode_is_not_copied_to_the_others(kind, name):
    info, data, truth = arrays(scene())
    loose, others = data.copy(), np.array(info.ch_names) != name
    loose[~others, 5000:7500] += 1e-3 * np.random.default_rng(0).standard_normal(2500)
    # At zero delay, the first 0.1 s pass before anything can tell them from the eyes.
    cleaned, span = feed(make(kind, info), loose), np.s_[others, 5025:9000]
    assert error(cleaned, truth, span) < 1.1 * error(data, truth, span)
