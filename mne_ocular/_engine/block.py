"""The arrays that a method is handed, and the estimate that it hands back."""

from collections.abc import Callable
from dataclasses import dataclass

from .._detection.events import Events, confirmed, retimed
from .._detection.eyes import Eyes
from .._detection.geometry import Geometry
from .._detection.probabilities import Probabilities
from .._recording.channels import Channels
from .._recording.reader import Span
from .._signal.resample import DECIMATED_FRAME, Resampler, resampler
from .._typing import Floats


@dataclass(frozen=True, eq=False)
class Artifact:
    """``patterns @ sources`` on the picked channels of a block, at the recording's rate."""

    sources: Floats  # (k, n_times); without patterns, one row per picked channel
    patterns: Floats | None = None  # (n_picks, k)


@dataclass(frozen=True, eq=False)
class Block:
    """Unbroken, finite data with their events. Rows are the picks, then the auxiliary channels."""

    decimated: Floats  # at about 80 Hz, with offsets and drift but no mains noise
    events: Events  # in decimated samples
    dropped: Events  # those that were found, but that the user's list lacks; they are to stay
    said: Probabilities  # by the trained model, of each decimated sample
    eyes: Eyes
    channels: Channels
    span: Span  # where the block lies in the Raw, or in which epoch
    within: Span  # the whole unbroken stretch that holds it
    sfreq: float
    highpass_hz: float  # as the recording states it
    read: Callable[[], Floats]  # gives a fresh copy of the samples at the recording's rate

    @property
    def n_picks(self) -> int:
        return len(self.channels.picks)

    @property
    def n_times(self) -> int:
        """At the recording's rate."""
        return self.span.n_times

    @property
    def resampler(self) -> Resampler:
        return resampler(self.sfreq)

    @property
    def events_at_full_rate(self) -> Events:
        """The events in samples of the recording, counted from the block's first."""
        return self.at_full_rate(self.events)

    def at_full_rate(self, events: Events) -> Events:
        factor = self.resampler.frame / DECIMATED_FRAME
        return retimed(events, factor=factor, shift=(factor - 1) / 2)

    def upsampled(self, decimated: Floats) -> Floats:
        """Rows that are as long as ``self.decimated``, at the recording's rate."""
        return self.resampler.up(decimated, self.n_times)


@dataclass(frozen=True, eq=False)
class Training:
    """The blocks that a method learns from, and the eyes that were fitted on them."""

    blocks: list[Block]
    eyes: Eyes
    geometry: Geometry
    channels: Channels
    sfreq: float
    covariance: Floats  # of all channels' changes

    @property
    def has_events(self) -> bool:
        """Whether there is an event, and a pattern too, which those of a user's list may lack."""
        return self.eyes.has_events and any(len(confirmed(block.events)) for block in self.blocks)

    @property
    def n_picks(self) -> int:
        return len(self.channels.picks)
