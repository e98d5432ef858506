"""What the trained model says of each moment, and how its probabilities become weights."""

from typing import NamedTuple

import numpy as np
from scipy import signal, special

from .._typing import Floats, Ints
from .network import STEP, log_odds
from .view import Known, View, seen

# Below the first probability nothing is removed. From the second an event is removed whole, and
# reported. A pattern is learned only from events that reach the third. Chosen on the model's
# calibration: see doc/model.rst.
FLOOR, LIKELY, SURE = 0.2, 0.5, 0.9
PLAUSIBLE = (FLOOR + LIKELY) / 2  # from here on, more than half of an event is removed
CAP_CHANNELS = 10  # from about so many electrodes on, the model is sure of a plain saccade
_LOG_ODDS_PER_DOUBLING = 2.0  # of the sensitivity: its range then spans all that the model says


class Probabilities(NamedTuple):
    """For each decimated sample, in the order of the network's outputs."""

    blink: Floats
    closing: Floats  # the lids fall, to stay down
    opening: Floats
    saccade: Floats
    sideways: Floats  # the gaze moves that way, in the band of slow waves
    vertical: Floats
    share: Floats  # of the power along the eyes' patterns, what the eyes are expected to give

    @property
    def slow_gaze(self) -> Floats:
        return np.maximum(self.sideways, self.vertical)

    def trusting(self, log_odds: float) -> "Probabilities":
        """The same with higher odds of blinks."""
        return self._replace(blink=special.expit(special.logit(self.blink) + log_odds))


def look(view: View, known: Known | None, decimated: Floats, sensitivity: float) -> Probabilities:
    """Run the network on one unbroken segment."""
    odds = log_odds(*seen(view, known, decimated)) + _LOG_ODDS_PER_DOUBLING * np.log2(sensitivity)
    samples, frames = np.arange(decimated.shape[1]), STEP * np.arange(odds.shape[1])
    return Probabilities(
        *(np.interp(samples, frames + (STEP - 1) / 2, x) for x in special.expit(odds))
    )


def weight_of(probability: Floats, low: float = FLOOR, high: float = LIKELY) -> Floats:
    """Exactly 0 up to ``low``, and rising to 1 at ``high``."""
    return np.clip((probability - low) / (high - low), 0, 1)


def runs(probability: Floats, least: float = FLOOR) -> tuple[Ints, Floats]:
    """The middle sample and the top of each run of high probability.

    Two runs are one unless the probability falls by ``FLOOR`` between them.
    """
    padded = np.pad(probability, 1)
    found = signal.find_peaks(padded, height=least, prominence=FLOOR, width=0)[1]
    middles = np.round((found["left_ips"] + found["right_ips"]) / 2).astype(int) - 1
    middles, first = np.unique(middles.clip(0, len(probability) - 1), return_index=True)
    return middles, found["peak_heights"][first]
