"""When a channel holds mere noise. No rule depends on a channel's unit.

A working electrode shares its slow activity with some other channel, because the head conducts.
One that came off shares nothing. The limits were tuned so that public recordings from headbands,
moving children and sleepers, and simulated ones, have no failure.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from .._signal.runs import joined, runs_of
from .._signal.vitals import Vitals, median_of, shared_level, usual_of
from .._typing import Bools, Floats, Ints
from .helmet import MEG_TYPES

_FREEDOM = 17  # independent values in a window, less three, as Fisher's z needs it
_CHANCE, _LOST, _LINKED = 0.4, 0.8, 1.5  # in standard deviations of z, over chance's median
_RARE = 0.02  # of the time: so often, noise has a link for several windows by chance
_STRAYS = 2  # windows: so many single links may be chance, however short the stretch
_NEARLY_ALL = 0.9
_MOST = 0.6  # of a cap's channels have a link
_CAP, _DENSE = 6, 16  # channels: short of a dense cap, a working one can lie far from the rest
# Ratios to a channel's own usual levels, beyond what all channels share.
_HISS, _ROAR, _FAINT, _RATTLE = np.log(2.5), np.log(4.0), np.log(8.0), np.log(10.0)
_CHANGED, _OTHER_GAIN, _SAME_RATIO = np.log(2.0), np.log(3.0), np.log(1.5)
# Mere background gives no bond beyond these. Where some channel rises by the third, as in a blink,
# half of the first is enough, against the average of a dense cap. Other references invert some.
_AGAINST, _WITH, _BLINK_RISE = -0.5, 0.4, np.log(1.5)
_SHORT, _LONG = 3, 7  # windows: a pop or a clenched jaw is over sooner


class Limits(NamedTuple):
    """Of the link. They rise with the number of channels, as chance correlations do."""

    chance: float  # the median of a stretch of noise stays below
    lost: float  # most windows of noise stay below
    linked: float  # hardly any window of noise gets above


def link_limits(n_channels: int) -> Limits:
    """From the median of the largest chance correlation with any other channel."""
    median = special.ndtri((1 + 0.5 ** (1 / (n_channels - 1))) / 2)
    return Limits(*np.tanh((median + np.array([_CHANCE, _LOST, _LINKED])) / np.sqrt(_FREEDOM)))


def _mostly(mask: Bools, shortest: int) -> Ints:
    """Runs of windows that may skip one or two, as chance gives noise a link now and then."""
    runs, counts = joined(runs_of(mask), 2), np.append(0, np.cumsum(mask))
    n_marked = counts[runs[:, 1]] - counts[runs[:, 0]]
    return runs[(n_marked >= shortest) & (2 * n_marked > runs[:, 1] - runs[:, 0])]


def find_noise(vitals: Vitals, is_eog: Bools, types: list[str]) -> tuple[Bools, dict[int, Ints]]:
    """Which channels are noise throughout, and for the others the runs of windows that are.

    Each is judged against itself at other times, and against the others at the same time.
    Only channels of one of the ``types`` have comparable levels, and an EOG is like no other.
    A working MEG sensor can share nothing, if its own noise exceeds the brain's field there.
    """
    n_channels, n_windows = vitals.link.shape
    throughout = np.zeros(n_channels, bool)
    if n_channels < 2 or n_windows < _LONG:
        return throughout, {}
    limits, kinds, is_meg = link_limits(n_channels), np.array(types), np.isin(types, MEG_TYPES)
    links, sizes = usual_of(vitals.link), np.array([usual_of(vitals.slow), usual_of(vitals.fast)])
    are_linked = n_channels >= _CAP and bool(np.mean(links > limits.linked) > _MOST)
    slow, fast = shared_level(vitals.slow), shared_level(vitals.fast)
    windows = {}
    for channel in range(n_channels):
        link, is_cap = vitals.link[channel].astype(float), are_linked and not is_meg[channel]
        if not _is_suspect(link, vitals.fast[channel] - fast, limits.lost):
            continue
        levels = np.array([vitals.slow[channel] - slow, vitals.fast[channel] - fast], float)
        is_kin = (kinds == kinds[channel]) & ~is_eog & (np.arange(n_channels) != channel)
        over_kin = np.full_like(levels, np.nan)
        if is_kin.any() and not is_eog[channel]:
            over_kin = levels - median_of(sizes[:, is_kin], 1)[:, None]
        n_linked = np.count_nonzero(_inside(_mostly(link > limits.linked, _SHORT), n_windows))
        if links[channel] < limits.chance and n_linked <= n_windows * _RARE and not is_eog[channel]:
            is_odd = np.abs(median_of(over_kin, 1)).max() > _HISS
            is_loud = np.mean(over_kin[0] > _ROAR) > _NEARLY_ALL
            # Links as rare as by chance: a noisy electrode that works shares the blinks.
            is_alone = np.count_nonzero(link > limits.linked) <= max(n_windows * _RARE, _STRAYS)
            is_apart = is_odd or (n_channels >= _DENSE and is_alone)
            throughout[channel] = is_loud or (is_cap and is_apart)
        if is_meg[channel]:
            runs = _failing_sensor(link, levels, limits)
        else:
            runs = _failing(link, levels, over_kin, limits, is_cap=is_cap, is_eog=is_eog[channel])
        if len(runs):
            windows[channel] = runs
    for channel, runs in _rattling(vitals, ~is_eog & ~is_meg).items():
        windows[channel] = joined(np.vstack([runs, windows.get(channel, runs)]))
    return throughout, {row: runs for row, runs in windows.items() if not throughout[row]}


def _rattling(vitals: Vitals, is_eeg: Bools) -> dict[int, Ints]:
    """Runs in which both levels lie far above a channel's own at rest, while others stay calm.

    Two loose electrodes can share their noise, so here the link does not count.
    """
    fast = vitals.fast.astype(np.float32)
    is_suspect = np.fmax.reduce(fast, axis=1) - np.fmin.reduce(fast, axis=1) > _RATTLE
    if is_eeg.sum() < _SHORT or not (is_suspect & is_eeg).any():
        return {}
    is_loud = np.ones(fast.shape, bool)
    for levels in fast, vitals.slow.astype(np.float32):
        tenth = np.count_nonzero(~np.isnan(levels), axis=1, keepdims=True) // 10
        rise = levels - np.take_along_axis(np.sort(levels, axis=1), tenth, axis=1)
        is_loud &= rise - np.sort(rise[is_eeg], axis=0)[is_eeg.sum() // 4] > _RATTLE
    found = {row: _mostly(is_loud[row], _LONG) for row in np.flatnonzero(is_eeg).tolist()}
    return {row: runs for row, runs in found.items() if len(runs)}


def against_neighbours(vitals: Vitals, is_average: bool) -> dict[int, Ints]:
    """The runs of windows in which a channel on the forehead shows its neighbours' waves inverted.

    No head does that. A flat channel does under an average reference, for it then holds minus the
    average. Only large waves show it, so each window goes with the nearest that has one.
    """
    found, in_blinks = {}, _AGAINST / 2 if is_average and len(vitals.bond) >= _DENSE else _AGAINST
    for row in np.flatnonzero((vitals.bond < in_blinks).any(axis=1)).tolist():
        bond, rise = vitals.bond[row], np.fmax.reduce(vitals.slow - usual_of(vitals.slow)[:, None])
        is_against = bond < np.where(rise > _BLINK_RISE, in_blinks, _AGAINST)
        telling = np.flatnonzero(is_against | (bond > _WITH))
        borders = np.concatenate([[0], (telling[1:] + telling[:-1] + 1) // 2, [len(bond)]])
        found[row] = borders[_mostly(is_against[telling], _SHORT)]
    return {row: runs for row, runs in found.items() if len(runs)}


def _failing_sensor(link: Floats, levels: Floats, limits: Limits) -> Ints:
    """A MEG sensor's runs of windows. Losing its link counts only with a change of its level."""
    slow, fast = levels - median_of(levels, 1)[:, None]
    is_odd = (np.minimum(slow, fast) > _HISS) | (np.maximum(slow, fast) < -_FAINT)
    runs = _mostly((link < limits.lost) & is_odd, _SHORT)
    return runs_of(ndimage.binary_dilation(_inside(runs, len(link))))


def _failing(
    link: Floats, levels: Floats, over_kin: Floats, limits: Limits, *, is_cap: bool, is_eog: bool
) -> Ints:
    """One channel's runs of windows, from its link and its slow and fast level."""
    is_lost, is_linked = link < limits.lost, link > limits.linked
    if is_eog and np.count_nonzero(is_linked) < max(4 * _RARE * len(link), _SHORT):
        return np.zeros((0, 2), int)  # the EEG was cleaned, or the eyes rest
    slow, fast = levels - median_of(levels[:, is_linked] if is_linked.any() else levels, 1)[:, None]
    unlinked = _mostly(is_lost, _LONG)
    otherwise = ~_inside(_mostly(is_lost, _SHORT), len(link)) & ~np.isnan(link)
    is_close = (
        np.count_nonzero(otherwise) >= _SHORT
        and (is_eog or len(_mostly(is_linked, _SHORT)) > 0)  # not just during a blink
        and np.quantile(link[otherwise], 0.25) > limits.linked
        and not median_of(over_kin[1, otherwise], 0) > 2 * _ROAR  # two loose ones share their hum
    )

    is_faint = (np.maximum(slow, fast) < -_FAINT) & ~(over_kin[0] > -_OTHER_GAIN)
    runs = [_mostly(is_lost & is_faint, _SHORT)]
    if not is_eog:  # there, it may be eyes that the EEG was cleaned of
        runs.append(_mostly(is_lost & (slow > _ROAR), _LONG))
    if is_close or is_eog:
        runs.append(_mostly(is_lost & (fast > _HISS) & (slow > _HISS), _SHORT))
        runs.append(_mostly(is_lost & (fast > _HISS), _LONG))
    for run in unlinked if is_close else ():
        # An EOG has a link only while the eyes move. Off a cap, the partner may be what failed.
        is_proof = is_cap and not is_eog
        change = np.abs(_change_in(run, levels))
        has_changed = change[1] > _HISS if is_eog else change.max() > _CHANGED
        if median_of(link[slice(*run)], 0) < limits.chance and (is_proof or has_changed):
            runs.append(run[None])
    if is_cap or is_close:
        runs += _at_another_gain(levels, over_kin[1])
    failing = _inside(joined(np.vstack(runs), 2), len(link))
    doubtful = ~is_linked & ~np.isnan(link)  # chance can give the windows at both ends a weak link
    return runs_of(ndimage.binary_dilation(failing, iterations=2, mask=doubtful))


def _at_another_gain(levels: Floats, fast_over_kin: Floats) -> list[Ints]:
    """Muscles raise the fast level and eyes the slow one; only a gain moves both alike."""
    if np.isnan(levels[1]).all():
        return []
    low, usual, high = np.nanquantile(levels[1], [0.1, 0.5, 0.9])
    if np.isfinite(kin := median_of(levels[1] - fast_over_kin, 0)) and high - low > _OTHER_GAIN:
        usual = min(low, high, key=lambda level: abs(level - kin))
    runs = _mostly(np.abs(levels[1] - usual) > _OTHER_GAIN, 2 * _LONG)
    changes = [_change_in(run, levels) for run in runs]
    return [
        run[None]
        for run, (slow, fast) in zip(runs, changes, strict=True)
        if abs(fast) > _OTHER_GAIN and abs(slow - fast) < max(_SAME_RATIO, abs(fast) / 3)
    ]


def _change_in(run: Ints, levels: Floats) -> Floats:
    """The levels in a run of windows, over those outside it."""
    outside = np.delete(levels, slice(*run), axis=1)
    if not outside.size:
        return np.zeros(len(levels))
    return median_of(levels[:, slice(*run)], 1) - median_of(outside, 1)


def _is_suspect(link: Floats, fast: Floats, lost: float) -> bool:
    """A quick test that spares most channels the rules."""
    if np.count_nonzero(link < lost) >= _SHORT:
        return True
    ordered = np.sort(fast[~np.isnan(fast)])
    return len(ordered) > 2 * _LONG and bool(ordered[-_LONG] - ordered[_LONG] > _OTHER_GAIN)


def _inside(runs: Ints, length: int) -> Bools:
    mask = np.zeros(length, bool)
    for start, stop in runs:
        mask[start:stop] = True
    return mask
