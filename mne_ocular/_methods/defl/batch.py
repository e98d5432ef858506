"""Segments of equal length with their events, stacked so that many epochs cost one call."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields

import numpy as np

from ..._signal.resample import DECIMATED_HZ, correlate
from ..._typing import Bools, Floats, Ints

# In a segment this short, events just outside it leave their tails all through it: a high-pass
# at 0.1 Hz spreads a saccade over several seconds.
_SHORT_S = 8.0


@dataclass(frozen=True, eq=False)
class Batch:
    decimated: Floats  # (n_channels, n_segments, n_times)
    regressors: Floats  # (3, n_segments, n_times): bumps for blinks, then steps for two gaze axes
    blinking: Bools  # (1, n_segments, n_times)
    near: Floats  # (1, n_segments, n_times): 1 near eye activity, 0 far from it
    within_reach: Floats  # the same, wide enough for an event's slow tails
    share: Floats  # (1, n_segments, n_times): of the power along their patterns, the eyes' part

    def take(self, segments: Ints) -> "Batch":
        return Batch(*(getattr(self, field.name)[:, segments] for field in fields(self)))

    @property
    def is_short(self) -> bool:
        return self.decimated.shape[-1] < _SHORT_S * DECIMATED_HZ


def batched(batches: Sequence[Batch]) -> list[Batch]:
    """Stack the batches of equal length."""
    groups: dict[int, list[Batch]] = {}
    for batch in batches:
        groups.setdefault(batch.decimated.shape[-1], []).append(batch)
    return [
        Batch(*(np.concatenate([getattr(b, f.name) for b in group], axis=1) for f in fields(Batch)))
        for group in groups.values()
    ]


def flat(batches: Iterable[Floats]) -> Floats:
    """All samples of some batches as ``(n_rows, n_samples)``."""
    rows = [x.reshape(len(x), x.shape[1] * x.shape[2]) for x in batches]
    return rows[0] if len(rows) == 1 else np.hstack(rows)


def mix(matrix: Floats, x: Floats) -> Floats:
    """``matrix @ x`` along the rows of a batch."""
    return (matrix @ flat([x])).reshape(len(matrix), *x.shape[1:])


def filtered(x: Floats, kernel: Floats, step: int = 1) -> Floats:
    """A batch under a centred kernel, at every ``step``-th sample."""
    out = correlate(x.reshape(-1, x.shape[-1]), kernel, step)
    return out.reshape(*x.shape[:-1], out.shape[-1])
