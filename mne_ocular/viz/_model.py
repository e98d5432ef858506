"""What a cleaner learned: its scalp patterns, and how its passes converged."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.spatial.distance import pdist

from .._docs import fill
from .._engine.cleaner import BaseCleaner
from .._engine.method import fit_of
from .._typing import Floats
from ..evaluation._units import unit_of
from ._canvas import ACCENT, AFTER, BEFORE, FAINT, HALF, finish, legend, literal, panels, say, tidy
from ._pair import check_cleaner

_MIN_FOR_MAP = 8  # between fewer electrodes a map is mostly interpolation
_RIM = 1.15  # in head radii: electrodes on the cheeks and the neck would shrink the head
_MAX_BARS, _IN_A_ROW = 16, 4
_SAME_PATTERN = 0.9  # the cosine from which a pattern is named after an eye event's


def _flat_positions(cleaner: BaseCleaner[Any]) -> Floats | None:
    """The electrodes seen from above, with the equator at radius 1; None if no map would do."""
    geometry, count = fit_of(cleaner).geometry, len(cleaner.ch_names_)
    x, y, z = geometry.positions[:count].T
    placed = np.isfinite(z)
    if placed.sum() < max(_MIN_FOR_MAP, 0.75 * count) or np.isfinite(geometry.cathodes).any():
        return None
    radius, angle = np.arccos(np.clip(z, -1, 1)) / (np.pi / 2), np.arctan2(y, x)
    radius /= max(np.nanmax(radius) / _RIM, 1)
    flat = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    return flat if pdist(flat[placed]).min() > 1e-3 else None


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
    is_map = _flat_positions(cleaner) is not None or not cleaner.patterns_.size
    height = 2.5 if is_map else 1.4 + 0.16 * min(len(cleaner.ch_names_), _MAX_BARS)
    rows = -(-count // _IN_A_ROW)
    return count, rows, (max(2.3 * -(-count // rows), 3.5), height * rows)


@fill
def plot_patterns(cleaner: BaseCleaner[Any], *, show: bool = True, axes: Any = None) -> Figure:
    """Draw the scalp patterns of what a cleaner removes.

    Each peaks at 1, in red. Positions come from standard channel names or from the montage. With
    neither, with bipolar channels, or with fewer than eight, the patterns are drawn as bars.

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
    axes, flat = panels(axes, count, size, show, rows), _flat_positions(cleaner)
    if not cleaner.patterns_.size:
        say(axes[0], "No eye activity was found")
    for ax, pattern, title in zip(axes, cleaner.patterns_.T, _titles(cleaner), strict=False):
        if flat is None:
            _bars(ax, pattern, cleaner.ch_names_)
        else:
            placed = np.isfinite(flat[:, 0])
            mne.viz.plot_topomap(
                pattern[placed],
                0.1 * flat[placed],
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
        raise TypeError(f"{type(cleaner).__name__} does not work in passes; DEFL does.")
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
