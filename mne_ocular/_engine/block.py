"""The arrays that a method is handed, and the estimate that it hands back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._detection.detector import Detector
from .._detection.events import Events, retimed
from .._recording.reader import Span
from .._recording.recording import Recording
from .._signal.resample import VIEW_BLOCK, Resampler, resampler
from .._typing import Floats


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
        span, block, kept = self.span, self.resampler.block, self.recording.kept_view
        view = np.empty((len(self.recording.channels.names), self._columns(span, span).stop))
        missing = [span]
        if kept is not None and (known := kept.inside(span)).size:
            view[:, VIEW_BLOCK : VIEW_BLOCK + known.shape[1]] = known
            stop = span.start + (1 + known.shape[1] // VIEW_BLOCK) * block
            missing = [span._replace(stop=span.start + block), span._replace(start=stop)]
        length = self.recording.reader.piece_length(block)
        for piece in (piece for part in missing for piece in part.cut(length)):
            wide, target = piece.widened(block, span), self._columns(piece, span)
            data = self.recording.read(wide)
            if wide.n_times == piece.n_times + 2 * block and not piece.n_times % block:
                view[:, target] = self.resampler.down_inner(data)
            else:
                view[:, target] = self.resampler.down(data)[:, self._columns(piece, wide)]
        return view

    def _columns(self, part: Span, whole: Span) -> slice:
        """Where a part, which starts a whole number of resampler blocks in, lies in a view."""
        block = self.resampler.block
        first = (part.start - whole.start) // block * VIEW_BLOCK
        return slice(first, first + -(-part.n_times * VIEW_BLOCK // block))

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
