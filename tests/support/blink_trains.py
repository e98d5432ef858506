"""Times of blinks and stimuli that have nothing to do with each other, unless asked to."""

import numpy as np

from mne_ocular._events.locking import lag_counts, p_value, shifted_counts

LENGTH_S = 400.0
EDGES = np.linspace(-0.5, 1.0, 16)


def _renewal(rng, shape, mean_s=4.0):
    times = np.cumsum(rng.gamma(shape, mean_s / shape, int(3 * LENGTH_S / mean_s))) - 50
    return times[(times > 0) & (times < LENGTH_S)]


def _bursts(rng):
    first = _renewal(rng, 1, 8.0)
    times = np.sort(np.concatenate([first, first + rng.uniform(0.3, 0.6, len(first))]))
    return times[times < LENGTH_S]


def _tiring(rng):
    return LENGTH_S * np.sqrt(_renewal(rng, 2) / LENGTH_S)


BLINKS = {
    "random": lambda rng: _renewal(rng, 1),
    "regular": lambda rng: _renewal(rng, 11),  # intervals vary by 30%
    "in pairs": _bursts,
    "ever faster": _tiring,
    "rare": lambda rng: _renewal(rng, 1, 30.0),
}
STIMULI = {
    "jittered": lambda rng: np.cumsum(rng.uniform(1.5, 2.5, 190)),
    "every 1 s": lambda rng: np.arange(1, LENGTH_S - 1, 1.0),
    "every 4 s": lambda rng: np.arange(1, LENGTH_S - 1, 4.0),
    "first half": lambda rng: np.arange(1, LENGTH_S / 2, 1.5),
}


def p_of(blinks, stimuli, rng, n_shifts=199):
    spans = np.array([[0, LENGTH_S]])
    shifted = shifted_counts(blinks, spans, stimuli, EDGES, 10.0, n_shifts, rng)
    return p_value(lag_counts(blinks, stimuli, EDGES), shifted)


def lock(blinks, stimuli, share, rng):
    """Move a share of the blinks to 0.4 s (SD 0.1 s) after some stimulus."""
    count = round(share * len(blinks))
    moved = rng.choice(stimuli[:-1], count, replace=False) + rng.normal(0.4, 0.1, count)
    return np.sort(np.append(rng.permutation(blinks)[count:], moved))
