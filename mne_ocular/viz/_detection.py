"""The trace in which blinks are looked for, with the threshold and what was found."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._detection.events import LIDS, SACCADE, confirmed, of_kind
from .._detection.geometry import eye_distance
from .._docs import fill
from .._engine.block import Block
from .._engine.cleaner import BaseCleaner
from .._recording.names import positions
from .._recording.reader import Instance, Span
from .._typing import Floats
from ._canvas import ACCENT, AFTER, BEFORE, WIDE, finish, legend, literal, panels, tidy
from ._excerpt import Excerpt, excerpt
from ._pair import seen_afresh, seen_by, unit_of_channel

_MARK_S = 0.5  # the length of the line that marks a threshold


def _holds(part: Span, block: Block) -> bool:
    return block.span.row == part.row and part.start <= block.span.start < part.stop


def _trace(block: Block, frontal: int) -> Floats:
    """The blink trace at the size of its largest channel; without blinks, a frontal one."""
    if (blink := block.eyes.blink) is None:
        decimated = block.decimated[frontal]
    else:
        decimated = blink.trace(block.decimated) * np.abs(blink.pattern[: block.n_picks]).max()
    return block.resampler.up((decimated - np.median(decimated))[None], block.n_times)[0]


def draw_detection(
    ax: Axes, shown: Excerpt, watched: list[Block], start: float | None, duration_s: float
) -> None:
    eyes, names = watched[0].eyes, watched[0].channels.picks
    frontal = int(np.argsort(eye_distance(positions(shown.inst.info, names)[0]))[0])
    largest = frontal if eyes.blink is None else np.abs(eyes.blink.pattern[: len(names)]).argmax()
    unit = unit_of_channel(shown.inst.info, names[largest])
    members = [[block for block in watched if _holds(part, block)] for part in shown.parts]
    interest = [np.zeros(part.n_times) for part in shown.parts]
    for part, held, counts in zip(shown.parts, members, interest, strict=True):
        for block in held:
            found = confirmed(of_kind(block.events_at_full_rate, *LIDS))
            peaks = found["peak"].astype(int).clip(0, block.n_times - 1)
            counts[peaks + block.span.start - part.start] = 1
    window = shown.window(start, duration_s, interest)

    traces, marks = [], []
    for piece, (index, first, last) in enumerate(window.pieces):
        trace = np.full(shown.parts[index].n_times, np.nan)
        for block in members[index]:
            offset = block.span.start - shown.parts[index].start
            trace[offset : offset + block.n_times] = unit.factor * _trace(block, frontal)
            for event in confirmed(block.events_at_full_rate):
                peak = offset + int(np.clip(round(event["peak"]), 0, block.n_times - 1))
                if first <= peak < last:
                    reach = np.array([-1, 0, 1]) * _MARK_S * shown.sfreq / 2
                    marks.append((event, window.x(piece, peak + reach), trace[peak]))
        traces.append(trace[first:last])
    ax.plot(*window.trace(traces), color=AFTER, linewidth=0.7)

    title = f"No blinks were found; this is {literal(names[frontal])}"
    if eyes.blink is not None:
        sizes = unit.factor * np.abs(eyes.blink.pattern[: len(names)])
        threshold = sizes.max() * eyes.blink.threshold
        blinks = [mark for mark in marks if mark[0]["kind"] in LIDS]
        tops = np.array([top for *_, top in blinks])
        x = np.reshape([x for _, x, _ in blinks], (-1, 3))
        bases = tops - sizes.max() * np.array([event["amplitude"] for event, *_ in blinks])
        ax.plot(x[:, 1], tops, "o", color=BEFORE, markersize=4, label="Blink")
        # A peak is measured from its own base, so drift does not carry it over the threshold.
        label = f"Least height of a blink: {threshold:.0f} {unit.name}"
        ax.hlines(bases + threshold, x[:, 0], x[:, 2], color=BEFORE, linewidth=1.5, label=label)
        title = f"What the detector sees, at the size of {literal(names[largest])}"
    if saccades := [x[1] for event, x, _ in marks if event["kind"] == SACCADE]:
        foot = ax.get_xaxis_transform()
        ax.plot(saccades, [0.02] * len(saccades), "^", c=ACCENT, transform=foot, label="Saccade")
    ax.margins(y=0.08)
    tidy(ax, title, ylabel=unit.name)
    window.label(ax)
    if eyes.blink is not None or saccades:
        legend(ax)


@fill
def plot_detection(
    inst: Instance,
    *,
    cleaner: BaseCleaner[Any] | None = None,
    start: float | None = None,
    duration_s: float = 30.0,
    show: bool = True,
    axes: Axes | None = None,
) -> Figure:
    """Draw the trace in which blinks are found, with the threshold and the events.

    The trace is the weighted sum of channels that shows blinks best. A peak must rise above its
    own base by the threshold, and have the shape and the scalp pattern of a blink. Saccades are
    found in other traces, and only marked here.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The data before cleaning.
    cleaner : DEFL | SSA | RLSICA | TPEAE | EWTSCA | None
        The fitted cleaner whose detection to show. ``None`` learns from ``inst`` with the
        default channels, as :func:`mne_ocular.find_eye_events` does.
    start : float | int | None
        The time in seconds, or the index of the first epoch. ``None`` goes to where blinks are
        most frequent.
    duration_s : float
        How much to show. Epochs are drawn side by side.
    {show_axes}

    Returns
    -------
    {figure}
    """
    shown = excerpt(inst, start, duration_s)
    watched = seen_afresh(inst, shown, None, None) if cleaner is None else seen_by(cleaner, shown)
    (ax,) = panels(axes, 1, (WIDE[0], 3.0), show)
    draw_detection(ax, shown, watched, start, duration_s)
    return finish(ax, show)
