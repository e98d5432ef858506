"""The second pass: Wiener gains, octave by octave, on what the typical waveforms missed.

That is called the residual. Powers are in units of the background's. "Tuned" means on simulated
recordings and PhysioNet's motor imagery runs, weighing the eye activity that is left against the
brain signal that is lost.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._detection.probabilities import LIKELY, SURE, weight_of
from ..._signal.covariance import (
    clipped_covariance,
    covariance,
    distinct_axes,
    noise_power,
    regularized,
)
from ..._signal.gevd import gevd, whiten
from ..._signal.resample import decimated_samples
from ..._signal.starlet import bands
from ..._typing import Floats
from .batch import Batch, flat, mix
from .subspace import BackgroundComponents, Subspace
from .templates import N_OCTAVES

_FIRST_OCTAVE = 1  # above 20 Hz the typical waveform is all that can be told from the brain
_LOADING = 1e-6  # only keeps a covariance invertible

# Blinks. All are tuned.
_BLINK_MISFIT = 0.2  # the share of a blink's power that its typical waveform may miss
_FAR_WEIGHT = 0.02  # of the background far from any event, where nothing will be removed
_MIN_RATIO = 1.4  # power during blinks over power between them, for a component to count
# That ratio is at most twice the median power in the strongest blinks, less this allowance.
_MEDIAN_ALLOWANCE = 0.6
# Where a blink is expected to leave this power, the power that is seen counts half.
_HALF_WEIGHT_POWER = 0.1
_OUTSTANDING = 16.0  # where the model sees the eyes, power above this is theirs, whatever its shape

# Gaze. All are tuned.
_GAZE_MISFIT = 0.5  # missed eye movements have at most this power, over the detected ones
_BRAIN_IF_UNKNOWN = 0.5  # its share of the power, without background components to measure it on
# In a short segment, unseen events add about this share of the seen ones' power below 4 Hz.
_UNSEEN = np.array([0.1, 1.0, 1.0])
_UNSEEN_FROM_OCTAVE = 3

# The means of short segments. All are tuned.
_PIECE_S = 1.0  # they are learned from pieces as long as a usual epoch
_MIN_MEANS_PER_TRACE = 4  # fewer give no covariance
_MEANS_CLIP = 5.0  # in median lengths
_DRIFTING = 4.0  # variance of the means over variance within: the data are not high-passed
_MAX_MEAN_POWER = 25.0  # a mean beyond five SDs is an electrode's offset, not gaze


@dataclass(frozen=True, eq=False)
class Band:
    filters: Floats  # (k, n_traces): blink components, the lid first, whose background has power 1
    patterns: Floats  # (n_traces, k)
    blink_power: Floats  # (k,): each one's power, per power of the blink regressor
    gaze_gain: Floats  # (n_components, n_traces): takes missed gaze out of what blinks leave
    gaze_gain_short: Floats  # the same for short segments


@dataclass(frozen=True, eq=False)
class MeanGaze:
    """The gaze in a short segment's mean, where its bands cannot show it."""

    offset: Floats  # (n_traces,): the recording's own
    gain: Floats  # (n_components, n_traces)
    whitener: Floats  # (n_traces, n_traces), of the means seen in the fit


def _local(power: Floats, octave: int) -> Floats:
    """Average over about one period of the band, in an odd number of samples."""
    length = 3 * 2**octave + 3 if octave else 5
    mean: Floats = ndimage.uniform_filter1d(power, length)
    return np.maximum(mean, 0, out=mean)


def _invertible(cov: Floats) -> Floats:
    return regularized(cov, _LOADING, scale=np.sum, floor=1e-12)


def _blink_axes(lid: Floats, during: Floats, between: Floats) -> tuple[Floats, Floats]:
    """Filters and patterns: the lid's, then those of a GEVD of all that is independent of it.

    Were the lid's left to the GEVD too, it would change places with others of a like ratio.
    """
    whitener, unwhitener = whiten(between)
    first, rest = distinct_axes(whitener @ lid[:, None], 0)
    others = rest.T @ whitener
    axes = np.hstack([first, rest @ np.linalg.eigh(others @ during @ others.T)[1]])
    return axes.T @ whitener, unwhitener @ axes


def _blink_components(
    residuals: Sequence[Floats],
    lid: Floats,
    envelope: Floats,
    weight: Floats,
    between: Floats,
    octave: int,
) -> tuple[Floats, Floats, Floats]:
    """The first three fields of a `Band`, from the residual during blinks and between them.

    ``lid`` is the blinks' pattern on the traces. ``envelope`` is their regressor's local power and
    ``weight`` how much each sample counts as part of one, both ``(n_samples,)``. ``between`` is the
    covariance between blinks.
    """
    if not weight.any():
        return between[:0], between[:, :0], np.zeros(0)
    share = np.mean(weight**2)
    during = covariance(flat(residuals) * weight) / share
    filters, patterns = _blink_axes(lid, during, between)
    # A spike that happens to meet one blink raises the mean power, but not the median. The
    # envelope and the power are smooth, so a sample of each is enough.
    time_in_blinks = weight.mean() ** 2 / share
    strongest = np.flatnonzero(envelope >= np.quantile(envelope[::4], 1 - time_in_blinks / 2))
    power = flat(_local(mix(filters, x) ** 2, octave) for x in residuals)[:, strongest[::2]]
    ratios = np.minimum(
        np.diag(filters @ during @ filters.T), 2 * np.median(power, axis=1) - _MEDIAN_ALLOWANCE
    )
    blink_power = np.maximum(ratios - _MIN_RATIO, 0) * share / np.mean(weight**2 * envelope)
    keep = (blink_power > 0) | (np.arange(len(filters)) == 0)
    return filters[keep], patterns[:, keep], blink_power[keep]


def gaze_gain(gaze: Floats, total: Floats, brain: Floats | None) -> Floats:
    """The matrix that takes missed gaze out of the traces; all are ``(n_traces, n_traces)``.

    The arguments are covariances: of the detected gaze, of the residual, and of the brain. On
    each axis of the first two's GEVD the gain is Wiener's, ``1 - brain / total``, but at most
    ``_GAZE_MISFIT * gaze / total``.
    """
    ratios, filters, patterns = gevd(gaze, total)
    share = _BRAIN_IF_UNKNOWN if brain is None else ((filters @ brain) * filters).sum(axis=1)
    return patterns * np.clip(np.minimum(1 - share, _GAZE_MISFIT * ratios), 0, 1) @ filters


def fit_bands(
    batches: Sequence[Batch],
    residuals: Sequence[Floats],
    subspace: Subspace,
    background: BackgroundComponents,
) -> list[Band]:
    """Learn each band's gains from each batch's residual ``(n_traces, n_segments, n_times)``."""
    mixing, n_traces, rank = subspace.mixing, len(subspace.filters), subspace.patterns.shape[1]
    stacks = [
        np.concatenate([residual, batch.regressors, mix(background.filters, batch.decimated)])
        for batch, residual in zip(batches, residuals, strict=True)
    ]
    fitted = []
    for octave, band in enumerate(zip(*(bands(x, N_OCTAVES) for x in stacks), strict=True)):
        if octave < _FIRST_OCTAVE:
            continue
        # Slow bands are smooth, and a few samples per period say it all.
        thin = max(octave - 2, 0)
        band = tuple(np.ascontiguousarray(x[..., :: 2**thin]) for x in band)
        residual, regressors, others = np.split(flat(band), [n_traces, n_traces + 3])
        envelope = flat(_local(x[n_traces : n_traces + 1] ** 2, octave - thin) for x in band)[0]
        misfit = _BLINK_MISFIT * (mixing[:, 0] @ mixing[:, 0]) * envelope
        near = flat(batch.near[..., :: 2**thin] for batch in batches)[0] + _FAR_WEIGHT
        near /= np.sqrt(np.mean(near**2))
        # A sample is free of blinks as far as the background outweighs their misfit.
        noise = noise_power(residual[:, near > near.mean() / 2]) + 1e-12
        blink_free = 1 / (1 + misfit / noise)
        blinking, blink_free = 1 - blink_free, blink_free * near
        regressors, others = regressors * near, others * near
        between = _invertible(covariance(residual * blink_free) / np.mean(blink_free**2))
        by_batch = [x[:n_traces] for x in band]
        blink = _blink_components(
            by_batch, mixing[:, 0], envelope, blinking, between, octave - thin
        )

        brain = np.mean(others**2) * background.brain if len(others) else None
        gain = gaze_gain(covariance(mixing[:, 1:] @ regressors[1:]), between, brain)
        unseen = np.zeros_like(between)
        if octave >= _UNSEEN_FROM_OCTAVE:
            unseen = covariance(mixing * _UNSEEN @ regressors)
        gain_short = np.linalg.solve(between + unseen, (gain @ between + unseen).T).T
        fitted.append(Band(*blink, gain[:rank], gain_short[:rank]))
    return fitted


def _pieces(x: Floats) -> Floats:
    """Cut a batch into pieces of at most a second: ``(n_rows, n_pieces, n_times)``."""
    length = min(x.shape[-1], decimated_samples(_PIECE_S))
    return x[..., : x.shape[-1] // length * length].reshape(len(x), -1, length)


def fit_mean_gaze(
    batches: Sequence[Batch],
    traces: Sequence[Floats],
    subspace: Subspace,
    background: BackgroundComponents,
) -> MeanGaze | None:
    """Learn how much of a second's mean is gaze. None if drift hides it."""
    n_traces, rank = len(subspace.filters), subspace.patterns.shape[1]
    pieces = []
    for batch, x in zip(batches, traces, strict=True):
        others = mix(background.filters, batch.decimated)
        pieces.append(_pieces(np.concatenate([x, others, mix(subspace.mixing, batch.regressors)])))
    means = np.hstack([x.mean(axis=-1) for x in pieces])[:-n_traces]
    within = flat(x - x.mean(axis=-1, keepdims=True) for x in pieces)
    offset = means.mean(axis=1)
    means -= offset[:, None]
    if means.shape[1] < _MIN_MEANS_PER_TRACE * n_traces:
        return None
    if means[:rank].var() > _DRIFTING * within[:rank].var():
        return None
    total = _invertible(clipped_covariance(means[:n_traces], _MEANS_CLIP))
    brain = np.mean(means[n_traces:] ** 2) * background.brain if len(means) > n_traces else None
    gain = gaze_gain(covariance(within[-n_traces:]), total, brain)
    return MeanGaze(offset[:n_traces], gain[:rank], np.linalg.inv(np.linalg.cholesky(total)))


def blink_gain(expected: Floats, seen: Floats) -> Floats:
    """Wiener's gain ``p / (1 + p)``, where ``p`` estimates the blink's power.

    ``p`` is the mean of the ``expected`` power and of ``w * max(seen - 1, 0)``. The weight
    ``w = expected / (expected + _HALF_WEIGHT_POWER)`` spares what is seen where no blink is
    expected. The arrays have one shape, and both are overwritten, for speed.
    """
    power = np.maximum(seen, 1, out=seen)
    power -= 1
    power /= expected + _HALF_WEIGHT_POWER
    power += 1
    power *= expected  # twice the mean
    power /= np.add(power, 2, out=expected)
    return power


def shrink(
    residual: Floats, batch: Batch, subspace: Subspace, fitted: Sequence[Band]
) -> tuple[Floats, Floats]:
    """What is left of the blinks and of the gaze, each ``(n_components, n_segments, n_times)``.

    For each band ``x`` of the residual, ``blinks = patterns @ (blink_gain * filters @ x)`` and
    ``gaze = gaze_gain @ (x - blinks)``. The bands are summed.
    """
    rank = len(fitted[0].gaze_gain)
    blinks, gaze = np.zeros((2, rank, *residual.shape[1:]))
    is_eyes = weight_of(batch.share, LIKELY, SURE)
    split = bands(np.concatenate([residual, batch.regressors[:1]]), N_OCTAVES)
    for octave, x in enumerate(split):
        if octave < _FIRST_OCTAVE:
            continue
        band, x, blink_regressor = fitted[octave - _FIRST_OCTAVE], x[:-1], x[-1:]
        gain = band.gaze_gain_short if batch.is_short else band.gaze_gain
        gaze += mix(gain, x)
        if not len(band.blink_power):
            continue
        components = mix(band.filters, x)
        seen = _local(components**2, octave)
        expected = band.blink_power[:, None, None] * _local(blink_regressor**2, octave)
        expected[:1] += is_eyes * np.maximum(seen[:1] - _OUTSTANDING, 0)
        components *= blink_gain(expected, seen)
        blinks += mix(band.patterns[:rank], components)
        gaze -= mix(gain @ band.patterns, components)
    return blinks, gaze * batch.near


def gaze_in_means(residual: Floats, model: MeanGaze) -> Floats:
    """The gaze in each short segment's mean: ``(n_components, n_segments, 1)``."""
    means = residual.mean(axis=-1, keepdims=True) - model.offset[:, None, None]
    is_gaze = (mix(model.whitener, means) ** 2).mean(axis=0) < _MAX_MEAN_POWER
    return np.where(is_gaze, mix(model.gain, means), 0.0)
