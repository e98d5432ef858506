"""Read and write samples of a Raw or Epochs alike, also at the decimated rate."""

import copy
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import mne
import numpy as np

from .._signal.resample import DECIMATED_FRAME, mirror, resampler
from .._typing import Floats

Instance: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs
_PIECE_VALUES = 2**19  # 4 MB: a piece stays in the processor's cache while it is worked on
_MOST_CACHED = 4_000_000  # 32 MB, or 13 minutes of 64 channels; a longer Raw keeps nothing
_CACHED_SHARE = 0.2  # of the data: below 400 Hz, reading them again costs little


class Span(NamedTuple):
    """Consecutive samples of a Raw (row 0) or of one epoch."""

    row: int
    start: int
    stop: int

    @property
    def n_times(self) -> int:
        return self.stop - self.start

    def cut(self, length: int) -> Iterator["Span"]:
        for start in range(self.start, self.stop, length):
            yield Span(self.row, start, min(start + length, self.stop))

    def widened(self, margin: int, within: "Span") -> "Span":
        start, stop = max(self.start - margin, within.start), min(self.stop + margin, within.stop)
        return Span(self.row, start, stop)


def check_instance(inst: Any) -> None:
    if isinstance(inst, mne.Evoked):
        raise TypeError(
            "An Evoked cannot be used, because eye cleaning is not linear. Clean the Raw or "
            "the Epochs, and then average."
        )
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
        raise TypeError(
            f"Expected an MNE Raw or Epochs, got {type(inst).__name__}. Read a file with "
            "mne.io.read_raw, or wrap an array in mne.io.RawArray."
        )


def own_annotations(inst: Instance) -> mne.Annotations:
    """Epochs may have None in their place."""
    return mne.Annotations([], [], []) if inst.annotations is None else inst.annotations


class Reader:
    """Some channels of an instance. Reading never changes the instance."""

    def __init__(self, inst: Instance, names: Sequence[str]) -> None:
        self.is_epochs = isinstance(inst, mne.BaseEpochs)
        if self.is_epochs and not inst.preload:
            inst = inst.copy().load_data()  # loading drops bad epochs, so not on the caller's
        if self.is_epochs and not len(inst):
            raise ValueError("There are no epochs left. See epochs.drop_log for the reasons.")
        self.inst, self.names = inst, tuple(names)
        self.sfreq = float(inst.info["sfreq"])
        self.n_rows = len(inst) if self.is_epochs else 1
        self.n_times = len(inst.times) if self.is_epochs else int(inst.n_times)
        self._epochs = inst.get_data(copy=False) if self.is_epochs else None
        index = {name: i for i, name in enumerate(inst.ch_names)}
        self._channels = np.array([index[name] for name in names], int)

    @property
    def suits_threads(self) -> bool:
        """Whether pieces are long and in memory, so that working on two at a time pays."""
        return bool(self.inst.preload) and not self.is_epochs

    @property
    def has_made_up_events(self) -> bool:
        """An EpochsArray without events places its epochs one sample apart, less any dropped."""
        if not self.is_epochs:
            return False
        return self.n_rows == 1 or bool(np.median(np.diff(np.sort(self.inst.events[:, 0]))) <= 1)

    @cached_property
    def types(self) -> list[str]:
        return [mne.channel_type(self.inst.info, index) for index in self._channels]

    def rows(self) -> list[Span]:
        return [Span(row, 0, self.n_times) for row in range(self.n_rows)]

    def piece_length(self, multiple_of: int = 1) -> int:
        """How many samples to read at a time."""
        length = max(_PIECE_VALUES // len(self.names), int(4 * self.sfreq))
        if not self.inst.preload:
            length *= 4  # each read from a file has a price of its own
        return -(-length // multiple_of) * multiple_of

    def read(self, span: Span, n_channels: int | None = None) -> Floats:
        """A fresh array of the first ``n_channels``, or of all."""
        channels = self._channels[:n_channels]
        if self._epochs is not None:
            data = self._epochs[span.row, channels, span.start : span.stop]
        else:
            data, _ = self.inst[channels, span.start : span.stop]  # faster to call than get_data
        if np.iscomplexobj(data):
            raise TypeError("The data are complex. Clean them before apply_hilbert.")
        return np.asarray(data, np.float64)

    def write(self, span: Span, data: Floats) -> None:
        """Overwrite the first ``len(data)`` channels."""
        channels = self._channels[: len(data)]
        if self._epochs is not None:
            self._epochs[span.row, channels, span.start : span.stop] = data
        else:
            self.inst[channels, span.start : span.stop] = data

    def row_onsets(self) -> Floats:
        """When each row starts, on the time base of the instance's annotations."""
        if not self.is_epochs:
            return np.array([self.inst.first_time])
        # Events count samples at the original recording's rate, which MNE keeps to itself
        # after decimation. It does tell where an annotation lies from each epoch's zero.
        probe, early = copy.copy(self.inst), -1e5
        probe.set_annotations(mne.Annotations([early], [1e9], ["probe"]))
        zeros = [early - marks[0][0] for marks in probe.get_annotations_per_epoch()]
        return np.array(zeros) + self.inst.tmin


class DecimatedCache:
    """The decimated data of a short Raw, made while the scan has the samples at hand anyway.

    It holds whole frames of the resampler, on a grid that starts at the Raw's first sample.
    A frame is valid only if it and both neighbours lie in one unbroken span.
    """

    def __init__(self, reader: Reader, *, is_wanted: bool = True) -> None:
        self._resampler, n_channels = resampler(reader.sfreq), len(reader.names)
        self.frame = self._resampler.frame
        n_frames = max(reader.n_times // self.frame - 1, 0)
        most = min(_MOST_CACHED / n_channels, _CACHED_SHARE * reader.n_times)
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
