"""Judge any cleaner's output, on a recording with no known truth."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._docs import fill
from .._judge.lookouts import choose_lookouts
from .._judge.verdict import Intent, Judge
from .._recording.channels import meg_channels
from .._recording.opening import open_recording
from .._recording.provenance import Run, recorded_runs
from .._recording.reader import Instance, Reader, Span
from .._recording.recording import Recording
from .._recording.spans import from_seconds
from ._conditions import by_condition, window_of
from ._flags import flags_of, only_noise
from ._measures import Measured, check_same_samples, cleaned_reader, measure
from ._units import unit_of

_SHORTEST_S = 0.5  # about one blink


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """What :func:`mne_ocular.assess` found. Print it for a summary.

    Attributes
    ----------
    flags : list of str
        A sentence for each thing that looks wrong, and the warnings of this package's run. It is
        empty if all is well.
    measures : pandas.DataFrame
        A row for each type of sensor, such as ``"eeg"``. NaN means that there was nothing to
        measure, as in a recording without blinks.

        ``channel``, ``unit``
            Where the blinks are largest, and the unit of all sizes: µV, fT or fT/cm.
        ``background``
            The usual size (RMS) of a channel between blinks, before cleaning.
        ``n_blinks``, ``blink_size``
            How many clear blinks there were, and their median height on ``channel``.
        ``blink_left``, ``gaze_left``
            How much of the average blink, and of the sideways eye movements, is still there.
            0 is nothing and 1 is all.
        ``blink_to_rest``
            The size of the cleaned ``channel`` during blinks, divided by its size between them.
            1 is best; well below 1, brain activity went with the blinks.
        ``quiet_changed``
            How much the calm seconds changed, as a share of their size. 0 is no change.
        ``rank``
            The number of independent signals after cleaning. ICA loses one for each component
            that it removes.
    bands : pandas.DataFrame
        For each channel, the change of power in the calm seconds, in dB: ``delta`` (1 to 4 Hz),
        ``theta`` (4 to 8), ``alpha`` (8 to 13), ``beta`` (13 to 30) and ``gamma`` (30 to 45).
        0 is no change, and -3 is half of the power.
    blinks : pandas.DataFrame
        A row for each blink and type of sensor: the time of its ``peak``, its ``size``, and the
        share of it that is ``left``, which is NaN where the blink is too faint to tell.
    timeline : pandas.DataFrame
        A row for each second and type of sensor: its ``onset``; whether it is ``calm``; the
        ``change`` of all channels, in units of their background; and the range of ``channel``
        from lowest to highest, ``before`` and ``after``.
    conditions : pandas.DataFrame | None
        For Epochs, a row for each ``event_id``, on the EEG or else on the first type of sensor.
        :doc:`/evaluation` explains the columns. ``n_trials`` counts the trials, and ``gaze`` is
        against the time up to zero, and NaN without eye movements or EEG positions. The table's
        ``attrs`` have the window's ``tmin`` and ``tmax``, and the ``unit``.

    Notes
    -----
    Times are seconds on ``before.times``. For Epochs, ``blinks`` and ``timeline`` also have the
    index of the ``epoch``.
    """

    flags: list[str]
    measures: pd.DataFrame
    bands: pd.DataFrame
    blinks: pd.DataFrame
    timeline: pd.DataFrame
    conditions: pd.DataFrame | None = None

    def __repr__(self) -> str:
        lines = [f"! {flag}" for flag in self.flags] or ["Nothing looks wrong."]
        for ch_type, row in self.measures.iterrows():
            lines.append(f"{unit_of(str(ch_type)).sensors}:")
            lines += [f"  {name}: {value}" for name, value in in_words(row).items()]
        return "\n".join(lines)


def in_words(row: pd.Series) -> dict[str, str]:
    """A row of the measures, for people."""
    blinks = f"{row.n_blinks}, about {row.blink_size:.0f} {row.unit} on {row.channel}"
    shares = {
        "What remains of the average blink": row.blink_left,
        "What remains of the sideways eye movements": row.gaze_left,
        "Change in the calm seconds": row.quiet_changed,
    }
    return {"Clear blinks before cleaning": blinks if row.n_blinks else "none"} | {
        name: "too little to measure" if np.isnan(share) else f"{share:.0%}"
        for name, share in shares.items()
    }


@fill
def assess(
    before: Instance,
    after: Instance,
    *,
    picks: Any = None,
    eog: Any = None,
    blink_peaks_s: ArrayLike | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
) -> Assessment:
    """Check whether a cleaning left the eyes in, or took too much out.

    It judges the output of any cleaner, ICA's too. It looks for the eyes in its own way, so what
    this package's detector misses is not overlooked. Stretches annotated ``BAD_`` are left out,
    and what you kept with ``protect`` or ``events`` is no fault.

    Parameters
    ----------
    before, after : mne.io.Raw | mne.Epochs
        The same data before and after cleaning, of any length, preloaded or not. They should
        differ by the cleaning alone: filter and re-reference both alike.
    picks : str | list | slice | None
        The channels to judge. ``None`` takes the good EEG channels, and the MEG if it was
        changed or there is no EEG. Each type of sensor is judged on its own.
    {eog}
    blink_peaks_s : array-like | None
        For a Raw: when the blinks peak, on ``before.times``, for example from an eye tracker.
        ``None`` takes the large peaks that recur with one pattern and have a blink's shape.
    tmin, tmax : float | None
        For Epochs: the window of ``conditions``, in seconds. The default is from 0 to the end.

    Returns
    -------
    assessment : evaluation.Assessment
        The measures, and ``flags``: a sentence for each thing that looks wrong.
    """
    with mne.use_log_level("error"):  # the cleaner has said what there is to say of the data
        check_same_samples(before, after)
        instants, window = _instants(blink_peaks_s, before), window_of(before, tmin, tmax)
        recording, runs = open_to_judge(before, picks, eog), recorded_runs(after.info)
        # Epochs are loaded once. A run that both have been through is not the one to judge.
        before, after = recording.reader.inst, Reader(after, ()).inst
        if runs[: len(earlier := recorded_runs(before.info))] == earlier:
            runs = runs[len(earlier) :]
        found = _measure_each_type(recording, after, runs, instants)
        if picks is None and found[0].judge.lookouts.ch_type == "eeg" and meg_channels(before.info):
            meg = open_to_judge(before, meg_channels(before.info), eog)
            beside = _measure_each_type(meg, after, runs, instants)
            found += [measured for measured in beside if measured.timeline["change"].any()]
        conditions = None
        differences: list[str] = []
        if window is not None:
            names = list(found[0].power.index)
            readers = Reader(before, names), cleaned_reader(after, names)
            conditions, differences = by_condition(*readers, window, picks, eog)

    types, flags = pd.Index([x.judge.lookouts.ch_type for x in found], name="type"), []
    for ch_type, measured in zip(types, found, strict=True):
        sensors = unit_of(ch_type).sensors
        prefix = f"{sensors[0].upper()}{sensors[1:]}: " if len(found) > 1 else ""
        flags += [prefix + flag for flag in flags_of(measured)]
    flags += dict.fromkeys(warning for run in runs for warning in run.notes.warnings)
    if useless := [x for x in recording.useless if not any(x in run.notes.skipped for run in runs)]:
        flags.append(only_noise(useless))
    with np.errstate(divide="ignore"):  # a cleaner may return zeros
        bands = 10 * np.log10(pd.concat([measured.kept for measured in found]))

    def timed(tables: list[pd.DataFrame], time: str) -> pd.DataFrame:
        table = pd.concat(tables, keys=types).reset_index("type").reset_index(drop=True)
        if window is None:
            return table.drop(columns="epoch")
        return table.assign(**{time: table[time] + before.tmin})

    return Assessment(
        flags + differences,
        pd.DataFrame([measured.row for measured in found], types),
        bands.rename_axis("channel"),
        timed([measured.blinks for measured in found], "peak"),
        timed([measured.timeline for measured in found], "onset"),
        conditions,
    )


def open_to_judge(inst: Instance, picks: Any, eog: Any) -> Recording:
    return open_recording(inst, picks, eog, shortest_s=_SHORTEST_S, keep_decimated=False)


def _instants(times_s: ArrayLike | None, inst: Instance) -> list[Span] | None:
    if times_s is None:
        return None
    if not isinstance(inst, mne.io.BaseRaw):
        raise ValueError("blink_peaks_s needs a Raw. For Epochs, leave it None.")
    samples = np.round(np.asarray(times_s, dtype=float).ravel() * inst.info["sfreq"])
    if not ((samples >= 0) & (samples < inst.n_times)).all():
        raise ValueError(
            f"blink_peaks_s must be seconds on raw.times, from 0 to {inst.times[-1]:g}. From the "
            "onsets of annotations, subtract raw.first_time."
        )
    return [Span(0, sample, sample + 1) for sample in samples.astype(int).tolist()]


def _measure_each_type(
    recording: Recording, after: Instance, runs: list[Run], instants: list[Span] | None
) -> list[Measured]:
    before, channels = recording.reader.inst, recording.channels
    spans = [span for span in recording.unmarked if span.n_times >= _SHORTEST_S * recording.sfreq]
    if not spans:
        raise ValueError("All the data are annotated as BAD_, so there is nothing to judge.")
    intent = Intent(
        from_seconds([times for run in runs for times in run.notes.protected], recording.reader),
        {kind: count for run in runs for kind, count in run.notes.given.items()},
        not runs or any(run.notes.steps is None or "blinks" in run.notes.steps for run in runs),
    )
    type_of = dict(zip(before.ch_names, before.get_channel_types(), strict=True))
    eog, found = [name for name in channels.auxiliary if name in channels.eog], []
    for lookouts in choose_lookouts(recording, channels.geometry(before.info)):
        names = [name for name in channels.picks if type_of[name] == lookouts.ch_type]
        readers = Reader(before, names + eog), cleaned_reader(after, names)
        judge = Judge(lookouts, recording.reader, intent)
        found.append(measure(*readers, spans, judge, instants))
    return found
