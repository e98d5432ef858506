"""Three signs that slow activity is the eyes', and not the brain's or the skin's.

Each compares a few traces within a window of some seconds, and gives a weight from 0 to 1. The
limits lie between what simulated deep sleep, K-complexes, frontal delta and sweat reach, and what
simulated and real eyes do.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._detection.geometry import Geometry
from .._detection.magnetic import Helmet
from .._signal.covariance import covariance
from .._signal.gevd import gevd
from .._typing import Bools, Floats
from .bands import SLOW_BAND_HZ, local_mean

WINDOW_S = 8.0  # several periods of a rolling eye

# Sideways: the share of the frontal power that has the field of a look aside, once the reference
# and the field of the lids are taken out. Brain and sweat reach 0.55, and eyes 0.7 to 0.95.
_SIDEWAYS_SHARE = (0.58, 0.7)
# A look aside moves the two temples equally and oppositely. Their sum over their difference is
# under 0.4 for simulated eyes, and over 0.6 for focal slowing under F7 or F8.
_LOPSIDED = (0.4, 0.55)
# Vertical: from the forehead to the row of F3, Fz and F4 the eyes' field falls to 0.3 to 0.5,
# and that of the frontal lobe to 0.85 or more. Both eyes move together, and sweat does not.
_FALL = (0.55, 0.68)
_BOTH_EYES = (0.75, 0.88)  # the correlation of the two sides of the forehead
_MEAN_FREQUENCY_HZ = (0.95, 1.25)  # sharp waves can have the eyes' field, but they are faster
# In the EOG: a source's power there over that on the best EEG channel, each in units of its own
# fast background, so that the EOG's gain is no matter. The reference and the brain reach 1.1.
_DOMINANCE = (1.4, 2.2)
# They reach 2.5 if the EEG has no frontal channel. So does sweat under both electrodes of a pair,
# and where the other two signs can speak, little is lost by asking for that much more.
_STRICT = 2.5
# The same over what the EOG would show of a source in the brain, as learned from the fast band.
# Brain sources reach 1.5. The eyes lie nearer to an EOG, and reach 4 or more.
_SURPLUS = (1.8, 2.8)
_COHERENCE = (0.2, 0.35)  # the squared correlation of that source's traces in EOG and EEG


@dataclass(frozen=True, eq=False)
class Signs:
    """Spatial filters for each sign's traces. A sign that the sensors cannot show has none."""

    sideways: Floats  # (n, n_channels): orthonormal axes of the frontal EEG, the gaze's first
    temples: Floats  # (0 or 2, n_channels): the left and the right, against the back of the head
    vertical: Floats  # (0 or 3, n_channels): left forehead, right forehead, the row behind
    # Each source as the EOG shows it, as the EEG does, and as the EEG predicts it in the EOG:
    eog: Floats  # (n_sources, 3, n_channels)

    @property
    def can_tell(self) -> bool:
        return bool(len(self.sideways) or len(self.eog))


@dataclass(frozen=True, eq=False)
class Weights:
    """How sure each sign is at each sample of the slow band, from 0 to 1."""

    sideways: Floats  # (n_times,)
    vertical: Floats  # (n_times,)
    eog: Floats  # (n_sources, n_times)

    @property
    def highest(self) -> Floats:
        return np.vstack([self.sideways, self.vertical, self.eog]).max(axis=0)


def _ramp(x: Floats, limits: tuple[float, float]) -> Floats:
    return np.clip((x - limits[0]) / (limits[1] - limits[0]), 0, 1)


def _mean(x: Floats) -> Floats:
    return local_mean(x, WINDOW_S * SLOW_BAND_HZ)


def _ratio(a: Floats, b: Floats) -> Floats:
    return a / np.maximum(b, 1e-9)


def _in_the_eog(filters: Floats, slow: Floats) -> Floats:
    """Both sizes are measured against the EEG's trace, so the EOG's own drift adds nothing."""
    in_eog, in_eeg, predicted = filters @ slow
    shared = _mean(in_eog * in_eeg) ** 2
    on_best_channel = np.abs(_mean(slow[filters[1] != 0] * in_eeg)).max(axis=0, initial=0) ** 2
    coherence = _ratio(shared, _mean(in_eog**2) * _mean(in_eeg**2))
    dominance = _ratio(shared, on_best_channel)
    surplus = _ratio(shared, _mean(predicted * in_eeg) ** 2)
    ramps = _ramp(dominance, _DOMINANCE), _ramp(surplus, _SURPLUS), _ramp(coherence, _COHERENCE)
    return np.min(ramps, axis=0)


def weigh(signs: Signs, slow: Floats) -> Weights:
    """Look for each sign in the slow band ``(n_channels, n_times)``."""
    sideways: Floats = np.zeros(slow.shape[1])
    vertical = sideways
    if len(signs.sideways):
        traces = signs.sideways @ slow
        share = _ratio(_mean(traces[0] ** 2), _mean((traces**2).sum(axis=0)))
        sideways = _ramp(share, _SIDEWAYS_SHARE)
        if len(signs.temples):
            left, right = _mean(signs.temples @ slow * traces[0])
            sideways *= 1 - _ramp(_ratio(np.abs(left + right), np.abs(left - right)), _LOPSIDED)
    if len(signs.vertical):
        left, right, behind = signs.vertical @ slow
        forehead = (left + right) / 2
        fall = _ratio(_mean(forehead * behind), _mean(forehead**2))
        together = _ratio(_mean(left * right), _mean((left**2 + right**2) / 2))
        speed = np.diff(forehead, prepend=forehead[0]) * SLOW_BAND_HZ / (2 * np.pi)
        frequency = np.sqrt(np.abs(_ratio(_mean(speed**2), _mean(forehead**2))))
        against = np.maximum(_ramp(np.abs(fall), _FALL), _ramp(frequency, _MEAN_FREQUENCY_HZ))
        vertical = np.minimum(1 - against, _ramp(together, _BOTH_EYES))
    eog = [_in_the_eog(filters, slow) for filters in signs.eog]
    return Weights(sideways, vertical, np.reshape(eog, (len(eog), slow.shape[1])))


def is_a_look_aside(signs: Signs, patterns: Floats) -> bool:
    """Whether some mixture of the patterns ``(n_channels, k)`` would give the sideways sign."""
    axes = np.linalg.qr(signs.sideways @ patterns)[0]
    return bool((axes[0] ** 2).sum() > _SIDEWAYS_SHARE[1])


def unshared(rows: Floats, fast: Floats, predictors: Bools) -> Floats:
    """Filters ``rows`` less the brain activity and reference that they share with ``predictors``.

    What they share is learned from ``fast``, the covariance of the band where the eyes are weak.
    """
    shared = np.linalg.solve(fast[np.ix_(predictors, predictors)], fast[predictors] @ rows.T)
    rows = rows.copy()
    rows[:, predictors] -= shared.T
    return rows


def _eog_filters(slow: Floats, background: Floats, fast: Floats, geometry: Geometry) -> Floats:
    """The sources in the EOG are those that stand out most of its own fast background."""
    eog, eeg = np.flatnonzero(geometry.is_eog), np.flatnonzero(~geometry.is_eog)
    if not (len(eog) and len(eeg)):
        return np.zeros((0, 3, len(slow)))
    cov = covariance(slow)
    sources = gevd(cov[np.ix_(eog, eog)], background[np.ix_(eog, eog)])[1]
    if geometry.covers_the_front or not geometry.has_frontal_eeg:
        sources /= np.sqrt(_STRICT)
    filters = np.zeros((len(sources), 3, len(slow)))
    filters[:, 0, eog] = sources
    matched = np.linalg.solve(background[np.ix_(eeg, eeg)], cov[eeg] @ filters[:, 0].T).T
    filters[:, 1, eeg] = matched / (np.linalg.norm(matched, axis=1, keepdims=True) + 1e-300)
    filters[:, 2] = filters[:, 0] - unshared(filters[:, 0], fast, ~geometry.is_eog)
    return filters


def _magnetic_sideways(helmet: Helmet, fast_sd: Floats) -> Floats:
    """Orthonormal axes of the frontal MEG without the lids' field, the gaze's first.

    At the front, the heart and the room can give the field of a look aside. Theirs goes on over
    the rest of the helmet, so the broad fields there are axes too.
    """
    to_usual = np.diag(fast_sd)[helmet.rows] / helmet.usual_by_type(fast_sd)[:, None]
    front, is_behind = to_usual[helmet.is_frontal], ~helmet.is_frontal & ~helmet.is_planar
    fields = np.column_stack([helmet.modelled_pattern(way) for way in ("blink", "right")])
    axes = np.linalg.qr(front @ (fields / fast_sd[:, None]), "complete")[0][:, 1:]
    x, y, z = helmet.positions[is_behind].T
    broad = np.linalg.qr(np.column_stack([x**0, x, y, z, x * y, x * z, y * z, x**2, y**2]))[0]
    return np.vstack([axes.T @ front, broad.T @ to_usual[is_behind]])


def fit_signs(
    slow: Floats, background: Floats, fast: Floats, fast_sd: Floats, geometry: Geometry
) -> Signs:
    """The filters for these sensors.

    ``fast`` is the covariance of the fast band, and ``background`` the same with more loading.
    """
    sideways: Floats = np.zeros((0, len(fast_sd)))
    temples = vertical = sideways
    if geometry.covers_the_front:
        # Fields are in volts, so these filters undo the channels' scaling.
        to_volts = np.diag(fast_sd / np.median(fast_sd[geometry.placed]))[geometry.placed]
        weights = geometry.frontal_weights[:, None]
        ignored = np.column_stack([geometry.fields[:, 0], geometry.is_referential])
        axes = linalg.null_space((weights * ignored).T)
        turn = np.linalg.qr(axes.T @ (weights * geometry.fields[:, 1:2]), "complete")[0]
        sideways = (weights * axes @ turn).T @ to_volts
        temples = geometry.temples @ to_volts
        if (means := geometry.forehead_and_behind) is not None:
            vertical = means @ to_volts
    elif geometry.helmet is not None and geometry.helmet.can_judge:
        sideways = _magnetic_sideways(geometry.helmet, fast_sd)
    return Signs(sideways, temples, vertical, _eog_filters(slow, background, fast, geometry))
