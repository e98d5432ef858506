"""MEG, alone and beside EEG. Only the helmets need MNE 1.12."""

import warnings
from functools import cache

import mne
import numpy as np
import pytest
from mne.io.constants import FIFF
from numpy.linalg import norm
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import mne_ocular
from mne_ocular import DEFL, defl, find_eye_events
from mne_ocular._recording.channels import choose_channels
from mne_ocular.evaluation import simulate
from mne_ocular.streaming import StreamCleaner

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
needs_helmets = pytest.mark.skipif(
    not hasattr(mne.channels, "read_meg_canonical_info"), reason="needs MNE 1.12"
)
CAP = ("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "C3", "Cz", "C4", "P3", "P4", "O1", "O2")
STILL = {"blinks_per_min": 0, "saccades_per_min": 0}
SFREQ = 125


@cache
def _simulated(channels, **options):
    return simulate(channels, **{"meg": "opm", "sfreq": SFREQ} | options)


def scene(channels=None, **options):
    sim = _simulated(channels, **options)
    return sim.raw.copy(), sim.clean.copy(), sim.events


def left(out, raw, clean, kind="mag"):
    """The error after cleaning over that before."""
    truth = clean.get_data(kind)
    return norm(out.get_data(kind) - truth) / norm(raw.get_data(kind) - truth)


def add(extra, *insts):
    for inst in insts:
        inst[: len(extra)] = inst.get_data()[: len(extra)] + extra


def rank(inst):
    data = inst.get_data("meg")
    sizes = np.linalg.svd(data / data.std(axis=1, keepdims=True), compute_uv=False)
    return int((sizes > 1e-6 * sizes[0]).sum())


def heartbeat(times):
    """Waves as wide as blinks, 70 a minute."""
    beats = np.cumsum(np.random.default_rng(0).normal(0.85, 0.04, 80))
    return np.exp(-0.5 * ((times - beats[:, None]) / 0.05) ** 2).sum(axis=0)


@pytest.mark.parametrize("eog", [False, True])
@pytest.mark.parametrize(
    "meg", ["opm", *(pytest.param(name, marks=needs_helmets) for name in ("neuromag", "ctf275"))]
)
def test_without_eeg_the_meg_is_cleaned(meg, eog):
    raw, clean, events = scene(meg=meg, eog=eog)
    out = defl(raw)
    for kind in {"mag", "grad"} & set(raw.get_channel_types()):
        assert left(out, raw, clean, kind) < 0.25
    assert len(out.annotations) == (events.kind == "blink").sum()


@pytest.mark.parametrize("method", ["defl", "ssa", "rls_ica", "tpe_ae", "ewt_sca"])
def test_meg_and_eeg_are_cleaned_together_and_keep_the_average_reference(method):
    raw, clean, _ = scene(CAP)
    raw.set_eeg_reference(), clean.set_eeg_reference()
    out = getattr(mne_ocular, method)(raw, picks=["meg", "eeg"])
    limit = 0.6 if method == "ssa" else 0.3  # SSA leaves the gaze
    assert max(left(out, raw, clean, kind) for kind in ("mag", "eeg")) < limit
    assert_allclose(out.get_data("eeg").sum(axis=0), 0, atol=1e-15)


def test_a_combined_file_keeps_its_meg_and_says_so(capsys):
    raw, *_ = scene(CAP)
    assert_array_equal(defl(raw, verbose="info").get_data("meg"), raw.get_data("meg"))
    assert 'picks=["meg", "eeg"]' in capsys.readouterr().out
    assert_array_equal(defl(raw, picks="meg").get_data("eeg"), raw.get_data("eeg"))


@pytest.mark.parametrize(
    ("picks", "wanted"),
    [
        ("meg", "AB"),
        (["meg", "eeg"], "ABD"),
        (["mag", "seeg"], "A"),
        ("data", "D"),
        ("fnirs", "E"),
        ("all", "ABCDE"),
    ],
)
def test_picks_takes_groups_of_types(picks, wanted):
    info = mne.create_info(list("ABCDEF"), 100, ["mag", "grad", "ref_meg", "eeg", "hbo", "stim"])
    options = {"share_reference": False, "eog_is_enough": False}
    assert choose_channels(info, picks, None, **options).picks == tuple(wanted)
    with pytest.raises(ValueError, match="neither a channel nor a channel type"):
        choose_channels(info, "seeg", None, **options)


NO_FIELD = pytest.mark.xfail(strict=True, reason="it passes for blinks: see doc/limits.rst")


@pytest.mark.parametrize("has_positions", [True, pytest.param(False, marks=NO_FIELD)])
@pytest.mark.parametrize("options", [{}, STILL])
def test_a_large_heartbeat_is_no_blink(options, has_positions):
    raw, clean, events = scene(**options)
    places = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    add(6e-11 * np.outer(places[:, 0] + places[:, 1], heartbeat(raw.times)), raw, clean)
    for channel in () if has_positions else raw.info["chs"]:
        channel["loc"][:] = np.nan
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*large slow activity")  # it has no field to go by
        out = defl(raw)
    peaks = events.peak[events.kind == "blink"].to_numpy()
    assert len(out.annotations) >= 0.9 * len(peaks)
    for mark in out.annotations:
        assert (np.abs(peaks - mark["onset"] - mark["duration"] / 2) < 0.15).any()
    if len(events):
        assert left(out, raw, clean) < 0.4
    else:
        assert_array_equal(out.get_data(), raw.get_data())


@pytest.mark.parametrize("options", [{}, STILL])
def test_jumps_are_no_saccades_and_do_not_spread(options):
    raw, clean, events = scene(**options)
    jumps, times = np.zeros((len(raw.ch_names), raw.n_times)), np.arange(5.3, 58, 7)
    for number, time in enumerate(times):
        jumps[number % 3, int(time * SFREQ) :] += (-1) ** number * 2e-11
    add(signal.sosfilt(signal.butter(1, 0.5, "high", fs=SFREQ, output="sos"), jumps), raw, clean)
    for peak in find_eye_events(raw).peak:
        assert np.abs(times - peak).min() > 0.1 or np.abs(events.peak - peak).min() < 0.1
    if len(events):
        assert left(defl(raw), raw, clean) < 0.3
    else:
        assert_array_equal(defl(raw).get_data(), raw.get_data())


@needs_helmets
def test_the_rank_of_maxwell_filtered_data_is_kept():
    raw, clean = (
        mne.preprocessing.maxwell_filter(inst, origin=(0, 0.015, 0.04), verbose="error")
        for inst in scene(meg="neuromag", eog=False)[:2]
    )
    out = defl(raw)
    assert rank(out) == rank(raw) < 81
    assert left(out, raw, clean, "grad") < 0.25


def test_projectors_are_kept_whether_applied_before_or_after():
    raw, clean, _ = scene()
    projectors = mne.preprocessing.compute_proj_hfc(raw.info)
    cleaner = DEFL().fit(raw.add_proj(projectors))
    assert not any(projector["active"] for projector in cleaner.apply(raw).info["projs"])
    raw.apply_proj(), clean.add_proj(projectors).apply_proj()
    for out in defl(raw), cleaner.apply(raw):
        assert rank(out) == 64 - len(projectors)
        assert left(out, raw, clean) < 0.3


def with_references(raw):
    """Three reference sensors above the head, and a third-order compensation by them."""
    names, sensors = ["R1", "R2", "R3"], list(raw.ch_names)
    data = np.random.default_rng(0).normal(scale=1e-13, size=(3, raw.n_times))
    info = mne.create_info(names, SFREQ, "ref_meg")
    for i, channel in enumerate(info["chs"]):
        channel["loc"][:] = [0.03 * i, 0, 0.3, *np.eye(3).ravel()]
        channel["coil_type"] = FIFF.FIFFV_COIL_CTF_REF_MAG
    raw.add_channels([mne.io.RawArray(data, info)], force_update_info=True)
    weights = np.random.default_rng(1).normal(scale=0.1, size=(len(sensors), 3))
    matrix = {"nrow": len(sensors), "ncol": 3, "row_names": sensors, "col_names": names}
    compensation = {"ctfkind": 0x47334252, "kind": 3, "save_calibrated": False}
    cals = {"rowcals": np.ones(len(sensors)), "colcals": np.ones(3)}
    raw.info["comps"].append(compensation | cals | {"data": matrix | {"data": weights}})
    return raw.apply_gradient_compensation(3)


@needs_helmets
def test_references_and_compensation_are_kept():
    raw, clean = map(with_references, scene(meg="ctf275", eog=False)[:2])
    cleaner = DEFL(picks="meg").fit(raw)
    out = cleaner.apply(raw)
    assert cleaner._fits[0].geometry.helmet.can_judge
    assert out.compensation_grade == 3
    assert_array_equal(out.get_data("ref_meg"), raw.get_data("ref_meg"))
    assert left(out, raw, clean) < 0.25
    with pytest.raises(ValueError, match="compensation grade 3"):
        cleaner.apply(raw.apply_gradient_compensation(0))


def test_a_saved_cleaner_cleans_alike_draws_maps_and_notices_a_moved_head(tmp_path):
    raw, *_ = scene()
    (cleaner := DEFL().fit(raw)).save(tmp_path / "meg.npz")
    saved = mne_ocular.read_cleaner(tmp_path / "meg.npz")
    assert_array_equal(saved.apply(raw).get_data(), cleaner.apply(raw).get_data())
    assert all(ax.images for ax in saved.plot_patterns(show=False).axes)
    raw.info["dev_head_t"]["trans"][2, 3] += 0.01
    with pytest.warns(RuntimeWarning, match="10 mm from their place"):
        saved.apply(raw)


def test_epochs_files_and_streams(tmp_path):
    raw, clean, _ = scene()
    raw.info["bads"] = clean.info["bads"] = [raw.ch_names[40]]
    epochs, truth = (mne.make_fixed_length_epochs(x, 2, preload=True) for x in (raw, clean))
    assert left(defl(epochs), epochs, truth) < 0.3
    raw.save(tmp_path / "in_raw.fif")
    mne_ocular.clean_file(tmp_path / "in_raw.fif", tmp_path / "out_raw.fif")
    assert left(mne.io.read_raw(tmp_path / "out_raw.fif"), raw, clean) < 0.25
    live = StreamCleaner(DEFL().fit(raw), raw.info).process(raw.get_data())
    assert left(mne.io.RawArray(live, raw.info), raw, clean) < 0.35


@pytest.mark.parametrize(("behaviour", "limit"), [("reading", 0.3), ("rolling", 0.6)])
def test_the_modelled_field_finds_gaze_without_an_eog(behaviour, limit):
    raw, clean, _ = scene(behaviour=behaviour, duration_s=90, highpass_hz=0.1)
    assert left(defl(raw), raw, clean) < limit


def test_deep_sleep_is_left_alone():
    raw, *_ = scene(behaviour="deep-sleep")
    assert_array_equal(defl(raw).get_data(), raw.get_data())


def test_short_epochs_need_the_eyes_own_field():
    raw, *_ = scene(**STILL)
    x, y, z = np.array([channel["loc"][:3] for channel in raw.info["chs"]]).T
    add(2e-11 * np.outer(x * np.exp(6 * y - 20 * z), heartbeat(raw.times)), raw)
    epochs = mne.make_fixed_length_epochs(raw, 0.8, preload=True)
    assert find_eye_events(epochs).empty
    raw, clean, _ = scene()
    epochs, truth = (mne.make_fixed_length_epochs(x, 0.8, preload=True) for x in (raw, clean))
    assert left(defl(epochs), epochs, truth) < 0.4


def test_a_procedure_that_harms_meg_names_one_that_does_not():
    with pytest.raises(ValueError, match=r"mne_ocular\.defl"):
        mne_ocular.tpe_ae(scene()[0], form="dc")


@pytest.mark.parametrize("sensors", [{"channels": ["Fp1"]}, {"meg": "opm", "eog": True}])
def test_electrodes_vouch_for_blinks_at_the_rate_of_a_heart(sensors):
    onsets = np.arange(1, 58, 1.2)
    raw = simulate(**sensors, sfreq=SFREQ, blink_onsets_s=onsets, saccades_per_min=0).raw
    assert len(mne_ocular.annotate_blinks(raw, verbose="error")) == len(onsets)
