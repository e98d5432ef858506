"""Find a span's events. Every method, table and figure gets them from ``block_with_events``."""

from functools import partial
from typing import Any

import numpy as np

from .._detection.detector import find_events, look_at
from .._detection.events import Events, new_events, retimed
from .._detection.eyes import Eyes, SpikeModel
from .._detection.given import Given
from .._detection.probabilities import Probabilities
from .._detection.spike_potential import MIN_SFREQ, find_spikes
from .._recording.reader import Span
from .._recording.recording import Recording
from .._signal.pops import without_pops
from .._signal.resample import DECIMATED_FRAME, resampler
from .._typing import Floats
from .block import Block
from .fit import Fit


def _decimated_times(events: Events, sfreq: float) -> Events:
    """From samples at the recording's rate; the inverse of ``Block.events_at_full_rate``."""
    factor = DECIMATED_FRAME / resampler(sfreq).frame
    return retimed(events, factor=factor, shift=(factor - 1) / 2)


def given_in(recording: Recording, span: Span) -> Given | None:
    """The user's events that have their middle in a span, in its decimated samples."""
    if recording.given is None:
        return None
    events = recording.given.rows[span.row]
    events = events[slice(*np.searchsorted(events["peak"], [span.start - 0.5, span.stop - 0.5]))]
    events = retimed(events, shift=-span.start)
    for name in ("onset", "stop"):
        events[name] = np.clip(events[name], 0, span.n_times - 1)
    return Given(_decimated_times(events, recording.sfreq), recording.given.kinds)


def _spikes_in(recording: Recording, span: Span, model: SpikeModel | None) -> Events | None:
    if model is None or recording.sfreq < MIN_SFREQ:
        return None
    pieces = span.cut(recording.reader.piece_length())
    trace = np.concatenate([model.filter @ recording.read(piece) for piece in pieces])
    samples, sizes, snr = find_spikes(model, trace - trace[0], recording.sfreq)
    spikes = new_events(len(samples), peak=samples, spike=sizes, amplitude=snr)
    return _decimated_times(spikes, recording.sfreq)


def block_with_events(
    recording: Recording,
    span: Span,
    eyes: Eyes,
    decimated: Floats,
    said: Probabilities | None = None,
    *,
    within: Span | None = None,
) -> Block:
    """Say what the eyes do in a span. The model looks at it, unless it has ``said`` already."""
    if said is None:
        said = look_at(eyes, decimated)
    spikes = _spikes_in(recording, span, eyes.spike)
    found = find_events(eyes, decimated, said, given_in(recording, span), spikes)
    return Block(
        decimated=decimated,
        events=found.events,
        dropped=found.dropped,
        said=said,
        eyes=eyes,
        channels=recording.channels,
        span=span,
        within=within or span,
        sfreq=recording.sfreq,
        highpass_hz=recording.reader.inst.info["highpass"],
        read=partial(recording.read, span),
    )


def read_block(
    recording: Recording, span: Span, fitted: Fit[Any], *, within: Span | None = None
) -> Block:
    decimated = without_pops(recording.read_decimated(span), fitted.covariance)
    return block_with_events(recording, span, fitted.eyes, decimated, within=within)
