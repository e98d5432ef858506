"""The lids' trace, with the trained model's probabilities and the events."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._detection.events import LIDS, SACCADE, confirmed, of_kind
from .._detection.geometry import eye_distance
from .._detection.probabilities import LIKELY
from .._docs import fill
from .._engine.block import Block
from .._engine.cleaner import BaseCleaner
from .._recording.names import positions
from .._recording.reader import Instance
from .._typing import Floats
from ._canvas import ACCENT, AFTER, BEFORE, WIDE, finish, legend, literal, panels, tidy
from ._excerpt import Excerpt, excerpt, joined
from ._pair import seen_afresh, seen_by, unit_of_channel

_KINDS = {"blink or closure": BEFORE, "saccade": ACCENT, "slow gaze": "0.55"}
_STRIP = 0.25  # of the height


def _trace(block: Block, frontal: int) -> Floats:
    """The blink trace at the size of its largest channel; without blinks, a frontal one."""
    if (blink := block.eyes.blink) is None:
        decimated = block.decimated[frontal]
    else:
        decimated = blink.trace(block.decimated) * np.abs(blink.pattern[: block.n_picks]).max()
    return block.resampler.up((decimated - np.median(decimated))[None], block.n_times)[0]


def _probabilities(block: Block) -> Floats:
    """Of each of the kinds, at the recording's rate."""
    said = block.said
    rows = np.max([said.blink, said.closing, said.opening], axis=0), said.saccade, said.slow_gaze
    at = np.linspace(0, len(said.blink) - 1, block.n_times)
    return np.array([np.interp(at, np.arange(len(row)), row) for row in rows])


def detection_figure(
    shown: Excerpt,
    watched: list[Block],
    start: float | None,
    duration_s: float,
    show: bool,
    axes: Any,
) -> Figure:
    eyes, names = watched[0].eyes, watched[0].channels.picks
    frontal = int(np.argsort(eye_distance(positions(shown.inst.info, names)[0]))[0])
    largest = frontal if eyes.blink is None else np.abs(eyes.blink.pattern[: len(names)]).argmax()
    unit = unit_of_channel(shown.inst.info, names[largest])
    # For each sample: the trace, the probabilities, and whether a blink or a saccade peaks there.
    shape = shown.parts[-1].row + 1, shown.parts[-1].stop
    curves, peaks = np.full((1 + len(_KINDS), *shape), np.nan), np.zeros((2, *shape))
    for block in watched:
        row, first, stop = block.span
        curves[:, row, first:stop] = [unit.factor * _trace(block, frontal), *_probabilities(block)]
        for is_peak, kinds in zip(peaks, (LIDS, [SACCADE]), strict=True):
            at = confirmed(of_kind(block.events_at_full_rate, *kinds))["peak"]
            is_peak[row, first + at.round().astype(int).clip(0, block.n_times - 1)] = 1
    window = shown.window(start, duration_s, peaks[0])
    trace, *probabilities = joined([curves[:, row, first:stop] for row, first, stop in window])
    blinks, saccades = joined([peaks[:, row, first:stop] for row, first, stop in window]) == 1

    (ax,) = panels(axes, 1, (WIDE[0], 3.0), show)
    x = shown.time_axis(ax, window)
    ax.plot(x, trace, color=AFTER, linewidth=0.7)
    if blinks.any():
        ax.plot(x[blinks], trace[blinks], "o", color=BEFORE, markersize=4, label="Blink")
    # The probabilities have a strip of their own, below the trace.
    strip = ax.inset_axes((0, 0, 1, _STRIP), sharex=ax, ylim=(0, 1.05), yticks=[0, LIKELY, 1])
    for probability, (kind, colour) in zip(probabilities, _KINDS.items(), strict=True):
        strip.plot(x, probability, c=colour, lw=0.8)
        ax.plot([], [], c=colour, lw=0.8, label=f"P({kind})")
    if saccades.any():
        strip.plot(x[saccades], [0.1] * saccades.sum(), "^", c=ACCENT, markersize=4)
        ax.plot([], [], "^", c=ACCENT, markersize=4, label="Saccade")
    strip.tick_params(left=False, labelleft=False, right=True, labelright=True, labelbottom=False)
    strip.spines["top"].set_visible(False)
    low, high = ax.get_ylim()
    ax.set_ylim(high - (high - low) / (1 - _STRIP), high)
    title = f"What the model sees, at the size of {literal(names[largest])}"
    if eyes.blink is None:
        title = f"No blinks were found; this is {literal(names[frontal])}"
    tidy(ax, title, ylabel=unit.name)
    legend(ax)
    return finish(ax, show)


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
    """Draw the lids' trace with the events, and below it the trained model's probabilities.

    The trace is the weighted sum of channels that shows blinks best. An event is reported where
    its probability reaches 0.5, and removed in part from 0.2. Triangles mark saccades, also those
    that only their spike potential shows.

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

    {returns_figure}
    """
    shown = excerpt(inst, start, duration_s)
    watched = seen_afresh(inst, shown, None, None) if cleaner is None else seen_by(cleaner, shown)
    return detection_figure(shown, watched, start, duration_s, show, axes)
