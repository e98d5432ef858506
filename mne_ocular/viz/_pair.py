"""A bounded part of the data before and after cleaning, so that a night is drawn in seconds."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._checks import check_number
from .._detection.geometry import eye_distance
from .._engine.block import Block
from .._engine.cleaner import BaseCleaner
from .._engine.events import read_block
from .._engine.match import prepared_for
from .._engine.method import current_fits
from .._engine.pipeline import plan_detection, plan_with_fit
from .._recording.names import positions
from .._recording.opening import open_recording, reopen_recording
from .._recording.reader import Instance, Reader, Span, check_instance
from .._signal.runs import runs_of
from .._typing import Floats
from ..evaluation._measures import check_same_samples, cleaned_reader
from ..evaluation._units import unit_of

# Five minutes hold some sixty blinks. Dense, fast recordings get less: 130 MB of samples.
_LONGEST_S, _MAX_VALUES = 300.0, 16_000_000
_STRETCH_S = 30.0
_CONTEXT_S = 30.0  # on each side of a chosen window: more than any method looks ahead
_SHORTEST_S = 0.1


class Excerpt:
    """A sample of all of ``inst``, or the surroundings of a window, as an instance of its own."""

    def __init__(self, inst: Instance, start: Any = None, duration_s: float = 10.0) -> None:
        check_instance(inst)
        check_number("duration_s", duration_s, 0, above=True)
        self.whole = whole = Reader(inst, ())
        # Where each part lies in the whole, and where in the excerpt. All have one length.
        origins = _spread(whole, duration_s) if start is None else _around(whole, start, duration_s)
        self.origins, self.inst, self.sfreq = origins, _cut(whole, origins), whole.sfreq
        rows = Reader(self.inst, ()).rows()
        self.parts = [part for row in rows for part in row.cut(origins[0].n_times)]

    def window(self, start: float | None, duration_s: float, interest: Floats) -> list[Span]:
        """Seconds of a Raw, or some epochs: from ``start``, or else with the most ``interest``.

        That has a value for each sample of the excerpt.
        """
        interest = interest.reshape(len(self.parts), -1)
        n_parts, n_times = interest.shape
        length = max(round(duration_s * self.sfreq), 2)
        if self.whole.is_epochs:
            count = min(max(round(length / n_times), 1), n_parts)
            first = 0 if start is not None else _best(interest.sum(axis=1), count)[1]
            return self.parts[first : first + count]
        if start is not None:
            first = round(start * self.sfreq) - self.origins[0].start
            return [Span(0, first, min(first + length, n_times))]
        length = min(length, n_times)
        amounts, firsts = zip(*(_best(values, length) for values in interest), strict=True)
        index = np.argmax(amounts)
        first = self.parts[index].start + firsts[index]
        return [Span(0, first, first + length)]

    def time_axis(self, ax: Axes, window: list[Span]) -> Floats:
        """Label the horizontal axis, and return where the window's ``joined`` samples lie."""
        n_times = self.parts[0].n_times
        if not self.whole.is_epochs:
            part, first = divmod(window[0].start, n_times)
            x = (self.origins[part].start + first + np.arange(window[0].n_times + 1)) / self.sfreq
            ax.set(xlabel="Time (s)", xlim=x[[0, -1]])
            ax.ticklabel_format(axis="x", useOffset=False)
            return x
        rows = {i: str(self.origins[span.row].row) for i, span in enumerate(window)}
        for i in range(1, len(rows)):
            ax.axvline(i - 0.5, color="0.8", linewidth=0.6, zorder=0)
        ax.xaxis.set_major_locator(MaxNLocator(15, integer=True, min_n_ticks=1))
        ax.xaxis.set_major_formatter(lambda x, _: rows.get(round(x), ""))
        ax.set(xlabel=f"Epoch ({n_times / self.sfreq:.3g} s each)", xlim=(-0.5, len(rows) - 0.5))
        return np.concatenate([i - 0.5 + np.arange(n_times + 1) / n_times for i in rows])


def joined(pieces: Sequence[Floats]) -> Floats:
    """Epochs side by side, with a NaN after each to break the line."""
    return np.concatenate([np.insert(x, x.shape[-1], np.nan, axis=-1) for x in pieces], axis=-1)


def _best(values: Floats, length: int) -> tuple[float, int]:
    """The largest sum of ``length`` values in a row, and where it starts."""
    total = np.cumsum(np.append(0, values))
    sums = total[length:] - total[:-length]
    # Among the windows that hold the same events, the middle one cuts none of them.
    first, last = next((a, b) for a, b in runs_of(sums >= 0.97 * sums.max()) if sums.argmax() < b)
    return float(sums.max()), int(first + last - 1) // 2


def _cut(reader: Reader, origins: list[Span]) -> Instance:
    inst = reader.inst
    if origins == reader.rows():
        return inst
    if reader.is_epochs:
        return inst[[origin.row for origin in origins]]
    data = np.hstack([inst.get_data(start=start, stop=stop) for _, start, stop in origins])
    raw = mne.io.RawArray(data, inst.info.copy(), verbose="error")
    marks, offset = inst.annotations, 0.0
    begins = marks.onset - inst.first_time
    for _, start, stop in origins:
        first, last = start / reader.sfreq, stop / reader.sfreq
        inside = (begins < last) & (begins + marks.duration >= first)
        onsets = np.maximum(begins[inside], first)
        ends = np.minimum((begins + marks.duration)[inside], last)
        labels = [str(label) for label in marks.description[inside]]
        raw.annotations.append(
            [offset, *(onsets - first + offset)], [0, *(ends - onsets)], ["EDGE boundary", *labels]
        )
        offset += last - first
    return raw


def _spread(reader: Reader, duration_s: float) -> list[Span]:
    """Everything, or as much as is affordable, evenly from first to last."""
    budget = min(_LONGEST_S * reader.sfreq, _MAX_VALUES / len(reader.inst.ch_names))
    length = round(max(_STRETCH_S, duration_s) * reader.sfreq)
    budget = max(budget, length)
    if reader.n_rows * reader.n_times <= budget:
        return reader.rows()
    if reader.is_epochs:
        rows = np.linspace(0, reader.n_rows - 1, max(int(budget // reader.n_times), 1))
        return [Span(round(row), 0, reader.n_times) for row in rows]
    count = int(budget // length)
    centres = (np.arange(count) + 0.5) * reader.n_times / count
    return [Span(0, first, first + length) for first in (centres - length / 2).astype(int).tolist()]


def _around(reader: Reader, start: Any, duration_s: float) -> list[Span]:
    if reader.is_epochs:
        check_number("start", start, 0, reader.n_rows - 1, integer=True)
        return reader.rows()[start : start + int(duration_s * reader.sfreq / reader.n_times) + 1]
    check_number("start", start, 0, (reader.n_times - 2) / reader.sfreq)
    first, last = (round(t * reader.sfreq) for t in (start, start + duration_s))
    return [Span(0, first, last).widened(round(_CONTEXT_S * reader.sfreq), reader.rows()[0])]


class Pair:
    """The same channels of an excerpt, before and after cleaning."""

    def __init__(
        self, excerpt: Excerpt, after: Instance, names: Sequence[str], spans: list[Span]
    ) -> None:
        self.excerpt, self.names, self.spans = excerpt, names, spans  # free of gaps and joins
        self.before, self.after = Reader(excerpt.inst, names), cleaned_reader(after, names)
        self.unit = unit_of(self.before.types[0])  # draw only those that ``by_unit`` gives

    def by_unit(self) -> list["Pair"]:
        """Apart, the channels that cannot share an axis, such as magnetometers and EEG."""
        groups = defaultdict(list)
        for name, ch_type in zip(self.names, self.before.types, strict=True):
            groups[unit_of(ch_type).name].append(name)
        return [Pair(self.excerpt, self.after.inst, names, self.spans) for names in groups.values()]

    def read(self, span: Span) -> Floats:
        """Before and after: ``(2, n_channels, n_times)``."""
        return self.unit.factor * np.array([self.before.read(span), self.after.read(span)])

    @cached_property
    def removed(self) -> tuple[Floats, Floats]:
        """How much changed on each channel, and at each sample of each part."""
        by_channel, by_sample = np.zeros(len(self.names)), []
        for part in self.excerpt.parts:
            change = np.nan_to_num(np.subtract(*self.read(part)))
            change -= np.median(change[:, :: max(part.n_times // 500, 1)], axis=1, keepdims=True)
            by_channel += np.einsum("ct,ct->c", change, change)
            by_sample.append(np.einsum("ct,ct->t", change, change))
        return by_channel, np.array(by_sample)

    @property
    def ranking(self) -> list[int]:
        """The channels, from the most changed to the least; among equals, from the eyes."""
        distances = eye_distance(positions(self.excerpt.inst.info, self.names)[0])
        return np.lexsort((distances, -self.removed[0])).tolist()


def check_cleaner(cleaner: Any) -> None:
    if not isinstance(cleaner, BaseCleaner):
        raise TypeError(
            f"Expected a fitted cleaner, such as DEFL().fit(raw); got {type(cleaner).__name__}."
        )
    current_fits(cleaner)


def _pair(part: Excerpt, after: Instance, picks: Any) -> Pair:
    recording = open_recording(
        part.inst, picks, [], shortest_s=_SHORTEST_S, eog_is_enough=True, keep_decimated=False
    )
    return Pair(part, after, recording.channels.picks, recording.spans)


def given_pair(
    before: Instance, after: Instance, picks: Any, start: Any = None, duration_s: float = 10.0
) -> Pair:
    with mne.use_log_level("error"):
        check_same_samples(before, after)
        part = Excerpt(before, start, duration_s)
        return _pair(part, _cut(Reader(after, ()), part.origins), picks)


def cleaned_pair(
    cleaner: BaseCleaner[Any], inst: Instance, picks: Any, start: Any, duration_s: float
) -> Pair:
    """Clean no more than will be drawn."""
    check_cleaner(cleaner)
    with mne.use_log_level("error"):
        part = Excerpt(inst, start, duration_s)
        after = cleaner.apply(part.inst, annotate=False)
        return _pair(part, after, cleaner.ch_names_ if picks is None else picks)


def seen_by(cleaner: BaseCleaner[Any], part: Excerpt) -> list[Block]:
    """The excerpt's unbroken stretches, with the cleaner's detector."""
    check_cleaner(cleaner)
    with mne.use_log_level("error"):
        job = plan_with_fit(cleaner, part.inst)
    return [read_block(job.recording, span, job.stages[0].fitted) for span in job.recording.spans]


def seen_afresh(inst: Instance, part: Excerpt, picks: Any, eog: Any) -> list[Block]:
    """The same, with a detector that is fitted on ``inst``."""
    with mne.use_log_level("error"):
        job = plan_detection(inst, picks, eog)
        recording, fitted = job.recording, job.stages[0].fitted
        if part.inst is not inst:
            recording = reopen_recording(part.inst, recording.channels, shortest_s=0.5)
            recording = prepared_for(fitted, recording)
        return [read_block(recording, span, fitted) for span in recording.spans]
