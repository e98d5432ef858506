"""An EDF or BDF on disk: what MNE gets wrong in it, and what a copy of it would alter."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..._recording.reader import Instance
from ..._recording.stored import stored_signals, volts_per_unit
from ..._typing import Floats
from ..holding import some
from ..marks import Mark
from ..original import READ_WHAT_IS_THERE, DamagedError, Edit, Original
from ..tiles import TiledRaw, tile_length
from ..units import MICROVOLTS, Unit, Units
from .annotations import entries, read_marks, stamp_of
from .copy import write_copy
from .header import as_plus, has_free_text, number, read_header
from .records import read_notes

# MNE scales these spellings, and takes the numbers of any other signal for volts.
_SCALED_BY_MNE = ("uV", "µV", "\x83\xcaV", "mV")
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
        length = max(tile_length(inst) // record * record, margin)
        if at_once or inst.n_times * len(inst.ch_names) <= _SMALL_VALUES:
            length = inst.n_times

        def read(start: int, stop: int) -> Floats:
            first, last = max(start - margin, 0), min(stop + margin, inst.n_times)
            data = inst.get_data(None, first, last, verbose="error")
            return data[:, start - first : stop - first].copy()

        return TiledRaw(inst, length, read)

    def missing_scales(self, inst: Instance, for_blanks: Sequence[str] = ()) -> Floats:
        scales = np.ones(len(self.signals))
        for index, kind in enumerate(inst.get_channel_types()):
            unit = self.signals[index]["unit"].strip()
            if kind != "stim" and unit not in _SCALED_BY_MNE:
                given = for_blanks[index] if for_blanks else ""
                scales[index] = volts_per_unit(unit or given) or 1.0
        return scales

    def units(self, inst: Instance) -> Units:
        names = [signal["unit"].strip(" \0") for signal in self.signals]
        return {
            channel: MICROVOLTS if volts_per_unit(name) else Unit(name)
            for channel, name in zip(inst.ch_names, names, strict=True)
        }

    @cached_property
    def _starts_s(self) -> Floats:
        """When each record starts, from the header's time. Only EDF+D may leave gaps."""
        notes = read_notes(self.path, self.header)
        stamps = [stamp_of(note) for note in notes[0]] if notes else []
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
        for note in (note for texts in read_notes(self.path, self.header) for note in texts):
            for clock_s, duration_s, text, _ in read_marks(note, self.encoding):
                onset_s, end_s = map(self._along_samples, (clock_s, clock_s + duration_s))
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
        write_copy(self.path, self.header, path, edit, entries(marks, self.encoding))
