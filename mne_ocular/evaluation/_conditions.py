"""For each condition of an experiment: what the eyes did, and what cleaning did to the ERP."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy.stats import kruskal

from .._checks import check_number
from .._detection.events import LIDS, SACCADE, of_kind
from .._engine.pipeline import plan_detection
from .._engine.sources import NAMES, traces_of
from .._recording.helmet import MEG_TYPES
from .._recording.reader import Reader, Span
from .._typing import Floats
from ._units import unit_of

REJECT_UV = 100.0  # from lowest to highest, as MNE's ``reject`` measures it
_CHANCE = 0.01  # for each of three tests, so that under 3% of sound studies are flagged
_LEAST_GAZE_UV = 2.0  # a quarter of a degree, or what a lateral ERP can leave on the eyes' trace
_FEWEST_TRIALS = 5  # in a condition, for the test's approximation to hold
_DIFFERENCES = {
    "blink_share": ("trials with a blink", "{:.0%}"),
    "saccade_share": ("trials with a saccade", "{:.0%}"),
    "gaze": ("the gaze to the right", "{:.1f} µV"),
}


def window_of(inst: Any, tmin: float | None, tmax: float | None) -> slice | None:
    """The window's samples in each epoch; None for a Raw."""
    if not isinstance(inst, mne.BaseEpochs):
        if (tmin, tmax) != (None, None):
            raise ValueError("tmin and tmax are a window in each epoch. To judge a Raw, crop it.")
        return None
    slack, usual = 0.5 / inst.info["sfreq"], 0 if inst.tmin < 0 < inst.tmax else inst.tmin
    first, last = usual if tmin is None else tmin, inst.tmax if tmax is None else tmax
    check_number("tmin", first)
    check_number("tmax", last)
    if not inst.tmin - 2 * slack <= first <= last <= inst.tmax + 2 * slack:
        raise ValueError(
            f"The window from {first:g} to {last:g} s must lie within the epochs, from "
            f"{inst.tmin:g} to {inst.tmax:g} s. Give tmin and tmax in seconds, the earlier first."
        )
    start, stop = np.abs(inst.times - [[first], [last]]).argmin(axis=1).tolist()
    return slice(start, stop + 1)


def _eyes(epochs: mne.BaseEpochs, window: slice, picks: Any, eog: Any) -> pd.DataFrame:
    """For each trial: whether a blink or a saccade reaches into the window, and the mean gaze."""
    has_usual_sensors = not {"eeg", *MEG_TYPES}.isdisjoint(epochs.get_channel_types())
    job = plan_detection(epochs, None if has_usual_sensors else picks, eog)
    found = job.events()
    trials = pd.DataFrame(np.nan, range(len(epochs)), list(_DIFFERENCES))
    trials.loc[[row for row, _ in found], ["blink_share", "saccade_share"]] = 0.0
    for row, events in found:
        events = events[(events["stop"] >= window.start) & (events["onset"] <= window.stop - 1)]
        for name, kinds in ("blink_share", LIDS), ("saccade_share", [SACCADE]):
            if len(of_kind(events, *kinds)):
                trials.loc[row, name] = 1.0
    gaze = 1e6 * traces_of(job)[:, NAMES.index("horizontal")]
    if gaze.any() and job.stages[0].fitted.geometry.can_judge:  # or left could be right
        rest = epochs.times <= max(0, epochs.tmin)
        trials["gaze"] = gaze[:, window].mean(axis=1) - gaze[:, rest].mean(axis=1)
    return trials


def _scores(reader: Reader, window: slice, factor: float) -> tuple[Floats, Floats]:
    """For each trial: every channel's mean in the window, and the largest range in the epoch."""
    means, ranges = [], []
    for row in range(reader.n_rows):
        data = factor * reader.read(Span(row, 0, reader.n_times))
        means.append(data[:, window].mean(axis=1))
        ranges.append(np.ptp(data, axis=1).max())
    return np.array(means), np.array(ranges)


def by_condition(
    before: Reader, after: Reader, window: slice, picks: Any, eog: Any
) -> tuple[pd.DataFrame, list[str]]:
    """The table and its flags, on channels of one type."""
    epochs, unit = before.inst, unit_of(before.inst.get_channel_types(before.names[0])[0])
    eyes, rows, groups = _eyes(epochs, window, picks, eog), {}, {}
    (old, old_range), (new, new_range) = (_scores(x, window, unit.factor) for x in (before, after))
    for name, code in epochs.event_id.items():
        own = epochs.events[:, 2] == code
        groups[name], row = eyes[own], {"n_trials": own.sum(), **eyes[own].mean()}
        for when, ranges in ("before", old_range), ("after", new_range):
            row[f"kept_{when}"] = np.sum(ranges[own] <= REJECT_UV) if unit.name == "µV" else np.nan
        for when, means in ("before", old), ("after", new):
            row[f"sme_{when}"] = np.sqrt((pd.DataFrame(means[own]).sem() ** 2).mean())
        change = pd.DataFrame(new[own] - old[own], columns=before.names).mean().fillna(0)
        most = change.abs().idxmax()
        rows[name] = row | {"change": change[most], "channel": most if change.any() else ""}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("condition")
    first, last = epochs.times[[window.start, window.stop - 1]].tolist()
    table.attrs.update(tmin=first, tmax=last, unit=unit.name)

    flags = []
    for column, (words, style) in _DIFFERENCES.items():
        tested = {k: x[column].dropna() for k, x in groups.items()}
        tested = {name: trials for name, trials in tested.items() if len(trials) >= _FEWEST_TRIALS}
        means = table.loc[list(tested), column]
        if not means.max() - means.min() > (_LEAST_GAZE_UV if column == "gaze" else 0):
            continue
        if (p_value := kruskal(*tested.values()).pvalue) < _CHANCE:
            high, low = (
                f"{style.format(means[x])} in {x}" for x in (means.idxmax(), means.idxmin())
            )
            flags.append(
                f"The conditions differ in {words} from {first:.3g} to {last:.3g} s: {high}, and "
                f"{low} (p = {p_value:.1g}). What is left of the eyes, or what they did not see, "
                "can pass for an effect."
            )
    return table, flags
