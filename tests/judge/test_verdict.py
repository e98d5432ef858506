"""A run's own check and ``assess`` are one judge, which errs in neither direction."""

import warnings

import mne
import numpy as np
import pytest
from scenes import HEADSET_8, NO_EYES, cortical_pattern, scene
from shared_data import DATA, needs_data, read_eegbci

import mne_ocular
from mne_ocular import DEFL, assess, defl
from mne_ocular._judge import sections
from mne_ocular._judge.gaze import is_in_doubt


def warned(function, *args, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return function(*args, **options), [str(warning.message) for warning in caught]


def with_data(raw, data):
    return mne.io.RawArray(data, raw.info, verbose="error")


def about_blinks(sentences):
    return [text for text in sentences if text.startswith("Blinks are left in")]


@pytest.fixture
def removing(monkeypatch):
    """Makes DEFL subtract a share of what it would."""

    def removes(share):
        estimate = DEFL._estimate

        def weaker(*args):
            found = estimate(*args)
            return found and type(found)(share * found.sources, found.patterns)

        monkeypatch.setattr(DEFL, "_estimate", weaker)
        monkeypatch.setattr("mne_ocular._engine.pipeline.learn_slow", lambda training: None)

    return removes


@pytest.mark.parametrize("share", [0, 0.55])
def test_the_run_warns_in_the_words_of_the_flag(removing, share):
    removing(share)
    raw = scene(saccades_per_min=0).raw
    cleaned, (warning,) = warned(defl, raw)
    (flag,) = assess(raw, cleaned).flags
    assert about_blinks([flag]) and warning.startswith(flag)


def test_blinks_left_in_one_part_of_a_long_recording_are_not_averaged_away(monkeypatch):
    monkeypatch.setattr(sections, "SECTION_S", 60.0)
    sim = scene(HEADSET_8, duration_s=900, sfreq=100, saccades_per_min=0)
    sim.clean[:, 42000:45000] = sim.raw.get_data(start=42000, stop=45000)
    (flag,) = assess(sim.raw, sim.clean).flags
    assert 420 < float(flag.split()[-2]) < 450


def disguises(raw):
    """The same blinks, where names and positions do not lead one to expect them."""
    data = raw.get_data("eeg")
    raw = raw.copy().pick("eeg")
    yield with_data(raw, -data)
    for seed in range(4):
        yield with_data(raw, np.random.default_rng(seed).permutation(data))
    unnamed = mne.io.RawArray(data, mne.create_info(len(data), raw.info["sfreq"], "eeg"))
    yield unnamed
    for channel, source in zip(unnamed.info["chs"], raw.info["chs"], strict=True):
        channel["loc"][:3] = source["loc"][[1, 0, 2]] * [1, -1, 1]  # a quarter turn
    yield unnamed


@pytest.mark.parametrize("channels", [None, "biosemi64"])
def test_blinks_are_seen_whatever_the_names_and_positions(channels):
    for raw in disguises(scene(channels, sfreq=100).raw):
        assert about_blinks(assess(raw, raw).flags)


@needs_data
@pytest.mark.parametrize("run", ["S001R03", "S002R01"])
def test_so_are_real_blinks(run):
    real = read_eegbci(run)
    mne.datasets.eegbci.standardize(real)
    for raw in disguises(
        real.set_montage(scene("biosemi64").raw.get_montage(), on_missing="ignore")
    ):
        assert about_blinks(assess(raw, raw).flags)


WAVES = {  # each phase's delay, height and width, in units of the main width
    "sharp": [(0, -1.0, 1), (4, 0.25, 2)],
    "triphasic": [(-2.2, -0.4, 0.5), (0, 1.0, 1), (4, -0.45, 1.6)],
}


@pytest.mark.parametrize("channels", [None, HEADSET_8])
@pytest.mark.parametrize("shape", WAVES)
def test_frontal_discharges_of_any_width_and_rate_are_not_called_blinks(channels, shape):
    raw = scene(channels, sfreq=125, **NO_EYES).raw
    field = 180e-6 * cortical_pattern(raw.info, "AFz", 0.06)
    for width_s, period_s in (0.03, 0.6), (0.045, 3.1), (0.06, 1.1), (0.08, 1.9):
        since = (raw.times[:, None] - np.arange(2, 58, period_s)) / width_s
        wave = sum(h * np.exp(-0.5 * ((since - at) / w) ** 2).sum(1) for at, h, w in WAVES[shape])
        patient = with_data(raw, raw.get_data() + np.outer(field, wave))
        assert assess(patient, patient).flags == []


@needs_data
def test_patients_waves_may_stay_and_must_not_go():
    paths = sorted(DATA.glob("people/patients/icu-*.fif"))
    if not paths:
        pytest.skip("the patients' recordings are not among the real recordings")
    for path in paths:
        raw = mne.io.read_raw(path, preload=True, verbose="error").filter(0.5, 40, verbose="error")
        raw.crop(22 if "sz1" in path.name else 0)  # before that, this patient blinks
        assert assess(raw, raw).flags == []
        strongest = np.linalg.svd(data := raw.get_data(), full_matrices=False)[0][:, :1]
        flags = assess(raw, with_data(raw, data - strongest @ (strongest.T @ data))).flags
        assert any(flag.startswith("Too much was removed") for flag in flags)


def test_a_run_warns_of_a_change_where_there_were_no_eyes(monkeypatch):
    from mne_ocular._engine.block import Artifact

    def erasing(self, block, model):
        return Artifact(0.7 * block.read()[: block.n_picks])

    monkeypatch.setattr(DEFL, "_estimate", erasing)
    assert any(text.startswith("Too much was removed") for text in warned(defl, scene().raw)[1])


def test_a_cleaner_that_has_seen_no_blinks_says_so_and_the_verdict_too():
    cleaner, raw = DEFL().fit(scene(blinks_per_min=0, saccades_per_min=40).raw), scene().raw
    cleaned, said = warned(cleaner.apply, raw)
    assert "learned nothing of blinks" in about_blinks(said)[0]
    assert about_blinks(assess(raw, cleaned).flags)


def test_protected_blinks_are_no_fault_but_others_are():
    raw = scene(saccades_per_min=0).raw.crop(3)
    raw.annotations.append(10, 30, "seizure")
    cleaned, said = warned(defl, raw, protect="seizure")
    assert said == assess(raw, cleaned).flags == []
    later = [inst.copy().crop(5) for inst in (raw, cleaned)]
    assert assess(*later).flags == []
    assert assess(*(mne.make_fixed_length_epochs(inst, 4) for inst in later)).flags == []
    cleaned[:] = raw.get_data()
    assert about_blinks(assess(raw, cleaned).flags)


def test_blinks_that_the_user_took_off_the_list_are_no_fault():
    raw = scene(saccades_per_min=0).raw
    cleaned, said = warned(defl, raw, events=mne_ocular.find_eye_events(raw)[::2])
    assert said == assess(raw, cleaned).flags == []


def test_a_run_s_warnings_are_flags_even_if_it_was_silenced_and_saved(tmp_path):
    raw = scene().raw
    raw["F8"] = 0
    said = warned(defl, raw)[1]
    defl(raw, verbose="error").save(tmp_path / "a_raw.fif")
    cleaned = mne.io.read_raw(tmp_path / "a_raw.fif")
    assert assess(raw, cleaned).flags == said and "F8" in said[0]
    cleaned.info["description"] = None  # as any other cleaner's output
    assert "F8" in assess(raw, cleaned).flags[0]


def test_long_doubt_counts_on_a_headset_where_it_is_not_removed():
    doubtful, sure, brief = np.full(100, 0.3), np.full(100, 0.9), np.repeat([0.3, 0], [10, 90])
    assert is_in_doubt(doubtful, 4, can_remove=True) and is_in_doubt(sure, 4, can_remove=False)
    assert not is_in_doubt(sure, 4, can_remove=True) and not is_in_doubt(brief, 4, can_remove=False)
    assert not is_in_doubt(doubtful, 19, can_remove=False)
