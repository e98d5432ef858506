"""The arrays that a method is handed, and the estimate that it hands back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Floats
from ..algorithms.resample import VIEW_BLOCK, Resampler, resampler
from ..detection.detector import Detector
from ..detection.events import Events, retimed
from .reader import Span
from .recording import Recording


@dataclass(frozen=True, eq=False)
class Artifact:
    """``patterns @ sources`` on the picked channels of a block, at the recording's rate."""

    sources: Floats  # (k, n_times); without patterns, one row per picked channel
    patterns: Floats | None = None  # (n_picks, k)


class Block:
    """Unbroken, finite data: the picked channels, then the helpers. Read when first needed."""

    def __init__(
        self, recording: Recording, span: Span, within: Span, detector: Detector | None = None
    ) -> None:
        self.recording, self.detector = recording, detector
        self.span = span  # where the block lies in the Raw, or in which epoch
        self.within = within  # the whole unbroken stretch that holds it
        self.sfreq, self.n_picks, self.n_times = recording.sfreq, recording.n_picks, span.n_times
        self.resampler: Resampler = resampler(self.sfreq)

    def read(self) -> Floats:
        """A fresh copy of the samples, with the user's offsets, drift and mains noise."""
        return self.recording.read(self.span)

    @cached_property
    def view(self) -> Floats:
        """The samples at the view's rate, with offsets and drift but no mains noise."""
        block, span = self.resampler.block, self.span
        view = np.empty(
            (len(self.recording.channels.names), -(-span.n_times * VIEW_BLOCK // block))
        )
        for piece in span.cut(self.recording.reader.piece_length(block)):
            wide = piece.widened(block, span)
            data = self.recording.read(wide)
            first = (piece.start - span.start) // block * VIEW_BLOCK
            target = view[:, first : first - (-piece.n_times * VIEW_BLOCK // block)]
            if wide.n_times == piece.n_times + 2 * block:
                target[:] = self.resampler.down_inner(data)
            else:
                skip = (piece.start - wide.start) // block * VIEW_BLOCK
                target[:] = self.resampler.down(data)[:, skip : skip + target.shape[1]]
        return view

    @cached_property
    def view_events(self) -> Events:
        """The eye events, in samples of the view."""
        assert self.detector is not None
        return self.detector.find(self.view)

    @cached_property
    def events(self) -> Events:
        """The eye events, in samples of the block."""
        scale = self.resampler.block / VIEW_BLOCK
        return retimed(self.view_events, scale=scale, shift=(scale - 1) / 2)
