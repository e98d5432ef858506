"""Which channels fail when, and where the gain changes, in samples of the recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._signal.vitals import WINDOW_BOXES, Vitals, box_length, median_of, shared_level, usual_of
from .._typing import Bools, Floats, Ints
from .channels import Channels
from .failing import against_neighbours, find_noise
from .reader import Reader, Span
from .reference import sums_to_zero
from .scan import Failure, Scan
from .spans import common, in_words, united, without

_RECOVERY_S = 1.0  # a channel that fails again within this has not come back
_GAIN_DOUBT_S = 0.02  # so much is left alone on each side of a change of gain
# The limits for such a change were tuned on the same recordings as those in ``failing``.
_SIDE = 5  # windows that are compared before and after a change
_LEAST = np.log(1.8)  # the detector bears less than this
_LEAST_ON_FEW, _FEW = np.log(3.0), 4  # few channels agree by chance more often
_SAME, _SAME_SHARE = np.log(1.25), 0.2  # how far two ratios may differ: this, or of their size


@dataclass(frozen=True, eq=False)
class Health:
    spans: list[Span]  # where some picked channel works; each has one gain and no join
    failures: list[Failure]  # within those
    gain_changes: list[Span]
    gains: Floats  # (len(gain_changes) + 1, n_channels), 1 in the longest stretch
    levels: Floats  # (n_channels,): the logarithm of the usual level at 1 to 8 Hz
    peaks: Floats  # (n_channels,): the same for the loudest tenth of the time

    def failing(self, name: str) -> list[Span]:
        return _spans_of(self.failures, name)


class _Windows:
    """The place of the vitals' windows, which run across rows, in the recording."""

    def __init__(self, reader: Reader, count: int) -> None:
        self._reader, self._box, self.count = reader, box_length(reader.sfreq), count
        self._per_row = max(reader.n_times // self._box, 1)

    def touching(self, spans: Sequence[Span]) -> Bools:
        mask = np.zeros(self.count, bool)
        for row, start, stop in spans:
            boxes = np.clip([start // self._box, -(-stop // self._box)], 0, self._per_row)
            first, last = (row * self._per_row + boxes) / WINDOW_BOXES
            mask[int(first) : int(np.ceil(last))] = True
        return mask

    def spans(self, first: int, stop: int) -> list[Span]:
        """The samples of these windows. The last one stands for all that follows it."""
        reader, start, end = self._reader, max(first, 0) * WINDOW_BOXES, stop * WINDOW_BOXES
        if stop >= self.count:
            end = reader.n_rows * self._per_row
        spans = []
        for row in range(start // self._per_row, -(-end // self._per_row)):
            begin, finish = start - row * self._per_row, end - row * self._per_row
            last = finish * self._box if finish < self._per_row else reader.n_times
            spans.append(Span(row, max(begin, 0) * self._box, last))
        return spans

    def around(self, runs: Ints, valid: Ints) -> list[Span]:
        """Those of some runs of the ``valid`` windows. A failure reaches into the next window."""
        parts = (self.spans(valid[start] - 1, valid[stop - 1] + 2) for start, stop in runs)
        return united(span for part in parts for span in part)


def judge_health(reader: Reader, channels: Channels, found: Scan, bad: Sequence[Span]) -> Health:
    """Judge a scan of ``channels``. The ``bad`` spans are no evidence of noise or gain."""
    windows = _Windows(reader, found.vitals.link.shape[1])
    holes = found.holes + _where_all_fail(found.failures, channels.picks)
    for failure in found.failures:
        for values in found.vitals:
            values[reader.names.index(failure.name), windows.touching(failure.spans)] = np.nan
    valid = np.flatnonzero(~windows.touching([*holes, *bad]))
    vitals = Vitals(*(values[:, valid] for values in found.vitals))

    changes, gains = _gain_changes(vitals)
    gain_changes = [
        _place_of_change(reader, windows, valid[at - 1 : at + 1], holes, bad) for at in changes
    ]
    failures = found.failures + _noisy(reader, channels, vitals, windows, valid)
    start = reader.read(next(reader.rows()[0].cut(int(2 * reader.sfreq))), len(channels.picks))
    for row, runs in against_neighbours(vitals, sums_to_zero(start)).items():
        state = "inverted, or flat before the average reference,"
        failures.append(Failure(reader.names[row], state, windows.around(runs, valid)))
    spans = without(reader.rows(), holes + gain_changes + _where_all_fail(failures, channels.picks))
    failures = [
        Failure(name, state, united(inside, _RECOVERY_S * reader.sfreq))
        for name, state, where in failures + found.jumps
        if (inside := common(where, spans))
    ]
    return Health(spans, failures, gain_changes, gains, *_levels(vitals))


def _levels(vitals: Vitals) -> tuple[Floats, Floats]:
    n_channels, n_windows = vitals.slow.shape
    if not n_windows:
        return np.zeros(n_channels), np.zeros(n_channels)
    usual, sample = usual_of(vitals.slow), vitals.slow[:, :: max(n_windows // 500, 1)]
    return usual, np.quantile(np.where(np.isnan(sample), usual[:, None], sample), 0.9, axis=1)


def _spans_of(failures: Sequence[Failure], name: str) -> list[Span]:
    return united(span for failure in failures if failure.name == name for span in failure.spans)


def _where_all_fail(failures: Sequence[Failure], names: Sequence[str]) -> list[Span]:
    return reduce(common, [_spans_of(failures, name) for name in names])


def _noisy(
    reader: Reader, channels: Channels, vitals: Vitals, windows: _Windows, valid: Ints
) -> list[Failure]:
    unpicked, types = [name for name in channels.eog if name not in channels.picks], reader.types
    is_eog = np.isin(reader.names, unpicked) | (np.array(types) == "eog")
    throughout, at_times = find_noise(vitals, is_eog, types)
    spans = {channel: reader.rows() for channel in np.flatnonzero(throughout).tolist()}
    spans |= {channel: windows.around(runs, valid) for channel, runs in at_times.items()}
    state = "noisy or of an unusual size"
    return [Failure(reader.names[channel], state, where) for channel, where in spans.items()]


def _factor(before: Floats, after: Floats) -> Floats | None:
    """Each channel's change of gain as a logarithm, from its two levels; None if it is no gain.

    Sleep, muscles and the eyes each change some bands on some channels. Only a gain moves the slow
    and the fast level of all channels at once, and by one factor.
    """
    slow, fast = (usual_of(new) - usual_of(old) for old, new in zip(before, after, strict=True))
    common = float(median_of(fast, 0))
    slack = max(_SAME, _SAME_SHARE * abs(common))
    is_large = abs(common) > (_LEAST if len(fast) >= _FEW else _LEAST_ON_FEW)
    is_alike = median_of(np.abs(fast - common), 0) < slack / 2
    if not (is_large and is_alike and abs(median_of(slow, 0) - common) < slack):
        return None
    return np.where(np.abs(fast) < abs(common) / 4, 0.0, common)  # an EOG may keep its own gain


def _gain_changes(vitals: Vitals) -> tuple[list[int], Floats]:
    """The windows at which the gain changes, and each stretch's gains over the longest one's."""
    n_channels, n_windows = vitals.fast.shape
    if n_windows < 2 * _SIDE:
        return [], np.ones((1, n_channels))
    levels = np.array([vitals.slow, vitals.fast])
    shared = shared_level(vitals.fast).astype(float)
    sides = sliding_window_view(shared, _SIDE)
    steps = np.nan_to_num(median_of(sides[_SIDE:], 1) - median_of(sides[:-_SIDE], 1))
    sharpness = np.abs(np.nan_to_num(sides[_SIDE:].mean(axis=1) - sides[:-_SIDE].mean(axis=1)))
    candidates = np.flatnonzero(np.abs(steps) > _LEAST)
    changes: list[int] = []
    for at in (_SIDE + candidates[np.argsort(-sharpness[candidates])]).tolist():
        is_new = all(abs(at - other) >= _SIDE for other in changes)
        before, after = levels[..., at - _SIDE : at], levels[..., at : at + _SIDE]
        if is_new and _factor(before, after) is not None:
            changes.append(at)
    # A change must also hold for the whole stretches between it and its neighbours.
    while True:
        borders = [0, *sorted(changes), n_windows]
        stretches = np.split(levels, borders[1:-1], axis=2)
        factors = [_factor(before, after) for before, after in pairwise(stretches)]
        changes = [at for at, f in zip(borders[1:-1], factors, strict=True) if f is not None]
        if len(changes) == len(factors):
            logs = np.cumsum(np.array([np.zeros(n_channels), *factors]), axis=0)
            return changes, np.exp(logs - logs[np.argmax(np.diff(borders))])


def _place_of_change(
    reader: Reader, windows: _Windows, pair: Ints, holes: Sequence[Span], bad: Sequence[Span]
) -> Span:
    """The few samples around a change of gain that lies near a pair of windows."""
    around = [*windows.spans(pair[0] - 1, pair[0] + 1), *windows.spans(pair[1], pair[1] + 2)]
    for hole in holes:  # a gain is mostly changed while the recording is paused
        if around[0][:2] <= hole[:2] < (around[-1].row, around[-1].stop):
            return hole
    spans = without(united(around), bad)
    steps = [np.diff(data := reader.read(span), prepend=data[:, :1]) for span in spans]
    at = _change_point(np.hstack(steps))
    for span in spans:
        if at < span.n_times:
            break
        at -= span.n_times
    doubt = max(round(_GAIN_DOUBT_S * reader.sfreq), 3)
    return Span(span.row, span.start + at - doubt, span.start + at + doubt)


def _change_point(steps: Floats) -> int:
    """The most likely sample at which the variance of all rows changes."""
    power = np.nan_to_num(steps) ** 2
    power = (power / np.maximum(power.mean(axis=1, keepdims=True), np.finfo(float).tiny)).sum(0)
    n_before, n_after = np.arange(1, len(power)), np.arange(len(power) - 1, 0, -1)
    # The jump of an offset would pull the estimate toward the quiet side.
    power = np.minimum(power, 4 * np.quantile(power, 0.95)) + np.finfo(float).tiny
    before, after = np.cumsum(power)[:-1] / n_before, np.cumsum(power[::-1])[-2::-1] / n_after
    return 1 + int(np.argmin(n_before * np.log(before) + n_after * np.log(after)))


def describe_failures(failures: Sequence[Failure], reader: Reader, spans: Sequence[Span]) -> str:
    """Name each channel and its times, as far as they lie in the spans; empty if none do."""
    names: dict[str, list[str]] = {}
    for failure in failures:
        if inside := common(failure.spans, spans):
            is_always = not without(spans, inside)
            where = "throughout" if is_always else in_words(inside, reader)
            names.setdefault(f"{failure.state} {where}", []).append(failure.name)
    return "; ".join(
        f"{', '.join(group)} {'is' if len(group) == 1 else 'are'} {what}"
        for what, group in names.items()
    )
