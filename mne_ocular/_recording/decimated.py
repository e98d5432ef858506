"""Read a recording at the decimated rate, with a cache for short ones."""

from collections.abc import Callable

import numpy as np

from .._signal.resample import DECIMATED_FRAME, mirror, resampler
from .._typing import Floats
from .reader import Reader, Span

_MAX_VALUES = 4_000_000  # 32 MB, or 13 minutes of 64 channels; a longer Raw keeps nothing
_MAX_SHARE = 0.2  # of the data: below 400 Hz, reading them again costs little


class DecimatedCache:
    """The decimated data of a short Raw, made while the scan has the samples at hand anyway.

    It holds whole frames of the resampler, on a grid that starts at the Raw's first sample.
    A frame is valid only if it and both neighbours lie in one unbroken span.
    """

    def __init__(self, reader: Reader, *, is_wanted: bool = True) -> None:
        self._resampler, n_channels = resampler(reader.sfreq), len(reader.names)
        self.frame = self._resampler.frame
        n_frames = max(reader.n_times // self.frame - 1, 0)
        most = min(_MAX_VALUES / n_channels, _MAX_SHARE * reader.n_times)
        fits = not reader.is_epochs and n_frames * DECIMATED_FRAME <= most
        self._n_frames = n_frames if is_wanted and fits else 0
        self._decimated = np.zeros((n_channels, self._n_frames * DECIMATED_FRAME))

    def take(self, data: Floats, start: int) -> None:
        """Keep all but the first and last of the whole frames that begin at sample ``start``."""
        first = start // self.frame + 1
        stop = min(first - 2 + data.shape[1] // self.frame, self._n_frames)
        if stop > first:
            out = self._decimated[:, first * DECIMATED_FRAME : stop * DECIMATED_FRAME]
            with np.errstate(invalid="ignore", over="ignore"):  # in frames that are not valid
                self._resampler.down_inner(data, out)

    def inside(self, span: Span) -> Floats:
        """An unbroken span from its second frame on, as far as it is valid and held."""
        first, offset = divmod(span.start, self.frame)
        stop = 0 if offset else max(min(span.stop // self.frame - 1, self._n_frames), 0)
        return self._decimated[:, (first + 1) * DECIMATED_FRAME : stop * DECIMATED_FRAME]


def decimate(
    read: Callable[[Span], Floats],
    span: Span,
    reader: Reader,
    cache: DecimatedCache | None,
    n_rows: int,
) -> Floats:
    """Decimate an unbroken span piece by piece, so that its samples are never all in memory.

    The result is that of ``resampler(sfreq).down(read(span))``.
    """
    resample = resampler(reader.sfreq)
    frame = resample.frame
    decimated = np.empty((n_rows, -(-span.n_times // frame) * DECIMATED_FRAME))
    missing = [span]
    if cache is not None and (known := cache.inside(span)).size:
        decimated[:, DECIMATED_FRAME : DECIMATED_FRAME + known.shape[1]] = known
        stop = span.start + (1 + known.shape[1] // DECIMATED_FRAME) * frame
        missing = [span._replace(stop=span.start + frame), span._replace(start=stop)]
    for piece in (piece for part in missing for piece in part.cut(reader.piece_length(frame))):
        first, n_frames = (piece.start - span.start) // frame, -(-piece.n_times // frame)
        data = read(wide := piece.widened(frame, span))
        lacking = wide.start - piece.start + frame, piece.start + (n_frames + 1) * frame - wide.stop
        out = decimated[:, first * DECIMATED_FRAME : (first + n_frames) * DECIMATED_FRAME]
        resample.down_inner(mirror(data, *lacking) if any(lacking) else data, out)
    return decimated[:, : -(-span.n_times * DECIMATED_FRAME // frame)]
