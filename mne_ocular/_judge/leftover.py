"""Whether eye activity is still in cleaned data, judged without the detector or its patterns.

It looks at the front of the head against the back, which no reference changes, and reports only
what is plain to the eye. The limits were tuned so that public and simulated recordings of sleep,
epilepsy and movement give no report, and so that those with blinks do when left uncleaned.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import signal

from .._detection.geometry import Geometry, eye_distance
from .._signal.covariance import robust_sd
from .._signal.resample import DECIMATED_HZ, correlate, gaussian_kernel
from .._typing import Bools, Floats, Ints

_FOREHEAD, _FRONTAL, _FURTHER = 0.75, 1.05, 0.25  # head radii: from an eye, and beyond the front
_N_EACH = 3  # channels that stand for the middle of the head, and for the back

_BUMP = gaussian_kernel(0.03, 32) - gaussian_kernel(0.15, 32)
_REACH = round(0.4 * DECIMATED_HZ)  # a blink is over within this of its peak
_PLAIN, _PLAIN_INVERTED = 6.0, 9.0  # in background levels; sharp waves and K-complexes are negative
_WIDTH_S = (0.07, 0.35)  # at half height: a spike is narrower, and a slow wave wider
_LOPSIDED = 2.0  # between the flanks: a step has only one, and a high-pass deepens the second
_SPEED = (6.0, 35.0)  # of the rise, in heights per second: between a slow wave's and a pop's
_STEEP = 0.6  # of the eyes' field, at most this reaches the middle of the head
_ECHO = 0.25  # and at least this a second channel, unlike a pop
_LEFT = 0.5  # of what was there before cleaning
_MINOR = 0.3  # of the usual blink: a smaller peak is no sign of failure

_BOX, _LAG = 8, 4  # the gaze is watched by the change of 0.1 s means over 0.4 s
PART = round(20 * DECIMATED_HZ)  # samples for which the EOG is compared with the EEG
_SHARED, _TOWERING = 0.8, 2.0  # a correlation, and a size over the EEG's in the middle of the head


@dataclass(frozen=True, eq=False)
class Lookouts:
    """The few channels that are looked at. The groups are places among those ``rows``."""

    is_at_the_eyes: bool  # whether the front is, so that negative peaks can be blinks too
    rows: Ints
    front: Ints
    sides: Ints  # the left and the right of the forehead, or none
    middle: Ints
    back: Ints
    eog: Ints

    def against_the_back(self, x: Floats) -> Floats:
        return x - x[self.back].mean(axis=0) if len(self.back) else x

    def upright(self, x: Floats) -> Floats:
        """The trace that shows blinks and looks up and down."""
        weights = np.zeros(len(x))
        weights[self.front], weights[self.back] = 1 / len(self.front), -1 / max(len(self.back), 1)
        return np.tensordot(weights, x, 1)

    def sideways(self, x: Floats) -> Floats:
        """The trace that shows looks to the left and right."""
        return x[self.sides[0]] - x[self.sides[1]]


def choose_lookouts(
    geometry: Geometry, cleaned: Ints, eog: Ints, peakiness: Floats
) -> Lookouts | None:
    """Among the ``cleaned`` channels of one type; None if none of them can show the eyes.

    Without positions, the channel with the most prominent peaks stands for the front.
    """
    placed, sides = cleaned[geometry.placed[cleaned]], cleaned[:0]
    if len(placed):
        distances = eye_distance(geometry.positions[placed])
        order, distances = placed[np.argsort(distances)], np.sort(distances)
        if distances[0] > _FRONTAL:
            return None
        near, further = np.split(order, [np.searchsorted(distances, distances[0] + _FURTHER)])
        sideways = geometry.positions[near, 0]
        front = near[np.sort(np.argsort(np.abs(sideways), kind="stable")[:4])[:2]]  # Fp1 and Fp2
        if sideways.min() < 0 < sideways.max():
            sides = near[[sideways.argmin(), sideways.argmax()]]
        is_at_the_eyes = bool(distances[0] < _FOREHEAD)
    else:
        if geometry.is_meg[cleaned].all():  # the heart has the most prominent peaks further back
            peakiness = np.where(geometry.may_see_the_eyes, peakiness, -np.inf)
        order = cleaned[np.argsort(-peakiness[cleaned], kind="stable")]
        front, further, is_at_the_eyes = order[:1], order[max(len(order) // 2, 2) :], True
        sides = order[1:3]
    n_back = min(_N_EACH, -(-len(further) // 2)) if len(further) > 2 else len(further)
    rest, back = further[: len(further) - n_back], further[len(further) - n_back :]
    middle = rest[:: max(len(rest) // (2 * _N_EACH), 1)][:_N_EACH]
    rows = np.unique(np.concatenate([front, sides, middle, back, eog]))
    if not len(placed):
        sides = sides[:0]  # they are only there to tell a blink from a pop
    places = [np.searchsorted(rows, group) for group in (front, sides, middle, back, eog)]
    return Lookouts(is_at_the_eyes, rows, *places)


def blink_like_peaks(x: Floats, lookouts: Lookouts, usable: Bools) -> tuple[Ints, Floats]:
    """Peaks with a blink's size, shape and field, and the matched filter's whole output."""
    trace = lookouts.upright(x)
    bumps = correlate(trace[None], _BUMP)[0]
    level = max(float(robust_sd(bumps[usable])), 1e-3 * np.abs(bumps[usable]).max())
    peaks = signal.find_peaks(np.abs(bumps), height=_PLAIN * level, distance=_REACH // 2)[0]
    peaks = peaks[usable[peaks] & (peaks >= _REACH) & (peaks < len(trace) - _REACH)]
    signs = np.sign(bumps[peaks])
    may_be_inverted = lookouts.is_at_the_eyes & (-bumps[peaks] > _PLAIN_INVERTED * level)
    is_plain = (signs > 0) | may_be_inverted
    peaks, signs = peaks[is_plain], signs[is_plain]
    if not len(peaks):
        return peaks, bumps
    around = peaks[:, None] + np.arange(-_REACH, _REACH + 1)
    fields = lookouts.against_the_back(x[:, around] @ _BUMP) / bumps[peaks]
    is_blink = _has_the_shape(signs[:, None] * trace[around]) & _has_the_field(fields, lookouts)
    # The troughs on both sides of a larger peak are no peaks of their own.
    is_blink &= np.abs(bumps[peaks]) > (-signs[:, None] * bumps[around]).max(axis=1)
    return peaks[is_blink], bumps


def _has_the_shape(waves: Floats) -> Bools:
    """For waves that peak upward in their middle."""
    waves = (waves[:, :-2] + 2 * waves[:, 1:-1] + waves[:, 2:]) / 4
    middle = _REACH - 1
    top = waves[:, middle - 2 : middle + 3].max(axis=1)
    rise, fall = (top - side.min(axis=1) for side in (waves[:, 8:middle], waves[:, middle:]))
    is_high = waves > (top - np.minimum(rise, fall) / 2)[:, None]
    flanks = is_high[:, middle::-1], is_high[:, middle + 1 :]
    width_s = sum(np.cumprod(flank, axis=1).sum(axis=1) for flank in flanks) / DECIMATED_HZ
    slope = np.diff(waves[:, : middle + 1]).max(axis=1) * DECIMATED_HZ
    is_even = (rise < _LOPSIDED * fall) & (fall < _LOPSIDED * rise)
    is_brisk = (slope > _SPEED[0] * rise) & (slope < _SPEED[1] * rise)
    return np.asarray(is_even & is_brisk & (width_s > _WIDTH_S[0]) & (width_s < _WIDTH_S[1]))


def _has_the_field(fields: Floats, lookouts: Lookouts) -> Bools:
    """For columns that are 1 at the front and 0 at the back."""
    sizes = np.abs(np.delete(fields, lookouts.eog, axis=0))
    fits = np.ones(fields.shape[1], bool)
    if len(lookouts.back):  # else one loose electrode there can make the peak
        fits &= np.ptp(fields[lookouts.back], axis=0) < _STEEP
    if len(lookouts.middle):
        fits &= np.abs(fields[lookouts.middle].mean(axis=0)) < _STEEP
    if len(sizes) - len(lookouts.back) > 1:
        second, first = np.sort(sizes, axis=0)[-2:]
        fits &= second > _ECHO * first
    return fits


def blinks_left(
    before: Floats, after: Floats, lookouts: Lookouts, usable: Bools
) -> tuple[Ints, Ints]:
    """The samples of the blink-like peaks before cleaning, and of those that are there after it."""
    seen, bumps_before = blink_like_peaks(before, lookouts, usable)
    peaks, bumps = blink_like_peaks(after, lookouts, usable)
    usual = np.median(np.abs(bumps_before[seen])) if len(seen) else 0.0
    least = np.maximum(_LEFT * np.abs(bumps_before[peaks]), _MINOR * usual)
    upright, inverted = (peaks[sign * bumps[peaks] > least] for sign in (1, -1))
    return seen, max(upright, inverted, key=len)  # blinks all point one way


def gaze_left(before: Floats, after: Floats, lookouts: Lookouts, usable: Bools) -> Ints:
    """The first samples of the parts in which the front still follows an EOG, and towers."""
    n_parts = before.shape[1] // PART
    if not (n_parts and len(lookouts.eog) and len(lookouts.middle)):
        return np.zeros(0, int)

    def changes(x: Floats) -> Floats:
        means = x[:, : n_parts * PART].reshape(len(x), n_parts, -1, _BOX) @ np.ones(_BOX)
        change = means[..., _LAG:] - means[..., :-_LAG]
        return change - change.mean(axis=2, keepdims=True)

    boxes = np.asarray(usable[: n_parts * PART].reshape(n_parts, -1, _BOX).any(axis=2))
    is_usable = boxes[:, _LAG:] & boxes[:, :-_LAG]
    new = changes(after) * is_usable
    eog, tiny = new[lookouts.eog], np.finfo(float).tiny
    eog = eog / (np.linalg.norm(eog, axis=2, keepdims=True) + tiny)
    # Against their own mean, the middle and the back show what the brain gives to any trace.
    behind = new[np.append(lookouts.middle, lookouts.back)]
    brain = np.linalg.norm(behind - behind.mean(axis=0), axis=2).mean(axis=0)
    traces: list[Callable[[Floats], Floats]] = []
    if lookouts.is_at_the_eyes:  # further back, slow waves fall off as steeply as the eyes do
        traces.append(lookouts.upright)
    if len(lookouts.sides):
        traces.append(lookouts.sideways)
    middle = np.abs(np.sum(eog * lookouts.against_the_back(new)[lookouts.middle].mean(axis=0), 2))
    is_left = np.zeros(n_parts, bool)
    for trace in traces:
        shared = np.abs(np.sum(eog * (remains := trace(new)), axis=2))
        follows = shared > np.maximum(_SHARED * np.linalg.norm(remains, axis=1), _TOWERING * brain)
        follows &= middle < _STEEP * shared
        if follows.any():
            was = changes(trace(before)[None])[0] * is_usable
            is_left |= (follows & (shared > _LEFT * np.abs(np.sum(eog * was, axis=2)))).any(axis=0)
    return np.flatnonzero(is_left) * PART
