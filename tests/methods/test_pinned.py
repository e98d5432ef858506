"""A fresh fit gives what it gave before, so that no tuned number moves unnoticed.

These values are not the truth. After a change that is meant to alter the result, check it with
``tests/benchmarks/quality.py``, and copy in the values that the failing test shows.
"""

import numpy as np
import pytest
from contract_cases import METHODS
from scenes import scene

import mne_ocular

CHANNELS = ["Fp1", "F7", "Fz", "O2"]
# The RMS of what is removed from those channels, then of the error that is left there, in µV.
PINNED = {
    "defl": [27.767, 14.857, 10.095, 2.687, 2.726, 1.809, 1.918, 1.05],
    "ssa": [26.441, 10.787, 8.046, 2.195, 7.559, 7.89, 4.034, 1.557],
    "rls_ica": [26.957, 14.65, 9.054, 3.024, 4.712, 2.851, 1.648, 0.708],
    "tpe_ae": [27.45, 14.389, 9.85, 3.095, 4.417, 3.127, 3.006, 1.316],
    "ewt_sca": [27.094, 14.433, 9.62, 2.922, 4.726, 3.046, 3.064, 1.14],
}


def measured(method):
    sim = scene(duration_s=90, highpass_hz=0.1, rng=7)
    cleaned = getattr(mne_ocular, method)(sim.raw).get_data(CHANNELS)
    differences = np.vstack([raw.get_data(CHANNELS) - cleaned for raw in (sim.raw, sim.clean)])
    return (1e6 * np.sqrt(np.mean(differences**2, axis=1))).round(3).tolist()


@pytest.mark.parametrize("method", METHODS)
def test_a_fresh_fit_is_unchanged(method):
    assert measured(method) == pytest.approx(PINNED[method], rel=2e-3, abs=2e-3)
