"""What is known of where the channels are, and the eyes' field there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Bools, Floats, Ints
from .magnetic import Helmet

# The right eyeball, in a head of radius one: x to the right, y to the nose, z up, Fpz at z = 0.
_EYE = np.array([0.33, 0.72, -0.45])
_SPREAD = 0.2  # tissue blurs a source, as if it lay this much further away
_PERIOCULAR = 0.75  # the Fp and AF rows and F7/F8 lie this close to an eye; Fz and F3 do not
_BROW = -0.2  # in z
_FRONTAL = 1.3  # without a channel this close, the field is too even to recognise
_FRONTAL_LOBE = 1.1  # F3 and Fz lie this close to an eye
_FOREHEAD = 0.8  # in y: the Fp row and the middle of the AF row lie before this
_ADJACENT = 0.85  # electrodes of the 10-20 system lie 0.6 to 0.8 apart


def with_mirror_images(places: Floats) -> Floats:
    """Places ``(n, 3)`` on the right of the head, each after its counterpart on the left."""
    return np.stack([places * [-1, 1, 1], places], axis=-2).reshape(-1, 3)


def eye_distance(positions: Floats) -> Floats:
    """The distance of each position from the nearer eye, in head radii."""
    return np.linalg.norm(positions[:, None] - with_mirror_images(_EYE), axis=2).min(axis=1)


def neighbours_near_the_eyes(positions: Floats, cathodes: Floats) -> dict[int, Ints]:
    """For each referential channel above the eyes, the three nearest, if they are adjacent."""
    rows = np.flatnonzero((positions[:, 2] >= _BROW) & np.isnan(cathodes[:, 0]))
    neighbours: dict[int, Ints] = {}
    for row in rows[positions[rows, 1] > _FOREHEAD].tolist():
        distances = np.linalg.norm(positions[rows] - positions[row], axis=1)
        if np.count_nonzero(distances < _ADJACENT) > 3:
            neighbours[row] = rows[np.argsort(distances)[1:4]]
    return neighbours


def _fields(positions: Floats) -> Floats:
    """Columns: a blink, a look to the right, a look up."""
    offsets = positions[:, None] - with_mirror_images(_EYE)
    distances = np.linalg.norm(offsets, axis=2, keepdims=True) + _SPREAD
    dipoles = (offsets / distances**3).sum(axis=1)
    return np.column_stack([(distances[..., 0] ** -3).sum(axis=1), dipoles[:, 0], dipoles[:, 2]])


@dataclass(frozen=True, eq=False)
class Geometry:
    positions: Floats  # (n_channels, 3) on the unit sphere; NaN where unknown
    cathodes: Floats  # the same for the second electrode of bipolar channels
    is_eog: Bools
    helmet: Helmet | None = None  # the MEG sensors, which have no ``positions``
    is_average: bool = False  # whether the EEG channels sum to zero
    average_lacks_channels: bool = False  # whether they do so only with some that are left out

    @property
    def is_meg(self) -> Bools:
        return np.zeros(len(self.is_eog), bool) if self.helmet is None else self.helmet.rows

    @cached_property
    def placed(self) -> Bools:
        """The channels that the model can speak for.

        Beside and below the eyes, as on EGI nets, the field changes its size and sign within
        centimetres. So those electrodes are left out if there are others on the forehead.
        """
        is_near = eye_distance(self.positions) < _PERIOCULAR
        on_face = is_near & (self.positions[:, 2] < _BROW)
        return ~np.isnan(self.positions[:, 0]) & ~(on_face & (is_near & ~on_face).any())

    @cached_property
    def fields(self) -> Floats:
        """The modelled fields at the placed channels, against the far side of the head."""
        cathodes = np.nan_to_num(_fields(self.cathodes[self.placed]))
        return self._against_far_side(_fields(self.positions[self.placed]) - cathodes)

    @cached_property
    def _distances(self) -> Floats:
        return eye_distance(self.positions[self.placed])

    @property
    def can_judge(self) -> bool:
        """Whether the positions are enough to model the eyes' field."""
        return len(self._distances) >= 3 and self._distances.min() < _FRONTAL

    @property
    def is_decisive(self) -> bool:
        """Whether a pattern that fits can hardly be frontal brain activity instead."""
        behind = (self._distances >= _PERIOCULAR) & (self._distances < _FRONTAL)
        return self.sees_the_forehead and bool(behind.sum() >= 3)

    @property
    def is_referential(self) -> Bools:
        """For each placed channel, whether it is measured against the common reference."""
        return np.isnan(self.cathodes[self.placed, 0])

    @property
    def may_see_the_eyes(self) -> Bools:
        """For each channel: whether it is frontal, or its position is unknown."""
        may_see = ~(eye_distance(self.positions) >= _FRONTAL_LOBE)
        if self.helmet is not None:
            may_see[self.helmet.rows] = self.helmet.sees_the_eyes
        return may_see

    def modelled_pattern(self, movement: str) -> Floats:
        """The field of a "blink", or a look "right" or "up"; zero where the model cannot tell."""
        if self.helmet is not None and not self.is_decisive:
            return self.helmet.modelled_pattern(movement)
        pattern = np.zeros(len(self.is_eog))
        if self.can_judge:
            pattern[self.placed] = self.fields[:, ("blink", "right", "up").index(movement)]
        if self.is_average:
            is_eeg = ~(self.is_eog | self.is_meg)
            pattern[is_eeg] -= pattern[is_eeg].mean()
        return pattern

    @property
    def _is_far(self) -> Bools:
        """The half of the referential channels that lies further from the eyes."""
        referential = self.is_referential
        if referential.mean() < 0.5:
            return np.zeros(len(referential), bool)
        return referential & (self._distances >= np.median(self._distances[referential]))

    def _against_far_side(self, values: Floats) -> Floats:
        """Take the unknown reference out of patterns on the placed channels."""
        if not (far := self._is_far).any():
            return values
        return values - np.multiply.outer(self.is_referential, np.median(values[far], axis=0))

    @property
    def sees_the_forehead(self) -> bool:
        return bool((self._distances < _PERIOCULAR).any())
