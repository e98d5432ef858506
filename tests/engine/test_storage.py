"""A saved cleaner that is too large, or whose numbers are damaged, is refused."""

import zipfile
from dataclasses import replace

import numpy as np
import pytest
from scenes import scene

from mne_ocular import DEFL, read_cleaner
from mne_ocular._engine import storage


@pytest.fixture(scope="module")
def cleaner():
    return DEFL().fit(scene(("Fp1", "Fp2", "F7", "F8", "Cz", "O1"), sfreq=128).raw)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_one_bad_number_in_a_pattern_or_filter_is_damage(cleaner, tmp_path, value):
    cleaner.save(path := tmp_path / "a.npz")
    with np.load(path) as archive:
        arrays = dict(archive)
    fitted = cleaner._fits[0]
    subspace = fitted.model.denoiser.subspace
    for learned in subspace.patterns, subspace.filters, fitted.eyes.noise_sd:
        name = next(name for name, array in arrays.items() if np.array_equal(array, learned))
        broken = learned.copy()
        broken.flat[-1] = value
        np.savez(path, **arrays | {name: broken})
        with pytest.raises(ValueError, match=r"a\.npz is damaged.*NaN or infinity"):
            read_cleaner(path)


def test_unknown_positions_are_no_damage(cleaner, tmp_path, monkeypatch):
    fitted = cleaner._fits[0]
    unknown = replace(fitted.geometry, positions=np.full((6, 3), np.nan))
    monkeypatch.setattr(cleaner, "_fits", [replace(fitted, geometry=unknown)])
    cleaner.save(tmp_path / "a.npz")
    np.testing.assert_array_equal(read_cleaner(tmp_path / "a.npz").patterns_, cleaner.patterns_)


@pytest.mark.parametrize("shape", [(10**13,), (20_000, 20_000), (10**30, 10**30)])
def test_a_huge_array_is_refused_from_its_header(cleaner, tmp_path, shape):
    cleaner.save(path := tmp_path / "a.npz")
    with zipfile.ZipFile(path, "a") as archive, archive.open("huge.npy", "w") as entry:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(entry, header)
    with pytest.raises(ValueError, match=r"damaged.*at most 2 GB"):
        read_cleaner(path)


def test_a_cleaner_that_could_not_be_read_is_not_saved(cleaner, tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="may hold at most"):
        cleaner.save(tmp_path / "a.npz")
    assert not list(tmp_path.iterdir())


def test_the_number_of_passes_is_limited():
    with pytest.raises(ValueError, match="n_iter must be at least 1 and at most 1000"):
        DEFL(threshold="gamma", n_iter=10**9).fit(scene(("Fp1", "Fp2"), sfreq=128).raw)
