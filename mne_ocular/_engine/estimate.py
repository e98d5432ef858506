"""The artifact of one chunk, made ready to be subtracted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import blas

from .._detection.events import Events
from .._recording.reader import Reader, Span
from .._recording.reference import project_out
from .._recording.repairs import Repairs
from .._typing import Floats
from .block import Artifact
from .fit import Fit


@dataclass(frozen=True, eq=False)
class Estimate:
    """The artifact of one chunk, as a sum of parts, and its events in samples of its row."""

    span: Span
    parts: list[Artifact]
    events: Events
    repairs: Repairs | None = None
    looked_at: Floats | None = None  # the lookouts' decimated data, for the self-check

    @property
    def n_values(self) -> int:
        return sum(part.sources.size for part in self.parts)

    def subtract(self, data: Floats, start: int) -> None:
        """Clean, in place, the ``written`` channels from sample ``start`` of the row on."""
        if self.repairs is None:
            return self._subtract(self.parts, data, start)
        for section in self.repairs.within(Span(self.span.row, start, start + data.shape[1])):
            matrix, (_, first, stop) = self.repairs.outgoing(section), section.span
            parts = [
                Artifact(part.sources, matrix if part.patterns is None else matrix @ part.patterns)
                for part in self.parts
            ]
            self._subtract(parts, data[:, first - start : stop - start], first)

    def _subtract(self, parts: list[Artifact], data: Floats, start: int) -> None:
        offset = start - self.span.start
        for part in parts:
            sources = part.sources[:, offset : offset + data.shape[1]]
            if part.patterns is None:
                data -= sources
            elif data.flags.c_contiguous and data.dtype == np.float64 and sources.size:
                blas.dgemm(-1.0, sources.T, part.patterns.T, 1.0, data.T, overwrite_c=True)
            else:  # the same, with a temporary array
                data -= part.patterns @ sources


def joined(artifacts: Sequence[Artifact]) -> list[Artifact]:
    """The same sum, with all parts that have patterns as one, which is subtracted in one pass."""
    whole = [part for part in artifacts if part.patterns is None]
    low_rank = [(part.sources, part.patterns) for part in artifacts if part.patterns is not None]
    if len(low_rank) < 2:
        return list(artifacts)
    sources, patterns = zip(*low_rank, strict=True)
    return [*whole, Artifact(np.vstack(sources), np.hstack(patterns))]


def confined(artifact: Artifact, fitted: Fit[Any], reader: Reader, span: Span) -> Artifact:
    """Keep the artifact of a span within the data's reference, rank, projectors and baseline."""
    sources, patterns = artifact.sources, artifact.patterns
    if not np.isfinite(sources).all():
        raise RuntimeError("The artifact estimate is not finite. Please report this fault.")
    if reader.is_epochs and reader.inst.baseline is not None:
        times, (first, last) = reader.inst.times[span.start : span.stop], reader.inst.baseline
        slack = 1e-3 / reader.sfreq
        inside = (times >= first - slack) & (times <= last + slack)
        if inside.any():
            sources = sources - sources[:, inside].mean(axis=1, keepdims=True)
    if patterns is None:
        return Artifact(project_out(fitted.absent, sources))
    return Artifact(sources, project_out(fitted.absent, patterns))
