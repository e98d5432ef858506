"""The view of a short Raw, made while the survey has the samples at hand anyway."""

import numpy as np

from .._signal.resample import VIEW_BLOCK, resampler
from .._typing import Floats
from .reader import Reader, Span

_MOST_VALUES = 4_000_000  # 32 MB, or 13 minutes of 64 channels; a longer Raw keeps nothing
_MOST_SHARE = 0.2  # of the data: below 400 Hz, reading them again costs little


class KeptView:
    """Holds whole blocks of the resampler, on a grid that starts at the Raw's first sample.

    A block is valid only if it and both neighbours lie in one unbroken span.
    """

    def __init__(self, reader: Reader) -> None:
        self._resampler, n_channels = resampler(reader.sfreq), len(reader.names)
        self.block = self._resampler.block
        n_blocks = max(reader.n_times // self.block - 1, 0)
        most = min(_MOST_VALUES / n_channels, _MOST_SHARE * reader.n_times)
        self._n_blocks = 0 if reader.is_epochs or n_blocks * VIEW_BLOCK > most else n_blocks
        self._view = np.zeros((n_channels, self._n_blocks * VIEW_BLOCK))

    def take(self, data: Floats, start: int) -> None:
        """Keep all but the first and last of the whole blocks that begin at sample ``start``."""
        first = start // self.block + 1
        stop = min(first - 2 + data.shape[1] // self.block, self._n_blocks)
        if stop > first:
            with np.errstate(invalid="ignore", over="ignore"):  # in blocks that are not valid
                view = self._resampler.down_inner(data[:, : (stop - first + 2) * self.block])
            self._view[:, first * VIEW_BLOCK : stop * VIEW_BLOCK] = view

    def inside(self, span: Span) -> Floats:
        """The view from an unbroken span's second block on, as far as it is valid and held."""
        first, offset = divmod(span.start, self.block)
        stop = 0 if offset else max(min(span.stop // self.block - 1, self._n_blocks), 0)
        return self._view[:, (first + 1) * VIEW_BLOCK : stop * VIEW_BLOCK]
