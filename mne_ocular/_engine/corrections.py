"""What the researcher says of one recording: its true events, and the stretches to protect."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._detection.events import LIDS, SACCADE, confirmed, merge, of_kind
from .._detection.eyes import Eyes
from .._recording.given_events import GivenEvents, protected_spans, read_events, read_saccades
from .._recording.reader import Span
from .._recording.recording import Recording
from .._recording.spans import without
from .._typing import Floats
from .._warnings import warn
from .block import Block

# Physiology: a blink's foot and its undershoot reach about this far beyond its measured ends.
_AROUND_A_BLINK_S = (0.1, 0.3)
_FADE_S = 0.2  # about a blink's flank, so that the fade is no steeper than what it fades


@dataclass(frozen=True, eq=False)
class Corrections:
    """The options ``events`` and ``protect``, as the user gave them."""

    events: Any = None
    protect: Any = None

    def applied_to(self, recording: Recording, saccades: Any) -> Recording:
        """``saccades`` are those that a method's own option names; they go before all others."""
        reader = recording.reader
        given = None if self.events is None else read_events(self.events, reader)
        if saccades is not None:
            given = _with_saccades(given, read_saccades(saccades, reader))
        protected = () if self.protect is None else protected_spans(self.protect, reader)
        return replace(recording, given=given, protected=protected)


def _with_saccades(given: GivenEvents | None, saccades: GivenEvents) -> GivenEvents:
    if given is None:
        return saccades
    pairs = zip(given.rows, saccades.rows, strict=True)
    rows = [merge(of_kind(own, *LIDS), more) for own, more in pairs]
    return GivenEvents(rows, given.kinds | saccades.kinds, sum(map(len, rows)))


def warn_of_unusable_events(recording: Recording, eyes: Eyes, *, is_fitted_elsewhere: bool) -> None:
    """Given events are removed along a pattern, and there may be none."""
    if recording.given is None:
        return
    events = merge(*recording.given.rows)
    for name, kinds, model in ("blink", LIDS, eyes.blink), ("step", [SACCADE], eyes.gaze):
        if model is not None or not len(of_kind(events, *kinds)):
            continue
        if is_fitted_elsewhere:
            warn(
                f"The cleaner learned no {kinds[0]}s, so those that were given stay in the data. "
                "Pass the events to fit too."
            )
        else:
            warn(
                f"The data show no {name} at the times given as {kinds[0]}s, so those stay in the "
                "data. Check the times, or leave them out to have them detected."
            )


def dropped_blinks(block: Block) -> list[Span]:
    """Where blinks lie that the user's list lacks, but for the blinks that it has."""

    def spans(events: Any, before_s: float, after_s: float) -> list[Span]:
        lids = block.at_full_rate(confirmed(of_kind(events, *LIDS)))
        starts = block.span.start + lids["onset"] - before_s * block.sfreq
        stops = block.span.start + lids["stop"] + after_s * block.sfreq
        return [Span(block.span.row, int(a), int(b)) for a, b in zip(starts, stops, strict=True)]

    if not len(block.dropped):
        return []
    return without(spans(block.dropped, *_AROUND_A_BLINK_S), spans(block.events, 0, 0))


def sparing(spared: Sequence[Span], span: Span, sfreq: float) -> Floats | None:
    """For each sample of a span: exactly 0 in the spared ones, rising to 1 beside them.

    None stands for 1 throughout.
    """
    fade = _FADE_S * sfreq
    near = [
        other
        for other in spared
        if other.row == span.row
        and other.stop > span.start - fade
        and other.start < span.stop + fade
    ]
    if not near:
        return None
    distance = np.full(span.n_times, fade)
    for _, start, stop in near:
        first, last = max(start - int(fade), span.start), min(stop + int(fade), span.stop)
        samples, part = np.arange(first, last), slice(first - span.start, last - span.start)
        outside = np.maximum(np.maximum(start - samples, samples - stop + 1), 0)
        distance[part] = np.minimum(distance[part], outside)
    return np.sin(np.pi / 2 * distance / fade) ** 2
