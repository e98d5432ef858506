"""BrainVision: a header (.vhdr), a marker file (.vmrk) and the samples (.eeg)."""

import re
import shutil
import string
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import quote

import mne
import numpy as np

from .._recording.annotations import BLINK_LABELS, UNCODED
from .._recording.provenance import last_run
from .._recording.reader import Instance
from .._recording.stored import volts_per_unit
from .._typing import Floats
from .contents import (
    NO_UNIT,
    Mark,
    Unit,
    Units,
    marks_of,
    misread_channels,
    one_line,
    some,
    start_of,
    unmarked_joins,
    written_units,
)
from .original import READ_WHAT_IS_THERE, DamagedError, Edit, Original
from .tiles import TILE_VALUES, write_floats

HOLDS = {"the date", "the description"}
TYPES = {"INT_16": "<i2", "INT_32": "<i4", "IEEE_FLOAT_32": "<f4"}
_NO_MARKERS = (
    b"Brain Vision Data Exchange Marker File, Version 1.0\n\n"
    b"[Common Infos]\nCodepage=UTF-8\nDataFile=\n\n[Marker Infos]\n"
)


class Text:
    """The content of a .vhdr or .vmrk, edited as bytes so that all else stays as it is."""

    def __init__(self, content: bytes) -> None:
        self.content = content
        self.newline = b"\r\n" if b"\r\n" in content else b"\n"
        self.codepage = next((line[1].strip().upper() for line in self.lines("Codepage")), b"")
        self.encoding = "cp1252" if self.codepage == b"ANSI" else "utf-8"

    def lines(self, key: str) -> list[re.Match[bytes]]:
        """The lines whose key matches a pattern. Group 1 of each is its value."""
        return list(re.finditer(rf"(?mi)^{key} *= *([^\r\n]*)".encode(), self.content))

    def values(self, key: str) -> list[str]:
        return [line[1].decode(self.encoding, "replace").strip() for line in self.lines(key)]

    def get(self, key: str) -> str:
        return next(iter(self.values(key)), "")

    def set(self, key: str, value: str) -> None:
        if lines := self.lines(key):
            start, stop = lines[0].span(1)
            self.content = self.content[:start] + value.encode(self.encoding) + self.content[stop:]
        elif beside := self.lines("DataFile"):
            self.insert(beside[0].end(), [f"{key}={value}"])

    def insert(self, line_end: int, lines: list[str]) -> None:
        added = b"".join(self.newline + line.encode(self.encoding) for line in lines)
        self.content = self.content[:line_end] + added + self.content[line_end:]

    def append(self, lines: list[str]) -> None:
        self.insert(len(self.content.removesuffix(self.newline)), lines)

    def write_markers(self, path: Path, entries: list[str]) -> None:
        """With these added. The old ones keep their numbers, to which other sections may refer."""
        self.set("DataFile", path.with_suffix(".eeg").name)
        old = self.lines(r"Mk\d+")
        last = max((int(re.findall(rb"\d+", line[0])[0]) for line in old), default=0)
        lines = [f"Mk{number}={entry}" for number, entry in enumerate(entries, last + 1)]
        if old:
            self.insert(old[-1].end(), lines)
        else:
            has_section = b"[marker infos]" in self.content.lower()
            self.append(lines if has_section else ["[Marker Infos]", *lines])
        path.write_bytes(self.content)


class BrainVisionOriginal(Original):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.header = header = Text(path.read_bytes())
        self.data_path = path.parent / header.get("DataFile")
        if not self.data_path.name.isascii() and not self.data_path.is_file():
            self.data_path = path.with_suffix(".eeg")  # the header may not name its code page
        # After a renaming, the header often names a marker file that is gone. MNE looks beside it.
        named = header.get("MarkerFile")
        places = [path.parent / named, path.with_suffix(".vmrk")] if named else []
        marker_paths = [place for place in places if place.is_file()][:1]
        self.files += [self.data_path, *marker_paths]
        if named and not marker_paths:
            self.doubts.append(f"The marker file {named!r} is missing, so its events are too.")
        self.markers = Text(marker_paths[0].read_bytes() if marker_paths else _NO_MARKERS)
        self.encoding = self.markers.encoding
        self.n_channels = int(header.get("NumberOfChannels"))
        self.interval_s = float(header.get("SamplingInterval")) / 1e6
        # Type, description, position, length, channel and date. The last ones may be left out.
        self.marker_fields = [f"{x},,,,,".split(",") for x in self.markers.values(r"Mk\d+")]
        self.is_binary = header.get("DataFormat") == "BINARY"
        self.is_vectorized = header.get("DataOrientation") == "VECTORIZED"  # channel after channel
        if not self.is_binary:
            self.obstacle = "its samples are stored as text"

    def check_whole(self) -> None:
        header = self.header
        if not self.data_path.is_file():
            raise DamagedError(
                f"{self.path} names the data file {self.data_path.name!r}, which is not beside it. "
                "Bring it there or, if it was renamed, correct the header's line DataFile."
            )
        if header.get("UseBigEndianOrder").upper() == "YES":
            raise DamagedError(f"{self.path} is big-endian, which MNE misreads. Export it again.")
        if not header.lines(f"Ch{self.n_channels}") or header.lines(f"Ch{self.n_channels + 1}"):
            raise DamagedError(
                f"{self.path} says NumberOfChannels={self.n_channels}, but lists another number "
                "of channels. Correct it, or export the recording again."
            )
        n_times = self._count_values() / self.n_channels  # not whole if it ends within a sample
        stated = int(header.get("DataPoints") or 0)
        if not n_times.is_integer() or not n_times or stated not in (0, n_times):
            raise DamagedError(
                f"{self.data_path} is truncated, or does not belong to {self.path.name}: it holds "
                f"{n_times:.10g} samples of {self.n_channels} channels, and not "
                f"{stated or 'a whole, positive number'}. {READ_WHAT_IS_THERE}"
            )
        last = max((int(x[2]) for x in self.marker_fields if x[2].isdecimal()), default=0)
        if (beyond_s := (last - n_times) * self.interval_s) >= 1:
            self.doubts.append(
                f"The markers of {self.path.name} go on for {beyond_s:.0f} s after the samples "
                f"end. Check that {self.data_path.name} is not truncated."
            )

    def _count_values(self) -> float:
        """Refuses the ways to store them that MNE cannot read."""
        if self.is_binary:
            if (kind := self.header.get("BinaryFormat")) not in TYPES:
                raise self._unreadable(repr(kind))
            return self.data_path.stat().st_size / np.dtype(TYPES[kind]).itemsize
        if self.is_vectorized:
            raise self._unreadable("text with a line for each channel (VECTORIZED)")
        if self.header.get("SkipColumns") not in ("", "0"):
            raise self._unreadable("text with further columns (SkipColumns)")
        n_values, n_skipped = 0.0, int(self.header.get("SkipLines") or 0)
        with self.data_path.open("rb") as file:
            for line in map(bytes.strip, islice(file, n_skipped, None)):
                if not line:
                    raise self._unreadable("text with empty lines")
                if b"\t" in line and b" " not in line:
                    raise self._unreadable("text that is parted by tabs")
                # MNE takes commas for separators only in a line without spaces.
                n_values += len(line.split() if b" " in line else line.split(b","))
        return n_values

    def _unreadable(self, kind: str) -> DamagedError:
        return DamagedError(
            f"{self.path} stores its samples as {kind}, which MNE cannot read. Export the "
            "recording in binary form, as IEEE_FLOAT_32."
        )

    def _channel_fields(self) -> list[list[str]]:
        """Name, reference, resolution and unit."""
        return [f"{self.header.get(f'Ch{n + 1}')},,,".split(",") for n in range(self.n_channels)]

    def stored_units(self, inst: Instance) -> list[Unit]:
        units = []
        for channel, fields in zip(inst.info["chs"], self._channel_fields(), strict=True):
            name, scale = fields[3], 1 / channel["range"]
            # A blank means µV, and MNE also knows that unit in another code page than the header's.
            if not name or (name.endswith("V") and scale != 1 and not volts_per_unit(name)):
                name = "µV"
            units.append(Unit("" if name == "n/a" else name, scale))
        return units

    def particulars(self, inst: Instance) -> dict[str, Any]:
        markers, comment = self.marker_fields, self.header.content.partition(b"[Comment]")[2]
        return {
            "the channels' references": any(fields[1] for fields in self._channel_fields()),
            "the header's comment (amplifier, impedances)": re.search(rb"(?m)^[^;\s]", comment),
            "the channels of markers": any(fields[4] not in ("", "0") for fields in markers),
            "the dates of later segments": any(fields[5] for fields in markers[1:]),
        }

    def write_copy(self, path: Path, edit: Edit) -> None:
        header, markers = Text(self.header.content), Text(self.markers.content)
        name = path.name
        if {header.codepage, markers.codepage} != {b"UTF-8"}:
            # Programs disagree on what other bytes than ASCII mean there. "ü" becomes "%C3%BC".
            name = quote(name, safe=string.printable)
        data_path, marker_path = (path.with_name(name).with_suffix(s) for s in (".eeg", ".vmrk"))
        header.set("DataFile", data_path.name)
        header.set("MarkerFile", marker_path.name)
        run = last_run(edit.cleaned.info).encode(header.encoding, "replace").decode(header.encoding)
        header.append([f"; {one_line(line)}" for line in run.splitlines()])
        markers.write_markers(marker_path, _marker_entries(edit.marks, edit.cleaned))
        header.set("BinaryFormat", self._write_samples(data_path, edit))
        path.write_bytes(header.content)

    def _write_samples(self, path: Path, edit: Edit) -> str:
        """Clean a copy of the data file in place, and return its format, which may have changed."""
        shutil.copyfile(self.data_path, path)
        kind, channels = self.header.get("BinaryFormat"), edit.cleaned.info["chs"]
        steps_v = self.missing_scales(edit.cleaned) * [ch["cal"] * ch["range"] for ch in channels]
        for span, change in edit.changes():
            change /= steps_v[edit.rows, None]
            while change.any() and not self._add(path, np.dtype(TYPES[kind]), edit, span, change):
                if kind != "INT_16":
                    raise ValueError(f"The cleaned samples do not fit {kind}. Write FIF.")
                kind, wider = "IEEE_FLOAT_32", path.with_suffix(".floats")  # each stays exact
                with path.open("rb") as integers, wider.open("wb") as floats:
                    while stored := integers.read(2 * TILE_VALUES):
                        floats.write(np.frombuffer(stored, "<i2").astype("<f4").tobytes())
                wider.replace(path)
        return kind

    def _add(self, path: Path, dtype: np.dtype, edit: Edit, span: slice, change: Floats) -> bool:
        """Add to a stretch of the cleaned channels, unless the sums leave the type's range."""
        count, n_channels = change.shape[1], self.n_channels
        places, length = [span.start * n_channels], count * n_channels
        if self.is_vectorized:
            places = [row * edit.cleaned.n_times + span.start for row in range(n_channels)]
            length = count
        offsets = [place * dtype.itemsize for place in places]
        runs = np.array([np.fromfile(path, dtype, length, offset=offset) for offset in offsets])
        stored = runs if self.is_vectorized else runs.reshape(count, n_channels).T
        cleaned = stored[edit.rows] + change
        if dtype.kind == "i":
            cleaned = np.rint(cleaned)
            if cleaned.min() < np.iinfo(dtype).min or cleaned.max() > np.iinfo(dtype).max:
                return False
        stored[edit.rows] = cleaned
        with path.open("r+b") as file:
            for offset, run in zip(offsets, runs, strict=True):
                file.seek(offset)
                file.write(run)
        return True


def check(raw: mne.io.BaseRaw, path: Path, units: Units) -> Iterator[str]:
    marks = marks_of(raw)
    if plain := sorted({mark.label for mark in marks if "/" not in mark.label}):
        yield (
            f"BrainVision markers have a type: MNE will read {plain[0]!r} back as "
            f"{'/'.join(_marker(plain[0], False))!r}, unless given ignore_marker_types=True."
        )
    samples = np.array([mark.onset_s for mark in marks]) * raw.info["sfreq"]
    if (np.abs(samples - np.rint(samples)) > 0.05).any():
        yield "Annotations move to the nearest sample."
    if blank := [name for name in misread_channels(raw, units) if units[name] == NO_UNIT]:
        yield f"MNE will not take channels without a unit for EEG: {some(blank)}."


def write(raw: mne.io.BaseRaw, path: Path, units: Units) -> None:
    """Core Data Format 1.0, with multiplexed 32-bit floats."""
    data_path, marker_path = path.with_suffix(".eeg"), path.with_suffix(".vmrk")
    written = written_units(raw, units)
    write_floats(raw, data_path, [unit.scale for unit in written])

    start = start_of(raw)
    date = "" if start is None else f",{start.year:04}{start:%m%d%H%M%S%f}"
    joins = [f"New Segment,,{sample + 1},1,0" for sample in unmarked_joins(raw, "New Segment/")]
    entries = [f"New Segment,,1,1,0{date}", *joins, *_marker_entries(marks_of(raw), raw)]
    entries.sort(key=lambda entry: int(entry.split(",")[2]))
    Text(_NO_MARKERS).write_markers(marker_path, entries)
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *("", "[Common Infos]", "Codepage=UTF-8", f"DataFile={data_path.name}"),
        f"MarkerFile={marker_path.name}",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(raw.ch_names)}",
        f"SamplingInterval={1e6 / raw.info['sfreq']}",
        *("", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"),
        *(
            f"Ch{number}={_field(name)},,1,{_field(unit.name) or 'n/a'}"
            for number, (name, unit) in enumerate(zip(raw.ch_names, written, strict=True), 1)
        ),
        *("", "[Comment]"),
        *(f"; {line}" for line in (raw.info["description"] or "").splitlines()),
    ]
    path.write_text("\n".join([*header, ""]), encoding="utf-8")


def _field(text: str) -> str:
    return one_line(text).replace(",", r"\1")


def _marker(label: str, others_have_types: bool) -> tuple[str, str]:
    """Type and description, which MNE reads back joined by a slash."""
    kind, slash, description = label.partition("/")
    if slash:
        return kind, description
    # As comments, bad spans would no longer count as bad, and blinks would sort before the
    # user's own types and renumber their event codes.
    if UNCODED.match(label) or (label in BLINK_LABELS and others_have_types):
        return label, label
    return "Comment", label


def _marker_entries(marks: Sequence[Mark], raw: mne.io.BaseRaw) -> list[str]:
    """What follows ``Mk1=`` and so on, for some annotations of ``raw``."""
    have_types = any("/" in label for label in raw.annotations.description)
    entries, sfreq = [], raw.info["sfreq"]
    for onset_s, duration_s, label, _ in marks:
        kind, description = map(_field, _marker(label, have_types))
        position, length = round(onset_s * sfreq) + 1, round(duration_s * sfreq)
        entries.append(f"{kind},{description},{position},{length},0")
    return entries
