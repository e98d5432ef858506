"""Read and write samples of a Raw or Epochs alike: both are rows of one length."""

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import mne
import numpy as np

from .._typing import Floats

Instance: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs
_PIECE_VALUES = 2**19  # 4 MB: a piece stays in the processor's cache while it is worked on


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
