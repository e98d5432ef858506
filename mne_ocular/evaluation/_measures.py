"""What a cleaner did to all channels of one type, beside the judge's verdict on a few of them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import ceil
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import butter, periodogram, sosfiltfilt

from .._judge import sections
from .._judge.blinks import BASE_S, CLEAR_SD, CORE_S
from .._judge.sections import Section, cuts, lags, usual_size
from .._judge.verdict import Judge
from .._recording.channels import find_name
from .._recording.reader import Instance, Reader, Span, check_instance, decimate
from .._signal.gevd import whiten
from .._typing import Bools, Floats, Ints
from ._units import unit_of

BANDS_HZ = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}
WINDOW_S = 1.0
# Drift is not measured, so a cleaner neither gains nor loses by filtering it out. Nor is mains
# noise, which a section's rate leaves out.
_DRIFT_HZ, _UNREST_HZ = 1.0, 10.0
_MOST_SPECTRA = 60  # calm seconds of a section: enough for a band's power to within a few percent


class Measured(NamedTuple):
    """All that is known of one type of sensor. Sizes are in its unit."""

    judge: Judge
    row: dict[str, Any]  # of Assessment.measures
    blinks: pd.DataFrame
    timeline: pd.DataFrame
    power: pd.DataFrame  # before, for each channel and band
    kept: pd.DataFrame  # the power after, as a share of that
    changed: pd.DataFrame  # the power of the difference, likewise
    likeness: pd.Series  # before: each channel's highest correlation with another


def check_same_samples(before: Instance, after: Instance) -> None:
    shapes = []
    for inst in before, after:
        check_instance(inst)
        reader = Reader(inst, ())
        epochs = f"{reader.n_rows} epochs of " if reader.is_epochs else ""
        shapes.append(f"{epochs}{reader.n_times} samples at {reader.sfreq:g} Hz")
    ours, theirs = shapes
    if ours != theirs:
        raise ValueError(
            f"The data have {ours} before cleaning and {theirs} after. Crop, resample and drop "
            "epochs alike in both."
        )


def cleaned_reader(after: Instance, names: Sequence[str]) -> Reader:
    """These channels of the cleaned data, in whatever order and spelling it has them."""
    theirs = [find_name(name, after.ch_names) for name in names]
    if missing := [name for name, found in zip(names, theirs, strict=True) if found is None]:
        raise ValueError(f"The cleaned data lack the channels {missing}. Leave them out of picks.")
    return Reader(after, [*map(str, theirs)])


def _sections(before: Reader, after: Reader, spans: Sequence[Span]) -> Iterator[Section]:
    n_before, n_after = len(before.names), len(after.names)

    def read(span: Span) -> Floats:
        original, cleaned = before.read(span), after.read(span)
        is_known = np.isfinite(original)
        if (is_known[:n_after] & ~np.isfinite(cleaned)).any():
            raise ValueError(
                "The cleaned data hold NaN or infinite values where the original has none. To "
                "leave those stretches out, annotate them as BAD_ in the original."
            )
        both = np.vstack([original, original[:n_after] - cleaned])
        return both if is_known.all() else np.nan_to_num(both, posinf=0, neginf=0)

    longest = sections.SECTION_S * before.sfreq
    lengths = (ceil(span.n_times / ceil(span.n_times / longest)) for span in spans)
    pieces = [x for span, length in zip(spans, lengths, strict=True) for x in span.cut(length)]
    for group in sections.in_sections(pieces, before.sfreq):
        both = [decimate(read, span, before, None, n_before + n_after) for span in group]
        yield Section.of(group, before.sfreq, [(x[:n_before], x[n_before:]) for x in both])


def measure(
    before: Reader, after: Reader, spans: Sequence[Span], judge: Judge, instants: list[Span] | None
) -> Measured:
    """``before`` has the channels of ``after``, and then the EOG."""
    names, n_eog = list(before.names[: len(after.names)]), len(judge.lookouts.is_horizontal)
    watched = np.array([*map(names.index, judge.lookouts.names), *len(names) + np.arange(n_eog)])
    parts = defaultdict(list)
    for section in _sections(before, after, spans):
        given = None if instants is None else np.flatnonzero(section.within(instants))
        found, between = judge.take(section.on(watched), given)
        epochs, samples = section.locate(found.peaks)
        left = np.where(found.size > CLEAR_SD, found.left, np.nan)
        table = pd.DataFrame({"epoch": epochs, "peak": samples / section.sfreq, "left": left})
        parts["blinks"].append(table)
        for name, part in _measure_section(section, found.peaks, between, before, after).items():
            parts[name].append(part)

    total = {name: np.sum(parts[name], axis=0) for name in ("in_blinks", "calm", "cov", "bands")}
    unit, size = unit_of(judge.lookouts.ch_type), np.median(parts["size"], axis=0)
    heights, swings = np.hstack(parts["heights"]), np.concatenate(parts["swings"], axis=-1)
    if n_blinks := heights.shape[1]:  # large in itself and against the background: no mere noise
        front = int(np.argmax(np.median(heights, axis=1) ** 2 / size))
    else:
        change = np.abs(swings[0] - swings[1]).mean(axis=1)
        front = int(np.argmax(change if change.any() else np.median(swings[0], axis=1)))
    blinks, timeline = (pd.concat(parts[name], ignore_index=True) for name in ("blinks", "windows"))
    blinks.insert(2, "size", unit.factor * np.abs(heights[front]))
    timeline["before"], timeline["after"] = unit.factor * swings[:, front]
    row = {
        "channel": names[front],
        "unit": unit.name,
        "background": unit.factor * float(np.median(size)),
        "n_blinks": n_blinks,
        "blink_size": blinks["size"].median(),
        "blink_left": judge.blink_left,
        "blink_to_rest": _rms_ratio(*total["in_blinks"][:, front]) if n_blinks > 1 else np.nan,
        "gaze_left": judge.gaze_left,
        "quiet_changed": _rms_ratio(*total["calm"]),
        "rank": len(whiten(total["cov"])[0]),
    }
    power, kept, changed = (pd.DataFrame(x, names, list(BANDS_HZ)) for x in total["bands"])
    power, likeness = power.where(power > 0), pd.Series(np.max(parts["likeness"], axis=0), names)
    return Measured(judge, row, blinks, timeline, power, kept / power, changed / power, likeness)


def _rms_ratio(power: float, reference: float) -> float:
    return float(np.sqrt(power / reference)) if reference > 0 else np.nan


def band_pass(data: Floats, rate: float, low_hz: float, high_hz: float | None = None) -> Floats:
    """With zero phase."""
    edges = low_hz if high_hz is None else (low_hz, min(high_hz, 0.45 * rate))
    sos = butter(2, edges, "highpass" if high_hz is None else "bandpass", fs=rate, output="sos")
    padlen = min(round(rate), data.shape[-1] - 1)
    return sosfiltfilt(sos, data - data[..., :1], padtype="even", padlen=padlen)


def _measure_section(
    section: Section, peaks: Ints, between: Bools, original: Reader, cleaned: Reader
) -> dict[str, Any]:
    rate, n_channels = section.rate, len(cleaned.names)
    rest = between if between.any() else ~between
    before = band_pass(section.before[:n_channels], rate, _DRIFT_HZ)
    after = before - (removed := band_pass(section.removed, rate, _DRIFT_HZ))
    # Each channel counts in units of its own background, so a noisy one decides nothing.
    size = usual_size(before[:, rest])
    scaled, change = before / size[:, None], removed / size[:, None]

    # Rows of columns: consecutive windows of a second, or of a whole epoch if that is shorter.
    length = min(round(WINDOW_S * rate), np.diff(section.edges).max())
    bounds = zip(section.edges[:-1], section.edges[1:], strict=True)
    firsts = np.concatenate([np.arange(a, b - length + 1, length) for a, b in bounds])
    windows, (rows, starts) = firsts[:, None] + np.arange(length), section.locate(firsts)
    calm, n_samples = _calm(section, windows, between), int(length * section.sfreq / rate)
    stops = {span.row: span.stop for span in section.spans}
    calm_spans = [
        Span(row, start, min(start + n_samples, stops[row]))
        for row, start in zip(rows[calm], starts[calm], strict=True)
    ]
    changes = np.sqrt(np.mean(change[:, windows] ** 2, axis=(0, 2)))
    # A blink's height is above its surroundings. The drift filter would take a third of it.
    around = cuts(section.before[:n_channels], peaks, lags(BASE_S, BASE_S, rate))
    in_blinks = (cuts(after, peaks, lags(CORE_S, CORE_S, rate)) ** 2).mean(axis=2).sum(axis=1)
    signs = np.sign(scaled)  # their agreement is hardly moved by single large events
    agreement = np.abs(signs @ signs.T) / signs.shape[1] * (1 - np.eye(n_channels))
    return {
        "windows": pd.DataFrame(
            {"epoch": rows, "onset": starts / section.sfreq, "calm": calm, "change": changes}
        ),
        "swings": np.array([np.ptp(data[:, windows], axis=-1) for data in (before, after)]),
        "size": size,
        "heights": around[..., around.shape[-1] // 2] - np.median(around, axis=-1),
        "in_blinks": np.array([in_blinks, len(peaks) * np.mean(after[:, rest] ** 2, axis=1)]),
        "calm": np.array([np.sum(data[:, windows[calm]] ** 2) for data in (change, scaled)]),
        "bands": _band_powers(original, cleaned, calm_spans),
        "cov": after @ after.T,
        "likeness": np.sin(np.pi / 2 * agreement.max(axis=1)),  # the arcsine law
    }


def _calm(section: Section, windows: Ints, between_blinks: Bools) -> Bools:
    """Which windows make up the calmer half of those between blinks."""
    free = np.asarray(between_blinks[windows].all(axis=1))
    if not free.any():
        return free
    power = band_pass(section.before, section.rate, _DRIFT_HZ, _UNREST_HZ)[:, windows].var(axis=-1)
    typical = np.median(power[:, free], axis=1, keepdims=True)
    # The largest over the channels, because a saccade shows on a few only.
    unrest = (power / np.where(typical > 0, typical, np.inf)).max(axis=0)
    return free & (unrest <= np.median(unrest[free]))


def _band_powers(before: Reader, after: Reader, windows: list[Span]) -> Floats:
    """The mean power density in each band: before, after, and of the difference."""
    powers = np.zeros((3, len(after.names), len(BANDS_HZ)))
    for window in windows[:: -(-len(windows) // _MOST_SPECTRA) or 1]:
        ours, theirs = before.read(window, len(after.names)), after.read(window)
        is_known = np.isfinite(ours.sum(axis=1, keepdims=True))
        three = np.nan_to_num([ours, theirs, theirs - ours]) * is_known
        freqs, density = periodogram(three, before.sfreq, "hann", None, "linear")
        for band, (low, high) in enumerate(BANDS_HZ.values()):
            # What the recording's own low-pass has emptied says nothing of the cleaner.
            inside = (freqs >= low) & (freqs < min(high, before.inst.info["lowpass"]))
            if inside.any():
                powers[..., band] += density[..., inside].mean(axis=-1)
    return powers
