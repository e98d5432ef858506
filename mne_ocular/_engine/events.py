"""The one door through which events reach a method, a table or a figure."""

from functools import partial

import numpy as np

from .._detection.detector import find_events
from .._detection.eyes import Eyes
from .._recording.reader import Span
from .._recording.recording import Recording
from .._signal.resample import resampler
from .._typing import Floats
from .block import Block


def block_with_events(
    recording: Recording,
    span: Span,
    eyes: Eyes,
    *,
    within: Span | None = None,
    decimated: Floats | None = None,
) -> Block:
    """Read a span, unless it comes ``decimated`` already, and say what the eyes do in it."""
    if decimated is None:
        decimated = recording.read_decimated(span)
    given = None
    if recording.given_saccades is not None:
        samples = recording.given_saccades[span.row] - span.start
        samples = samples[(samples >= 0) & (samples < span.n_times)]
        given = np.asarray(samples * resampler(recording.sfreq).rate / recording.sfreq)
    return Block(
        decimated=decimated,
        events=find_events(eyes, decimated),
        eyes=eyes,
        channels=recording.channels,
        span=span,
        within=within or span,
        sfreq=recording.sfreq,
        highpass_hz=recording.reader.inst.info["highpass"],
        read=partial(recording.read, span),
        given_saccades=given,
    )
