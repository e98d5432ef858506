"""Chunks, the delay, gaps and mne-lsl's callback."""

import pickle

import mne
import numpy as np
import pytest
from live_scenes import KINDS, error, feed, fitted, make
from numpy.testing import assert_allclose, assert_array_equal
from scenes import NO_EYES, scene, unfiltered

import mne_ocular
from mne_ocular.streaming import StreamCleaner

SFREQ = 250
every_kind = pytest.mark.parametrize("kind", KINDS)


def short():
    raw = scene(eog=True).raw.crop(0, 20, include_tmax=False)
    return raw.info, raw.get_data()


def with_stim():
    info, data = short()
    types = [*info.get_channel_types(), "stim", "ecg"]
    rng = np.random.default_rng(0)
    extra = [rng.integers(1, 9, data.shape[1]), rng.normal(size=data.shape[1])]
    return mne.create_info([*info.ch_names, "STI", "ECG"], SFREQ, types), np.vstack([data, extra])


@every_kind
@pytest.mark.parametrize("delay_s", [0, 0.1])
def test_the_cutting_does_not_matter(kind, delay_s):
    raw = unfiltered(scene(eog=True).raw.crop(0, 20))
    data, rng = raw.get_data(), np.random.default_rng(0)
    data[0, 1500:1900], data[:, 2500:2520], data[:, 3000:3300] = np.nan, np.nan, 0
    data[rng.integers(21, size=30), rng.integers(4000, 4300, 30)] = np.nan
    blinks = []
    live = make(kind, raw.info, delay_s=delay_s, on_blink=blinks.append)
    whole, expected = feed(live, data), np.array(blinks)
    assert np.nanmax(np.abs(whole - data)) > 50e-6
    assert len(expected) >= 2
    for cuts in np.sort(rng.integers(5000, size=150)), [*range(600), *range(2400, 2600)]:
        blinks.clear()
        assert_allclose(feed(live, data, cuts), whole, atol=1e-11, rtol=0)
        assert_allclose(blinks, expected)


@every_kind
@pytest.mark.parametrize(("delay_s", "delay"), [(0, 0), (0.05, 12), (0.2, 50), (1.5, 375)])
def test_other_channels_pass_with_the_stated_delay(kind, delay_s, delay):
    info, data = with_stim()
    live, before = make(kind, info, delay_s=delay_s), data.copy()
    assert (live.delay_samples, live.delay_s) == (delay, delay / SFREQ)
    parts = [live.process(chunk) for chunk in np.split(data, [0, 1, 8, 8, 700], axis=1)]
    assert [part.shape[1] for part in parts] == [0, 1, 7, 0, 692, 4300]
    out = np.hstack(parts)
    assert_array_equal(data, before)
    assert_array_equal(out[19:, delay:], data[19:, : 5000 - delay])
    assert (out[:21, :delay] == data[:21, :1]).all()
    assert not out[21, :delay].any()
    assert_array_equal(live.flush()[19:], data[19:, 5000 - delay :])


@every_kind
def test_missing_samples_stay_missing_and_cleaning_goes_on(kind):
    simulation = unfiltered(scene(eog=True))
    data, truth = simulation.raw.get_data(), simulation.clean.get_data()
    peaks = (simulation.events.query("kind == 'blink'").peak * SFREQ).astype(int).to_numpy()
    live = make(kind, simulation.raw.info, delay_s=0.02)
    unbroken = feed(live, data) - truth
    data[:, :40], data[9, 3000:], data[5, 777] = np.nan, np.nan, np.inf
    data[:, peaks[3] - 20 : peaks[3]], data[:, peaks[5] : peaks[5] + 400] = np.nan, 0
    for array in data, truth:  # the amplifier comes back with other offsets
        array[:, peaks[5] + 400 :] += np.linspace(-5e-3, 5e-3, 21)[:, None]
    out = feed(live, data)
    assert_array_equal(np.isfinite(out), np.isfinite(data))
    assert not out[data == 0].any()
    usable = np.isfinite(data) & (data != 0)
    assert np.linalg.norm((out - truth)[usable]) < 1.3 * np.linalg.norm(unbroken[usable])


def test_a_missing_frontal_channel_is_predicted_from_the_others():
    simulation = scene()
    data, truth = simulation.raw.get_data(), simulation.clean.get_data()
    data[0] = np.nan
    rows = slice(1, None)
    cleaned = feed(make("defl", simulation.raw.info), data)
    assert error(cleaned, truth, rows) < 0.35 * error(data, truth, rows)


@every_kind
def test_a_jump_of_one_amplifier_does_not_spread(kind):
    info, data = short()
    live = make(kind, info)
    expected = feed(live, data)
    data[0, 3000:] += 0.02
    data[1, 3500] = 1e30
    assert np.abs(feed(live, data) - expected)[2:].max() < 15e-6


@every_kind
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_mne_lsl_callback(kind, dtype):
    info, data = with_stim()
    data, stamps = data.astype(dtype), 8123.5 + np.arange(5000) / SFREQ
    seen, stamped = [], []
    expected = make(kind, info, delay_s=0.2, on_blink=seen.append).process(data)
    live = make(kind, info, delay_s=0.2, on_blink=stamped.append)
    parts = [live(data.T[i : i + 125], stamps[i : i + 125], info) for i in range(0, 5000, 125)]
    out, times = (np.concatenate(part) for part in zip(*parts, strict=True))
    assert (out.dtype, expected.dtype, times.dtype) == (dtype, dtype, np.float64)
    assert_allclose(out.T, expected, atol=1e-10, rtol=0)
    assert_allclose(times, stamps - 0.2, atol=1e-9, rtol=0)
    assert_allclose([blink.peak - 8123.5 for blink in stamped], [blink.peak for blink in seen])


def test_integer_streams_are_rounded():
    info, data = short()
    counts, live = np.rint(data * 1e7).astype(np.int16), StreamCleaner.rls(info)
    expected = feed(live, counts)
    out, _ = live(counts.T, np.arange(5000) / SFREQ, info)
    assert out.dtype == np.int16
    assert_array_equal(out.T, np.rint(expected))


def test_a_failing_listener_does_not_disconnect_the_stream(capsys):
    info, data = short()
    live = make("defl", info, on_blink=lambda blink: 1 / 0)
    out, _ = live(data.T, np.arange(5000) / SFREQ, info)
    assert "on_blink failed" in capsys.readouterr().out
    assert_array_equal(out.T, feed(make("defl", info), data))


def test_a_saved_fit_and_a_pickled_stream_give_the_same(tmp_path):
    info, data = short()
    expected = feed(make("adapting", info), data)
    fitted(eog=True).save(tmp_path / "fit.npz")
    live = StreamCleaner(mne_ocular.read_cleaner(tmp_path / "fit.npz"), info, adapt=True)
    first = live.process(data[:, :2222])
    second = pickle.loads(pickle.dumps(live)).process(data[:, 2222:])
    assert_allclose(np.hstack([first, second]), expected, atol=1e-12, rtol=0)


def test_channel_order_and_spelling_do_not_matter():
    info, data = short()
    names = [f"{name.upper()}." for name in info.ch_names[::-1]]
    other = mne.create_info(names, SFREQ, info.get_channel_types()[::-1])
    out = feed(StreamCleaner(fitted(eog=True), other), data[::-1])
    assert_array_equal(out[::-1], feed(make("defl", info), data))


def test_other_units_or_another_reference_are_noticed():
    info, data = short()
    with pytest.warns(RuntimeWarning, match="stream's units"):
        make("defl", info).process(data * 1e6)
    data[:19] -= data[:19].mean(axis=0)
    with pytest.warns(RuntimeWarning, match="fitted without an average reference"):
        make("defl", info).process(data)


def test_a_fit_without_eyes_is_only_a_delay():
    info, data = short()
    with pytest.warns(RuntimeWarning, match="no eye activity"):
        live = StreamCleaner(fitted(eog=True, **NO_EYES), info, delay_s=0.1)
    assert_array_equal(feed(live, data), data)


def test_bad_options_are_named():
    info, cleaner = short()[0], fitted(eog=True)
    all_bad = info.copy()
    all_bad["bads"] = info.ch_names
    for args, options, kind, message in [
        ((mne_ocular.DEFL(), info), {}, RuntimeError, "not fitted"),
        (("rls", info), {}, TypeError, "StreamCleaner.rls"),
        ((cleaner, None), {}, TypeError, "mne.Info"),
        ((cleaner, info), {"delay_s": -1}, ValueError, "delay_s"),
        ((cleaner, info), {"delay_s": 50}, ValueError, "at most 10"),
        ((cleaner, info), {"adapt": "yes"}, TypeError, "adapt"),
        ((cleaner, info), {"on_blink": []}, TypeError, "on_blink"),
        ((cleaner, all_bad), {}, ValueError, "all missing or marked bad"),
    ]:
        with pytest.raises(kind, match=message):
            StreamCleaner(*args, **options)
    for names, message in (["Fp1"], "two channels"), (["C3", "C4"], "near the eyes"):
        with pytest.raises(ValueError, match=message):
            StreamCleaner.rls(mne.create_info(names, SFREQ, "eeg"))


def test_a_refused_chunk_leaves_the_stream_as_it_was():
    info, data = short()
    live = make("defl", info)
    expected = feed(live, data)
    first = live.process(data[:, :999])
    with pytest.raises(ValueError, match=r"\(n_channels, n_times\)"):
        live.process(data.T)
    with pytest.raises(TypeError, match="real numbers"):
        live.process(data * 1j)
    with pytest.raises(ValueError, match="timestamps"):
        live(data.T, np.arange(3.0), info)
    with pytest.raises(ValueError, match="after picking"):
        live(data.T, np.arange(5000.0), mne.pick_info(info, range(20, -1, -1)))
    assert_allclose(np.hstack([first, live.process(data[:, 999:])]), expected, atol=1e-12, rtol=0)
