"""Whether a pattern on MEG sensors can be the eyes' magnetic field.

The orbits are far from a spherical conductor, and heads differ, so no single dipole is fitted.
A pattern is the eyes' if it is a mixture of the few fields that currents in the orbits can give,
and if most of it lies near the eyes, unlike the broad field of the heart. Its sign says nothing,
as every such field leaves the head in one place and enters it in another.
"""

from dataclasses import dataclass

import numpy as np

from .._typing import Bools, Floats

# Two eyes with two visible directions each, and as many again for their unknown place.
_N_FIELDS = 8
_SENSORS_PER_FIELD = 3  # with fewer, the fields could mimic any pattern
_NEAR_M = 0.09  # helmets reach to 5 or 6 cm from an eye; further off its field is like any other
# Limits of the two measures. With the head up to 3 cm off, one person's real blinks have 0.5 to
# 0.96 of the first and 0.57 to 0.8 of the second. A simulated heart has up to 0.32 of the first on
# Neuromag's sensors but 0.9 on OPMs, and at most 0.61 of the second.
_LEAST, _PLAIN = np.array([[0.35], [0.45]]), np.array([[0.5], [0.65]])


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
        is_enough = len(self.lead_field) >= _N_FIELDS * _SENSORS_PER_FIELD
        return bool(is_enough and self.lead_field.size and self.sees_the_eyes.any())

    @property
    def sees_the_eyes(self) -> Bools:
        """For each sensor: whether it is near an eye, or its position is unknown."""
        return ~(self.eye_distances >= _NEAR_M)

    @property
    def is_frontal(self) -> Bools:
        """The third of the sensors that are nearest to the eyes."""
        return self.eye_distances <= np.quantile(self.eye_distances, 1 / 3)

    def usual_by_type(self, levels: Floats) -> Floats:
        """For each sensor, the median of ``levels`` ``(n_channels,)`` over those of its type."""
        usual = levels[self.rows]
        for is_type in self.is_planar, ~self.is_planar:
            if is_type.any():
                usual[is_type] = np.median(usual[is_type])
        return usual

    def modelled_pattern(self, movement: str) -> Floats:
        """The field ``(n_channels,)`` of a "blink", or of a look "right" or "up"."""
        pattern = np.zeros(len(self.rows))
        if self.can_judge:  # the lids carry the current upward, as a look up does
            pattern[self.rows] = self.lead_field[..., 0 if movement == "right" else 2].sum(axis=1)
        return pattern

    def measures(self, patterns: Floats, noise_sd: Floats) -> Floats:
        """Two shares of the power of each column of ``(n_channels, k)``, as ``(2, k)``.

        The first is what the orbits explain. The second lies on the frontal sensors.
        Each type of sensor counts in units of its usual background.
        """
        scale = self.usual_by_type(noise_sd)[:, None]
        fields = self.lead_field / scale[..., None]
        fields /= np.linalg.norm(fields, axis=(0, 2), keepdims=True)
        axes = np.linalg.svd(fields.reshape(len(scale), -1), full_matrices=False)[0][:, :_N_FIELDS]
        seen = patterns[self.rows] / scale
        parts = [(part**2).sum(axis=0) for part in (axes.T @ seen, seen[self.is_frontal])]
        return np.array(parts) / np.maximum((seen**2).sum(axis=0), 1e-300)

    def matches(self, pattern: Floats, noise_sd: Floats) -> bool | None:
        """True if a pattern is the eyes', False if it is not, None if the sensors cannot tell."""
        measured = self.measures(pattern[:, None], noise_sd)
        if (measured > _PLAIN).all():
            return True
        return False if self.to_head is not None and (measured < _LEAST).any() else None
