"""An instance opened for fitting or cleaning: its channels' roles and its usable spans."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import mne
import numpy as np
from mne.utils import logger, warn

from .._typing import Floats, Ints
from .channels import Channels, choose_channels, good_channels, scalp_channels, unlike_the_fit
from .decimated import DecimatedCache, decimate
from .reader import Instance, Reader, Span, check_instance
from .reference import project_out, projector_channels, sums_to_zero
from .spans import Scan, scan

_LOWEST_SFREQ = 50.0  # a blink's flank is then just a few samples
_EXCERPT_S = 5.0  # enough data to recognise an average reference


@dataclass(frozen=True, eq=False)
class Recording:
    reader: Reader
    channels: Channels
    spans: list[Span]
    cache: DecimatedCache | None = None
    projected: Floats | None = None  # vectors to remove while reading, as apply_proj would
    given_saccades: list[Ints] | None = None  # for each row, the onsets that the user named

    @property
    def sfreq(self) -> float:
        return self.reader.sfreq

    @property
    def n_picks(self) -> int:
        return len(self.channels.picks)

    def read(self, span: Span) -> Floats:
        data = self.reader.read(span)
        if self.projected is not None:
            data[: self.n_picks] = project_out(self.projected, data[: self.n_picks])
        return data

    def read_decimated(self, span: Span) -> Floats:
        """The samples of an unbroken span at about 80 Hz."""
        return decimate(self.read, span, self.reader, self.cache)

    @property
    def _excerpt(self) -> Span:
        return next(
            max(self.spans, key=lambda span: span.n_times).cut(int(_EXCERPT_S * self.sfreq))
        )

    @cached_property
    def is_average(self) -> bool:
        """Whether the picked channels sum to zero."""
        return sums_to_zero(self.read(self._excerpt)[: self.n_picks])

    @cached_property
    def has_average_reference(self) -> bool:
        """Whether they do, or all the good EEG channels do, of which they may be just some."""
        eeg = good_channels(self.reader.inst.info, "eeg")
        if self.is_average or len(eeg) < 2 or set(eeg) == set(self.channels.picks):
            return self.is_average
        return sums_to_zero(Reader(self.reader.inst, eeg).read(self._excerpt))

    def on(self, inst: Instance) -> "Recording":
        """The same, for a copy of the instance."""
        return replace(self, reader=Reader(inst, self.reader.names))


def _check(inst: Any, shortest_s: float) -> None:
    check_instance(inst)
    sfreq = inst.info["sfreq"]
    if sfreq < _LOWEST_SFREQ:
        raise ValueError(
            f"The sampling rate is {sfreq:g} Hz, and eye cleaning needs {_LOWEST_SFREQ:g} Hz or "
            "more. Clean before resampling."
        )
    is_epochs = isinstance(inst, mne.BaseEpochs)
    duration = (len(inst.times) if is_epochs else inst.n_times) / sfreq
    if duration < shortest_s:
        what = "Each epoch" if is_epochs else "The recording"
        fix = "Make longer epochs, or clean the Raw first" if is_epochs else "Use a longer one"
        raise ValueError(
            f"{what} is too short: {duration:.3g} s, where {shortest_s:g} s are needed. {fix}."
        )


def _reference_includes_other_sensors(inst: Instance) -> bool:
    eeg, scalp = good_channels(inst.info, "eeg"), scalp_channels(inst.info)
    if len(scalp) in (0, len(eeg)):
        return False
    if projector_channels(inst.info) >= set(eeg):
        return True
    reader = Reader(inst, eeg)
    start = reader.n_times // 2 * (not reader.is_epochs)
    excerpt = reader.read(
        Span(0, start, min(start + int(_EXCERPT_S * reader.sfreq), reader.n_times))
    )
    return sums_to_zero(excerpt) and not sums_to_zero(excerpt[np.isin(eeg, scalp)])


def _dead(reader: Reader, found: Scan) -> list[str]:
    """Channels that are flat, or missing for most of the time that the others have data."""
    dead = ~found.varies | (2 * found.missing > found.n_present)
    return [name for name, is_dead in zip(reader.names, dead, strict=True) if is_dead]


def _finish(reader: Reader, channels: Channels, found: Scan, shortest_s: float) -> Recording:
    spans = [span for span in found.spans if span.n_times >= shortest_s * reader.sfreq]
    if not spans:
        raise ValueError(
            f"No stretch of {shortest_s:g} s is free of NaN, flat runs and joins. Mark the "
            "channels that cause this as bad, or fill the gaps."
        )
    if found.missing.any():
        gappy = [name for name, count in zip(reader.names, found.missing, strict=True) if count]
        warn(
            f"Where {gappy} hold NaN (up to {found.missing.max() / reader.sfreq:.3g} s each), the "
            "other channels are skipped too. Mark those channels as bad to avoid that."
        )
    if n_short := sum(span.n_times for span in found.spans) - sum(span.n_times for span in spans):
        warn(
            f"Skipping {n_short / reader.sfreq:.3g} s in fragments of under {shortest_s:g} s "
            "between gaps or joins."
        )
    return Recording(reader, channels, spans, found.decimated)


def open_recording(
    inst: Instance, picks: Any, eog: Any, *, shortest_s: float, eog_is_enough: bool = False
) -> Recording:
    """Open an instance to learn from it. Flat and empty channels count as bad."""
    _check(inst, shortest_s)
    shared = picks is None and _reference_includes_other_sensors(inst)
    channels = choose_channels(
        inst.info, picks, eog, share_reference=shared, eog_is_enough=eog_is_enough
    )
    reader = Reader(inst, channels.names)
    found = scan(reader)
    if dead := _dead(reader, found):
        channels = channels.without(dead)
        if not channels.picks:
            raise ValueError("All picked channels are flat or NaN. Check picks and the file.")
        mostly_nan = [n for n, k in zip(reader.names, found.varies, strict=True) if k and n in dead]
        if mostly_nan:
            warn(f"Leaving {mostly_nan} as they are, because they are mostly NaN.")
        logger.info("Leaving out flat or empty channels: %s", ", ".join(dead))
        reader = Reader(reader.inst, channels.names)
        found = scan(reader)
    return _finish(reader, channels, found, shortest_s)


def reopen_recording(inst: Instance, fitted: Channels, *, shortest_s: float) -> Recording:
    """Open an instance with the channels of an earlier fit, in any order and spelling."""
    _check(inst, shortest_s)
    channels = fitted.found_in(inst.info)
    reader = Reader(inst, channels.names)
    found = scan(reader)
    if dead := _dead(reader, found):
        raise unlike_the_fit(dead, "flat or NaN")
    return _finish(reader, channels, found, shortest_s)
