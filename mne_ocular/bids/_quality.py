"""A few figures by which recordings can be told apart, and those that stand out."""

from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from .._judge.verdict import MOST_LEFT
from .._recording.provenance import recorded_runs
from .._recording.recording import Recording
from ..evaluation._assess import Assessment
from ..evaluation._units import unit_of


class Measure(NamedTuple):
    title: str
    meaning: str
    least_spread: float  # so that in a very even group a trifling difference is not flagged


_SIZE = "The height of the typical blink, on the channel where it is largest."
_LEFT = "How much of the {} is still there. 0% is best."
_CHANGED = "How much the signal changed in the calm seconds between blinks. Little is best."
MEASURES = {
    "blinks_per_min": Measure("Blinks per minute", "As the cleaner counted them.", 3.0),
    "saccades_per_min": Measure("Saccades per minute", "Quick jumps of the gaze.", 8.0),
    "blink_amplitude_uv": Measure("Blink size (µV)", _SIZE, 40.0),
    "blink_amplitude_ft": Measure("Blink size (fT)", _SIZE, 500.0),
    "blink_amplitude_ft_cm": Measure("Blink size (fT/cm)", _SIZE, 80.0),
    "blink_left": Measure("Blink left", _LEFT.format("average blink"), 0.08),
    "gaze_left": Measure("Eye movement left", _LEFT.format("sideways eye movements"), 0.2),
    "quiet_changed": Measure("Calm time changed", _CHANGED, 0.08),
    "n_bad_channels": Measure("Bad channels", "As channels.tsv marks them.", 1.0),
}
SHARES = ["blink_left", "gaze_left", "quiet_changed"]
SIZE_COLUMNS = {
    "µV": "blink_amplitude_uv",
    "fT": "blink_amplitude_ft",
    "fT/cm": "blink_amplitude_ft_cm",
}
_EITHER_WAY = ["blinks_per_min", *SIZE_COLUMNS.values()]  # a low value is as suspect as a high one
_OUTLYING_Z = 3.5  # Iglewicz and Hoaglin's limit for z-scores from the median and its deviation
_FEWEST_PEERS = 5


def measure(
    recording: Recording, cleaned: mne.io.BaseRaw, events: pd.DataFrame, verdict: Assessment
) -> dict[str, Any]:
    """One recording's row: the cleaner's own counts, and the verdict of ``assess``."""
    raw, channels, sfreq = recording.reader.inst, recording.channels, recording.sfreq
    blinks = events[events["kind"] == "blink"]
    minutes = sum(span.n_times for span in recording.spans) / sfreq / 60
    run = recorded_runs(cleaned.info)[-1]
    figures = {
        "duration_s": raw.n_times / sfreq,
        "n_channels": len(channels.picks),
        "n_bad_channels": len(raw.info["bads"]),
        "n_blinks": len(blinks),
        "n_given": np.nan if recording.given is None else recording.given.count,
        "n_protected": len(recording.protected) or np.nan,
        "blinks_per_min": len(blinks) / minutes,
        "saccades_per_min": (events["kind"] == "saccade").sum() / minutes,
        **verdict.measures[SHARES].max(),  # of several types of sensor, the worse
    }
    channel = verdict.measures["channel"].iloc[0] if run.changed else ""
    if len(blinks):
        channel = str(blinks["channel"].iloc[0])
        unit = unit_of(raw.get_channel_types(channel)[0])
        if unit.name in SIZE_COLUMNS:
            figures[SIZE_COLUMNS[unit.name]] = unit.factor * blinks["amplitude"].median()
    known = {name: float(figures[name]) for name in sorted(figures) if np.isfinite(figures[name])}
    about = {"unchanged": not run.changed, "steps": run.notes.steps, "model": run.model}
    skipped = ", ".join(run.notes.skipped)
    return known | about | {"channel": channel, "skipped": skipped, "findings": verdict.flags}


def completed(quality: dict[str, Any]) -> dict[str, Any]:
    """A logged row, with what version 0.1 did not log worked out from the rest."""
    if "findings" in quality:
        return quality
    findings = []
    size = quality.get("blink_amplitude_uv", np.nan)
    # A blink is about ten times the background, for which the limits are given.
    smallest, largest = (10 * limit for limit in unit_of("eeg").plausible)
    if size < smallest or size > largest:
        findings.append(f"Blinks of {size:.2g} µV are not plausible. Check the units of the file.")
    if (left := quality.get("blink_left", 0)) > MOST_LEFT:
        findings.append(f"Blinks are left in: the average blink keeps {left:.0%} of its size.")
    return quality | {"unchanged": not quality.get("channel"), "findings": findings}


def outliers(table: pd.DataFrame) -> pd.DataFrame:
    """For each recording and measure: "high", "low" or "".

    A recording is held against those of its task, since eyes closed is nothing like reading. If
    they are too few, it is held against all, but not for how often the eyes blink and move.
    """
    verdicts = pd.DataFrame("", index=table.index, columns=list(MEASURES))
    for name, about in MEASURES.items():
        for _, own in table.groupby("task")[name]:
            is_enough = own.count() >= _FEWEST_PEERS
            peers = own if is_enough or name.endswith("_per_min") else table[name]
            if peers.count() < _FEWEST_PEERS:
                continue
            spread = 1.4826 * (peers - peers.median()).abs().median()
            z = (own - peers.median()) / max(spread, about.least_spread)
            verdicts.loc[z.index[z > _OUTLYING_Z], name] = "high"
            if name in _EITHER_WAY:
                verdicts.loc[z.index[z < -_OUTLYING_Z], name] = "low"
    return verdicts
