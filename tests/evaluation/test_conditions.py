import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenes import scene
from shared_data import needs_data, read_eegbci

import mne_ocular
from mne_ocular import assess, viz

STIMULI_S = np.arange(2, 162, 2.0)
EVENT_ID = {"<b>$a": 1, "b": 2}
WINDOW = {"tmin": 0.3, "tmax": 0.6}


def trials(*raws, codes=None, event_id=EVENT_ID):
    codes = np.tile([1, 2], 40) if codes is None else codes
    events = np.column_stack([raws[0].time_as_index(STIMULI_S), 0 * codes, codes])
    options = {"tmin": -0.2, "tmax": 1.0, "preload": True, "on_missing": "ignore"}
    return [mne.Epochs(raw, events, event_id, **options) for raw in raws]


def locked():
    """Three in four trials of the first condition have a blink in the window."""
    onsets = np.delete(STIMULI_S[::2], slice(None, None, 4)) + 0.3
    return scene(duration_s=164, sfreq=100, blink_onsets_s=tuple(onsets), saccades_per_min=0)


def differences(verdict):
    return [flag for flag in verdict.flags if flag.startswith("The conditions differ")]


def test_the_table_agrees_with_the_truth_and_with_mne():
    before, after = trials(locked().raw, locked().clean)
    verdict = assess(before, after, **WINDOW)
    table = verdict.conditions
    assert table.index.tolist() == list(EVENT_ID) and table.n_trials.tolist() == [40, 40]
    assert_allclose(table.blink_share, [0.75, 0], atol=0.03)
    assert_allclose(table.saccade_share, 0, atol=0.06)
    for name, row in table.iterrows():
        means = {}
        for when, epochs in ("before", before[name]), ("after", after[name]):
            means[when] = 1e6 * epochs.copy().crop(**WINDOW).get_data().mean(axis=2)
            sme = means[when].std(axis=0, ddof=1) / np.sqrt(40)
            assert row[f"sme_{when}"] == pytest.approx(np.sqrt(np.mean(sme**2)))
            assert row[f"kept_{when}"] == len(epochs.drop_bad({"eeg": 100e-6}))
        change = (means["after"] - means["before"]).mean(axis=0)
        assert row["change"] == pytest.approx(change[np.abs(change).argmax()])
        assert row["channel"] == before.ch_names[np.abs(change).argmax()]
    (flag,) = verdict.flags
    assert "trials with a blink from 0.3 to 0.6 s: 75% in <b>$a, and 0% in b" in flag
    assert differences(assess(before, after, tmin=-0.2, tmax=0.1)) == []
    at_pz = assess(before, after, picks="Pz", **WINDOW).conditions
    assert at_pz.blink_share.equals(table.blink_share) and set(at_pz.channel) == {"Pz"}


def test_conditions_that_are_drawn_by_lot_are_seldom_flagged():
    sim = scene(duration_s=164, sfreq=100, saccades_per_min=40)
    lots = (np.random.default_rng(seed).integers(1, 3, 80) for seed in range(8))
    verdicts = [assess(*trials(sim.raw, sim.clean, codes=codes)) for codes in lots]
    assert sum(bool(differences(verdict)) for verdict in verdicts) <= 1


def test_the_gaze_has_the_sign_of_the_true_saccades():
    sim = scene(duration_s=164, sfreq=100, saccades_per_min=60, highpass_hz=0)
    saccades = sim.events.query("kind == 'saccade'")
    since = saccades.onset.to_numpy() - STIMULI_S[:, None]
    degrees = ((since > 0) & (since < 0.4)) @ saccades.horizontal_deg.to_numpy()
    codes = np.select([degrees < -3, degrees > 3], [1, 2], 3)
    names = {"left": 1, "right": 2, "ahead": 3, "never": 4}
    verdict = assess(*trials(sim.raw, sim.clean, codes=codes, event_id=names), **WINDOW)
    gaze = verdict.conditions.gaze
    assert gaze["left"] < -15 < gaze["ahead"] < 15 < gaze["right"]
    assert np.isnan(gaze["never"]) and verdict.conditions.n_trials["never"] == 0
    assert any("gaze to the right" in flag for flag in differences(verdict))


@needs_data
def test_a_real_person_looks_at_the_target():
    raw = read_eegbci("S001R03").filter(0.1, 30, verbose="error")
    events, event_id = mne.events_from_annotations(raw)
    pair = (mne.Epochs(x, events, event_id, -0.2, 1.0) for x in (raw, mne_ocular.defl(raw)))
    table = assess(*pair, tmin=0.4, tmax=0.8).conditions
    assert table.gaze["T1"] < -20 and table.gaze["T2"] > 20
    assert (table.sme_after < table.sme_before).all()


def test_the_figure_draws_the_table_and_reaches_the_report():
    before, after = trials(locked().raw, locked().clean)
    verdict = assess(before, after, **WINDOW)
    figure = viz.plot_conditions(verdict, show=False)
    figure.draw_without_rendering()
    widths = [bar.get_width() for bar in figure.axes[4].patches]
    assert_allclose(widths, [*verdict.conditions.sme_before, *verdict.conditions.sme_after])
    plt.close(figure)
    report, cleaner = mne.Report(), mne_ocular.DEFL().fit(before)
    viz.add_to_report(report, cleaner, before, cleaned=after, verdict=verdict)
    page = "".join(report.html)
    assert "standardised measurement error" in page and "in &lt;b&gt;$a" in page


def test_a_window_needs_epochs_and_must_lie_in_them():
    raw = locked().raw
    (epochs,) = trials(raw)
    for window in {"tmin": 300, "tmax": 600}, {"tmin": 0.6, "tmax": 0.3}:
        with pytest.raises(ValueError, match="must lie within the epochs"):
            assess(epochs, epochs, **window)
    with pytest.raises(ValueError, match="window in each epoch"):
        assess(raw, raw, **WINDOW)
    with pytest.raises(TypeError, match="for Epochs"):
        viz.plot_conditions(assess(raw, raw))
