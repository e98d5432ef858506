"""A few figures by which recordings can be told apart, and those that stand out."""

from contextlib import suppress
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from .._recording.recording import Recording
from .._recording.spans import learnable
from ..evaluation._yardstick import make_yardstick, well_inside


class Measure(NamedTuple):
    title: str
    meaning: str
    least_spread: float  # so that in a very even group a trifling difference is not flagged
    either_way: bool  # whether a low value is as suspect as a high one


MEASURES = {
    "blinks_per_min": Measure("Blinks / min", "In the usable time.", 2.0, True),
    "saccades_per_min": Measure("Saccades / min", "In the usable time.", 4.0, False),
    "blink_amplitude_uv": Measure("Blink size (µV)", "The median, on the channel.", 20.0, True),
    "blink_left": Measure(
        "Blink left", "What the blinks share, after over before. Best at 0.", 0.04, False
    ),
    "quiet_changed": Measure(
        "Quiet changed", "The relative change in calm stretches. Best at 0.", 0.08, False
    ),
    "n_bad_channels": Measure("Bad channels", "As channels.tsv marks them.", 1.0, False),
}
_OUTLYING_Z = 3.5  # Iglewicz and Hoaglin's limit for z-scores from the median and its deviation
_FEWEST_PEERS = 5
_TOO_MUCH_LEFT = 0.5  # a failure whatever the others show
_GLANCE = 20_000  # samples, enough to tell which channel changed most


def measure(recording: Recording, cleaned: mne.io.BaseRaw, events: pd.DataFrame) -> dict[str, Any]:
    """The figures of one recording, on the channel where its blinks are largest."""
    raw, picks, sfreq = recording.reader.inst, list(recording.channels.picks), recording.sfreq
    blinks = events[events["kind"] == "blink"]
    minutes = sum(span.n_times for span in recording.spans) / sfreq / 60
    if len(blinks):
        channel, is_named = str(blinks["channel"].iloc[0]), True
    else:
        step = max(raw.n_times // _GLANCE, 1)
        changes = [np.nanstd((raw[[n]][0] - cleaned[[n]][0])[0, ::step]) for n in picks]
        channel = picks[int(np.argmax(changes))]
        is_named = max(changes) > 0  # if nothing changed, any channel tells so
    quality = {
        "duration_s": raw.n_times / sfreq,
        "n_channels": len(picks),
        "n_bad_channels": len(raw.info["bads"]),
        "n_blinks": len(blinks),
        "blinks_per_min": len(blinks) / minutes,
        "saccades_per_min": (len(events) - len(blinks)) / minutes,
        "blink_amplitude_uv": 1e6 * blinks["amplitude"].median(),
    }
    usable = well_inside(learnable(recording.reader, recording.spans), raw.n_times, sfreq)
    peaks = np.round(blinks["peak"].to_numpy() * sfreq).astype(int)
    with suppress(ValueError):  # too short to score
        before = raw.get_data([channel])
        yardstick = make_yardstick(before, 1, usable, sfreq, peaks, np.random.default_rng(0))
        scores = yardstick.score(cleaned.get_data([channel]))
        quality |= {name: scores[name] for name in scores.keys() & MEASURES.keys()}
    known = {name: float(quality[name]) for name in sorted(quality) if np.isfinite(quality[name])}
    return known | {"channel": channel if is_named else ""}


def outliers(table: pd.DataFrame) -> pd.DataFrame:
    """For each recording and measure: "high", "low" or "".

    A recording is held against those of its task, since eyes closed is nothing like reading. If
    they are too few, it is held against all.
    """
    verdicts = pd.DataFrame("", index=table.index, columns=list(MEASURES))
    for name, about in MEASURES.items():
        for _, own in table.groupby("task")[name]:
            peers = own if own.count() >= _FEWEST_PEERS else table[name]
            if peers.count() < _FEWEST_PEERS:
                continue
            spread = 1.4826 * (peers - peers.median()).abs().median()
            z = (own - peers.median()) / max(spread, about.least_spread)
            verdicts.loc[z.index[z > _OUTLYING_Z], name] = "high"
            if about.either_way:
                verdicts.loc[z.index[z < -_OUTLYING_Z], name] = "low"
    verdicts.loc[table["blink_left"] > _TOO_MUCH_LEFT, "blink_left"] = "high"
    return verdicts
