"""How much of the sideways eye movements is left, be they glances or slow.

A look to the side moves the two temples in opposite directions, and the EOG with them. One loose
or sweating electrode does not, nor does focal slowing. Looks up and down are not measured: the slow
waves of sleep mimic them, in the EOG too. The limits were set on the public recordings named in the
manual, so that the patients' waves stay below them.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from .._detection.probabilities import FLOOR, LIKELY
from .._signal.covariance import regularized, thinned
from .._signal.resample import correlate
from .._typing import Bools, Floats, Ints
from .lookouts import CAP, Lookouts
from .sections import STRIDE, Section, band, cuts, filtered, lags, usual_size

_SLOW = band(0.05, 0.8)  # about 0.2 to 3 Hz
_FAST = band(0.001, 0.04)  # above 4 Hz, where eye movements have little and the brain shows alone
_SHORTEST_S = 10.0
_NEAR_TEMPLE = 0.25  # the least share of a temple's field that a channel must have
_TWO_SIDED = 0.2  # of the difference between the temples, either one gives at least this
# A glance is a step: from 0.15 s before it to 0.15 s after it, in standard deviations of such
# changes. Its field has this cosine with the modelled one.
_STEP, _STEP_SD, _LIKE = np.array([-1, -1, -1, 0, 1, 1, 1]) / 3, 3.0, 0.8
_QUICK_S, _FIXATION_S = 0.04, 0.35  # physiology: half of a large saccade, and a usual fixation
_MOST = 0.6  # of a glance's step, at least this is made so quickly, and then held
# Slow movements are this many times the size that the brain's fast waves let one expect.
_CLEAR = 2.2
_CLIP_SD = 6.0  # so that one head movement does not decide
_LONG_DOUBT = 1 / 3  # of the time; the public headsets' recordings with open eyes stay below it


class Gaze(NamedTuple):
    glances: Ints = np.zeros(0, int)  # columns of the section
    steps: Floats = np.zeros((2, 0))  # of each glance between the temples, before and after
    slow: Floats = np.zeros(2)  # the power of clear slow movements, before and after


def measure_gaze(section: Section, lookouts: Lookouts, usable: Bools) -> Gaze:
    """The eye movements in the ``usable`` columns, if they are clear before cleaning."""
    n_cleaned, field = len(section.removed), lookouts.sideways
    before, removed = section.coarse
    usable = usable[::STRIDE][: before.shape[1]]
    has_temples = min(field.max(), -field.min()) > _NEAR_TEMPLE
    is_enough = usable.sum() * STRIDE > _SHORTEST_S * section.rate
    if not (is_enough and (has_temples or lookouts.is_horizontal.any())):
        return Gaze()
    step = min(max(before.shape[1] // 1500, 1), STRIDE)  # a sample is enough for sizes and fields
    slow = correlate(before, _SLOW, step)[:, usable[::step]]
    fast = correlate(before[:n_cleaned], _FAST, step)[:, usable[::step]]
    slow, eog = slow[:n_cleaned], slow[n_cleaned:][lookouts.is_horizontal]
    # How the brain's slow waves relate to its fast ones: most of the patterns hold only brain.
    size = usual_size(fast)
    cov = (scaled := thinned(fast) / size[:, None]) @ scaled.T
    patterns = np.linalg.eigh(cov)[1].T / size
    of_slow, of_fast = usual_size(patterns @ slow), usual_size(patterns @ fast)
    if not (is_live := np.isfinite(of_fast)).any():
        return Gaze()
    slowness = float(np.median(of_slow[is_live] / of_fast[is_live]))
    if has_temples:
        weights = np.zeros(n_cleaned)
        weights[[field.argmax(), field.argmin()]] = 1, -1
        # The temples' sum has no sideways look in it, but as much of sleep's slow waves and sweat.
        both = np.abs(weights)
        slowness = max(slowness, float(usual_size(both @ slow) / usual_size(both @ fast)))
        course = weights @ slow
    else:  # the channels' sum that follows the EOG best
        weights = np.linalg.solve(regularized(cov, 1.0), slow @ eog[0] / size) / size
        course = eog[0] * (weights @ slow @ eog[0]) / (eog[0] @ eog[0] + 1e-300)
    course = course.clip(*_CLIP_SD * usual_size(course) * np.array([-1, 1]))

    gaze = _glances(section, lookouts, weights, usable) if has_temples else Gaze()
    power, brain = np.mean(course**2), (slowness * usual_size(weights @ fast)) ** 2
    if not 0 < _CLEAR**2 * brain < power:
        return gaze
    if has_temples and not _is_two_sided(slow @ course, lookouts):
        return gaze
    # Whatever the cleaner keeps, up to the brain's share, is not counted as eyes.
    after = weights @ slow - filtered(weights @ removed, _SLOW)[::step][usable[::step]]
    eyes = np.mean(course * (weights @ slow)) - brain
    left = max(abs(np.mean(course * after)) - brain, 0) / eyes
    return gaze._replace(slow=power / brain * np.array([1, left**2]))


def is_in_doubt(sideways: Floats, n_channels: int, can_remove: bool) -> bool:
    """Whether slow eye movements may stay for long on a headset, by the model's probabilities.

    Few channels seldom let the judge tell them from slow waves, so here the model's doubt counts.
    """
    stays = (sideways > FLOOR) & (sideways < (LIKELY if can_remove else np.inf))
    return n_channels <= CAP and bool(stays.mean() > _LONG_DOUBT)


def _is_two_sided(fields: Floats, lookouts: Lookouts) -> Bools:
    """For fields in which the right temple is the more positive."""
    fields = fields - np.median(fields[lookouts.is_spread], axis=0)
    right, left = fields[lookouts.sideways.argmax()], -fields[lookouts.sideways.argmin()]
    return np.minimum(right, left) > _TWO_SIDED * (right + left)


def _glances(section: Section, lookouts: Lookouts, weights: Floats, usable: Bools) -> Gaze:
    coarse, removed = section.coarse[0][: len(weights)], section.coarse[1]
    steps = filtered(weights @ coarse, _STEP)
    at = find_peaks(np.abs(steps), _STEP_SD * usual_size(steps), distance=len(_STEP))[0]
    at = at[usable[at] & section.has_room(STRIDE * at, _FIXATION_S)]
    signs, near = np.sign(steps[at]), np.arange(len(_STEP)) - len(_STEP) // 2
    fields = signs * (cuts(coarse, at, near) @ _STEP)
    sizes, expected = weights @ fields, lookouts.sideways - lookouts.sideways.mean()
    norms = np.linalg.norm(expected) * np.linalg.norm(fields - fields.mean(axis=0), axis=0)
    is_glance = (expected @ fields > _LIKE * norms) & _is_two_sided(fields, lookouts)

    fine, quick = weights @ section.before[: len(weights)], 2 * round(_QUICK_S * section.rate)
    waves = signs[:, None] * cuts(fine, STRIDE * at, lags(0.1, 0.1 + _QUICK_S, section.rate))
    is_glance &= (waves[:, quick:] - waves[:, :-quick]).max(axis=1) > _MOST * sizes
    waves = signs[:, None] * cuts(fine, STRIDE * at, lags(_FIXATION_S, _FIXATION_S, section.rate))
    is_glance &= (waves[:, -quick:] - waves[:, :quick]).mean(axis=1) > _MOST * sizes
    after = sizes - signs * (cuts(weights @ removed, at, near) @ _STEP)
    return Gaze(STRIDE * at[is_glance], np.array([sizes, after])[:, is_glance])
