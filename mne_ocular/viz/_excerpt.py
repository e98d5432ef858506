"""A bounded part of a recording, so that a night takes as long to draw as five minutes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from .._checks import check_number
from .._recording.reader import Instance, Reader, Span, check_instance
from .._signal.runs import runs_of
from .._typing import Floats, Ints

# Five minutes hold some sixty blinks. Dense, fast recordings get less: 130 MB of samples.
_LONGEST_S, _MAX_VALUES = 300.0, 16_000_000
_STRETCH_S = 30.0
_CONTEXT_S = 30.0  # on each side of a chosen window: more than any method looks ahead


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Stretches of a Raw or some of the epochs, as an instance of their own."""

    inst: Instance
    origins: list[Span]  # where each part lies in the whole
    parts: list[Span]  # and where in `inst`
    whole_s: float

    @property
    def is_epochs(self) -> bool:
        return isinstance(self.inst, mne.BaseEpochs)

    @property
    def sfreq(self) -> float:
        return float(self.inst.info["sfreq"])

    def same_of(self, other: Instance) -> Instance:
        """The same samples of another version of the whole."""
        return _cut(Reader(other, ()), self.origins)

    def window(
        self, start: float | None, duration_s: float, interest: Sequence[Floats]
    ) -> "Window":
        """The samples from ``start``, or else those with the most ``interest`` (one per part)."""
        length = max(round(duration_s * self.sfreq), 2)
        if self.is_epochs:
            count = min(max(round(length / self.parts[0].n_times), 1), len(self.parts))
            first = 0 if start is not None else _best(np.sum(interest, axis=1), count)[1]
            chosen = range(first, first + count)
            return Window(self, [(i, 0, self.parts[i].n_times) for i in chosen])
        if start is None:
            bests = [_best(values, min(length, len(values))) for values in interest]
            index = int(np.argmax([amount for amount, _ in bests]))
            first = bests[index][1]
        else:
            index, first = 0, round(start * self.sfreq) - self.origins[0].start
        return Window(self, [(index, first, min(first + length, self.parts[index].n_times))])


@dataclass(frozen=True, eq=False)
class Window:
    """What a figure of traces shows: seconds of a Raw, or epochs side by side."""

    excerpt: Excerpt
    pieces: list[tuple[int, int, int]]  # the part, and the first and last sample within it

    def x(self, piece: int, samples: Floats | Ints) -> Floats:
        """Where samples of a piece's part lie on the horizontal axis."""
        origin = self.excerpt.origins[self.pieces[piece][0]]
        if self.excerpt.is_epochs:
            return piece - 0.5 + samples / origin.n_times
        return (origin.start + samples) / self.excerpt.sfreq

    def trace(self, values: list[Floats]) -> tuple[Floats, Floats]:
        """One line through the values of each piece, broken between them."""
        x = [self.x(i, np.arange(a, b + 1)) for i, (_, a, b) in enumerate(self.pieces)]
        return np.concatenate(x), np.concatenate([np.append(y, np.nan) for y in values])

    def label(self, ax: Axes) -> None:
        if not self.excerpt.is_epochs:
            ax.set(xlabel="Time (s)", xlim=self.x(0, np.array(self.pieces[0][1:])))
            ax.ticklabel_format(axis="x", useOffset=False)
            return
        rows = {i: str(self.excerpt.origins[part].row) for i, (part, *_) in enumerate(self.pieces)}
        for i in range(1, len(rows)):
            ax.axvline(i - 0.5, color="0.8", linewidth=0.6, zorder=0)
        ax.xaxis.set_major_locator(MaxNLocator(15, integer=True, min_n_ticks=1))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: rows.get(round(x), "")))
        length_s = self.excerpt.parts[0].n_times / self.excerpt.sfreq
        ax.set(xlabel=f"Epoch ({length_s:.3g} s each)", xlim=(-0.5, len(rows) - 0.5))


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


def excerpt(inst: Instance, start: float | None = None, duration_s: float = 10.0) -> Excerpt:
    """A sample of all of ``inst``, or the surroundings of a window in it."""
    check_instance(inst)
    check_number("duration_s", duration_s, 0, above=True)
    reader = Reader(inst, ())
    origins = _spread(reader, duration_s) if start is None else _around(reader, start, duration_s)
    if reader.is_epochs:
        parts = [Span(row, 0, reader.n_times) for row in range(len(origins))]
    else:
        edges = np.cumsum([0, *(origin.n_times for origin in origins)]).tolist()
        parts = [Span(0, *edges[i : i + 2]) for i in range(len(origins))]
    whole_s = reader.n_rows * reader.n_times / reader.sfreq
    return Excerpt(_cut(reader, origins), origins, parts, whole_s)
