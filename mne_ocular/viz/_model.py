"""What a cleaner learned and sees: its patterns, its passes, and the model's probabilities."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.spatial.distance import cdist, pdist

from .._detection.events import LIDS, SACCADE, confirmed, of_kind
from .._detection.geometry import eye_distance
from .._detection.magnetic import Helmet
from .._detection.probabilities import LIKELY
from .._docs import fill
from .._engine.block import Block
from .._engine.cleaner import BaseCleaner
from .._engine.method import fit_of
from .._recording.names import positions
from .._recording.reader import Instance, Reader
from .._typing import Floats
from ..evaluation._units import unit_of
from ._canvas import (
    ACCENT,
    AFTER,
    BEFORE,
    FAINT,
    HALF,
    LOW,
    finish,
    legend,
    literal,
    panels,
    say,
    tidy,
)
from ._pair import Excerpt, check_cleaner, joined, seen_afresh, seen_by

_MIN_FOR_MAP = 8  # between fewer electrodes a map is mostly interpolation
_RIM = 1.15  # in head radii: electrodes on the cheeks and the neck would shrink the head
_SAME_PLACE = 0.02  # of the map's radius, or some 3 mm: the axes of one sensor
_MAX_BARS, _IN_A_ROW = 16, 4
_SAME_PATTERN = 0.9  # the cosine from which a pattern is named after an eye event's
_KINDS = {"blink or closure": BEFORE, "saccade": ACCENT, "slow gaze": "0.55"}
_STRIP = 0.25  # of the height


class _Map(NamedTuple):
    flat: Floats  # (n_places, 2): seen from above, with the equator at radius 1
    patterns: Floats  # (n_places, n_patterns)
    sensors: str = ""  # their type, if there is MEG


def _from_above(positions: Floats) -> Floats:
    x, y, z = (positions / np.linalg.norm(positions, axis=1, keepdims=True)).T
    radius, angle = np.arccos(np.clip(z, -1, 1)) / (np.pi / 2), np.arctan2(y, x)
    radius /= max(radius.max() / _RIM, 1)
    return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def _meg_maps(helmet: Helmet, patterns: Floats) -> Iterator[_Map]:
    """Sensors that share a place show their RMS."""
    patterns = patterns[helmet.rows[: len(patterns)]]
    positions, is_planar = helmet.positions[: len(patterns)], helmet.is_planar[: len(patterns)]
    for kind, rows in ("mag", ~is_planar), ("grad", is_planar):
        if (rows := rows & np.isfinite(positions[:, 0])).sum() >= _MIN_FOR_MAP:
            flat, values = _from_above(positions[rows]), patterns[rows]
            together = cdist(flat, flat) < _SAME_PLACE
            is_first = ~np.tril(together, -1).any(axis=1)
            if kind == "grad" or not is_first.all():
                values = np.sqrt(together @ values**2 / together.sum(axis=1, keepdims=True))
            yield _Map(flat[is_first], values[is_first], unit_of(kind).sensors)


def maps_of(cleaner: BaseCleaner[Any]) -> list[_Map | None]:
    """The patterns on each type of sensor; one None if no map would do."""
    geometry, patterns = fit_of(cleaner).geometry, cleaner.patterns_
    maps: list[_Map | None] = [*_meg_maps(geometry.helmet, patterns)] if geometry.helmet else []
    positions, n_eeg = geometry.positions[: len(patterns)], sum(~geometry.is_meg[: len(patterns)])
    placed, is_bipolar = np.isfinite(positions[:, 2]), np.isfinite(geometry.cathodes).any()
    is_cap = placed.sum() >= max(_MIN_FOR_MAP, 0.75 * n_eeg) and not is_bipolar
    if is_cap and pdist(flat := _from_above(positions[placed])).min() > 1e-3:
        maps.append(_Map(flat, patterns[placed], "EEG" if maps else ""))
    return maps or [None]


def _titles(cleaner: BaseCleaner[Any]) -> list[str]:
    """Number the patterns, and say which eye event each resembles."""
    eyes, patterns = fit_of(cleaner).eyes, cleaner.patterns_
    known = eyes.patterns[: len(patterns)]
    kinds = ["blink"] * (eyes.blink is not None) + ["gaze"] * 2
    titles = [f"Pattern {i}" for i in range(patterns.shape[1])]
    if len(patterns) > 1:
        sizes = np.outer(np.linalg.norm(known, axis=0), np.linalg.norm(patterns, axis=0))
        for kind, cosines in zip(kinds, np.abs(known.T @ patterns) / sizes, strict=False):
            best = int(cosines.argmax())
            if cosines[best] > _SAME_PATTERN and ":" not in titles[best]:
                titles[best] += f": {kind}"
    return titles


def _bars(ax: Axes, pattern: Floats, names: Sequence[str]) -> None:
    rows = np.sort(np.argsort(-np.abs(pattern), kind="stable")[:_MAX_BARS])
    ax.barh(range(len(rows)), pattern[rows], color=np.where(pattern[rows] > 0, BEFORE, ACCENT))
    ax.set_yticks(range(len(rows)), [literal(names[row]) for row in rows], fontsize="small")
    ax.axvline(0, color=AFTER, linewidth=0.6)
    note = "Weight" if len(rows) == len(names) else f"Largest {len(rows)} of {len(names)} weights"
    tidy(ax, "", xlim=(-1.05, 1.05), ylim=(len(rows), -1), xlabel=note)


def patterns_figure(cleaner: BaseCleaner[Any], drawn: _Map | None, show: bool, axes: Any) -> Figure:
    count = max(cleaner.patterns_.shape[1], 1)
    is_map = drawn is not None or not cleaner.patterns_.size
    height = 2.5 if is_map else 1.4 + 0.16 * min(len(cleaner.ch_names_), _MAX_BARS)
    rows = -(-count // _IN_A_ROW)
    axes = panels(axes, count, (max(2.3 * -(-count // rows), 3.5), height * rows), show, rows)
    if not cleaner.patterns_.size:
        say(axes[0], "No eye activity was found")
    for column, (ax, title) in enumerate(zip(axes, _titles(cleaner), strict=False)):
        if drawn is None:
            _bars(ax, cleaner.patterns_[:, column], cleaner.ch_names_)
        else:
            title, values = f"{title}\n{drawn.sensors}".strip(), drawn.patterns[:, column]
            style = {"sphere": 0.1, "vlim": (-1, 1), "cmap": "RdBu_r", "show": False}
            mne.viz.plot_topomap(values / np.abs(values).max(), 0.1 * drawn.flat, axes=ax, **style)
        ax.set_title(title, fontsize="medium")
    return finish(axes[0], show)


@fill
def plot_patterns(cleaner: BaseCleaner[Any], *, show: bool = True, axes: Any = None) -> Figure:
    """Draw the scalp patterns of what a cleaner removes.

    Each peaks at 1, in red. Positions come from standard channel names or from the montage. With
    neither, with bipolar channels, or with fewer than eight, the patterns are drawn as bars.
    Of MEG, the magnetometers are drawn, or without any the RMS of each pair of gradiometers.

    Parameters
    ----------
    cleaner : DEFL | SSA | RLSICA | TPEAE | EWTSCA
        The fitted cleaner.
    show : bool
        Whether to show the figure.
    axes : list of matplotlib.axes.Axes | None
        One for each column of ``cleaner.patterns_``, and at least one.

    {returns_figure}
    """
    check_cleaner(cleaner)
    return patterns_figure(cleaner, maps_of(cleaner)[0], show, axes)


@fill
def plot_convergence(
    cleaner: BaseCleaner[Any], *, show: bool = True, axes: Axes | None = None
) -> Figure:
    """Draw how the eye activity falls with each pass of DEFL.

    The line is the share of the signal's energy that lies in the times when the eyes are active:
    equation 10 of the paper for all channels together, and equation 11 for each. The brain is
    active then too, so it levels off above zero.

    Parameters
    ----------
    cleaner : DEFL
        The fitted cleaner.
    {drawing}
    """
    check_cleaner(cleaner)
    if not hasattr(cleaner, "index_"):
        raise TypeError(f"{type(cleaner).__name__} does not work in passes. Give a DEFL.")
    index, by_channel = (getattr(cleaner, name) for name in ("index_", "channel_index_"))
    (ax,) = panels(axes, 1, HALF, show)
    if len(index) < 2:
        say(ax, "No eye activity was found")
        return finish(ax, show)
    ax.plot(100 * by_channel, color=FAINT, linewidth=0.6)[0].set_label("Each channel")
    ax.plot(100 * index, "o-", color=AFTER, label="All")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    title = f"From {100 * index[0]:.3g}% to {100 * index[-1]:.2g}%"
    labels = {"xlabel": "Passes of cleaning", "ylabel": "Signal that falls in eye events (%)"}
    tidy(ax, title, ylim=(0, None), **labels)
    legend(ax)
    return finish(ax, show)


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


def draw_detection(
    ax: Axes, shown: Excerpt, watched: list[Block], start: float | None, duration_s: float
) -> None:
    eyes, names = watched[0].eyes, watched[0].channels.picks
    frontal = int(np.argsort(eye_distance(positions(shown.inst.info, names)[0]))[0])
    largest = frontal if eyes.blink is None else np.abs(eyes.blink.pattern[: len(names)]).argmax()
    unit = unit_of(Reader(shown.inst, names).types[largest])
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
    {drawing}
    """
    shown = Excerpt(inst, start, duration_s)
    watched = seen_afresh(inst, shown, None, None) if cleaner is None else seen_by(cleaner, shown)
    (ax,) = panels(axes, 1, LOW, show)
    draw_detection(ax, shown, watched, start, duration_s)
    return finish(ax, show)
