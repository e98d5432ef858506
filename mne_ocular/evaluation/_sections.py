"""A recording before and after cleaning, read a few minutes at a time so that any length fits."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from math import ceil

import numpy as np
from scipy.signal import butter, sosfiltfilt

from .._recording.channels import find_name
from .._recording.decimated import decimate
from .._recording.reader import Instance, Reader, Span, check_instance
from .._signal.covariance import robust_sd
from .._signal.resample import resampler
from .._typing import Bools, Floats, Ints

SECTION_S = 300.0  # long enough to hold dozens of blinks
WINDOW_S = 1.0
_HORIZONTAL = re.compile(r"h\W?eo|eog[\W_]?h|horiz", re.IGNORECASE)


def check_same_samples(before: Instance, after: Instance) -> None:
    check_instance(before)
    check_instance(after)
    ours, theirs = (_shape(Reader(inst, ())) for inst in (before, after))
    if ours != theirs:
        raise ValueError(
            f"The data have {ours} before cleaning and {theirs} after. Crop, resample and drop "
            "epochs alike in both."
        )


def _shape(reader: Reader) -> str:
    epochs = f"{reader.n_rows} epochs of " if reader.is_epochs else ""
    return f"{epochs}{reader.n_times} samples at {reader.sfreq:g} Hz"


def cleaned_reader(after: Instance, names: Sequence[str]) -> Reader:
    """These channels of the cleaned data, in whatever order and spelling it has them."""
    theirs = [find_name(name, after.ch_names) for name in names]
    if missing := [name for name, found in zip(names, theirs, strict=True) if found is None]:
        raise ValueError(f"The cleaned data lack the channels {missing}. Leave them out of picks.")
    return Reader(after, [*map(str, theirs)])


@dataclass(frozen=True, eq=False)
class Section:
    """Unbroken spans at about 80 Hz, laid end to end."""

    spans: list[Span]
    sfreq: float  # of the recording, which the spans count in
    edges: Ints  # where each span starts in the arrays, and where the last one stops
    before: Floats  # (n_channels, n_times)
    after: Floats
    eog: Floats  # (n_eog, n_times), before cleaning
    is_horizontal: Bools  # for each EOG channel, whether its name says so

    @property
    def rate(self) -> float:
        return resampler(self.sfreq).rate

    def filtered(self, data: Floats, low_hz: float, high_hz: float | None = None) -> Floats:
        """Filter each span on its own, with zero phase."""
        out = np.zeros(data.shape)
        if not len(data):
            return out
        lengths = np.diff(self.edges)
        for length in np.unique(lengths):  # epochs are many, and alike
            columns = self.edges[:-1][lengths == length, None] + np.arange(length)
            padlen = min(round(self.rate / low_hz), length - 1)
            sos = butterworth(self.rate, low_hz, high_hz)
            spans = data[:, columns] - data[:, columns].mean(axis=-1, keepdims=True)
            out[:, columns] = sosfiltfilt(sos, spans, padtype="even", padlen=padlen)
        return out

    def around(self, data: Floats, peaks: Ints, before_s: float, after_s: float) -> Floats:
        """Cuts ``(..., n_peaks, n_lags)`` of filtered data, with zeros beyond each peak's span."""
        columns = peaks[:, None] + lags(before_s, after_s, self.rate)
        inside = self._span_of(columns) == self._span_of(peaks)[:, None]
        return data[..., columns.clip(0, self.edges[-1] - 1)] * inside

    def has_room(self, peaks: Ints, room_s: float) -> Ints:
        """The peaks that lie at least this far inside their span."""
        room = round(room_s * self.rate)
        return peaks[self._span_of(peaks - room) == self._span_of(peaks + room)]

    def windows(self) -> Ints:
        """Rows of columns: consecutive windows of a second, or of a whole epoch if shorter."""
        length = min(round(WINDOW_S * self.rate), np.diff(self.edges).max())
        bounds = zip(self.edges[:-1], self.edges[1:], strict=True)
        starts = np.concatenate([np.arange(a, b - length + 1, length) for a, b in bounds])
        return starts[:, None] + np.arange(length)

    def locate(self, columns: Ints) -> tuple[Ints, Ints]:
        """The row and the sample of the recording for each column."""
        index = self._span_of(columns)
        rows, starts, stops = np.array(self.spans)[index].T
        samples = starts + (columns - self.edges[index] + 0.5) * self.sfreq / self.rate
        return rows, np.minimum(samples.astype(int), stops - 1)

    def columns_of(self, samples: Ints) -> Ints:
        """The columns of those samples of a Raw that this section holds."""
        columns = []
        for span, first in zip(self.spans, self.edges, strict=False):
            held = samples[(samples >= span.start) & (samples < span.stop)] - span.start
            columns.append(first + (held * self.rate / self.sfreq).astype(int))
        return np.concatenate(columns)

    def _span_of(self, columns: Ints) -> Ints:
        return np.searchsorted(self.edges, columns, side="right") - 1


def sections(before: Reader, after: Reader, spans: Sequence[Span]) -> Iterator[Section]:
    """Sections of about equal length. ``before`` has the channels of ``after``, then the EOG."""
    n_times = sum(span.n_times for span in spans)
    length = ceil(n_times / ceil(n_times / (SECTION_S * before.sfreq)))
    n_channels = len(after.names)
    is_horizontal = np.array([_HORIZONTAL.search(name) for name in before.names[n_channels:]], bool)
    groups: dict[int, list[Span]] = {}
    done = 0
    for span in spans:
        for piece in span.cut(ceil(span.n_times / ceil(span.n_times / length))):
            groups.setdefault((done + piece.n_times // 2) // length, []).append(piece)
            done += piece.n_times

    def read_after(span: Span) -> Floats:
        """With zeros for the EOG: arrays of one shape round alike, so no change scores as 0."""
        return np.pad(after.read(span), [(0, len(is_horizontal)), (0, 0)])

    for group in groups.values():
        ours, theirs = (
            [decimate(read, span, before, None, len(before.names)) for span in group]
            for read in (before.read, read_after)
        )
        edges = np.cumsum([0, *(part.shape[1] for part in ours)])
        original, cleaned = np.nan_to_num(np.hstack(ours)), np.hstack(theirs)[:n_channels]
        if not np.isfinite(cleaned).all():
            raise ValueError(
                "The cleaned data hold NaN or infinite values where the original has none. To "
                "leave those stretches out, annotate them as BAD_ in the original."
            )
        data, eog = np.split(original, [n_channels])
        yield Section(group, before.sfreq, edges, data, cleaned, eog, is_horizontal)


@cache
def butterworth(rate: float, low_hz: float, high_hz: float | None) -> Floats:
    if high_hz is None:
        return butter(2, low_hz, "highpass", fs=rate, output="sos")
    return butter(2, (low_hz, min(high_hz, 0.45 * rate)), "bandpass", fs=rate, output="sos")


def lags(before_s: float, after_s: float, rate: float) -> Ints:
    return np.arange(-round(before_s * rate), round(after_s * rate) + 1)


def usual_size(data: Floats) -> Floats:
    """Each row's standard deviation, such that blinks and pops hardly move it.

    It is infinite for a flat row, which then drops out of whatever is divided by it.
    """
    size = robust_sd(data)
    return np.where(size > 0, size, np.inf)
