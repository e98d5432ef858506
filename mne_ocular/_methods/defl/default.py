"""Fit and run DEFL's default."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._signal.resample import DECIMATED_HZ, decimated_samples, gaussian_kernel
from ..._typing import Floats
from .batch import Batch, batched, filtered, flat, mix
from .limiter import Limiter, fit_limiter, limited
from .subspace import STEP, Subspace, fit_subspace
from .templates import fit_templates, typical_waveforms
from .wiener import Band, MeanGaze, fit_bands, fit_mean_gaze, gaze_in_means, shrink

# An event's template (6.4 s), the slowest band (6.4 s), its local power (2.4 s) and the limiter.
REACH_S = 17.0

# The subspace is fitted from about 1.5 to 15 Hz, above drift and below most muscle activity.
_HALF_KERNEL = decimated_samples(0.4)
_EYE_BAND = gaussian_kernel(0.012, _HALF_KERNEL) - gaussian_kernel(0.12, _HALF_KERNEL)
# The indices only describe the fit, so its most eventful minute is enough for them.
_INDEX_S = 60.0


@dataclass(frozen=True, eq=False)
class Denoiser:
    subspace: Subspace
    templates: Floats  # see fit_templates
    bands: list[Band]
    mean_gaze: MeanGaze | None
    limiter: Limiter
    # Before the first pass and after each, in the band of the eyes:
    index: Floats  # (3,), eq. 10
    channel_index: Floats  # (3, n_picks), eq. 11


def _energies(x: Floats, active: Floats, patterns: Floats, passes: Sequence[Floats]) -> Floats:
    """Each channel's energy ``(n_passes + 1, 2, n_picks)``, while active and in all."""
    energies = []
    for removed in (np.zeros_like(passes[0]), *passes):
        power = (x - patterns @ removed) ** 2
        energies.append([power @ active, power.sum(axis=1) + np.finfo(float).tiny])
    return np.array(energies)


def fit(
    batches: Sequence[Batch], initial_patterns: Floats, noise_sd: Floats, n_picks: int
) -> Denoiser:
    """Learn the subspace, then each pass from what the one before leaves.

    ``initial_patterns`` ``(n_channels, 3)`` go with the three event regressors, and are zero for
    those that the recording lacks. ``noise_sd`` ``(n_channels,)`` is each channel's background.
    The first ``n_picks`` channels are cleaned.
    """
    batches = batched(batches)
    eye_band = [filtered(batch.decimated, _EYE_BAND, STEP) for batch in batches]
    regressors = [filtered(batch.regressors, _EYE_BAND, STEP) for batch in batches]
    blinking = flat(batch.blinking[..., ::STEP].astype(float) for batch in batches)[0] > 0
    near = flat(batch.near[..., ::STEP] for batch in batches)[0] > 0
    subspace, background = fit_subspace(
        flat(eye_band), flat(regressors), blinking, near, initial_patterns, noise_sd, n_picks
    )
    traces = [mix(subspace.filters, batch.decimated) for batch in batches]
    templates = fit_templates(batches, traces, subspace)
    typical = [np.add(*typical_waveforms(b.regressors, subspace, templates)) for b in batches]
    residuals = [x - wave for x, wave in zip(traces, typical, strict=True)]
    bands = fit_bands(batches, residuals, subspace, background)

    largest = int(np.argmax([np.count_nonzero(x) for x in regressors]))
    batch, rank = batches[largest], subspace.patterns.shape[1]
    busiest = np.argsort(-(regressors[largest] ** 2).sum(axis=(0, 2)), kind="stable")
    busiest = busiest[: max(int(_INDEX_S * DECIMATED_HZ) // batch.decimated.shape[-1], 1)]
    batch = batch.take(busiest)
    first = typical[largest][:rank, busiest]
    second = first + np.add(*shrink(residuals[largest][:, busiest], batch, subspace, bands))
    passes = [flat([filtered(x, _EYE_BAND, STEP)]) for x in (first, second)]
    moving = flat([mix(subspace.mixing, regressors[largest][:, busiest])])
    active = np.linalg.norm(moving, axis=0) > np.sqrt(len(moving))
    energies = _energies(
        flat([eye_band[largest][:n_picks, busiest]]),
        active.astype(float),
        subspace.patterns,
        passes,
    )
    # The means are learned with the gaze that the typical waveforms of a short segment will miss,
    # that of the saccades outside it. A long segment has none outside, so all its own count.
    with_missed_gaze = [
        residual if batch.is_short else trace
        for batch, residual, trace in zip(batches, residuals, traces, strict=True)
    ]
    return Denoiser(
        subspace=subspace,
        templates=templates,
        bands=bands,
        mean_gaze=fit_mean_gaze(batches, with_missed_gaze, subspace, background),
        limiter=fit_limiter(batches, (initial_patterns / noise_sd[:, None])[:n_picks]),
        index=energies[:, 0].sum(axis=1) / energies[:, 1].sum(axis=1),
        channel_index=energies[:, 0] / energies[:, 1],
    )


def sources(
    model: Denoiser,
    batch: Batch,
    *,
    blinks: bool = True,
    saccades: bool = True,
    trusts_steps: bool = False,
    spared: Floats | None = None,
) -> Floats:
    """The artifact's time courses ``(n_components, n_segments, n_times)``.

    With the traces ``y = filters @ data`` and their typical waveforms ``w``, they are
    ``w + shrink(y - w)``, limited. The artifact is ``model.subspace.patterns`` times them.

    With ``trusts_steps``, the saccades' times are known from more than their steps, so the sharp
    edges of their typical waveforms go even where they are no larger than the background.
    ``spared`` are the regressors of events that are to stay.
    """
    subspace, rank = model.subspace, model.subspace.patterns.shape[1]
    blink, gaze = typical_waveforms(batch.regressors, subspace, model.templates)
    residual = mix(subspace.filters, batch.decimated) - blink - gaze
    if spared is not None:
        residual -= np.add(*typical_waveforms(spared, subspace, model.templates))
    more_blink, more_gaze = shrink(residual, batch, subspace, model.bands)
    if batch.is_short and model.mean_gaze is not None:
        more_gaze += gaze_in_means(residual, model.mean_gaze)
    total = np.zeros_like(more_blink)
    if blinks:
        total += blink[:rank] + more_blink
    if saccades:
        total += gaze[:rank] + more_gaze
    sure = gaze[:rank] if saccades and trusts_steps else 0.0
    return limited(total, batch, subspace.patterns, model.limiter, sure) * batch.within_reach
