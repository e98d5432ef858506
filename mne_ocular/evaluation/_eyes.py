"""When the eyes blink and move, and how lids and gaze change meanwhile."""

import numpy as np
import pandas as pd

from .._typing import Floats

# The time that an event keeps free of others: the longest of its kind, and a pause.
BLINK_SLOT_S = 0.7
SACCADE_SLOT_S = 0.25
EDGE_S = 0.3  # no event is cut by an end of the recording
# The lid falls two to three times as fast as it rises.
CLOSING_S = (0.07, 0.12)
OPENING_S = (0.18, 0.38)
BLINK_SIZE_SPREAD = 0.22  # of the logarithm: nineteen in twenty are within a factor of 1.5
# Under the closing lid the eyeball dips by a few degrees, and is back before the lid.
EYEBALL_DIP_DEG = (1.0, 5.0)
GAZE_SPREAD_DEG = (5.0, 8.0)  # vertical and horizontal, for someone who looks at a screen
SMALLEST_SACCADE_DEG = 4.0  # smaller ones vanish in the EEG, and would be no fair truth
# The main sequence: a saccade lasts 21 ms, and 2.2 ms more for each degree.
SACCADE_BASE_S = 0.021
SACCADE_S_PER_DEG = 0.0022

COLUMNS = ["onset", "peak", "duration", "vertical_deg", "horizontal_deg"]


def schedule(
    n_blinks: int, n_saccades: int, duration_s: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw the onsets of blinks and of saccades, at random but never overlapping."""
    is_blink = rng.permutation(np.arange(n_blinks + n_saccades) < n_blinks)
    slots = np.where(is_blink, BLINK_SLOT_S, SACCADE_SLOT_S)
    spare_s = duration_s - 2 * EDGE_S - slots.sum()
    if len(slots) and spare_s < 0:
        raise ValueError(
            f"{n_blinks} blinks and {n_saccades} saccades do not fit into {duration_s:g} s. "
            "Lower blinks_per_min or saccades_per_min."
        )
    onsets = EDGE_S + spare_s * np.sort(rng.random(len(slots))) + np.cumsum(slots) - slots
    return onsets[is_blink], onsets[~is_blink]


def eye_activity(
    blink_onsets: Floats, saccade_onsets: Floats, times: Floats, rng: np.random.Generator
) -> tuple[Floats, pd.DataFrame]:
    """Return the traces and the table of events.

    The traces are the lids (1 at the peak of a typical blink) and the gaze upward and to the
    right, in degrees.
    """
    traces = np.zeros((3, len(times)))
    blink_rng, saccade_rng = rng.spawn(2)
    rows = _add_saccades(traces[1:], saccade_onsets, times, saccade_rng)
    rows += [_add_blink(traces, onset, times, blink_rng) for onset in blink_onsets]
    events = pd.DataFrame(np.reshape(rows, (-1, len(COLUMNS))), columns=COLUMNS)
    events.insert(
        0, "kind", np.repeat(["saccade", "blink"], [len(saccade_onsets), len(blink_onsets)])
    )
    return traces, events.sort_values("onset", ignore_index=True)


def _add_blink(
    traces: Floats, onset: float, times: Floats, rng: np.random.Generator
) -> list[float]:
    closing_s, opening_s = rng.uniform(*CLOSING_S), rng.uniform(*OPENING_S)
    size = np.exp(BLINK_SIZE_SPREAD * np.clip(rng.standard_normal(), -2.5, 2.5))
    span = slice(*np.searchsorted(times, [onset, onset + closing_s + opening_s]))
    elapsed = times[span] - onset
    traces[0, span] += size * _pulse(elapsed, closing_s, opening_s)
    dip_deg = size * rng.uniform(*EYEBALL_DIP_DEG)
    traces[1, span] -= dip_deg * _pulse(elapsed, 0.7 * closing_s, 0.5 * opening_s)
    return [onset, onset + closing_s, closing_s + opening_s, np.nan, np.nan]


def _pulse(elapsed: Floats, rise_s: float, fall_s: float) -> Floats:
    """From 0 to 1 and back with a long tail, with no kink anywhere."""
    rise = np.clip(elapsed / rise_s, 0, 1)
    fall = np.clip((elapsed - rise_s) / fall_s, 0, 1)
    return np.sin(np.pi / 2 * rise) ** 2 * (1 - fall) ** 3 * (1 + 3 * fall)


def _add_saccades(
    gaze: Floats, onsets: Floats, times: Floats, rng: np.random.Generator
) -> list[list[float]]:
    rows = []
    position = np.zeros(2)
    starts = np.searchsorted(times, [*onsets, np.inf])
    for onset, start, stop in zip(onsets, starts[:-1], starts[1:], strict=True):
        step = np.zeros(2)
        while np.hypot(*step) < SMALLEST_SACCADE_DEG:
            step = rng.normal(0, GAZE_SPREAD_DEG) - position
        duration_s = SACCADE_BASE_S + SACCADE_S_PER_DEG * np.hypot(*step)
        phase = np.clip((times[start:stop] - onset) / duration_s, 0, 1)
        travelled = phase**3 * (10 - 15 * phase + 6 * phase**2)  # the path of least jerk
        gaze[:, start:stop] = position[:, None] + step[:, None] * travelled
        position = position + step
        rows.append([onset, onset + duration_s / 2, duration_s, *step])
    return rows
