"""Fit and run the whole of guided DEFL."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._signal.resample import RATE, bell
from ..._typing import Floats
from .batch import Guide, batched, filtered, flat, mix
from .limiter import Restraint, fit_restraint, restrain
from .subspace import Subspace, fit_subspace
from .templates import fit_responses, predict
from .wiener import Band, Level, fit_bands, fit_level, mean_gaze, shrink

# An event's response (6.4 s), the slowest band (6.4 s), its local power (2.4 s), the checks.
REACH_S = 17.0


_EYE_BAND = bell(0.012, 32) - bell(0.12, 32)  # about 1.5 to 15 Hz
_STEP = 2


@dataclass(frozen=True, eq=False)
class Guided:
    subspace: Subspace
    responses: Floats
    bands: list[Band]
    level: Level | None
    restraint: Restraint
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


def fit(guides: Sequence[Guide], seeds: Floats, scale: Floats, n_picks: int) -> Guided:
    """``seeds`` ``(n_channels, 3)`` are the patterns of the sketch's rows, zero if absent."""
    guides = batched(guides)
    eye_band = [filtered(guide.view, _EYE_BAND, _STEP) for guide in guides]
    sketches = [filtered(guide.sketch, _EYE_BAND, _STEP) for guide in guides]
    blinking = flat(guide.blinking[..., ::_STEP] * 1.0 for guide in guides)[0] > 0
    near = flat(guide.near[..., ::_STEP] for guide in guides)[0] > 0
    subspace, witnesses = fit_subspace(
        flat(eye_band), flat(sketches), blinking, near, seeds, scale, n_picks
    )
    traces = [mix(subspace.filters, guide.view) for guide in guides]
    responses = fit_responses(guides, traces, subspace)
    typical = [np.add(*predict(guide.sketch, subspace, responses)) for guide in guides]
    rests = [x - wave for x, wave in zip(traces, typical, strict=True)]
    bands = fit_bands(guides, rests, subspace, witnesses)

    # The indices only describe the fit, so its most eventful minute is enough for them.
    largest = int(np.argmax([np.count_nonzero(sketch) for sketch in sketches]))
    guide, rank = guides[largest], subspace.patterns.shape[1]
    busiest = np.argsort(-(sketches[largest] ** 2).sum(axis=(0, 2)), kind="stable")
    busiest = busiest[: max(int(60 * RATE) // guide.view.shape[-1], 1)]
    guide = guide.take(busiest)
    first = typical[largest][:rank, busiest]
    second = first + np.add(*shrink(rests[largest][:, busiest], guide, subspace, bands))
    passes = [flat([filtered(x, _EYE_BAND, _STEP)]) for x in (first, second)]
    moving = flat([mix(subspace.mixing, sketches[largest][:, busiest])])
    active = np.linalg.norm(moving, axis=0) > np.sqrt(len(moving))
    energies = _indices(
        flat([eye_band[largest][:n_picks, busiest]]), active * 1.0, subspace.patterns, passes
    )
    # In a short segment the typical waveforms lack those of the events outside it.
    unguided = [r if g.is_short else x for g, r, x in zip(guides, rests, traces, strict=True)]
    return Guided(
        subspace=subspace,
        responses=responses,
        bands=bands,
        level=fit_level(guides, unguided, subspace, witnesses),
        restraint=fit_restraint(guides, (seeds / scale[:, None])[:n_picks]),
        index=energies[:, 0].sum(axis=1) / energies[:, 1].sum(axis=1),
        channel_index=energies[:, 0] / energies[:, 1],
    )


def sources(model: Guided, guide: Guide, *, blinks: bool = True, saccades: bool = True) -> Floats:
    """The artifact's time courses, one for each of ``model.subspace.patterns``."""
    subspace, rank = model.subspace, model.subspace.patterns.shape[1]
    blink, gaze = predict(guide.sketch, subspace, model.responses)
    rest = mix(subspace.filters, guide.view) - blink - gaze
    more_blink, more_gaze = shrink(rest, guide, subspace, model.bands)
    if guide.is_short and model.level is not None:
        more_gaze += mean_gaze(rest, model.level)
    total = blinks * (blink[:rank] + more_blink) + saccades * (gaze[:rank] + more_gaze)
    return restrain(total, guide, subspace.patterns, model.restraint) * guide.within_reach
