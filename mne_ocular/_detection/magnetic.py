"""Where the MEG sensors are, and the eyes' modelled field there."""

from dataclasses import dataclass

import numpy as np

from .._typing import Bools, Floats

_MIN_SENSORS = 24  # with fewer, the modelled field says little
_NEAR_M = 0.09  # helmets reach to 5 or 6 cm from an eye; further off its field is like any other


@dataclass(frozen=True, eq=False)
class Helmet:
    """The MEG sensors among the channels. All arrays but ``rows`` have one row for each sensor."""

    rows: Bools  # (n_channels,): which channels they are
    is_planar: Bools  # planar gradiometers measure T/m, and all others T
    positions: Floats  # (n_sensors, 3): in metres from the head's centre; NaN where unknown
    eye_distances: Floats  # in metres, from the nearer eye
    # (n_sensors, n_places, 3): the fields of currents in the orbits along x, y and z, the left
    # orbit's places first. There are none if the sensors cannot be modelled.
    lead_field: Floats
    to_head: Floats | None  # (4, 4) from the device's frame; None if the head's place is assumed
    compensation_grade: int

    @property
    def can_judge(self) -> bool:
        """Whether there are enough sensors, and some near enough to the eyes."""
        is_enough = len(self.lead_field) >= _MIN_SENSORS
        return bool(is_enough and self.lead_field.size and self.sees_the_eyes.any())

    @property
    def sees_the_eyes(self) -> Bools:
        """For each sensor: whether it is near an eye, or its position is unknown."""
        return ~(self.eye_distances >= _NEAR_M)

    def modelled_pattern(self, movement: str) -> Floats:
        """The field ``(n_channels,)`` of a "blink", or of a look "right" or "up"."""
        pattern = np.zeros(len(self.rows))
        if self.can_judge:  # the lids carry the current upward, as a look up does
            pattern[self.rows] = self.lead_field[..., 0 if movement == "right" else 2].sum(axis=1)
        return pattern
