"""Fit and run the whole of guided DEFL."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._signal.resample import DECIMATED_HZ, gaussian_kernel
from ..._typing import Floats
from .batch import Batch, batched, filtered, flat, mix
from .limiter import Limiter, fit_limiter, limited
from .subspace import Subspace, fit_subspace
from .templates import fit_responses, predict
from .wiener import Band, Level, fit_bands, fit_level, mean_gaze, shrink

# An event's response (6.4 s), the slowest band (6.4 s), its local power (2.4 s), the checks.
REACH_S = 17.0


_EYE_BAND = gaussian_kernel(0.012, 32) - gaussian_kernel(0.12, 32)  # about 1.5 to 15 Hz
_STEP = 2


@dataclass(frozen=True, eq=False)
class Denoiser:
    subspace: Subspace
    responses: Floats
    bands: list[Band]
    level: Level | None
    limiter: Limiter
    # Before the first pass and after each, in the band of the eyes:
    index: Floats  # (3,), eq. 10
    channel_index: Floats  # (3, n_picks), eq. 11


def _indices(x: Floats, active: Floats, patterns: Floats, passes: Sequence[Floats]) -> Floats:
    """Each channel's energy ``(n_passes + 1, 2, n_picks)``, while active and in all."""
    energies = []
    for removed in (np.zeros_like(passes[0]), *passes):
        power = (x - patterns @ removed) ** 2
        energies.append([power @ active, power.sum(axis=1) + np.finfo(float).tiny])
    return np.array(energies)


def fit(
    batches: Sequence[Batch], initial_patterns: Floats, noise_sd: Floats, n_picks: int
) -> Denoiser:
    """``seeds`` ``(n_channels, 3)`` are the patterns of the sketch's rows, zero if absent."""
    batches = batched(batches)
    eye_band = [filtered(batch.decimated, _EYE_BAND, _STEP) for batch in batches]
    regressors = [filtered(batch.regressors, _EYE_BAND, _STEP) for batch in batches]
    blinking = flat(batch.blinking[..., ::_STEP] * 1.0 for batch in batches)[0] > 0
    near = flat(batch.near[..., ::_STEP] for batch in batches)[0] > 0
    subspace, references = fit_subspace(
        flat(eye_band), flat(regressors), blinking, near, initial_patterns, noise_sd, n_picks
    )
    traces = [mix(subspace.filters, batch.decimated) for batch in batches]
    responses = fit_responses(batches, traces, subspace)
    typical = [np.add(*predict(batch.regressors, subspace, responses)) for batch in batches]
    rests = [x - wave for x, wave in zip(traces, typical, strict=True)]
    bands = fit_bands(batches, rests, subspace, references)

    # The indices only describe the fit, so its most eventful minute is enough for them.
    largest = int(np.argmax([np.count_nonzero(regressors) for regressors in regressors]))
    batch, rank = batches[largest], subspace.patterns.shape[1]
    busiest = np.argsort(-(regressors[largest] ** 2).sum(axis=(0, 2)), kind="stable")
    busiest = busiest[: max(int(60 * DECIMATED_HZ) // batch.decimated.shape[-1], 1)]
    batch = batch.take(busiest)
    first = typical[largest][:rank, busiest]
    second = first + np.add(*shrink(rests[largest][:, busiest], batch, subspace, bands))
    passes = [flat([filtered(x, _EYE_BAND, _STEP)]) for x in (first, second)]
    moving = flat([mix(subspace.mixing, regressors[largest][:, busiest])])
    active = np.linalg.norm(moving, axis=0) > np.sqrt(len(moving))
    energies = _indices(
        flat([eye_band[largest][:n_picks, busiest]]), active * 1.0, subspace.patterns, passes
    )
    # In a short segment the typical waveforms lack those of the events outside it.
    unguided = [r if g.is_short else x for g, r, x in zip(batches, rests, traces, strict=True)]
    return Denoiser(
        subspace=subspace,
        responses=responses,
        bands=bands,
        level=fit_level(batches, unguided, subspace, references),
        limiter=fit_limiter(batches, (initial_patterns / noise_sd[:, None])[:n_picks]),
        index=energies[:, 0].sum(axis=1) / energies[:, 1].sum(axis=1),
        channel_index=energies[:, 0] / energies[:, 1],
    )


def sources(model: Denoiser, batch: Batch, *, blinks: bool = True, saccades: bool = True) -> Floats:
    """The artifact's time courses, one for each of ``model.subspace.patterns``."""
    subspace, rank = model.subspace, model.subspace.patterns.shape[1]
    blink, gaze = predict(batch.regressors, subspace, model.responses)
    rest = mix(subspace.filters, batch.decimated) - blink - gaze
    more_blink, more_gaze = shrink(rest, batch, subspace, model.bands)
    if batch.is_short and model.level is not None:
        more_gaze += mean_gaze(rest, model.level)
    total = blinks * (blink[:rank] + more_blink) + saccades * (gaze[:rank] + more_gaze)
    return limited(total, batch, subspace.patterns, model.limiter) * batch.within_reach
