"""Samples a stretch at a time, and a Raw whose samples are computed when they are read."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import mne

from .._recording.reader import Instance
from .._recording.stored import inherit_signals
from .._typing import Floats

TILE_VALUES = 2**21  # 16 MB: large enough that the price of each read from a file is negligible


def tile_length(inst: Instance, multiple_of: int = 1) -> int:
    return max(TILE_VALUES // len(inst.ch_names) // multiple_of, 1) * multiple_of


def tiles(inst: Instance, multiple_of: int = 1) -> Iterator[Floats]:
    """All of the data, in order: epoch by epoch, or in stretches of one length."""
    if isinstance(inst, mne.BaseEpochs):
        return iter(inst.get_data(copy=False))
    length = tile_length(inst, multiple_of)
    starts = range(0, inst.n_times, length)
    return (inst.get_data(None, start, min(start + length, inst.n_times)) for start in starts)


def write_floats(inst: Instance, path: Path, scales: list[float]) -> None:
    """Each channel times its scale, multiplexed and in 32 bits."""
    with path.open("wb") as file:
        file.writelines((data.T * scales).astype("<f4").tobytes() for data in tiles(inst))


class TiledRaw(mne.io.BaseRaw):
    """The info and annotations of ``raw``, with samples from ``compute(start, stop)``.

    It is only ever asked for whole tiles, so a sample does not depend on how it was read.
    """

    def __init__(
        self, raw: mne.io.BaseRaw, length: int, compute: Callable[[int, int], Floats]
    ) -> None:
        @lru_cache(maxsize=2)  # a read often begins in the tile before
        def tile(index: int) -> Floats:
            return compute(index * length, min((index + 1) * length, raw.n_times))

        super().__init__(
            raw.info.copy(),
            first_samps=[raw.first_samp],
            last_samps=[raw.last_samp],
            raw_extras=[{"tile": tile, "length": length, "first_samp": raw.first_samp}],
            buffer_size_sec=raw.buffer_size_sec,
            verbose="warning",
        )
        inherit_signals(self, raw)
        marks = raw.annotations.copy()
        if marks.orig_time is None:
            marks.onset -= raw.first_time  # set_annotations adds it back
        self.set_annotations(marks, emit_warning=False)

    def _read_segment_file(
        self, data: Floats, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        """The hook that BaseRaw documents for subclasses. Our tiles are calibrated already."""
        extras = self._raw_extras[fi]
        start, stop = start - extras["first_samp"], stop - extras["first_samp"]
        length = extras["length"]
        for index in range(start // length, -(-stop // length)):
            zero = index * length
            first, last = max(start, zero), min(stop, zero + length)
            tile = extras["tile"](index)
            data[:, first - start : last - start] = tile[idx, first - zero : last - zero]
