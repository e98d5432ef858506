import numpy as np
import pytest

from mne_ocular._signal.dimension import aic, change_of_slope, effective, mdl

N_SAMPLES = 2000
RULES = {
    "aic": lambda values: aic(values, N_SAMPLES),
    "mdl": lambda values: mdl(values, N_SAMPLES),
    "slope": change_of_slope,
}


def eigenvalues(n_signals, seed, noise=1.0, n_channels=12):
    rng = np.random.default_rng(seed)
    mixing = np.linalg.qr(rng.standard_normal((n_channels, n_channels)))[0][:, :n_signals]
    data = 5 * mixing @ rng.standard_normal((n_signals, N_SAMPLES))
    data += noise * rng.standard_normal(data.shape)
    return np.linalg.eigvalsh(np.cov(data))[::-1]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("n_signals", [1, 3, 6])
def test_counts_signals_in_white_noise(rule, n_signals):
    found = np.array([RULES[rule](eigenvalues(n_signals, seed)) for seed in range(200)])
    assert found.min() == n_signals
    assert np.mean(found == n_signals) >= (0.7 if rule == "aic" else 1)  # AIC overestimates


def test_mdl_finds_nothing_in_noise():
    assert [mdl(eigenvalues(0, seed), N_SAMPLES) for seed in range(10)] == [0] * 10


def test_eq_15_has_its_limit_at_one_plus_root_n_over_t():
    values = np.array([9.0, 2.41, 2.39, 1.0])  # the limit is 2 * (1 + sqrt(4 / 100)) = 2.4
    assert effective(values, 100, 2.0) == 2
    assert effective(np.stack([values, values]), [100, 400], 2.0).tolist() == [2, 3]


@pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
def test_batches_units_and_degenerate_input(rule):
    batch = np.array([[eigenvalues(n, seed) for n in (1, 2, 5)] for seed in range(2)])
    singly = [[rule(values) for values in row] for row in batch]
    assert type(singly[0][0]) is int
    assert rule(batch).tolist() == rule(batch * 1e-12).tolist() == singly
    with np.errstate(all="raise"):
        assert rule(eigenvalues(4, 0, noise=0)) == 4
        assert rule(np.zeros(5)) == rule(np.ones(5)) == rule(np.ones(1)) == 0


def test_more_samples_reveal_a_weaker_signal():
    values = np.array([1.3, 1, 1, 1, 1])
    assert mdl(np.stack([values, values]), np.array([100, 100_000])).tolist() == [0, 1]
