"""Choose a bounded sample of a recording to learn from, and fit the detector on it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._detection.detector import Detector, fit_detector
from .._detection.geometry import Layout
from .._recording.progress import with_progress
from .._recording.reader import Span
from .._recording.recording import Recording
from .._signal.resample import resampler
from .block import Block

# Four minutes hold some fifty blinks. Few channels are cheap, so they get up to ten.
_SAMPLE_S, _SAMPLE_CHANNEL_S = (240.0, 600.0), 15_000.0
_STRETCH_S = 40.0
_ENOUGH_BLINKS = 12  # with fewer in the sample, the rest of the recording is searched


@dataclass(frozen=True, eq=False)
class Training:
    blocks: list[Block]
    detector: Detector
    layout: Layout
    n_picks: int
    sfreq: float


def _train(recording: Recording, spans: Sequence[Span], layout: Layout, saccades: bool) -> Training:
    blocks = [Block(recording, span, span) for span in spans]
    detector = fit_detector([block.view for block in blocks], layout, saccades=saccades)
    for block in blocks:
        block.detector = detector
    return Training(blocks, detector, layout, recording.n_picks, recording.sfreq)


def _counts(training: Training) -> list[tuple[int, int]]:
    """Sure blinks and sure saccades in each block."""
    sure = [block.view_events[block.view_events["is_sure"]] for block in training.blocks]
    return [(int(events["is_blink"].sum()), int((~events["is_blink"]).sum())) for events in sure]


def _stretches(spans: Sequence[Span], sfreq: float) -> list[Span]:
    """Spans cut into nearly equal parts, of whole blocks of the resampler."""
    block = resampler(sfreq).block
    parts: list[Span] = []
    for span in spans:
        count = max(round(span.n_times / sfreq / _STRETCH_S), 1)
        parts += span.cut(-(-span.n_times // (count * block)) * block)
    return parts


def train(
    recording: Recording, spans: Sequence[Span], layout: Layout, *, saccades: bool = True
) -> Training:
    """Fit the detector on all of a short recording, or on stretches spread over a long one."""
    seconds = np.clip(_SAMPLE_CHANNEL_S / len(recording.channels.names), *_SAMPLE_S)
    n_batches = int(np.ceil(sum(span.n_times for span in spans) / recording.sfreq / seconds - 0.25))
    if n_batches <= 1:
        return _train(recording, spans, layout, saccades)
    stretches = _stretches(spans, recording.sfreq)
    if len(stretches) > 100 * n_batches:  # epochs, whose conditions may take turns
        stretches = [stretches[i] for i in np.random.default_rng(0).permutation(len(stretches))]
    batches = [stretches[i::n_batches] for i in range(n_batches)]

    counts: dict[Span, tuple[int, int]] = {}
    for batch in with_progress(batches, "Looking for eye activity"):
        training = _train(recording, batch, layout, saccades)
        counts.update(zip(batch, _counts(training), strict=True))
        n_blinks = sum(blinks for blinks, _ in counts.values())
        if batch is batches[0] and n_blinks >= _ENOUGH_BLINKS:
            return training
        if n_blinks >= 3 * _ENOUGH_BLINKS:
            break
    if not any(map(any, counts.values())):
        return training
    # The stretches richest in blinks, those richest in saccades, and some ordinary ones.
    size, chosen = len(batches[0]), set(batches[0][::4])
    for kind, share in enumerate((size // 2, size // 4)):
        chosen.update(sorted(counts, key=lambda span: -counts[span][kind])[: max(share, 1)])
    return _train(recording, sorted(chosen), layout, saccades)
