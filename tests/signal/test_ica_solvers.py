"""JADE and EFICA give known sources back."""

import numpy as np
import pytest
from scipy.stats import ortho_group
from sklearn.decomposition import FastICA

from mne_ocular._signal.efica import _leave_saddles, efica
from mne_ocular._signal.jade import jade, joint_diagonaliser

solvers = pytest.mark.parametrize("solver", [jade, efica])


def mixture(seed, n_channels=5, n_times=10_000):
    rng = np.random.default_rng(seed)
    sources = np.array(
        [
            rng.laplace(size=n_times),
            rng.uniform(-1, 1, n_times),
            np.sin(0.13 * np.arange(n_times)),
            rng.normal(size=n_times) * (rng.random(n_times) < 0.1),
            rng.choice([-1.0, 1.0], n_times),
        ]
    )
    mixing = rng.normal(size=(n_channels, 5))
    return mixing @ (sources / sources.std(axis=1, keepdims=True)), mixing


def interference(unmixing, mixing):
    """The power that each estimate takes from the other sources, over that of its own."""
    power = (unmixing @ mixing) ** 2
    assert len(set(power.argmax(axis=1))) == len(power)
    return power.sum(axis=1) / power.max(axis=1) - 1


@solvers
@pytest.mark.parametrize("seed", range(4))
def test_known_sources_come_back(solver, seed):
    data, truth = mixture(seed)
    unmixing, mixing = solver(data + 100)
    assert interference(unmixing, truth).max() < 5e-3
    np.testing.assert_allclose(unmixing @ mixing, np.eye(5), atol=1e-9)
    np.testing.assert_allclose((unmixing @ data).std(axis=1), 1)
    assert (np.diff(np.linalg.norm(mixing, axis=0)) <= 0).all()


@solvers
def test_rank_deficient_data_give_as_many_components_as_their_rank(solver):
    data, truth = mixture(0, n_channels=12)
    data[3], truth[3] = 0.1, 0
    unmixing, mixing = solver(data, 9)
    assert unmixing.shape == mixing.T.shape == (5, 12)
    assert interference(unmixing, truth).max() < 5e-3


@solvers
def test_reducing_keeps_the_strong_sources(solver):
    data, truth = mixture(1, n_channels=12)
    data += 0.01 * np.random.default_rng(0).normal(size=data.shape)
    assert interference(solver(data, 5)[0], truth).max() < 5e-3


@solvers
def test_units_and_channel_order_do_not_matter(solver):
    data, _ = mixture(2)
    np.testing.assert_allclose(
        solver(1e-6 * data[::-1])[1], 1e-6 * solver(data)[1][::-1], rtol=1e-4
    )


@solvers
def test_one_channel_is_its_own_source(solver):
    data = mixture(0)[0][:1]
    np.testing.assert_allclose(solver(data)[1], [[data.std()]])


@solvers
def test_flat_data_are_refused(solver):
    with pytest.raises(ValueError, match="flat"):
        solver(np.full((3, 50), 0.1))


@pytest.mark.parametrize("size", [2, 5, 8])
def test_matrices_with_common_axes_are_diagonalised_exactly(size):
    axes = ortho_group.rvs(size, random_state=0)
    matrices = axes * np.random.default_rng(0).normal(size=(4, 1, size)) @ axes.T
    rotation = joint_diagonaliser(matrices, 1e-12)
    np.testing.assert_allclose(rotation @ matrices @ rotation.T * (1 - np.eye(size)), 0, atol=1e-10)


def test_efica_is_more_accurate_than_the_fastica_it_starts_from():
    ours, plain = [], []
    for seed in range(4):
        data, truth = mixture(seed)
        ours.append(interference(efica(data)[0], truth))
        plain.append(interference(FastICA(random_state=0).fit(data.T).components_, truth))
    assert np.mean(ours) < 0.5 * np.mean(plain)


def test_efica_leaves_a_saddle_point():
    white = np.random.default_rng(0).laplace(size=(2, 5000)) / np.sqrt(2)
    saddle = np.array([[1, 1], [-1, 1]]) / np.sqrt(2)
    assert interference(_leave_saddles(white, saddle), np.eye(2)).max() < 1e-12
