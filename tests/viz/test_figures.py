"""The figures draw the right numbers, for every kind of input."""

import matplotlib
import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scenes import DOUBLE_BANANA, NO_EYES, scene, unfiltered

import mne_ocular
from mne_ocular import DEFL, viz
from mne_ocular._io.tiles import TILE_VALUES
from mne_ocular._methods.registry import METHODS, make_cleaner
from mne_ocular.viz._overview import overview_figure, worst_moments

matplotlib.use("agg")
HOSTILE = "_$\\nope{$ <b>"  # a formula that does not parse, and a tag


@pytest.fixture(autouse=True)
def close_figures():
    plt.close("all")  # a test from another file may have left one open
    yield
    plt.close("all")


def line(figure, label):
    (found,) = [line for line in figure.axes[0].lines if line.get_label() == label]
    return np.asarray(found.get_xdata(), float), np.asarray(found.get_ydata(), float)


def texts(figure):
    return " ".join(text.get_text() for text in figure.findobj(matplotlib.text.Text))


def renamed(raw):
    return raw.set_montage(None).rename_channels(
        lambda name: f"{HOSTILE}{raw.ch_names.index(name)}"
    )


def with_gap(raw):
    raw[:, 3000:4000] = np.nan
    raw.info["bads"] = ["Cz"]
    return raw


INPUTS = {
    "epochs": lambda: mne.make_fixed_length_epochs(scene().raw, 1.0),
    "unfiltered, with a gap": lambda: with_gap(unfiltered(scene(eog=True).raw)),
    "no positions": lambda: renamed(scene().raw),
    "one channel": lambda: renamed(scene().raw.pick("Fp1")),
    "no eyes": lambda: scene(**NO_EYES).raw,
    "two seconds": lambda: scene().raw.crop(0, 2),
}


@pytest.mark.filterwarnings("ignore:With one channel")
@pytest.mark.parametrize("case", INPUTS)
def test_every_figure_draws_and_leaves_the_data(case):
    inst = INPUTS[case]()
    kept = inst.copy()
    cleaner = DEFL().fit(inst)
    cleaned = cleaner.apply(inst)
    figures = [
        cleaner.plot_patterns(),
        cleaner.plot_overlay(inst),
        viz.plot_blink_average(inst, cleaned),
        viz.plot_spectra(inst, cleaned),
        viz.plot_detection(inst),
        viz.plot_convergence(cleaner),
        viz.plot_blinks(mne_ocular.find_eye_events(inst)),
    ]
    for figure in figures:
        figure.draw_without_rendering()
    if case != "two seconds":
        says_nothing = ["No " in texts(figure) or "Nothing" in texts(figure) for figure in figures]
        assert sum(says_nothing) == (6 if case == "no eyes" else 0)
    assert inst.preload == kept.preload
    assert_array_equal(inst.get_data(), kept.get_data())


@pytest.mark.parametrize("method", METHODS)
def test_the_report_of_each_method(method, tmp_path):
    raw = scene().raw
    report = mne.Report()
    viz.add_to_report(report, make_cleaner(method).fit(raw), raw, title="<i>mine</i>")
    assert not plt.get_fignums()
    page = report.save(tmp_path / "a.html", open_browser=False)
    page = (tmp_path / page).read_text("utf-8")
    assert page.count('<img class="figure-img') == 5 + (method == "defl")
    assert "15 (15.0 a minute)" in page
    assert "<i>mine" not in page


def test_names_stay_text_in_the_report():
    raw = scene(eog=True).raw.rename_channels({"VEOG": "<u>V"})
    report = mne.Report()
    viz.add_to_report(report, DEFL(eog="<u>V").fit(raw), raw)
    page = "".join(report.html)
    assert "&lt;u&gt;V" in page and "<u>V" not in page


@pytest.mark.parametrize("start", [None, 400.0])
def test_the_overlay_of_a_long_recording_shows_its_samples_at_their_times(start):
    simulation = scene(("Fp1", "Cz"), duration_s=600, sfreq=100)
    raw, truth = simulation.raw.crop(7), simulation.clean.crop(7)
    figure = viz.plot_overlay(raw, truth, picks="Fp1", start=start)
    (times, before), (_, after) = line(figure, "Before"), line(figure, "After")
    assert len(times) == 1001 and (start is None or times[0] == start)
    removed = (raw.get_data() - truth.get_data())[0, np.round(100 * times[:-1]).astype(int)]
    assert_allclose((before - after)[:-1], 1e6 * (removed - np.median(removed)), atol=1e-6)
    assert start is not None or removed.max() > 100e-6


def test_a_long_recording_is_read_in_pieces(tmp_path, monkeypatch):
    minutes = scene(duration_s=120, sfreq=100).raw
    cleaner = DEFL().fit(minutes)
    mne.io.RawArray(np.tile(minutes.get_data(), 15), minutes.info).save(tmp_path / "a_raw.fif")
    raw, asked = mne.io.read_raw(tmp_path / "a_raw.fif"), []
    read = mne.io.Raw.get_data

    def counting(self, *args, **kwargs):
        asked.append(read(self, *args, **kwargs))
        return asked[-1]

    monkeypatch.setattr(mne.io.Raw, "get_data", counting)
    report = mne.Report()
    viz.add_to_report(report, cleaner, raw)
    assert max(data.size for data in asked) < 1.1 * TILE_VALUES < raw.n_times * len(raw.ch_names)
    assert "300 s spread over the 1800 s" in "".join(report.html)


def test_the_average_blink_is_that_of_the_true_blinks():
    simulation = scene(saccades_per_min=0)
    figure = viz.plot_blink_average(unfiltered(simulation.raw), unfiltered(simulation.clean))
    (times, before), (_, after) = line(figure, "Before"), line(figure, "After")
    peaks = np.round(250 * simulation.events.peak).astype(int)
    field = (simulation.raw.get_data() - simulation.clean.get_data())[:2]
    height = 1e6 * (field[:, peaks] - field[:, peaks - 75]).mean(axis=1).max()
    assert (before - after).max() == pytest.approx(height, rel=0.1)
    assert abs(times[(before - after).argmax()]) < 0.015


def test_halving_the_data_lowers_the_spectrum_by_6_db():
    raw = scene().raw
    figure = viz.plot_spectra(raw, raw.copy().apply_function(lambda x: x / 2), picks="Fp1")
    (freqs, before), (_, after) = line(figure, "Before"), line(figure, "After")
    assert_allclose(before - after, 20 * np.log10(2))
    psd = raw.compute_psd(picks="Fp1", n_fft=500, n_overlap=250, window="hann", fmin=0.5, fmax=40)
    assert_allclose(freqs, psd.freqs)
    assert_allclose(before[2:], 10 * np.log10(1e12 * psd.get_data()[0, 2:]), atol=0.1)


def test_detection_marks_the_true_blinks_and_shows_their_probability():
    simulation = scene()
    figure = viz.plot_detection(simulation.raw, start=20, duration_s=25)
    times, _ = line(figure, "Blink")
    wanted = simulation.events.query("kind == 'blink' and 20 < peak < 45").peak
    assert_allclose(times, wanted, atol=0.03)
    at, probability = figure.axes[0].child_axes[0].lines[0].get_data()
    assert (np.interp(wanted, at, probability) > 0.5).all()
    assert np.nanmedian(probability) < 0.05


def test_the_blink_map_is_red_at_the_nose_and_bipolar_channels_get_bars():
    image = DEFL().fit(scene().raw.set_montage(None)).plot_patterns().axes[0].images[0]
    assert image.origin == "lower"
    values = image.get_array()
    assert values[-12, 32] > 0.5 > abs(values[12, 32])
    cleaner = DEFL().fit(scene(DOUBLE_BANANA).raw)
    widths = [bar.get_width() for bar in cleaner.plot_patterns().axes[0].patches]
    assert_allclose(widths, cleaner.patterns_[:, 0])


def test_comparison_and_locking_reach_the_report():
    raw = scene().raw
    table = mne_ocular.compare(raw, methods="defl", cleaners={HOSTILE: lambda raw: 1 / 0})
    figure = viz.plot_comparison(table)
    figure.draw_without_rendering()
    assert_allclose([bar.get_width() for bar in figure.axes[0].patches], table.blink_left.fillna(0))
    assert "(failed)" in texts(figure)
    locking = mne_ocular.blink_locking(raw, mne.make_fixed_length_events(raw, duration=1.5))
    assert_array_equal(locking.plot().axes[0].lines[0].get_xdata(), np.concatenate(locking.lags))
    report = mne.Report()
    viz.add_to_report(report, DEFL().fit(raw), raw, comparison=table, locking=locking)
    assert "".join(report.html).count('<img class="figure-img') == 8


def test_given_axes_are_used_and_bad_input_opens_no_figure():
    raw = scene().raw
    figure, ax = plt.subplots()
    assert viz.plot_overlay(raw, raw, axes=ax, show=False) is figure
    with pytest.raises(ValueError, match="needs 4 axes"):
        viz.plot_blinks(mne_ocular.find_eye_events(raw), axes=ax)
    with pytest.raises(ValueError, match="Crop"):
        viz.plot_overlay(raw, raw.copy().crop(1))
    with pytest.raises(ValueError, match="lack the channels"):
        viz.plot_spectra(raw, raw.copy().drop_channels("Cz"))
    with pytest.raises(ValueError, match="start"):
        viz.plot_overlay(raw, raw, start=100)
    with pytest.raises(RuntimeError, match="not fitted"):
        DEFL().plot_patterns()
    with pytest.raises(TypeError, match="fitted cleaner"):
        viz.add_to_report(mne.Report(), raw, raw)
    assert plt.get_fignums() == [figure.number]


def test_many_patterns_wrap_into_rows():
    cleaner = DEFL(threshold="percentile", n_iter=3, n_components=3).fit(scene().raw)
    figure = cleaner.plot_patterns()
    assert len(figure.axes) == cleaner.patterns_.shape[1] == 9
    assert figure.get_figwidth() < 10
    assert_allclose(line(viz.plot_convergence(cleaner), "All")[1], 100 * cleaner.index_)


@pytest.mark.parametrize("as_epochs", [False, True])
def test_the_overview_goes_to_the_blink_that_was_left(as_epochs):
    sim = scene(("Fp1", "Fp2", "Cz", "Oz"), duration_s=400, sfreq=100, saccades_per_min=0)
    before, after = sim.raw, sim.clean
    missed = sim.events.peak.iloc[-9]
    start, stop = before.time_as_index([missed - 0.3, missed + 0.4])
    after[:, start:stop] = before.get_data(start=start, stop=stop)
    if as_epochs:
        before, after = (mne.make_fixed_length_epochs(r, 4, preload=True) for r in (before, after))
    verdict = mne_ocular.assess(before, after)
    wanted = missed // 4 if as_epochs else missed
    assert worst_moments(verdict)[0].at == pytest.approx(wanted, abs=0.05)
    glance, moment, *_ = overview_figure(verdict, before, after).axes
    assert np.ptp(glance.get_xlim()) == (100 if as_epochs else 400)
    assert as_epochs or moment.get_xlim()[0] < missed < moment.get_xlim()[1]


def test_the_report_shows_the_flags():
    raw, report = scene().raw, mne.Report()
    viz.add_to_report(report, DEFL().fit(raw), raw, cleaned=raw)
    assert "Blinks are left in: 15 of 15" in "".join(report.html)


@pytest.mark.skipif(not hasattr(mne.channels, "read_meg_canonical_info"), reason="needs MNE 1.12")
def test_each_type_of_meg_sensor_has_its_own_axes_and_unit():
    sim = scene(meg="neuromag", sfreq=100, duration_s=30)
    figure = viz.plot_spectra(sim.raw, sim.clean)
    assert ["(fT/cm)²" in ax.get_ylabel() for ax in figure.axes] == [True, False]
    eyes = sim.raw.get_data() - sim.clean.get_data()
    for row, factor, unit in (0, 1e13, "fT/cm"), (2, 1e15, "fT"):
        figure = viz.plot_overlay(sim.raw, sim.clean, picks=[row], start=0)
        drawn = (line(figure, "Before")[1] - line(figure, "After")[1])[:-1]
        assert np.ptp(drawn) == pytest.approx(factor * np.ptp(eyes[row, :1000]))
        assert figure.axes[0].texts[0].get_text().split()[1] == unit
