import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import find_peaks

from mne_ocular.evaluation import simulate

needs_helmets = pytest.mark.skipif(
    not hasattr(mne.channels, "read_meg_canonical_info"), reason="needs MNE 1.12"
)
SHORT = {"duration_s": 20, "sfreq": 125}


@pytest.mark.parametrize(
    ("system", "kind", "count", "background", "blink"),
    [
        pytest.param("neuromag", "mag", 102, 250e-15, 2e-12, marks=needs_helmets),
        pytest.param("neuromag", "grad", 204, 55e-13, 300e-13, marks=needs_helmets),
        pytest.param("ctf275", "mag", 274, 170e-15, 2.4e-12, marks=needs_helmets),
        ("opm", "mag", 64, 500e-15, 3.6e-12),
    ],
)
def test_sizes_are_those_of_recordings_and_blinks_are_frontal(
    system, kind, count, background, blink
):
    sim = simulate(meg=system, saccades_per_min=0, **SHORT)
    raw, clean = sim.raw.pick(kind), sim.clean.get_data(kind)
    assert len(clean) == count
    assert 0.6 < np.median(clean.std(axis=1)) / background < 1.5
    pattern = (raw.get_data() - clean)[:, raw.time_as_index(sim.events.peak)].mean(axis=1)
    assert 0.6 < np.abs(pattern).max() / blink < 1.5
    places = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    assert places[np.abs(pattern).argmax(), 1] > 0.04
    if kind == "mag":  # the field leaves the head beside one eye and enters beside the other
        assert places[pattern.argmax(), 0] * places[pattern.argmin(), 0] < 0


def test_the_heartbeat_is_part_of_the_truth():
    clean = simulate(meg="opm", **SHORT).clean.filter(10, 40, verbose="error").get_data()
    sharpest = np.argmax((clean**4).mean(axis=1) / clean.var(axis=1) ** 2)
    trace = np.abs(clean[sharpest])
    beats = find_peaks(trace, distance=0.7 * 125)[0] / 125
    assert 0.8 < np.median(np.diff(beats)) < 0.95
    assert np.median(trace[(125 * beats).round().astype(int)]) > 3 * trace.std()


def test_eeg_beside_meg_sees_the_same_eyes(tmp_path):
    names = ["Fp1", "F7", "Cz"]
    both, alone = (simulate(names, meg=meg, eog=True, **SHORT) for meg in ("opm", None))
    assert both.raw.ch_names[64:] == alone.raw.ch_names
    got, wanted = (s.raw.get_data(names) - s.clean.get_data(names) for s in (both, alone))
    assert_allclose(got, wanted, atol=1e-15)
    both.raw.save(tmp_path / "both_raw.fif")
    info = mne.io.read_info(tmp_path / "both_raw.fif")
    assert_allclose(info["chs"][3]["loc"], both.raw.info["chs"][3]["loc"], atol=1e-6)
    assert info["dev_head_t"] is not None


def test_an_unknown_system_is_refused():
    with pytest.raises(ValueError, match="meg must be one of 'neuromag'"):
        simulate(meg=True)
