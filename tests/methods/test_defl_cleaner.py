"""DEFL on MNE objects: its quality on users' kinds of data, and its options."""

import mne
import numpy as np
import pytest
from montages import MONTAGES, in_montage
from numpy.linalg import matrix_rank, norm
from numpy.testing import assert_allclose, assert_array_equal
from scenes import (
    NO_EYES,
    add_pops,
    cortical_pattern,
    error,
    night,
    scene,
    shifted_midway,
    unfiltered,
)
from shared_data import needs_data, read_eegbci

import mne_ocular
from mne_ocular import DEFL, defl, read_cleaner


def _filtered(raw):
    return raw.copy().filter(0.5, 40)


@pytest.mark.parametrize("montage", MONTAGES)
def test_quality_holds_on_any_montage_filtered_or_not(montage):
    most = 0.5 if montage == "headband" else 0.19
    sim = in_montage(montage)
    assert error(defl(sim.raw), sim.clean) < min(most, error(sim.raw, sim.clean) / 2)
    sim = in_montage(montage, unfiltered, highpass_hz=0)
    assert error(_filtered(defl(sim.raw)), _filtered(sim.clean)) < most


def test_a_brain_rhythm_with_the_blink_s_own_pattern_stays():
    sim = scene(duration_s=120)
    cleaner = DEFL().fit(sim.raw)
    rhythm = np.outer(cleaner.patterns_[:, 0], 8e-6 * np.sin(2 * np.pi * 10 * sim.raw.times))
    plus, minus = (
        defl(mne.io.RawArray(sim.raw.get_data() + sign * rhythm, sim.raw.info)).get_data()
        for sign in (1, -1)
    )
    assert np.vdot((plus - minus) / 2, rhythm) / norm(rhythm) ** 2 > 0.85


@pytest.mark.parametrize("direct", [False, True])
def test_an_evoked_response_survives_blinks_that_are_locked_to_it(direct):
    onsets = np.arange(2.0, 176, 1.5)
    lags = np.random.default_rng(0).uniform(0.2, 0.4, len(onsets))
    sim = scene(duration_s=180, blink_onsets_s=tuple((onsets + lags)[::2]))
    events = np.array([[round(onset * 250), 0, 1] for onset in onsets])
    wave = np.zeros(sim.raw.n_times)
    wave[events[:, :1] + np.arange(125)] = 12e-6 * np.hanning(125)
    for raw in (sim.raw, sim.clean):
        raw[:] = raw.get_data() + np.outer(cortical_pattern(raw.info, "Fz", 0.04), wave)

    def epoched(raw):
        return mne.Epochs(raw, events, tmin=-0.2, tmax=0.8)

    cleaned = defl(epoched(sim.raw)) if direct else epoched(defl(sim.raw))
    truth = epoched(sim.clean).average()
    assert error(epoched(sim.raw).average(), truth) > 2
    assert error(cleaned.average(), truth) < 0.3


def test_remove_chooses_between_blinks_and_saccades():
    # With one seed, leaving the blinks out gives the same saccades only if their times are given.
    sim = scene(duration_s=120, blink_onsets_s=tuple(np.arange(1.3, 118, 4.1)))
    blinks = scene(
        duration_s=120, blink_onsets_s=tuple(np.arange(1.3, 118, 4.1)), saccades_per_min=0
    )
    parts = {"blinks": blinks.raw.get_data() - blinks.clean.get_data()}
    parts["saccades"] = sim.raw.get_data() - sim.clean.get_data() - parts["blinks"]
    for remove, part in parts.items():
        removed = sim.raw.get_data() - defl(sim.raw, remove=remove).get_data()
        other = sum(parts.values()) - part
        assert np.vdot(removed, part) / norm(part) ** 2 > 0.8
        assert abs(np.vdot(removed, other)) / norm(other) ** 2 < 0.25


def test_a_pop_is_not_copied_into_other_channels():
    sim = scene(("TP9", "AF7", "AF8", "TP10"), duration_s=120)
    popped = add_pops(sim.raw, [20, 50, 80], amplitude=2e-3, channel="AF8")
    left = defl(popped).get_data(["TP9", "AF7", "TP10"]) - sim.clean.get_data(
        ["TP9", "AF7", "TP10"]
    )
    assert np.abs(left).max() < 150e-6


def test_the_chunk_size_changes_nothing(monkeypatch):
    raw = unfiltered(scene(duration_s=200, sfreq=128)).raw
    cleaner = DEFL().fit(raw)
    whole = cleaner.apply(raw)
    monkeypatch.setattr("mne_ocular._engine.chunks.LONGEST_CHUNK_S", 31.0)
    monkeypatch.setattr("mne_ocular._engine.subtract._HELD_VALUES", 0)
    cut = cleaner.apply(raw, copy=False)
    # The network runs in single precision, whose rounding depends on where a chunk begins.
    assert_allclose(cut.get_data(), whole.get_data(), atol=1e-10, rtol=0)
    assert_allclose(cut.annotations.onset, whole.annotations.onset, atol=1e-9)


def test_rounding_the_input_hardly_moves_the_output():
    raw = scene().raw
    rounded = mne.io.RawArray(raw.get_data().astype(np.float32), raw.info)
    assert_allclose(defl(rounded).get_data(), defl(raw).get_data(), atol=1e-9)


def test_refitting_follows_a_scalp_pattern_that_changes_midway():
    sim = shifted_midway(scene(duration_s=360, sfreq=128))
    once, refitted = defl(sim.raw), defl(sim.raw, refit_s=90)
    assert error(refitted, sim.clean) < 0.8 * error(once, sim.clean)
    assert abs(len(refitted.annotations) - (sim.events["kind"] == "blink").sum()) <= 1


@pytest.mark.parametrize("refit_s", [None, 120])
def test_a_night_is_cleaned_in_wake_and_rem_and_spared_between(refit_s):
    sim = night(n_cycles=2)
    cleaned = defl(sim.raw, refit_s=refit_s)
    for stage in sim.raw.annotations:
        before, after, truth = (
            raw.copy().crop(stage["onset"] + 10, stage["onset"] + 50)
            for raw in (sim.raw, cleaned, sim.clean)
        )
        if stage["description"] == "N3":
            assert_array_equal(after.get_data(), before.get_data())
        elif stage["description"] == "N2":
            assert error(after, before) < 0.1
        else:
            assert error(after, truth) < 0.8 * error(before, truth)


@pytest.mark.xfail(strict=True, reason="a K-complex can lose a part: see doc/limits.rst")
def test_a_night_is_not_changed_at_all_in_light_sleep():
    raw = night(n_cycles=2).raw
    cleaned = defl(raw)
    for onset in raw.annotations.onset[raw.annotations.description == "N2"]:
        span = {"tmin": onset + 10, "tmax": onset + 50}
        assert_array_equal(cleaned.get_data(**span), raw.get_data(**span))


@pytest.mark.parametrize(
    "options",
    [
        {"threshold": "gamma"},
        {"threshold": "peak", "level": 0.2, "n_iter": 2},
        {"threshold": "percentile", "n_components": "effective", "denoiser": "heuristic_sure"},
        {"threshold": "value", "level": 2, "robust": True, "n_levels": 6},
        {"threshold": "gamma", "denoiser": "nullify"},
    ],
)
@pytest.mark.parametrize("eog", [False, True])
def test_the_paper_s_procedure(options, eog, tmp_path):
    sim = scene(eog=eog, saccades_per_min=0)
    DEFL(**options).fit(sim.raw).save(tmp_path / "paper.npz")
    cleaner = read_cleaner(tmp_path / "paper.npz")
    cleaned = cleaner.apply(sim.raw)
    assert error(cleaned, sim.clean) < 0.8 * error(sim.raw, sim.clean)
    assert cleaner.index_[1] < cleaner.index_[0]
    centred = np.diff(cleaned.get_data("eeg"))
    assert matrix_rank(centred) == 19 - (options.get("denoiser") == "nullify")


def test_the_default_s_index_falls_with_each_pass():
    cleaner = DEFL().fit(scene().raw)
    assert (np.diff(cleaner.index_) < 0).all()
    assert cleaner.channel_index_.shape == (3, 19)
    assert DEFL().fit(scene(**NO_EYES).raw).index_.tolist() == [0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_iter": 3}, "n_iter belongs to the paper"),
        ({"threshold": "gamma", "remove": "blinks"}, "cannot tell blinks"),
        ({"threshold": "peak", "level": 2}, "level must be"),
        ({"refit_s": 5}, "refit_s must be at least 60"),
    ],
)
def test_options_that_do_not_go_together(options, message):
    with pytest.raises(ValueError, match=message):
        defl(scene().raw, **options)


@needs_data
@pytest.mark.parametrize("run", ["S001R03", "S002R03", "S004R01"])
@pytest.mark.filterwarnings("ignore:Ft8. is noisy")
def test_real_blinks_are_gone_from_unfiltered_files(run):
    raw = read_eegbci(run)
    cleaned = defl(raw)
    events, _ = mne.events_from_annotations(cleaned, regexp=".*blink")
    before, after = (
        mne.Epochs(x, events, tmin=-0.2, tmax=0.5, picks=["Fp1.", "Fp2."]).average().data
        for x in (raw, cleaned)
    )
    assert norm(after - after.mean()) < 0.15 * norm(before - before.mean())


@needs_data
@pytest.mark.parametrize(
    "method",
    [
        # SSA leaves two blinks of this person's bursts, and says so.
        pytest.param("ssa", marks=pytest.mark.filterwarnings("ignore:Blinks are left in")),
        *["defl", "rls_ica", "tpe_ae", "ewt_sca"],
    ],
)
def test_units_and_channel_order_change_nothing_on_a_real_recording(method):
    raw, clean = read_eegbci("S002R01"), getattr(mne_ocular, method)
    other = raw.copy().reorder_channels(raw.ch_names[::-1]).apply_function(lambda x: x * 1e6)
    assert_allclose(clean(other).get_data(raw.ch_names) / 1e6, clean(raw).get_data(), atol=1e-9)


def test_a_new_average_reference_is_refused_also_if_it_spans_more_than_the_picks():
    raw = scene(eog=True).raw.set_channel_types({"VEOG": "eeg", "HEOG": "eeg"})
    for picks in (None, ["Fp1", "Fp2", "Cz"]):
        with pytest.raises(ValueError, match="without an average reference"):
            DEFL(picks=picks).fit(raw).apply(raw.copy().set_eeg_reference())
