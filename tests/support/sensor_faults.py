"""Ways in which a sensor fails."""

import numpy as np

# Each takes a random generator and the samples that it replaces.
FAULTS = {
    "flat": lambda rng, x: 0 * x,
    "railed": lambda rng, x: 0 * x + 3e-3,
    "between rails": lambda rng, x: np.where(np.arange(len(x)) // 50 % 2, 3e-3, -3e-3),
    "NaN": lambda rng, x: np.nan * x,
    "noise": lambda rng, x: 2e-4 * rng.normal(size=len(x)),
    "faint noise": lambda rng, x: 1e-7 * rng.normal(size=len(x)),
}


def spoiled(raw, name, fault, start, stop, seed=0):
    """A copy in which a channel has a fault between two samples."""
    raw = raw.copy()
    raw[name, start:stop] = FAULTS[fault](
        np.random.default_rng(seed), raw.get_data(name, start, stop)[0]
    )
    return raw
