"""What a cleaner did to one type of sensor: measured section by section, and then pooled."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import periodogram

from .._detection.geometry import Geometry
from .._recording.reader import Reader, Span
from .._signal.gevd import whiten
from .._typing import Bools, Floats, Ints
from ._blink_search import BLINK_HZ, CORE_S, search_blinks
from ._gaze import Gaze, measure_gaze
from ._sections import Section, lags, sections, usual_size
from ._units import unit_of

BANDS_HZ = {
    "delta": (1, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 45),
}
# Drift is not measured, so a cleaner neither gains nor loses by filtering it out. Nor is mains
# noise, which a section's rate leaves out.
DRIFT_HZ = 1.0
_OFFSET_HZ = 0.1
_BASE_S = 0.7  # to each side of a peak: most of this time lies outside the blink
BLINK_SPAN_S = (0.25, 0.5)  # before and after the peak
_CLEAR_SD = 5.0  # below this, the background alone can look like half of a blink
_MOST_SPECTRA = 60  # calm seconds of a section: enough for a band's power to within a few percent


@dataclass(frozen=True, eq=False)
class _Part:
    """The sums of one section. A first axis of two is before and after."""

    blinks: pd.DataFrame
    windows: pd.DataFrame
    swings: Floats  # (2, n_channels, n_windows), from peak to peak
    size: Floats  # (n_channels,), of the background
    heights: Floats  # (n_channels, n_blinks), before
    at_peaks: Floats  # the same without the slow waves that they ride on
    shared: Floats  # (2,), the power that different blinks have in common
    in_blinks: Floats  # (n_channels,), the mean power after cleaning
    between_blinks: Floats
    calm: Floats  # (2,), the power of the calm windows, and that of their change
    bands: Floats  # (3, n_channels, n_bands): before, after, and the change
    gaze: Gaze
    cov: Floats  # after
    likeness: Floats  # (n_channels,), before: the highest correlation with another channel


@dataclass(frozen=True, eq=False)
class Measured:
    """All that is known of one type of sensor. Sizes are in its unit."""

    ch_type: str
    row: dict[str, Any]  # of Assessment.measures
    blinks: pd.DataFrame
    timeline: pd.DataFrame
    power: pd.DataFrame  # before, for each channel and band
    kept: pd.DataFrame  # the power after, as a share of that
    changed: pd.DataFrame  # the power of the difference, likewise
    gaze_after: float  # as a multiple of the brain's power
    likeness: pd.Series
    geometry: Geometry


def measure(
    before: Reader,
    after: Reader,
    spans: Sequence[Span],
    geometry: Geometry,
    ch_type: str,
    blink_samples: Ints | None,
) -> Measured:
    """``before`` has the channels of ``after``, and then the EOG."""
    names = list(before.names[: len(after.names)])
    parts = [
        _measure_section(section, before, after, geometry, blink_samples)
        for section in sections(before, after, spans)
    ]

    def total(name: str) -> Floats:
        return np.sum([getattr(part, name) for part in parts], axis=0)

    factor = unit_of(ch_type).factor
    size = np.median([part.size for part in parts], axis=0)
    heights = np.hstack([part.heights for part in parts])
    swings = np.concatenate([part.swings for part in parts], axis=-1)
    n_blinks = heights.shape[1]
    if n_blinks:  # large in itself and against the background, so not just a noisy channel
        at_peaks = np.hstack([part.at_peaks for part in parts])
        front = int(np.argmax(np.median(at_peaks, axis=1) ** 2 / size))
    else:
        change = np.abs(swings[0] - swings[1]).mean(axis=1)
        front = int(np.argmax(change if change.any() else np.median(swings[0], axis=1)))
    blinks = pd.concat([part.blinks for part in parts], ignore_index=True)
    blinks.insert(2, "size", factor * np.abs(heights[front]))
    timeline = pd.concat([part.windows for part in parts], ignore_index=True)
    timeline["before"], timeline["after"] = factor * swings[:, front]

    counts = [len(part.blinks) for part in parts]
    in_blinks, between = (
        np.dot(counts, [getattr(part, name)[front] for part in parts])
        for name in ("in_blinks", "between_blinks")
    )
    shared, calm, bands = total("shared"), total("calm"), total("bands")
    gaze_before, gaze_after = np.sum([(part.gaze.before, part.gaze.after) for part in parts], 0)
    row = {
        "channel": names[front],
        "unit": unit_of(ch_type).name,
        "background": factor * float(np.median(size)),
        "n_blinks": n_blinks,
        "blink_size": blinks["size"].median(),
        "blink_left": _rms_ratio(max(shared[1], 0), shared[0]),
        "blink_to_rest": _rms_ratio(in_blinks, between) if n_blinks > 1 else np.nan,
        "gaze_left": _rms_ratio(gaze_after, gaze_before),
        "quiet_changed": _rms_ratio(calm[1], calm[0]),
        "rank": len(whiten(total("cov"))[0]),
    }
    power, kept, changed = (pd.DataFrame(sums, names, list(BANDS_HZ)) for sums in bands)
    power = power.where(power > 0)
    return Measured(
        ch_type,
        row,
        blinks,
        timeline,
        power,
        kept / power,
        changed / power,
        max(part.gaze.after for part in parts),
        pd.Series(np.max([part.likeness for part in parts], axis=0), names),
        geometry,
    )


def _rms_ratio(power: float, reference: float) -> float:
    return float(np.sqrt(power / reference)) if reference > 0 else np.nan


def _measure_section(
    section: Section, original: Reader, cleaned: Reader, geometry: Geometry, samples: Ints | None
) -> _Part:
    found = search_blinks(
        section, geometry, None if samples is None else section.columns_of(samples)
    )
    peaks, n_times = found.peaks, section.edges[-1]
    between = np.ones(n_times, bool)
    between[(peaks[:, None] + lags(*BLINK_SPAN_S, section.rate)).clip(0, n_times - 1)] = False
    rest = between if between.any() else ~between
    before, after = (section.filtered(data, DRIFT_HZ) for data in (section.before, section.after))
    # Each channel counts in units of its own background, so a noisy one decides nothing.
    size = usual_size(before[:, rest])
    scaled, change = before / size[:, None], (after - before) / size[:, None]

    windows = section.windows()
    calm = _calm(section, windows, between)
    rows, starts = section.locate(windows[:, 0])
    n_samples = int(windows.shape[1] * section.sfreq / section.rate)
    calm_spans = [
        Span(row, start, start + n_samples)
        for row, start in zip(rows[calm], starts[calm], strict=True)
    ]

    traces = section.filtered(found.weights @ np.stack([section.before, section.after]), *BLINK_HZ)
    is_clear = traces[0, peaks] > _CLEAR_SD * usual_size(traces[0])
    # Blinks that only the EOG shows would be scored on the brain waves that helped to find them.
    scored = peaks if samples is not None or is_clear.sum() > 2 else peaks[:0]
    blink_rows, blink_samples = section.locate(peaks)
    core = section.around(after, peaks, CORE_S, CORE_S)
    return _Part(
        blinks=pd.DataFrame(
            {
                "epoch": blink_rows,
                "peak": blink_samples / section.sfreq,
                "left": traces[1, peaks] / np.where(is_clear, traces[0, peaks], np.nan),
            }
        ),
        windows=pd.DataFrame(
            {
                "epoch": rows,
                "onset": starts / section.sfreq,
                "calm": calm,
                "change": np.sqrt(np.mean(change[:, windows] ** 2, axis=(0, 2))),
            }
        ),
        swings=np.array([np.ptp(data[:, windows], axis=-1) for data in (before, after)]),
        size=size,
        at_peaks=before[:, peaks],
        heights=_heights(section, peaks),
        shared=np.array([_shared(section, data, scored) for data in (scaled, scaled + change)]),
        in_blinks=(core**2).mean(axis=2).sum(axis=1) / max(len(peaks), 1),
        between_blinks=np.mean(after[:, rest] ** 2, axis=1),
        calm=np.array([np.sum(data[:, windows[calm]] ** 2) for data in (scaled, change)]),
        bands=_band_powers(original, cleaned, calm_spans, section.spans),
        gaze=measure_gaze(section, geometry, between),
        cov=after @ after.T,
        likeness=_likeness(scaled),
    )


def _heights(section: Section, peaks: Ints) -> Floats:
    """Each blink's height above its surroundings. The drift filter would take a third of it."""
    cuts = section.around(section.filtered(section.before, _OFFSET_HZ), peaks, _BASE_S, _BASE_S)
    return cuts[..., cuts.shape[-1] // 2] - np.median(cuts, axis=-1)


def _calm(section: Section, windows: Ints, between_blinks: Bools) -> Bools:
    """Which windows make up the calmer half of those between blinks."""
    free = np.asarray(between_blinks[windows].all(axis=1))
    if not free.any():
        return free
    slow = section.filtered(np.vstack([section.before, section.eog]), *BLINK_HZ)
    power = slow[:, windows].var(axis=-1)
    typical = np.median(power[:, free], axis=1, keepdims=True)
    # The largest over the channels, because a saccade shows on a few only.
    unrest = (power / np.where(typical > 0, typical, np.inf)).max(axis=0)
    return free & (unrest <= np.median(unrest[free]))


def _shared(section: Section, data: Floats, peaks: Ints) -> float:
    """The power that blinks have in common, summed over the blinks.

    Products of different blinks only: the plain average keeps some brain activity, and would
    reward a cleaner for removing that too.
    """
    if len(peaks) < 2:
        return 0.0
    cuts = section.around(data, peaks, *BLINK_SPAN_S)
    return float((cuts.sum(axis=1) ** 2).sum() - (cuts**2).sum()) / (len(peaks) - 1)


def _band_powers(before: Reader, after: Reader, windows: list[Span], within: list[Span]) -> Floats:
    """The mean power density in each band: before, after, and of the difference."""
    n_channels = len(after.names)
    powers = np.zeros((3, n_channels, len(BANDS_HZ)))
    stops = {span.row: span.stop for span in within}
    for window in windows[:: -(-len(windows) // _MOST_SPECTRA) or 1]:
        window = window._replace(stop=min(window.stop, stops[window.row]))
        ours, theirs = before.read(window, n_channels), after.read(window)
        freqs, density = periodogram(
            [ours, theirs, theirs - ours], before.sfreq, "hann", None, "linear"
        )
        for band, (low, high) in enumerate(BANDS_HZ.values()):
            # What the recording's own low-pass has emptied says nothing of the cleaner.
            inside = (freqs >= low) & (freqs < min(high, before.inst.info["lowpass"]))
            if inside.any():
                powers[..., band] += np.nan_to_num(density[..., inside].mean(axis=-1))
    return powers


def _likeness(scaled: Floats) -> Floats:
    """Each channel's highest correlation with another, which single large events hardly move."""
    signs = np.sign(scaled)
    agreement = np.abs(signs @ signs.T) / signs.shape[1]
    np.fill_diagonal(agreement, 0)
    return np.sin(np.pi / 2 * agreement.max(axis=1))  # the arcsine law of normal signals
