"""What a cleaner learned: its scalp patterns, and how its passes converged."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.spatial.distance import cdist, pdist

from .._detection.magnetic import Helmet
from .._docs import fill
from .._engine.cleaner import BaseCleaner
from .._engine.method import fit_of
from .._typing import Floats
from ..evaluation._units import unit_of
from ._canvas import ACCENT, AFTER, BEFORE, FAINT, HALF, finish, legend, literal, panels, say, tidy
from ._pair import check_cleaner

_MIN_FOR_MAP = 8  # between fewer electrodes a map is mostly interpolation
_RIM = 1.15  # in head radii: electrodes on the cheeks and the neck would shrink the head
_SAME_PLACE = 0.02  # of the map's radius, or some 3 mm: the axes of one sensor
_MAX_BARS, _IN_A_ROW = 16, 4
_SAME_PATTERN = 0.9  # the cosine from which a pattern is named after an eye event's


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
    {show_axes}

    {returns_figure}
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
