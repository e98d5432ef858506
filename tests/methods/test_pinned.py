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
    "defl": [27.768, 14.852, 10.095, 2.687, 2.724, 1.807, 1.916, 1.049],
    "ssa": [26.441, 10.787, 8.046, 2.195, 7.559, 7.89, 4.034, 1.557],
    "rls_ica": [26.976, 14.645, 9.078, 3.015, 4.661, 2.828, 1.612, 0.707],
    "tpe_ae": [27.462, 14.4, 9.855, 3.095, 4.398, 3.118, 3.008, 1.317],
    "ewt_sca": [27.106, 14.44, 9.629, 2.923, 4.689, 3.029, 3.059, 1.144],
}


def measured(method):
    sim = scene(duration_s=90, highpass_hz=0.1, rng=7)
    cleaned = getattr(mne_ocular, method)(sim.raw).get_data(CHANNELS)
    differences = np.vstack([raw.get_data(CHANNELS) - cleaned for raw in (sim.raw, sim.clean)])
    return (1e6 * np.sqrt(np.mean(differences**2, axis=1))).round(3).tolist()


@pytest.mark.parametrize("method", METHODS)
def test_a_fresh_fit_is_unchanged(method):
    assert measured(method) == pytest.approx(PINNED[method], rel=2e-3, abs=2e-3)
