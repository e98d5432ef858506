"""What a cleaner learned: its scalp patterns, and how its passes converged."""

from collections import Counter
from collections.abc import Sequence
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
    sensors: str = ""  # their type, if they are MEG


def _from_above(positions: Floats) -> Floats:
    x, y, z = (positions / np.linalg.norm(positions, axis=1, keepdims=True)).T
    radius, angle = np.arccos(np.clip(z, -1, 1)) / (np.pi / 2), np.arctan2(y, x)
    radius /= max(radius.max() / _RIM, 1)
    return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def _meg_map(helmet: Helmet, patterns: Floats) -> _Map | None:
    """Of the magnetometers if there are enough. Sensors that share a place show their RMS."""
    patterns = patterns[helmet.rows[: len(patterns)]]
    positions, is_planar = helmet.positions[: len(patterns)], helmet.is_planar[: len(patterns)]
    for kind, rows in ("mag", ~is_planar), ("grad", is_planar):
        rows = rows & np.isfinite(positions[:, 0])
        if rows.sum() < _MIN_FOR_MAP:
            continue
        flat, values = _from_above(positions[rows]), patterns[rows]
        together = cdist(flat, flat) < _SAME_PLACE
        is_first = ~np.tril(together, -1).any(axis=1)
        if kind == "grad" or not is_first.all():
            values = np.sqrt(together @ values**2 / together.sum(axis=1, keepdims=True))
        values = values[is_first] / np.abs(values[is_first]).max(axis=0)
        return _Map(flat[is_first], values, unit_of(kind).sensors)
    return None


def _map_of(cleaner: BaseCleaner[Any]) -> _Map | None:
    """The patterns on one type of sensor; None if no map would do."""
    geometry, patterns = fit_of(cleaner).geometry, cleaner.patterns_
    if geometry.helmet is not None and (found := _meg_map(geometry.helmet, patterns)):
        return found
    positions = geometry.positions[: len(patterns)]
    placed = np.isfinite(positions[:, 2])
    is_bipolar = np.isfinite(geometry.cathodes).any()
    if placed.sum() < max(_MIN_FOR_MAP, 0.75 * len(patterns)) or is_bipolar:
        return None
    flat = _from_above(positions[placed])
    return _Map(flat, patterns[placed]) if pdist(flat).min() > 1e-3 else None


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


def meg_patterns_figure(cleaner: BaseCleaner[Any], info: mne.Info) -> Figure | None:
    """A row of maps for each type of sensor; None unless the cleaner has patterns on MEG."""
    present = [name for name in cleaner.ch_names_ if name in info.ch_names]
    type_of = dict(zip(info.ch_names, info.get_channel_types(), strict=True))
    groups = {kind: [n for n in present if type_of[n] == kind] for kind in ("mag", "grad", "eeg")}
    # A map shows the two planar gradiometers of a place as one, so it needs both.
    places = Counter(name[:-1] for name in groups["grad"])
    groups["grad"] = [name for name in groups["grad"] if places[name[:-1]] == 2]
    groups = {
        kind: names
        for kind, names in groups.items()
        if len(names) >= _MIN_FOR_MAP
        and all(np.abs(info["chs"][info.ch_names.index(n)]["loc"][:3]).sum() > 0 for n in names)
    }
    count = cleaner.patterns_.shape[1]
    if not (count and groups.keys() & {"mag", "grad"}):
        return None
    figure = Figure(figsize=(max(2.3 * count, 3.5), 2.5 * len(groups)), layout="constrained")
    rows = figure.subplots(len(groups), count, squeeze=False)
    for axes, (kind, names) in zip(rows, groups.items(), strict=True):
        sensors = mne.pick_info(info, [info.ch_names.index(name) for name in names])
        patterns = cleaner.patterns_[[cleaner.ch_names_.index(name) for name in names]]
        for ax, pattern, title in zip(axes, patterns.T, _titles(cleaner), strict=True):
            mne.viz.plot_topomap(pattern / np.abs(pattern).max(), sensors, axes=ax, show=False)
            ax.set_title(f"{title}\n{unit_of(kind).sensors}", fontsize="medium")
    return figure


def patterns_size(cleaner: BaseCleaner[Any]) -> tuple[int, int, tuple[float, float]]:
    """How many axes the patterns need, in how many rows, and the size of their figure."""
    count = max(cleaner.patterns_.shape[1], 1)
    is_map = _map_of(cleaner) is not None or not cleaner.patterns_.size
    height = 2.5 if is_map else 1.4 + 0.16 * min(len(cleaner.ch_names_), _MAX_BARS)
    rows = -(-count // _IN_A_ROW)
    return count, rows, (max(2.3 * -(-count // rows), 3.5), height * rows)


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

    Returns
    -------
    {figure}
    """
    check_cleaner(cleaner)
    count, rows, size = patterns_size(cleaner)
    axes, drawn = panels(axes, count, size, show, rows), _map_of(cleaner)
    if not cleaner.patterns_.size:
        say(axes[0], "No eye activity was found")
    for column, (ax, title) in enumerate(zip(axes, _titles(cleaner), strict=False)):
        if drawn is None:
            _bars(ax, cleaner.patterns_[:, column], cleaner.ch_names_)
        else:
            title = f"{title}\n{drawn.sensors}".strip()
            mne.viz.plot_topomap(
                drawn.patterns[:, column],
                0.1 * drawn.flat,
                sphere=0.1,
                vlim=(-1, 1),
                cmap="RdBu_r",
                axes=ax,
                show=False,
            )
        ax.set_title(title, fontsize="medium")
    return finish(axes[0], show)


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

    Returns
    -------
    {figure}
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
    tidy(
        ax,
        title,
        xlabel="Passes of cleaning",
        ylabel="Signal that falls in eye events (%)",
        ylim=(0, None),
    )
    legend(ax)
    return finish(ax, show)
