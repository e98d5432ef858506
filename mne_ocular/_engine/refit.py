"""Fit a long recording stretch by stretch."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from .._checks import check_number
from .._recording.progress import with_progress
from .._recording.reader import Span
from .._recording.recording import Recording
from .._recording.spans import without
from .chunks import Stage
from .fit import Fit, Model

_SHORTEST_S = 60.0
_ENOUGH_BLINKS = 5  # a stretch with fewer is better served by the whole recording's fit


def check_refit(refit_s: float | None) -> None:
    if refit_s is not None:
        check_number("refit_s", refit_s, _SHORTEST_S)


def refit(
    recording: Recording,
    spans: Sequence[Span],
    refit_s: float,
    whole: Fit[Model],
    shortest_s: float,
    learn: Callable[[Sequence[Span]], Fit[Model]],
) -> list[Stage]:
    """One stage for each of the equal stretches, of about ``refit_s``, that tile a Raw."""
    n_times, sfreq = recording.reader.n_times, recording.sfreq
    count = round(n_times / sfreq / refit_s)
    if count <= 1:
        return [Stage(whole)]
    borders = np.linspace(0, n_times, count + 1).astype(int).tolist()
    fade = _SHORTEST_S / 4 * sfreq  # to each side of the border between two fits
    stages: list[Stage] = []
    for start, stop in with_progress(list(pairwise(borders)), "Refitting"):
        # A fit also learns from where it fades, or what is new there could pass for eyes.
        before, after = Span(0, -n_times, start - int(fade)), Span(0, stop + int(fade), 2 * n_times)
        own = without(spans, [before, after])
        has_data = any(span.n_times >= shortest_s * sfreq for span in own)
        fitted = learn(own) if has_data else whole
        if fitted.n_blinks < _ENOUGH_BLINKS:
            fitted = whole
        first, last = start if start else -np.inf, stop if stop < n_times else np.inf
        if stages and stages[-1].fitted is fitted:
            first = stages.pop().start
        stages.append(Stage(fitted, first, last, fade))
    return stages
