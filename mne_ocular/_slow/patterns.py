"""Learn the scalp patterns of the eyes' slow activity, from when the model sees it."""

import numpy as np
from scipy import optimize

from .._signal.covariance import clipped_covariance, distinct_axes, lcmv_filters, robust_sd, thinned
from .._signal.gevd import gevd, whiten
from .._typing import Bools, Floats

_MIN_EXCESS = 2.0  # a trace's power over the brain's. Tuned: EEG alone stays below this
_DISTINCT = 0.1  # tuned: whitened patterns that differ by less are one
# The share of a pattern's power that is common to all channels: 0.6 or less for the eyes on a
# whole head. On a few central channels they are flat too, but 5 or more times larger on the EOG.
_FLAT, _FAR_LARGER = 0.8, 3.0
# A source's power in the EOG, over what the EOG would show of it if it lay in the brain. Simulated
# brain sources reach 1.5. The eyes lie nearer to an EOG, and reach 4 or more.
_SURPLUS = 2.3
_COHERENCE = 0.25  # the least squared correlation of its traces in EOG and EEG; drift has none
_OUTLYING_POWER = 3.0  # over the fitted power: what one dimension, such as sweat, counts for
_MIN_BRAIN_SHARE = 0.1  # of the free dimensions' power, however much of it looks like drift


def free_axes(background: Floats, patterns: Floats) -> Floats:
    """Filters blind to ``patterns``, on which ``background`` is white and sensor noise diagonal."""
    whitener = whiten(background)[0]
    free = distinct_axes(whitener @ patterns, _DISTINCT)[1].T @ whitener
    return np.linalg.eigh(free @ free.T)[1].T @ free


def brain_covariance(x: Floats, background: Floats, free: Floats) -> Floats:
    """The covariance of all but the eyes in ``x``, as ``a * background + b * identity``.

    The brain has much the same spatial structure at all frequencies, and each electrode adds a
    drift of its own. ``a`` and ``b`` are fitted on the ``free`` axes, which hold no eye activity.
    With too few of those, EEG is taken to have equal power in each octave.
    """
    if len(free) < 2:
        return background
    own, power = (free**2).sum(axis=1), robust_sd(free @ thinned(x)) ** 2
    exists = power > 1e-3 * np.median(power)  # an average reference leaves one dimension empty
    if exists.sum() < 2:
        return background
    design, power = np.column_stack([np.ones(len(own)), own])[exists], power[exists]
    expected = power
    for _ in range(3):  # a variance is known to a share of its size, so the weights follow the fit
        relative = np.minimum(power / expected, _OUTLYING_POWER)
        a, b = optimize.nnls(design / expected[:, None], relative)[0]
        expected = design @ [a, b]
    return max(a, _MIN_BRAIN_SHARE * np.median(power)) * background + b * np.eye(len(background))


def weighted_covariance(slow: Floats, weight: Floats) -> Floats:
    """The clipped covariance where ``weight`` is high. It is mostly 0 or 1."""
    return clipped_covariance(slow * np.sqrt(weight)) / weight.mean()


def _is_the_reference(pattern: Floats, fast_sd: Floats, is_eog: Bools) -> bool:
    """Whether a pattern is much the same on all the EEG, and not far larger on the EOG."""
    volts = (pattern * fast_sd)[~is_eog]
    is_flat = len(volts) > 2 and volts.mean() ** 2 > _FLAT * np.mean(volts**2)
    return bool(
        is_flat and np.abs(pattern[is_eog]).max() < _FAR_LARGER * np.abs(pattern[~is_eog]).max()
    )


def unshared(rows: Floats, fast: Floats, predictors: Bools) -> Floats:
    """Filters ``rows`` less the brain activity and reference that they share with ``predictors``.

    What they share is learned from ``fast``, the covariance of the band where the eyes are weak.
    """
    shared = np.linalg.solve(fast[np.ix_(predictors, predictors)], fast[predictors] @ rows.T)
    rows = rows.copy()
    rows[:, predictors] -= shared.T
    return rows


def from_eog(
    moving: Floats, background: Floats, fast: Floats, fast_sd: Floats, is_eog: Bools
) -> Floats:
    """The patterns ``(n_channels, k)`` of the sources that the EOG shares with the scalp.

    ``moving`` is the covariance while the eyes move. Each pattern is the channels' regression on a
    source of the EOG, less what that shares with the EEG anyway.
    """
    if is_eog.all() or not is_eog.any():
        return moving[:, :0]
    eog, eeg = np.ix_(is_eog, is_eog), np.ix_(~is_eog, ~is_eog)
    sources = gevd(moving[eog], background[eog])[1] @ np.eye(len(moving))[is_eog]
    columns = []
    for source, own in zip(sources, unshared(sources, fast, ~is_eog), strict=True):
        in_eeg = np.zeros(len(moving))
        in_eeg[~is_eog] = np.linalg.solve(background[eeg], moving[~is_eog] @ source)
        shared, predicted = (np.array([source, source - own]) @ moving @ in_eeg) ** 2
        is_coherent = shared > _COHERENCE * (source @ moving @ source) * (in_eeg @ moving @ in_eeg)
        is_near_the_eog = shared > _SURPLUS * predicted
        if is_coherent and is_near_the_eog and not _is_the_reference(moving @ own, fast_sd, is_eog):
            columns.append(moving @ own)
    return np.reshape(columns, (-1, len(moving))).T


def from_fields(moving: Floats, fields: Floats, is_eog: Bools) -> Floats:
    """First patterns of a look aside and a look up, for :func:`refined` to correct.

    ``fields`` are the modelled ones, in that order. Without a model, the strongest patterns of the
    covariance ``moving`` serve.
    """
    if not fields.any():
        scalp = np.outer(~is_eog, ~is_eog)
        return np.linalg.eigh(moving * scalp)[1][:, ::-1][:, :2]
    return fields


def distinct(patterns: Floats, background: Floats, most: int) -> Floats:
    """The first columns, ``most`` at most, that each add a dimension to those before."""
    white = whiten(background)[0] @ patterns
    kept: list[int] = []
    for column in np.flatnonzero(white.any(axis=0)).tolist():
        if distinct_axes(white[:, [*kept, column]], _DISTINCT)[0].shape[1] > len(kept):
            kept.append(column)
    return patterns[:, kept[:most]]


def refined(patterns: Floats, slow: Floats, weight: Floats, background: Floats) -> Floats:
    """Regress the channels on the patterns' own traces, less what the brain adds to both.

    With the covariance ``C`` where ``weight`` is high, the brain's ``B`` and a trace's filter
    ``w``, its pattern is ``(C - B) w``. That of a trace that does not stand out of the brain stays
    as it was. If none does, there are no patterns. More rounds would drift towards the brain's.
    """
    cov = weighted_covariance(slow, weight)
    brain = brain_covariance(slow, background, free_axes(background, patterns))
    filters = lcmv_filters(patterns, brain)
    filters = whiten(filters @ brain @ filters.T)[0] @ filters
    power, rotation = np.linalg.eigh(filters @ cov @ filters.T)
    filters, stands_out = (rotation.T @ filters)[::-1], power[::-1] > _MIN_EXCESS
    if not stands_out.any():
        return patterns[:, :0]
    return np.where(stands_out, (cov - brain) @ filters.T, brain @ filters.T)
