"""When the model's probabilities are enough to learn a person's patterns from.

The second look knows the pattern that the first has suggested, and is easily persuaded by it. So
it has to be more than sure. The limits were chosen on the people of doc/model.rst.
"""

import numpy as np
from scipy import special

from .._typing import Floats, Ints
from .gaze_fit import MIN_SACCADES
from .probabilities import (
    CAP_CHANNELS,
    FLOOR,
    LIKELY,
    PLAUSIBLE,
    SURE,
    Probabilities,
    runs,
    weight_of,
)

# Reason to look again: one blink of this probability, or two likely ones. A patient's waves seldom
# give more than one. Sharp waves give many likely saccades, but none that reaches this.
CONVINCING = 0.85
_SURPLUS = 1.5  # in log odds: by so much the second look's events must together exceed SURE
_CHANCE_S = 40.0  # in about this time, a patient's doubtful waves gather a surplus of 1


def _odds(probabilities: Floats) -> Floats:
    return special.logit(np.minimum(probabilities, 1 - 1e-6))


def _surplus(probabilities: Floats) -> float:
    return float(np.maximum(_odds(probabilities) - special.logit(SURE), 0).sum())


def _near(likeliest: float) -> float:
    """The least probability of the events that a pattern is learned from."""
    return max(2 * likeliest - 1 - FLOOR, likeliest / 2, FLOOR)


def _lid_events(said: Probabilities) -> Floats:
    return np.hstack([runs(kind)[1] for kind in (said.blink, said.closing, said.opening)])


def are_lids_beyond_doubt(said: Probabilities, seconds: float) -> bool:
    """Among many doubtful waves a few look sure by chance, and more so in a long recording.

    So the surplus must grow with the time, up to the expected number of false events. One seizure
    can give 2, however short the recording.
    """
    tops = _lid_events(said)
    by_chance = min(max(seconds / _CHANCE_S, 2), float(np.sum(1 - tops[tops >= LIKELY])))
    return _surplus(tops) >= max(_SURPLUS, by_chance)


def lids_to_learn_from(said: Probabilities) -> list[Ints] | None:
    """The samples of the likeliest blinks, closings and openings, if they give reason to."""
    tops = _lid_events(said)
    if tops[tops >= LIKELY].sum() < CONVINCING:
        return None
    return [runs(kind, _near(tops.max()))[0] for kind in (said.blink, said.closing, said.opening)]


def trust_in_blinks(said: Probabilities) -> float:
    """Log odds to add. If the usual blink is hardly sure, the doubtful ones are blinks too.

    It takes a few sure blinks to show that.
    """
    tops = runs(said.blink, LIKELY)[1]
    if not (weights := weight_of(tops, LIKELY, SURE)).any():
        return 0.0
    usual = np.average(_odds(tops), weights=weights)
    doubt = np.clip(2 * special.logit(SURE) - usual, 0, _SURPLUS)
    return float(doubt * min(np.sum(weights**4) / 4, 1))


def saccades_to_learn_from(said: Probabilities) -> tuple[Ints, Floats]:
    return runs(said.saccade, min(_near(said.saccade.max()), LIKELY))


def are_enough_saccades(
    probabilities: Floats, n_channels: int, does_blink: bool, is_last_look: bool
) -> bool:
    """Who blinks also looks around, so then it only takes enough of them to show a pattern."""
    likeliest, are_beyond_doubt = probabilities.max(initial=0), _surplus(probabilities) >= _SURPLUS
    if not does_blink:
        return are_beyond_doubt if is_last_look else likeliest >= SURE
    if not is_last_look:
        return likeliest >= PLAUSIBLE
    # On a cap some real saccades are plain. On a channel or two, all are doubtful.
    least = LIKELY + (CONVINCING - LIKELY) * min(n_channels / CAP_CHANNELS, 1)
    is_many = likeliest >= least and len(probabilities) >= min(n_channels, MIN_SACCADES)
    return is_many or are_beyond_doubt
