"""An EDF or BDF on disk: what MNE gets wrong in it, and a copy of it with the cleaned samples."""

import math
import re
from collections.abc import Iterator
from copy import deepcopy
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from mne.utils import logger

from ..._recording.reader import Instance
from ..._recording.stored import stored_signals, volts_per_unit
from ..._typing import Floats
from ..contents import Mark, Unit, some
from ..original import READ_WHAT_IS_THERE, DamagedError, Edit, Original
from ..tiles import TiledRaw, tile_length
from .header import Header, Signal, as_plus, has_free_text, number, read_header, spelled
from .records import (
    ENTRY,
    LARGEST_RECORD_BYTES,
    Batch,
    Extent,
    annotated,
    read_batch,
    stamp_of,
    time_stamps,
    write_records,
)

# MNE scales these spellings, and takes the numbers of any other signal for volts.
_SCALED_BY_MNE = {"uV": 1e6, "µV": 1e6, "\x83\xcaV": 1e6, "mV": 1e3}
# MNE upsamples an EDF's slower signals by FFT, which rings at both ends of what is read. This
# many of their samples further in, under 1% of the step between the two ends is left.
_RINGING_SAMPLES = 64
_SMALL_VALUES = 2**24  # up to 128 MB are upsampled in one go, exactly as when preloading


class EdfOriginal(Original):
    def __init__(self, path: Path, encoding: str | None = None) -> None:
        super().__init__(path)
        self.header = header = read_header(path)
        self.signals, self.n_records = header.data_signals, header.n_records
        self.record_s, self.encoding = float(header.record_s), encoding or "utf-8"

    def check_whole(self) -> None:
        if not self.signals:
            raise DamagedError(
                f"{self.path} holds annotations alone, and no signal. Give the file with the EEG; "
                "mne.read_annotations reads this one."
            )
        if self.header.fields["version"].endswith("BIOSEMI") != (self.header.kind == "BDF"):
            other = "EDF" if self.header.kind == "BDF" else "BDF"
            raise DamagedError(
                f"{self.path} has the header of {other}. Rename it to end in .{other.lower()}."
            )
        stated = int(number(self.header.fields["n_records"]))  # -1 while it is being recorded
        if self.n_records < 1 or (stated > 0 and stated != self.n_records):
            fault = "is longer than it should be" if self.n_records > stated else "is truncated"
            raise DamagedError(
                f"{self.path} {fault}: its header lists {stated} records, and it holds "
                f"{max(self.n_records, 0)}. {READ_WHAT_IS_THERE}"
            )

    def readable(self, inst: Instance, *, at_once: bool = False) -> Instance:
        """With mixed rates, MNE reads a stretch correctly only if it consists of whole records."""
        rates = [signal.sfreq or inst.info["sfreq"] for signal in stored_signals(inst).values()]
        record, slowest = (round(self.record_s * r) for r in (inst.info["sfreq"], min(rates)))
        if slowest >= record or inst.preload:
            return inst
        if len(inst.filenames) > 1 or inst.first_samp % record or inst.n_times % record:
            raise ValueError(
                f"This Raw was cropped or joined, and {self.path.name} mixes sampling rates, so it "
                "cannot be read in parts. Load it first, or give the name of the file."
            )
        margin = -(-_RINGING_SAMPLES // slowest) * record
        length = max(tile_length(inst, record), margin)
        if at_once or inst.n_times * len(inst.ch_names) <= _SMALL_VALUES:
            length = inst.n_times

        def read(start: int, stop: int) -> Floats:
            first, last = max(start - margin, 0), min(stop + margin, inst.n_times)
            data = inst.get_data(None, first, last, verbose="error")
            return data[:, start - first : stop - first].copy()

        return TiledRaw(inst, length, read)

    def stored_units(self, inst: Instance) -> list[Unit]:
        names = [signal["unit"].strip() for signal in self.signals]
        return [Unit(name.strip("\0 "), _SCALED_BY_MNE.get(name, 1)) for name in names]

    @cached_property
    def _starts_s(self) -> Floats:
        """When each record starts, from the header's time. Only EDF+D may leave gaps."""
        stamps = [stamp_of(note) for s in self.header.annotation_signals[:1] for note in s.notes]
        if self.header.fields["reserved"][3:5] != "+D":
            first = float(stamps[0] or 0) if stamps else 0.0
            return first + np.arange(self.n_records) * self.record_s
        if not stamps or None in stamps or (np.diff(np.array(stamps, float)) <= 0).any():
            raise DamagedError(
                f"{self.path} is an EDF+D whose records lack time stamps in rising order, so its "
                "pauses cannot be placed. Export it again, as a continuous EDF+C."
            )
        return np.array(stamps, float)

    def pauses_s(self) -> Floats:
        """Where the recording paused, counted along its samples."""
        half_sample_s = self.record_s / max(signal.n_samples for signal in self.signals) / 2
        is_after = np.diff(self._starts_s) > self.record_s + half_sample_s
        return (np.flatnonzero(is_after) + 1) * self.record_s

    def _along_samples(self, clock_s: float) -> float:
        """A time within a pause falls on the first sample after it."""
        record = max(int(np.searchsorted(self._starts_s, clock_s, "right")) - 1, 0)
        return record * self.record_s + min(clock_s - self._starts_s[record], self.record_s)

    def _on_clock(self, onset_s: float) -> float:
        record = int(np.clip(onset_s / self.record_s + 1e-9, 0, self.n_records - 1))
        return self._starts_s[record] + onset_s - record * self.record_s

    def marks_across_pauses(self, ch_names: list[str]) -> list[Mark]:
        """The annotations at the samples that they belong to, and a join at each pause."""
        marks = []
        notes = b"".join(note for signal in self.header.annotation_signals for note in signal.notes)
        for clock, duration, texts in ENTRY.findall(notes):
            onset_s = self._along_samples(float(clock))
            end_s = self._along_samples(float(clock) + float(duration or 0))
            for text in filter(None, texts.decode(self.encoding).split("\x14")):
                label, _, channel = text.partition("@@")
                named = (label, (channel,)) if channel in ch_names else (text, ())
                marks.append(Mark(onset_s, end_s - onset_s, *named))
        for label in ("BAD boundary", "EDGE boundary"):  # as mne.concatenate_raws marks a join
            marks += [Mark(onset_s, 0.0, label) for onset_s in self.pauses_s()]
        return marks

    def particulars(self, inst: Instance) -> dict[str, Any]:
        fields, signals = self.header.fields, self.signals
        rates = {name: stored.sfreq for name, stored in stored_signals(inst).items()}
        other = [name for name, rate in rates.items() if rate and rate != inst.info["sfreq"]]
        recording = re.sub(r"^Startdate \S+|\bX\b|mne-ocular_\S+", "", fields["recording"])
        return {
            "the header's recording field": recording.strip(),
            "the free text of the header's patient field": has_free_text(fields["patient"]),
            "the transducers": any(signal["transducer"].strip() for signal in signals),
            "each signal's own filter text": len({signal["filters"] for signal in signals}) > 1
            or re.sub(r"[HL]P: ?\S+", "", signals[0]["filters"]).strip(),
            f"the rates of {some(other)} (all get {inst.info['sfreq']:g} Hz)": other,
            "the length of the pauses (each is marked as a join)": len(self.pauses_s()),
            "the start's fraction of a second": self._starts_s[0],
            "the amplifier's flags in Status (MNE reads 17 of its 24 bits)": (
                self.header.kind == "BDF" and "Status" in inst.ch_names
            ),
        }

    def check_copy(self, labels: list[str]) -> Iterator[str]:
        old, new = self.header, as_plus(self.header) if labels else self.header
        for name in ("patient", "recording"):
            if old.fields[name] and (text := new.fields[name][:80]) != old.fields[name]:
                yield f"Annotations need {old.kind}+, in which the {name} field becomes {text!r}."
        if n_pauses := len(self.pauses_s()):
            yield (
                f"The file stays an EDF+D with its pauses ({n_pauses}). EDFlib refuses such files, "
                "and MNE misplaces their annotations: for those two, write FIF."
            )

    def write_copy(self, path: Path, edit: Edit) -> None:
        marks = [mark._replace(onset_s=self._on_clock(mark.onset_s)) for mark in edit.marks]
        header = _with_marks(self.header, marks, self.encoding) if marks else deepcopy(self.header)

        def widen(extents: list[Extent]) -> None:
            for row in edit.rows:
                _widen(header.data_signals[row], *extents[row][:2], header.top)

        write_records(path, header, self._cleaned(edit), widen)

    def _cleaned(self, edit: Edit) -> Iterator[Batch]:
        record = edit.cleaned.n_times // self.n_records  # in samples at MNE's rate
        for span, changes in edit.changes(record):
            first, count = span.start // record, changes.shape[1] // record
            batch = read_batch(self.path, self.header, first, count)
            for row, change in zip(edit.rows, changes, strict=True):
                signal, n_times = self.signals[row], len(batch[row])
                if n_times != len(change):  # a slower signal has its own times
                    times = np.arange(n_times) * len(change) / n_times
                    change = np.interp(times, np.arange(len(change)), change)
                step_v = signal.calibration()[0] * (volts_per_unit(signal["unit"]) or 1.0)
                batch[row] = batch[row] + change / step_v
            yield batch


def _widen(signal: Signal, low: float, high: float, top: int) -> None:
    """Make a signal's range hold these digital values: with more steps, or else larger ones."""
    old_low, old_high = int(number(signal["digital_min"])), int(number(signal["digital_max"]))
    if old_low <= round(low) and round(high) <= old_high:
        return
    step, offset = signal.calibration()
    first, last = min(math.floor(low), old_low), max(math.ceil(high), old_high)
    down, up = (ROUND_FLOOR, ROUND_CEILING) if step > 0 else (ROUND_CEILING, ROUND_FLOOR)
    if first < old_low:
        signal["physical_min"] = spelled(first * step + offset, down)
    if last > old_high:
        signal["physical_max"] = spelled(last * step + offset, up)
    signal["digital_min"], signal["digital_max"] = str(max(first, -top - 1)), str(min(last, top))
    logger.info("Widening the range of %s, which its cleaned samples leave.", signal["label"])


def _with_marks(plain: Header, marks: list[Mark], encoding: str) -> Header:
    """If the annotations would push a record beyond the standard's size, all are cut in parts."""
    old = as_plus(plain)
    whole = annotated(old, marks, encoding)
    if old.record_bytes <= LARGEST_RECORD_BYTES < whole.record_bytes:
        common = math.gcd(*(signal.n_samples for signal in old.data_signals))
        for n_parts in range(2, common + 1):
            if common % n_parts == 0 and len(f"{old.record_s / n_parts:f}") <= 8:
                cut = annotated(_in_parts(old, n_parts), marks, encoding)
                if cut.record_bytes <= LARGEST_RECORD_BYTES:
                    return cut
    return whole


def _in_parts(old: Header, n_parts: int) -> Header:
    """A record's texts go to its first part. The first annotation signal stamps the others."""
    header, part_s = deepcopy(old), old.record_s / n_parts
    header.n_records, header.fields["record_s"] = old.n_records * n_parts, f"{part_s:f}"
    for signal in header.signals:
        signal["n_samples"] = str(signal.n_samples // n_parts)
    for index, signal in enumerate(header.annotation_signals):
        texts, signal.notes = signal.notes, [b""] * header.n_records
        if index == 0:
            starts_s = [stamp_of(text) or Decimal(0) for text in texts]
            signal.notes = [x for at in starts_s for x in time_stamps(at, part_s, n_parts)]
        signal.notes[::n_parts] = texts
    return header
