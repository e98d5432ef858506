"""EWT-SCA: the paper's procedure and its variants. test_guided.py has the default."""

import numpy as np
import pytest
from ewt_measures import TABLE_II, largest_delta_change, rhythm
from scenes import HEADSET_4, error, scene
from shared_data import needs_data, read_eegbci

from mne_ocular import EWTSCA, ewt_sca, read_cleaner
from mne_ocular._signal.ewt import filter_bank

VARIANTS = [
    {},
    {"filter_bank": "fir"},
    {"separation": "efica"},
    {"separation": "efica", "filter_bank": "fir", "n_components": 2},
    {"separation": None},
]


def blinking(**options):
    return scene(**{"sfreq": 160.0, "duration_s": 40, "blink_amplitude": 400e-6} | options)


@needs_data
@pytest.mark.parametrize(("run", "paper"), TABLE_II.items())
def test_table_ii(run, paper):
    raw = read_eegbci(run)
    assert largest_delta_change(raw, ewt_sca(raw, guided=False)) == pytest.approx(paper, abs=0.5)


@needs_data
@pytest.mark.filterwarnings("ignore:Blinks are left in")
def test_the_variants_rank_as_in_the_paper():
    raw = read_eegbci("S001R01")
    best, *others = (largest_delta_change(raw, ewt_sca(raw, guided=False, **v)) for v in VARIANTS)
    assert best > max(others)
    assert others[0] == pytest.approx(best, abs=2)
    assert others[-1] == pytest.approx(50.2, abs=3)


@needs_data
@pytest.mark.filterwarnings("ignore:Blinks are left in")
def test_a_warning_when_the_rule_misses_the_blinks():
    raw = read_eegbci("S002R01")
    with pytest.warns(RuntimeWarning, match="selects nothing.*guided=True"):
        cleaned = ewt_sca(raw, guided=False)
    np.testing.assert_array_equal(cleaned.get_data(), raw.get_data())


def test_the_paper_regresses_delta_on_its_dictionary():
    raw = blinking().raw
    cleaner = EWTSCA(guided=False, threshold=1.2).fit(raw)
    assert {"Fp1", "Fp2"} <= set(cleaner.dictionary_)
    delta = rhythm(raw.get_data(), filter_bank(raw.n_times, 160)[0])
    atoms = delta[[raw.ch_names.index(name) for name in cleaner.dictionary_]]
    expected = np.linalg.lstsq(atoms.T, delta.T, rcond=None)[0].T @ atoms
    misfit = (raw.get_data() - cleaner.apply(raw).get_data() - expected)[:, 500:-500]
    assert misfit.std() < 0.01 * expected.std()


@pytest.mark.parametrize("options", VARIANTS, ids=str)
@pytest.mark.filterwarnings("ignore:Blinks are left in")
def test_each_variant_removes_eyes_spares_alpha_and_is_saved(options, tmp_path):
    sim = blinking()
    EWTSCA(guided=False, threshold=1.2, **options).fit(sim.raw).save(tmp_path / "model.npz")
    cleaned = read_cleaner(tmp_path / "model.npz").apply(sim.raw)
    assert error(cleaned, sim.clean) < 0.8 * error(sim.raw, sim.clean)
    removed = (sim.raw.get_data() - cleaned.get_data()) * np.hanning(sim.raw.n_times)
    fast = rhythm(removed, filter_bank(sim.raw.n_times, 160)[2:].sum(axis=0))
    assert fast.std() < 1e-3 * removed.std()


@pytest.mark.filterwarnings("ignore:Blinks are left in")
def test_the_options_change_what_goes():
    sim = blinking()
    cleaner = EWTSCA(guided=False, threshold=1.2, n_components=1).fit(sim.raw)
    assert cleaner.patterns_.shape == (19, 1)
    low, high = (ewt_sca(sim.raw, guided=False, threshold=1.2, cutoff_hz=hz) for hz in (1, 8))
    assert error(high, sim.clean) < error(low, sim.clean)


@pytest.mark.parametrize("sfreq", [100.0, 121.0, 1000.0])
def test_the_paper_at_other_rates(sfreq):
    sim = blinking(sfreq=sfreq)
    cleaned = ewt_sca(sim.raw, guided=False, threshold=1.2)
    assert error(cleaned, sim.clean) < 0.8 * error(sim.raw, sim.clean)


def test_too_few_channels_for_the_papers_rule():
    with pytest.raises(ValueError, match=r"Among 4 channels.*guided=True"):
        ewt_sca(scene(HEADSET_4).raw, guided=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"separation": "efica"}, "guided=False"),
        ({"threshold": 1}, "guided=False"),
        ({"guided": False, "filter_bank": "iir"}, "filter_bank"),
        ({"guided": False, "cutoff_hz": 90}, "cutoff_hz"),
        ({"guided": False, "threshold": -1}, "threshold"),
        ({"guided": False, "separation": None, "n_components": 2}, "no components"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        ewt_sca(blinking().raw, **options)
