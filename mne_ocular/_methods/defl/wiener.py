"""The second pass: Wiener shrinkage, band by band, of what the typical waveforms missed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._signal.covariance import clipped_covariance, covariance, noise_power
from ..._signal.gevd import gevd
from ..._signal.resample import DECIMATED_HZ
from ..._signal.starlet import bands
from ..._typing import Floats
from .batch import Batch, flat, mix
from .subspace import BackgroundComponents, Subspace
from .templates import N_LEVELS

_FIRST_LEVEL = 1  # above 20 Hz the typical waveform is all that can be told from the brain
_BLINK_MISFIT = 0.2  # the share of a blink's power that its typical waveform may miss
_FAR_WEIGHT = 0.02  # of the background far from any event, where nothing will be removed
_MIN_RATIO = 1.1  # power during blinks over power between them, for a component to count
_BELIEVED = 0.1  # an expected power from which the observed power is half believed
_OUTSTANDING = 16.0  # this near a blink, such power is the lid's, whatever its shape
_TALL = 12.0  # a blink's height in background levels
_GAZE_MISFIT = 1.5  # missed eye movements have at most this power, over the detected ones
_GAZE_MISFIT_ALONE = 0.5  # the same, and the highest gain, without witnesses to check it
_BRAIN_SHARE = 0.8  # the witnesses are the strongest components, so they overstate a little
# In a short segment, unseen events add about this share of the seen ones' power below 4 Hz.
_UNSEEN = np.array([0.1, 1.0, 1.0])
_UNSEEN_FROM_LEVEL = 3
_DRIFTING = 4.0  # variance of 1 s means over variance within: the data are not high-passed
_FOREIGN = 25.0  # a segment's mean with this power is an electrode offset, not gaze


@dataclass(frozen=True, eq=False)
class Band:
    filters: Floats  # (k, n_traces): blink components, whose background has power 1
    patterns: Floats  # (n_traces, k)
    spread: Floats  # (k,): each one's power, per power of the sketch
    steady: Floats  # (n_components, n_traces): takes missed gaze out of what blinks leave
    steady_short: Floats  # the same for short segments


@dataclass(frozen=True, eq=False)
class Level:
    """The gaze in a short segment's mean, where its bands cannot show it."""

    offset: Floats  # (n_traces,): the recording's own
    gain: Floats  # (n_components, n_traces)
    whitener: Floats  # (n_traces, n_traces), of the means seen in the fit


def _local(power: Floats, level: int) -> Floats:
    """Average over about one period of the band."""
    mean: Floats = ndimage.uniform_filter1d(power, 3 * 2**level + 3 - (level == 0))
    return np.maximum(mean, 0, out=mean)


def _blink_components(
    rest: Sequence[Floats], envelope: Floats, weight: Floats, quiet: Floats, level: int
) -> tuple[Floats, Floats, Floats]:
    if not weight.any():
        return quiet[:0], quiet[:, :0], np.zeros(0)
    share = np.mean(weight**2)
    ratios, filters, patterns = gevd(covariance(flat(rest) * weight) / share, quiet)
    k = int((ratios > _MIN_RATIO).sum())
    # A spike that happens to meet one blink raises the mean power, but not the median.
    strongest = np.flatnonzero(
        envelope >= np.quantile(envelope[::4], 1 - weight.mean() ** 2 / share / 2)
    )
    power = flat(_local(mix(filters[:k], x) ** 2, level) for x in rest)[:, strongest[::2]]
    ratios = np.minimum(ratios[:k], 2 * np.median(power, axis=1) - 0.6)
    keep = np.flatnonzero(ratios > _MIN_RATIO)
    spread = (ratios[keep] - _MIN_RATIO) * share / np.mean(weight**2 * envelope)
    return filters[keep], patterns[:, keep], spread


def _steady_gain(gaze: Floats, quiet: Floats, brain: Floats | None) -> Floats:
    """Remove what exceeds the brain's level, but no more than the detected gaze makes likely."""
    ratios, filters, patterns = gevd(gaze, quiet)
    if brain is None:
        gains = np.clip(_GAZE_MISFIT_ALONE * ratios, 0, _GAZE_MISFIT_ALONE)
    else:
        excess = 1 - _BRAIN_SHARE * np.einsum("ij,jk,ik->i", filters, brain, filters)
        gains = np.clip(np.minimum(excess, _GAZE_MISFIT * ratios), 0, 1)
    return patterns * gains @ filters


def _regular(cov: Floats) -> Floats:
    return cov + 1e-6 * (np.trace(cov) + 1e-12) * np.eye(len(cov))


def fit_bands(
    batches: Sequence[Batch],
    rests: Sequence[Floats],
    subspace: Subspace,
    references: BackgroundComponents,
) -> list[Band]:
    """Learn each band's gains from ``rests``, the traces less the typical waveforms."""
    mixing, n_traces, rank = subspace.mixing, len(subspace.filters), subspace.patterns.shape[1]
    stacks = [
        np.concatenate([rest, batch.regressors, mix(references.filters, batch.decimated)])
        for batch, rest in zip(batches, rests, strict=True)
    ]
    fitted = []
    for level, band in enumerate(zip(*(bands(x, N_LEVELS) for x in stacks), strict=True)):
        if level < _FIRST_LEVEL:
            continue
        # Slow bands are smooth, and a few samples per period say it all.
        thin = max(level - 2, 0)
        band = tuple(np.ascontiguousarray(x[..., :: 2**thin]) for x in band)
        rest, regressors, others = np.split(flat(band), [n_traces, n_traces + 3])
        envelope = flat(_local(x[n_traces : n_traces + 1] ** 2, level - thin) for x in band)[0]
        misfit = _BLINK_MISFIT * (mixing[:, 0] @ mixing[:, 0]) * envelope
        near = flat(batch.near[..., :: 2**thin] for batch in batches)[0] + _FAR_WEIGHT
        near /= np.sqrt(np.mean(near**2))
        calm = 1 / (1 + misfit / (noise_power(rest[:, near > near.mean() / 2]) + 1e-12))
        blinking, calm = 1 - calm, calm * near
        regressors, others = regressors * near, others * near
        quiet = _regular(covariance(rest * calm) / np.mean(calm**2))
        rests_here = [x[:n_traces] for x in band]
        blink = _blink_components(rests_here, envelope, blinking, quiet, level - thin)

        brain = np.mean(others**2) * references.brain if len(others) else None
        steady = _steady_gain(covariance(mixing[:, 1:] @ regressors[1:]), quiet, brain)
        unseen = covariance(mixing * _UNSEEN @ regressors) * (level >= _UNSEEN_FROM_LEVEL)
        short = np.linalg.solve(quiet + unseen, (steady @ quiet + unseen).T).T
        fitted.append(Band(*blink, steady[:rank], short[:rank]))
    return fitted


def _seconds(x: Floats) -> Floats:
    """Cut a batch into pieces of at most a second: ``(n_rows, n_pieces, n_times)``."""
    length = min(x.shape[-1], int(DECIMATED_HZ))
    return x[..., : x.shape[-1] // length * length].reshape(len(x), -1, length)


def fit_level(
    batches: Sequence[Batch],
    rests: Sequence[Floats],
    subspace: Subspace,
    references: BackgroundComponents,
) -> Level | None:
    """Learn how much of a second's mean is gaze. None if drift hides it."""
    n_traces = len(subspace.filters)
    pieces = [
        _seconds(
            np.concatenate(
                [
                    x,
                    mix(references.filters, batch.decimated),
                    mix(subspace.mixing, batch.regressors),
                ]
            )
        )
        for batch, x in zip(batches, rests, strict=True)
    ]
    means = np.hstack([x.mean(axis=-1) for x in pieces])[:-n_traces]
    within = flat(x - x.mean(axis=-1, keepdims=True) for x in pieces)
    offset = means.mean(axis=1)
    means -= offset[:, None]
    rank = subspace.patterns.shape[1]
    if means.shape[1] < 4 * n_traces or means[:rank].var() > _DRIFTING * within[:rank].var():
        return None
    total = _regular(clipped_covariance(means[:n_traces], 5.0))
    brain = np.mean(means[n_traces:] ** 2) * references.brain if len(means) > n_traces else None
    gain = _steady_gain(covariance(within[-n_traces:]), total, brain)
    return Level(offset[:n_traces], gain[:rank], np.linalg.inv(np.linalg.cholesky(total)))


def _wiener_gain(expected: Floats, seen: Floats) -> Floats:
    """``p / (1 + p)``, for the mean ``p`` of the expected power and the believed excess seen.

    Both arrays are overwritten, for speed.
    """
    power = np.maximum(seen, 1, out=seen)
    power -= 1
    power /= expected + _BELIEVED
    power += 1
    power *= expected  # twice the mean
    power /= np.add(power, 2, out=expected)
    return power


def shrink(
    rest: Floats, batch: Batch, subspace: Subspace, fitted: Sequence[Band]
) -> tuple[Floats, Floats]:
    """What is left of the blinks, and of the gaze, in the components."""
    rank = len(fitted[0].steady)
    blinks, gaze = np.zeros((2, rank, *rest.shape[1:]))
    # Beside a blink that hardly stands out itself, whatever does is more likely the brain.
    height = np.linalg.norm(subspace.mixing[:, 0]) * batch.regressors[:1]
    is_tall = ndimage.maximum_filter1d(height > _TALL, 2 * int(DECIMATED_HZ) + 1)
    close = 1.0 if batch.is_short else _local(is_tall * 1.0, 4)
    during = _local(1.0 * (batch.blinking & is_tall), 1)
    split = bands(np.concatenate([rest, batch.regressors[:1]]), N_LEVELS)
    for level, x in enumerate(split):
        if level < _FIRST_LEVEL:
            continue
        band, x, regressors = fitted[level - _FIRST_LEVEL], x[:-1], x[-1:]
        steady = band.steady_short if batch.is_short else band.steady
        gaze += mix(steady, x)
        if not len(band.spread):
            continue
        components = mix(band.filters, x)
        seen = _local(components**2, level)
        expected = band.spread[:, None, None] * _local(regressors**2, level)
        outstanding = np.maximum(seen, _OUTSTANDING)
        outstanding -= _OUTSTANDING
        outstanding[:1] *= close
        outstanding[1:] *= during
        expected += outstanding
        components *= _wiener_gain(expected, seen)
        blinks += mix(band.patterns[:rank], components)
        gaze -= mix(steady @ band.patterns, components)
    return blinks, gaze * batch.near


def mean_gaze(rest: Floats, level: Level) -> Floats:
    """The gaze in each short segment's mean: ``(n_components, n_segments, 1)``."""
    means = rest.mean(axis=-1, keepdims=True) - level.offset[:, None, None]
    is_ours = (mix(level.whitener, means) ** 2).mean(axis=0) < _FOREIGN
    return mix(level.gain, means) * is_ours
