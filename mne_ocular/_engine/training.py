"""Choose a bounded sample of a recording to learn from, and fit the eyes on it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .._detection.detector import fit_eyes, learn_faint_steps, steps_bear_out_spikes
from .._detection.events import LIDS, SACCADE, confirmed, of_kind
from .._detection.eyes import Eyes
from .._detection.geometry import Geometry
from .._recording.progress import with_progress
from .._recording.reader import Span
from .._recording.recording import Recording
from .._signal.covariance import covariance
from .._signal.pops import without_pops
from .._signal.prediction import changes_of, clipped
from .._signal.resample import resampler
from .._threads import one_blas_thread
from .._typing import Floats
from .block import Block, Training
from .events import block_with_events, given_in
from .spikes import learn_spike

# Four minutes hold some fifty blinks. Few channels are cheap, so they get up to ten.
_SAMPLE_S, _SAMPLE_CHANNEL_S = (240.0, 600.0), 15_000.0
_STRETCH_S = 40.0
_ENOUGH_BLINKS = 12  # with fewer in the sample, the rest of the recording is searched


def _found_again(eyes: Eyes, recording: Recording, blocks: list[Block]) -> list[Block]:
    return [
        block_with_events(recording, block.span, eyes, block.decimated, block.said)
        for block in blocks
    ]


def _with_small_saccades(
    recording: Recording, blocks: list[Block], *, are_given: bool
) -> Eyes | None:
    """The blocks' eyes, with the spike potential and the faint steps; None if there are neither.

    The spikes of the large saccades reveal the small ones, unless the user has given those. Their
    spikes in turn make the model exact.
    """
    eyes, segments = blocks[0].eyes, [block.decimated for block in blocks]
    if (spike := learn_spike(recording, blocks)) is not None:
        eyes = replace(eyes, spike=spike)
        blocks = _found_again(eyes, recording, blocks)
    elif not are_given:
        return None
    richer = learn_faint_steps(eyes, segments, [block.events for block in blocks])
    if spike is None:
        return richer
    if are_given or steps_bear_out_spikes(richer):
        return replace(richer, spike=learn_spike(recording, blocks) or spike)
    return replace(eyes, spike=replace(spike, reveals_saccades=False))


def _covariance_of_changes(recording: Recording, segments: Sequence[Floats]) -> Floats:
    if recording.repairs is not None and recording.projected is None:
        return recording.repairs.covariance
    return covariance(clipped(np.hstack([changes_of(segment) for segment in segments])))


def _train(
    recording: Recording,
    geometry: Geometry,
    saccades: bool,
    sensitivity: float,
    spans: Sequence[Span],
) -> Training:
    segments = [recording.read_decimated(span) for span in spans]
    of_changes = _covariance_of_changes(recording, segments)
    segments = [without_pops(segment, of_changes) for segment in segments]
    given = [own for span in spans if (own := given_in(recording, span))] or None
    eyes, said = fit_eyes(segments, geometry, sensitivity=sensitivity, given=given)
    blocks = [
        block_with_events(recording, span, eyes, decimated, own)
        for span, decimated, own in zip(spans, segments, said, strict=True)
    ]
    are_given = given is not None and SACCADE in given[0].kinds
    if saccades and (richer := _with_small_saccades(recording, blocks, are_given=are_given)):
        eyes, blocks = richer, _found_again(richer, recording, blocks)
    return Training(blocks, eyes, geometry, recording.channels, recording.sfreq, of_changes)


def _counts(training: Training) -> list[tuple[int, int]]:
    """The confirmed blinks and saccades in each block."""
    reported = [confirmed(block.events) for block in training.blocks]
    return [(len(of_kind(events, *LIDS)), len(of_kind(events, SACCADE))) for events in reported]


def _stretches(spans: Sequence[Span], sfreq: float) -> list[Span]:
    """Spans cut into nearly equal parts, of whole frames of the resampler."""
    frame = resampler(sfreq).frame
    parts: list[Span] = []
    for span in spans:
        count = max(round(span.n_times / sfreq / _STRETCH_S), 1)
        parts += span.cut(-(-span.n_times // (count * frame)) * frame)
    return parts


@one_blas_thread()
def train(
    recording: Recording,
    spans: Sequence[Span],
    shortest_s: float,
    *,
    saccades: bool = True,
    sensitivity: float = 1.0,
) -> Training:
    """Fit the eyes on all of a short recording, or on stretches spread over a long one."""
    spans = [span for span in spans if span.n_times >= shortest_s * recording.sfreq]
    if not spans:
        raise ValueError(
            "Nothing is left to learn from outside the spans annotated BAD_. Remove those "
            "annotations, or call fit with reject_by_annotation=False."
        )
    geometry = recording.channels.geometry(recording.reader.inst.info)
    is_nearly = bool(geometry.is_referential.all()) and recording.is_nearly_average
    is_average = recording.is_average or is_nearly
    geometry = replace(geometry, is_average=is_average, average_lacks_channels=is_nearly)
    train_on = partial(_train, recording, geometry, saccades, sensitivity)
    seconds = np.clip(_SAMPLE_CHANNEL_S / len(recording.channels.names), *_SAMPLE_S)
    n_batches = int(np.ceil(sum(span.n_times for span in spans) / recording.sfreq / seconds - 0.25))
    if n_batches <= 1:
        return train_on(spans)
    stretches = _stretches(spans, recording.sfreq)
    if len(stretches) > 100 * n_batches:  # epochs, whose conditions may take turns
        stretches = [stretches[i] for i in np.random.default_rng(0).permutation(len(stretches))]
    batches = [stretches[i::n_batches] for i in range(n_batches)]

    counts: dict[Span, tuple[int, int]] = {}
    for batch in with_progress(batches, "Looking for eye activity"):
        training = train_on(batch)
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
    return train_on(sorted(chosen))
