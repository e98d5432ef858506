"""Judge any cleaner's output, on a recording with no known truth."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._detection.geometry import Geometry
from .._docs import fill
from .._recording.channels import choose_channels, good_channels
from .._recording.names import is_reference_name, positions
from .._recording.opening import open_recording
from .._recording.reader import Instance, Reader
from .._recording.recording import Recording
from .._typing import Ints
from ._flags import flags_of, unusable_flags
from ._measures import Measured, measure
from ._sections import check_same_samples, cleaned_reader
from ._units import unit_of

_SHORTEST_S = 0.5  # about one blink
_MEG = ("mag", "grad")


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """What :func:`mne_ocular.assess` found. Print it for a summary.

    Attributes
    ----------
    flags : list of str
        A sentence for each thing that looks wrong. It is empty if all is well.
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
) -> Assessment:
    """Check whether a cleaning left the eyes in, or took too much out.

    It judges the output of any cleaner, ICA's too. It looks for the eyes in its own way, so what
    this package's detector misses is not overlooked. Stretches annotated ``BAD_`` are left out.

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

    Returns
    -------
    assessment : evaluation.Assessment
        The measures, and ``flags``: a sentence for each thing that looks wrong.
    """
    with mne.use_log_level("error"):  # the cleaner has said what there is to say of the data
        check_same_samples(before, after)
        samples = _samples(blink_peaks_s, before)
        recording = open_to_judge(before, picks, eog)
        found = _measure_each_type(recording, after, samples)
        if picks is None and found[0].ch_type == "eeg" and (meg := _good_meg(before)):
            beside = _measure_each_type(open_to_judge(before, meg, eog), after, samples)
            found += [measured for measured in beside if measured.timeline["change"].any()]

    is_epochs = recording.reader.is_epochs
    flags = unusable_flags(_left_out(recording, picks, eog))
    for measured in found:
        sensors = unit_of(measured.ch_type).sensors
        prefix = f"{sensors[0].upper()}{sensors[1:]}: " if len(found) > 1 else ""
        flags += [prefix + flag for flag in flags_of(measured, is_epochs)]
    types = pd.Index([measured.ch_type for measured in found], name="type")
    with np.errstate(divide="ignore"):  # a cleaner may return zeros
        bands = 10 * np.log10(pd.concat([measured.kept for measured in found]))

    def timed(tables: list[pd.DataFrame], time: str) -> pd.DataFrame:
        table = pd.concat(tables, keys=types).reset_index("type").reset_index(drop=True)
        if not is_epochs:
            return table.drop(columns="epoch")
        return table.assign(**{time: table[time] + before.tmin})

    return Assessment(
        flags,
        pd.DataFrame([measured.row for measured in found], types),
        bands.rename_axis("channel"),
        timed([measured.blinks for measured in found], "peak"),
        timed([measured.timeline for measured in found], "onset"),
    )


def open_to_judge(inst: Instance, picks: Any, eog: Any) -> Recording:
    """Open the picked channels; with ``None`` the EEG, or else the MEG."""
    return open_recording(
        inst, or_meg(inst, picks), eog, shortest_s=_SHORTEST_S, keep_decimated=False
    )


def or_meg(inst: Instance, picks: Any) -> Any:
    """The picks, or the MEG if they are ``None`` and there is no EEG."""
    if picks is None and not good_channels(inst.info, "eeg"):
        return _good_meg(inst) or None
    return picks


def _good_meg(inst: Instance) -> list[str]:
    return [name for kind in _MEG for name in good_channels(inst.info, kind)]


def _left_out(recording: Recording, picks: Any, eog: Any) -> list[str]:
    """The channels that were asked for, and are flat or noise nearly all the time."""
    inst = recording.reader.inst
    options = {"share_reference": False, "eog_is_enough": True}
    wanted = choose_channels(
        inst.info, or_meg(inst, picks), eog, foreign=recording.foreign, **options
    )
    known = {*recording.channels.names, *recording.foreign}
    return [name for name in wanted.picks if name not in known and not is_reference_name(name)]


def _samples(times_s: ArrayLike | None, inst: Instance) -> Ints | None:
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
    return np.unique(samples.astype(int))


def _measure_each_type(
    recording: Recording, after: Instance, blink_samples: Ints | None
) -> list[Measured]:
    before, channels = recording.reader.inst, recording.channels
    after = Reader(after, ()).inst  # Epochs are loaded once
    spans = [span for span in recording.unmarked if span.n_times >= _SHORTEST_S * recording.sfreq]
    if not spans:
        raise ValueError("All the data are annotated as BAD_, so there is nothing to judge.")
    eog = [name for name in channels.eog if name not in channels.picks]
    type_of = dict(zip(before.ch_names, before.get_channel_types(), strict=True))
    found = []
    for ch_type in dict.fromkeys(type_of[name] for name in channels.picks):
        names = [name for name in channels.picks if type_of[name] == ch_type]
        unknown = np.full((len(names), 3), np.nan)
        anodes, cathodes = positions(before.info, names) if ch_type == "eeg" else (unknown, unknown)
        geometry = Geometry(anodes, cathodes, np.zeros(len(names), bool))
        readers = Reader(before, names + eog), cleaned_reader(after, names)
        found.append(measure(*readers, spans, geometry, ch_type, blink_samples))
    return found
