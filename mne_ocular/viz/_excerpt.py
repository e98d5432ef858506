"""A bounded part of a recording, so that a night takes as long to draw as five minutes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._checks import check_number
from .._recording.reader import Instance, Reader, Span, check_instance
from .._signal.runs import runs_of
from .._typing import Floats

# Five minutes hold some sixty blinks. Dense, fast recordings get less: 130 MB of samples.
_LONGEST_S, _MAX_VALUES = 300.0, 16_000_000
_STRETCH_S = 30.0
_CONTEXT_S = 30.0  # on each side of a chosen window: more than any method looks ahead


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Stretches of a Raw or some of the epochs, as an instance of their own."""

    inst: Instance
    origins: list[Span]  # where each part lies in the whole; all have one length
    parts: list[Span]  # and where in `inst`
    sfreq: float
    whole_s: float

    def window(self, start: float | None, duration_s: float, interest: Floats) -> list[Span]:
        """Seconds of a Raw, or some epochs: from ``start``, or else with the most ``interest``.

        That has a value for each sample of the excerpt.
        """
        interest = interest.reshape(len(self.parts), -1)
        n_parts, n_times = interest.shape
        length = max(round(duration_s * self.sfreq), 2)
        if isinstance(self.inst, mne.BaseEpochs):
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
        if not isinstance(self.inst, mne.BaseEpochs):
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


def cut(reader: Reader, origins: list[Span]) -> Instance:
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


def excerpt(inst: Instance, start: float | None = None, duration_s: float = 10.0) -> Excerpt:
    """A sample of all of ``inst``, or the surroundings of a window in it."""
    check_instance(inst)
    check_number("duration_s", duration_s, 0, above=True)
    reader = Reader(inst, ())
    origins = _spread(reader, duration_s) if start is None else _around(reader, start, duration_s)
    n_times = origins[0].n_times
    if reader.is_epochs:
        parts = [Span(row, 0, n_times) for row in range(len(origins))]
    else:
        parts = list(Span(0, 0, len(origins) * n_times).cut(n_times))
    whole_s = reader.n_rows * reader.n_times / reader.sfreq
    return Excerpt(cut(reader, origins), origins, parts, reader.sfreq, whole_s)
