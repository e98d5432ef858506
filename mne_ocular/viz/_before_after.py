"""The data before and after cleaning: traces, the average blink, and spectra."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.signal import spectrogram

from .._checks import check_number
from .._detection.events import LIDS, confirmed, of_kind
from .._docs import fill
from .._engine.block import Block
from .._recording.reader import Instance, Span
from .._typing import Floats
from ._canvas import AFTER, HALF, SIDES, WIDE, Size, finish, legend, literal, panels, say, tidy
from ._pair import Pair, given_pair, joined, seen_afresh

_RANKS = (0.0, 0.1, 0.25, 0.5, 1.0)  # the channels drawn, from the most changed to the least
_AVERAGE_S = (-0.5, 0.8)
_BLINK_S = (-0.2, 0.4)  # outside this, a blink's surroundings give its baseline
_WELCH_S = 2.0


def _level(traces: Floats) -> Floats:
    """Take one straight line out of before and after, so that where they agree they still do."""
    before, after = traces
    known = np.flatnonzero(np.isfinite(before + after))
    if len(known) < 2:
        return traces * np.nan
    line = np.polynomial.Polynomial.fit(known, after[known], 1)(np.arange(len(after)))
    return np.array([before - line - np.median((before - after)[known]), after - line])


def draw_overlay(
    ax: Axes,
    pair: Pair,
    start: float | None,
    duration_s: float,
    every_channel: bool,
    first: str = "",
) -> None:
    """``first`` is a channel that must be drawn, however little it changed."""
    window = pair.excerpt.window(start, duration_s, pair.removed[1])
    rows = list(range(len(pair.names)))
    if not every_channel and len(rows) > len(_RANKS):
        ranks = [max(round(rank * (len(rows) - 1)), i) for i, rank in enumerate(_RANKS)]
        ranking = sorted(pair.ranking, key=lambda row: pair.names[row] != first)
        rows = [ranking[rank] for rank in ranks]
    x = pair.excerpt.time_axis(ax, window)
    pieces = [pair.read(span) for span in window]
    traces = np.array([joined([_level(piece[:, row]) for piece in pieces]) for row in rows])

    # Each channel gets the room that it needs, on one scale.
    bounded = np.nan_to_num(traces).reshape(len(rows), -1)
    tops, bottoms = bounded.max(axis=1), bounded.min(axis=1)
    tallest = float((tops - bottoms).max()) or 1.0
    room = np.maximum(tops[1:] - bottoms[:-1], 0.25 * tallest)
    zeros = -np.cumsum(np.append(0, room))
    for side, (label, colour) in enumerate(SIDES.items()):
        lines = ax.plot(x, traces[:, side].T + zeros, color=colour, linewidth=0.7)
        lines[0].set_label(label)
    ax.set_yticks(zeros, [literal(pair.names[row]) for row in rows])
    ax.margins(y=0.03)
    bar = float(np.diff(MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(0, tallest))[0])
    where = ax.get_yaxis_transform()
    ax.plot([1.01, 1.01], [0, bar], color=AFTER, transform=where, clip_on=False, scalex=False)
    ax.text(1.017, bar / 2, f"{bar:g} {pair.unit.name}", transform=where, va="center", rotation=90)
    title = "Before and after" if start is not None else "Where most was removed"
    tidy(ax, title if pair.removed[0].any() else "Nothing was removed")
    legend(ax)


def draw_blink_average(ax: Axes, pair: Pair, watched: list[Block]) -> None:
    sfreq = pair.excerpt.sfreq
    lags = np.arange(round(_AVERAGE_S[0] * sfreq), round(_AVERAGE_S[1] * sfreq) + 1)
    times = lags / sfreq
    total, counts = np.zeros((2, len(pair.names), len(lags))), np.zeros(len(lags))
    for block in watched:
        events, span = block.events_at_full_rate, block.span
        for peak in confirmed(of_kind(events, *LIDS))["peak"]:
            samples = span.start + round(peak) + lags
            inside = (samples >= span.start) & (samples < span.stop)
            cut = pair.read(Span(span.row, samples[inside][0], samples[inside][-1] + 1))
            rest = ((times < _BLINK_S[0]) | (times > _BLINK_S[1]))[inside]
            if np.isfinite(cut).all():
                base = np.median(cut[..., rest] if rest.any() else cut, axis=-1, keepdims=True)
                total[..., inside] += cut - base
                counts[inside] += 1
    if not counts.any():
        say(ax, "No blinks were found")
        return
    shown = counts >= counts.max() / 3  # in short epochs, few blinks reach the far lags
    mean, times = total[..., shown] / counts[shown], times[shown]
    top = int(np.abs(mean[0]).max(axis=1).argmax())
    for side, (label, colour) in enumerate(SIDES.items()):
        ax.plot(times, mean[side].T, color=colour, linewidth=0.5, alpha=0.4)
        ax.plot(times, mean[side, top], color=colour, linewidth=1.8, label=label)
    title = f"Average of {counts.max():.0f} blinks (thick: {literal(pair.names[top])})"
    labels = {"xlabel": "Time from the blink's peak (s)", "ylabel": pair.unit.name}
    tidy(ax, title, xlim=times[[0, -1]], **labels)
    legend(ax)


def draw_spectra(ax: Axes, pair: Pair, fmax: float = 40.0) -> None:
    sfreq, top = pair.excerpt.sfreq, pair.ranking[0]
    length = min(round(_WELCH_S * sfreq), max(span.n_times for span in pair.spans))
    total, count = np.zeros((2, len(pair.names), length // 2 + 1)), 0
    for span in (span for span in pair.spans if span.n_times >= length):
        power = spectrogram(pair.read(span), sfreq, "hann", length, length // 2)[2]
        total += power.sum(axis=-1)
        count += power.shape[-1]
    freqs = np.fft.rfftfreq(length, 1 / sfreq)
    shown = (freqs > 0) & (freqs <= fmax)
    power, freqs = total[..., shown] / count, freqs[shown]
    with np.errstate(divide="ignore"):
        one, mean = 10 * np.log10(power[:, top]), 10 * np.log10(power.mean(axis=1))
    title = f"Solid: {literal(pair.names[top])}; dashed: the mean of {len(pair.names)}"
    for side, (label, colour) in enumerate(SIDES.items()):
        ax.plot(freqs, one[side], color=colour, linewidth=1.4, label=label)
        ax.plot(freqs, mean[side], color=colour, linewidth=0.9, linestyle="--")
    squared = f"({pair.unit.name})²" if "/" in pair.unit.name else f"{pair.unit.name}²"
    ylabel = f"Power (dB; 0 is 1 {squared}/Hz)"
    tidy(ax, title, xlabel="Frequency (Hz)", ylabel=ylabel, xlim=(0, min(fmax, sfreq / 2)))
    legend(ax)


def stacked(
    draw: Callable[[Axes, Pair], None], pair: Pair, show: bool, axes: Any, size: Size = HALF
) -> Figure:
    """A panel for each unit, one above the other. A single given axes gets the first."""
    parts = pair.by_unit()[: 1 if isinstance(axes, Axes) else None]
    found = panels(axes, len(parts), (size[0], size[1] * len(parts)), show, rows=len(parts))
    for ax, part in zip(found, parts, strict=True):
        draw(ax, part)
    return finish(found[0], show)


def overlay_figure(
    pair: Pair, picks: Any, start: float | None, duration_s: float, show: bool, axes: Any
) -> Figure:
    n_rows = len(_RANKS) if picks is None else max(len(part.names) for part in pair.by_unit())
    draw = partial(
        draw_overlay, start=start, duration_s=duration_s, every_channel=picks is not None
    )
    return stacked(draw, pair, show, axes, (WIDE[0], max(WIDE[1], 0.25 * n_rows)))


@fill
def plot_overlay(
    before: Instance,
    after: Instance,
    *,
    picks: Any = None,
    start: float | None = None,
    duration_s: float = 10.0,
    show: bool = True,
    axes: Axes | None = None,
) -> Figure:
    """Draw some seconds of the data, before and after cleaning.

    Offsets and linear drift are left out of the drawing. Nothing else is filtered.

    Parameters
    ----------
    {before_after}
    picks : str | list | slice | None
        The channels. ``None`` takes five of the EEG, or else of the MEG, from the most changed to
        the least.
    start : float | int | None
        The time in seconds, or the index of the first epoch. ``None`` goes to where most was
        removed.
    duration_s : float
        How much to show. Epochs are drawn side by side.
    {drawing}
    """
    pair = given_pair(before, after, picks, start, duration_s)
    return overlay_figure(pair, picks, start, duration_s, show, axes)


@fill
def plot_blink_average(
    before: Instance,
    after: Instance,
    *,
    picks: Any = None,
    eog: Any = None,
    show: bool = True,
    axes: Axes | None = None,
) -> Figure:
    """Draw the average around the blinks on every channel, before and after cleaning.

    After a good cleaning the black lines are nearly flat. With few blinks they wiggle more,
    because the brain's own activity has not averaged out.

    Parameters
    ----------
    {before_after}
    {picks_to_draw}
    {eog}
    {drawing}
    """
    pair = given_pair(before, after, picks)
    watched = seen_afresh(pair.excerpt.inst, pair.excerpt, picks, eog)
    return stacked(partial(draw_blink_average, watched=watched), pair, show, axes)


@fill
def plot_spectra(
    before: Instance,
    after: Instance,
    *,
    picks: Any = None,
    fmax: float = 40.0,
    show: bool = True,
    axes: Axes | None = None,
) -> Figure:
    """Draw the power spectrum of the most changed channel and of all, before and after.

    The eyes add power below about 8 Hz. Above that, the lines should coincide.

    Parameters
    ----------
    {before_after}
    {picks_to_draw}
    fmax : float
        The highest frequency, in Hz.
    {drawing}
    """
    check_number("fmax", fmax, 2)
    return stacked(partial(draw_spectra, fmax=fmax), given_pair(before, after, picks), show, axes)
