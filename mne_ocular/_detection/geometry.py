"""What is known of where the channels are, and whether a pattern can be the eyes' field."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Bools, Floats
from .magnetic import Helmet

# The eyeballs, in a head of radius one: x to the right, y to the nose, z up, Fpz at z = 0.
_EYES = np.array([[-0.33, 0.72, -0.45], [0.33, 0.72, -0.45]])
_SPREAD = 0.2  # tissue blurs a source, as if it lay this much further away
_PERIOCULAR = 0.75  # the Fp and AF rows and F7/F8 lie this close to an eye; Fz and F3 do not
_BROW = -0.2  # in z
_FRONTAL = 1.3  # without a channel this close, the field is too even to recognise
_FRONTAL_LOBE, _FRONTAL_ROW = 1.1, 1.2  # F3 and Fz lie within the first, FC1 within the second
_FOREHEAD_Y = 0.85  # Fp1 lies before this, AF7 behind it
_MIDLINE, _TEMPLE = 0.1, 0.65  # in x; F3 lies within the second, F7 beyond it
_BACK_Y = -0.3  # the parietal row and all behind it
_FP_DISTANCE, _SAME_ROW = 0.6, 0.1  # of Fp1 from its eye; channels of one row differ by less
_CENTRAL_SHARE = 0.4  # a frontal field at C3 over that at F3, which a bipolar F3-C3 lacks
_MIN_CHANNELS, _CAP_CHANNELS = 3, 12
# Heads differ from the model, so only a clear misfit counts against a pattern. This is the share of
# its variance that the model must explain. It and the next two were tuned on our test recordings.
_MIN_FIT = {"blink": 0.5, "gaze": 0.6}
# Where the model has this share of its peak, some channel must have most of the pattern's.
_NEAREST = {"blink": 0.7, "gaze": 0.5}
_MIN_NEAR = {"blink": 0.75, "gaze": 0.6}


def eye_distance(positions: Floats) -> Floats:
    """The distance of each position from the nearer eye, in head radii."""
    return np.linalg.norm(positions[:, None] - _EYES, axis=2).min(axis=1)


def _fields(positions: Floats) -> Floats:
    """Columns: a blink, a look to the right, a look up, the right lid less the left."""
    offsets = positions[:, None] - _EYES
    distances = np.linalg.norm(offsets, axis=2, keepdims=True) + _SPREAD
    dipoles = (offsets / distances**3).sum(axis=1)
    left, right = distances[..., 0].T ** -3
    return np.column_stack([left + right, dipoles[:, 0], dipoles[:, 2], right - left])


@dataclass(frozen=True, eq=False)
class Geometry:
    positions: Floats  # (n_channels, 3) on the unit sphere; NaN where unknown
    cathodes: Floats  # the same for the second electrode of bipolar channels
    is_eog: Bools
    helmet: Helmet | None = None  # the MEG sensors, which have no ``positions``
    is_average: bool = False  # whether the EEG channels sum to zero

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
        """Whether the positions say anything about a pattern."""
        return len(self._distances) >= _MIN_CHANNELS and self._distances.min() < _FRONTAL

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
    def has_frontal_eeg(self) -> bool:
        """Whether some EEG channel sees the frontal lobe. A cap without positions is taken to."""
        if self.placed.any():
            return bool(self._distances.min() < _FRONTAL_LOBE)
        return int((~self.is_eog).sum()) >= _CAP_CHANNELS

    @property
    def _n_frontal_pairs(self) -> int:
        """How many channels lie over the frontal lobe, on the side that has fewer."""
        sideways = self.positions[self.placed, 0][self._distances < _FRONTAL_LOBE]
        return int(min((sideways < -_MIDLINE).sum(), (sideways > _MIDLINE).sum()))

    @property
    def covers_the_front(self) -> bool:
        """Whether enough channels, on both sides, show how a field falls off from the eyes."""
        return self.is_decisive and self._n_frontal_pairs >= 2

    @property
    def frontal_weights(self) -> Floats:
        """For each placed channel: 1 near the eyes, falling to a quarter from the centre back."""
        return np.interp(self._distances, [_FP_DISTANCE, _FRONTAL], [1, 0.25])

    @property
    def _front_rows(self) -> tuple[Bools, Bools]:
        """Which placed channels lie on the forehead, and which in the row of F3, Fz and F4."""
        distances, (x, y, _) = self._distances, self.positions[self.placed].T
        is_behind = (distances >= _PERIOCULAR) & (distances < _FRONTAL_ROW) & (y > 0)
        return (distances < _PERIOCULAR) & (y > _FOREHEAD_Y), is_behind & (np.abs(x) < _TEMPLE)

    @cached_property
    def forehead_and_behind(self) -> Floats | None:
        """Means ``(3, n_placed)`` of the left and right forehead and of the row behind them.

        Each is taken against the back of the head. None if the channels do not allow that.
        """
        (is_forehead, is_behind), (x, y, _) = self._front_rows, self.positions[self.placed].T
        groups = np.array(
            [
                is_forehead & (x < -_MIDLINE),
                is_forehead & (x > _MIDLINE),
                is_behind,
                y < _BACK_Y,
            ]
        )
        if not (self.is_referential.all() and groups.any(axis=1).all()):
            return None
        means = groups / groups.sum(axis=1, keepdims=True)
        return means[:3] - means[3]

    @property
    def temples(self) -> Floats:
        """Means ``(2, n_placed)`` where a look aside shows most, less that of the far side."""
        sides = np.maximum(np.outer([-1, 1], self.fields[:, 1]), 0) ** 2
        far = self._is_far / max(self._is_far.sum(), 1)
        sides /= sides.sum(axis=1, keepdims=True) + 1e-300
        return sides - np.outer(sides @ self.is_referential, far)

    def opposition(self, pattern: Floats) -> float:
        """1 if the two sides are equal and opposite, 0 if one is flat or unknown, -1 if alike."""
        if not (self.can_judge and self._n_frontal_pairs):
            return 0.0
        left, right = self.temples @ pattern[self.placed]
        return float(-left * right / max(left**2, right**2, 1e-300))

    def fall(self, pattern: Floats) -> float:
        """A pattern on the row of F3, Fz and F4 over that on the forehead; NaN if unknown."""
        seen, (is_forehead, is_behind) = pattern[self.placed], self._front_rows
        points_back = eye_distance(self.cathodes[self.placed]) > self._distances + _SAME_ROW
        if self.forehead_and_behind is not None:
            left, right, behind = self.forehead_and_behind @ seen
            forehead = (left + right) / 2
        elif (is_forehead & points_back).any() and (is_behind & points_back).any():
            behind = seen[is_behind & points_back].mean() / (1 - _CENTRAL_SHARE)
            forehead = behind + seen[is_forehead & points_back].mean()
        else:
            return np.nan
        return float(abs(behind / forehead)) if forehead else np.nan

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

    def _fields_of(self, kind: str) -> Floats:
        return self.fields[:, ::2] if kind == "blink" else self.fields[:, :3]

    def peaks_at_the_eyes(self, patterns: Floats, kind: str) -> Bools:
        """For each column, whether it is largest where a "blink" or "gaze" is."""
        seen = np.abs(self._against_far_side(patterns[self.placed]))
        fields = np.abs(self._fields_of(kind))
        strength = (fields / np.maximum(fields.max(axis=0), 1e-12)).max(axis=1)
        nearest = seen[strength >= _NEAREST[kind]].max(axis=0, initial=0)
        return nearest >= _MIN_NEAR[kind] * seen.max(axis=0)

    def fits(self, pattern: Floats, kind: str) -> bool:
        """Whether a pattern peaks near the eyes and falls off as their field does."""
        if not self.peaks_at_the_eyes(pattern[:, None], kind)[0]:
            return False
        seen = self._against_far_side(pattern[self.placed])
        fields = self._fields_of(kind)
        if kind == "blink" and self.is_decisive:  # one lid may move more than the other
            fields = np.column_stack([fields, self.fields[:, 3]])
        basis = np.column_stack([fields, np.ones(len(seen))])
        misfit = seen - basis @ np.linalg.lstsq(basis, seen, rcond=None)[0]
        return bool(misfit @ misfit <= (1 - _MIN_FIT[kind]) * len(seen) * seen.var())

    @property
    def sees_the_forehead(self) -> bool:
        return bool((self._distances < _PERIOCULAR).any())

    def _at_the_eyes(self, pattern: Floats) -> tuple[Floats, Floats]:
        """A pattern on the channels nearest to the eyes, and their sideways positions."""
        seen = pattern[self.placed]
        near = self._distances < max(_PERIOCULAR, self._distances.min() + _SAME_ROW)
        if self._distances.max() > _FRONTAL:
            seen = self._against_far_side(seen)
        return seen[near], self.positions[self.placed][near, 0]

    def sign_at_the_eyes(self, pattern: Floats) -> int:
        """1 as in a blink, -1 as in a sharp wave or K-complex, 0 if no channel can tell."""
        can_tell = self.sees_the_forehead or self.can_judge
        return int(np.sign(self._at_the_eyes(pattern)[0].sum())) if can_tell else 0

    def is_one_sided(self, pattern: Floats) -> bool:
        """Whether a pattern is at least twice as large over one eye as over the other."""
        seen, sideways = self._at_the_eyes(pattern)
        sides = [np.abs(seen[side]) for side in (sideways < -_MIDLINE, sideways > _MIDLINE)]
        if not all(map(len, sides)):
            return False
        lesser, greater = sorted(side.max() for side in sides)
        return bool(lesser < greater / 2)

    def matches(self, pattern: Floats, noise_sd: Floats, kind: str) -> bool | None:
        """True if a pattern is the eyes', False if it is not, None if shape must decide.

        ``noise_sd`` is each channel's background level, which makes EOG, EEG and MEG comparable.
        Of EEG and MEG, the one that shows the pattern more clearly decides.
        """
        snr = np.abs(pattern / noise_sd)
        in_eog, in_eeg = (snr[where].max(initial=0) for where in (self.is_eog, ~self.is_eog))
        is_magnetic = not self.is_decisive or snr[self.is_meg].max(initial=0) == in_eeg
        if self.helmet is not None and self.helmet.can_judge and is_magnetic:
            verdict = self.helmet.matches(pattern, noise_sd)
            if verdict is False:  # electrodes can still vouch for what the MEG barely shows
                return None if snr[~self.is_meg].max(initial=0) > snr[self.is_meg].max() else False
            if verdict:
                return True
        if self.can_judge and not self.fits(pattern, kind):
            # The EOG can still vouch for what the EEG barely shows, but it also sees the brain.
            if self.is_decisive:
                return None if in_eog > 2 * in_eeg else False
            return None if in_eog > in_eeg else False
        if (self.can_judge and self.is_decisive) or in_eog > in_eeg > 0:
            return True
        # Two EOG channels see every direction of gaze; what they miss is frontal brain activity.
        is_unseen = kind == "gaze" and self.is_eog.sum() >= 2 and in_eeg > 0
        return False if is_unseen else None
