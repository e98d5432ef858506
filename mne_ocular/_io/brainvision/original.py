"""A BrainVision recording on disk, and a copy of it with the cleaned samples."""

import re
import shutil
import string
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from ..._recording.provenance import last_run
from ..._recording.reader import Instance
from ..._recording.stored import volts_per_unit
from ..._typing import Floats
from ..holding import one_line
from ..original import READ_WHAT_IS_THERE, DamagedError, Edit, Original
from ..tiles import TILE_VALUES
from ..units import MICROVOLTS, Unit, Units
from .text import Text
from .write import MARKER_FILE, marker_entries

TYPES = {"INT_16": "<i2", "INT_32": "<i4", "IEEE_FLOAT_32": "<f4"}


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
        self.lost_markers = "" if marker_paths else named
        empty = f"{MARKER_FILE}\n\n[Common Infos]\nCodepage=UTF-8\nDataFile=\n\n[Marker Infos]\n"
        self.markers = Text(marker_paths[0].read_bytes() if marker_paths else empty.encode())
        self.encoding = self.markers.encoding
        self.n_channels = int(header.get("NumberOfChannels"))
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
        if kind := self._unreadable_kind():
            raise DamagedError(
                f"{self.path} stores its samples as {kind}, which MNE cannot read. Export the "
                "recording in binary form, as IEEE_FLOAT_32."
            )
        n_times = self._count_samples()
        stated = int(header.get("DataPoints") or 0)
        if not n_times.is_integer() or not n_times or stated not in (0, n_times):
            raise DamagedError(
                f"{self.data_path} is truncated, or does not belong to {self.path.name}: it holds "
                f"{n_times:.10g} samples of {self.n_channels} channels, and not "
                f"{stated or 'a whole, positive number'}. {READ_WHAT_IS_THERE}"
            )

    def _unreadable_kind(self) -> str:
        if self.is_binary:
            return "" if (kind := self.header.get("BinaryFormat")) in TYPES else repr(kind)
        if self.is_vectorized:
            return "text with a line for each channel (VECTORIZED)"
        if self.header.get("SkipColumns") not in ("", "0"):
            return "text with further columns (SkipColumns)"
        for line in map(bytes.strip, self._text_lines()):
            if not line:
                return "text with empty lines"
            if b"\t" in line and b" " not in line:
                return "text that is parted by tabs"
        return ""

    def _text_lines(self) -> Iterator[bytes]:
        with self.data_path.open("rb") as file:
            yield from islice(file, int(self.header.get("SkipLines") or 0), None)

    def _count_samples(self) -> float:
        """Per channel. It is no whole number if the file ends within a sample."""
        if self.is_binary:
            item_bytes = np.dtype(TYPES[self.header.get("BinaryFormat")]).itemsize
            return self.data_path.stat().st_size / item_bytes / self.n_channels
        lines = map(bytes.strip, self._text_lines())
        # MNE takes commas for separators only in a line without spaces.
        rows = (line.split() if b" " in line else line.split(b",") for line in lines)
        return sum(map(len, rows)) / self.n_channels

    def _channel_fields(self) -> list[list[str]]:
        """Name, reference, resolution and unit."""
        numbers = range(1, self.n_channels + 1)
        return [[*self.header.get(f"Ch{number}").split(","), "", "", ""] for number in numbers]

    def _marker_fields(self) -> list[list[str]]:
        """Type, description, position, length, channel and date."""
        return [[*entry.split(","), "", "", "", "", ""] for entry in self.markers.values(r"Mk\d+")]

    def doubts(self, inst: Instance) -> list[str]:
        if self.lost_markers:
            return [f"The marker file {self.lost_markers!r} is missing, so its events are too."]
        positions = [int(f[2]) for f in self._marker_fields() if f[2].isdecimal()]
        if (beyond_s := (max(positions, default=0) - inst.n_times) / inst.info["sfreq"]) < 1:
            return []
        return [
            f"The markers of {self.path.name} go on for {beyond_s:.0f} s after the samples end. "
            f"Check that {self.data_path.name} is not truncated."
        ]

    def units(self, inst: Instance) -> Units:
        units = {}
        for channel, fields in zip(inst.info["chs"], self._channel_fields(), strict=True):
            name, scale = fields[3], 1 / channel["range"]
            # A blank means µV, and MNE also knows that unit in another code page than the header's.
            if volts_per_unit(name or "µV") or (name.endswith("V") and scale != 1):
                units[channel["ch_name"]] = MICROVOLTS
            else:
                units[channel["ch_name"]] = Unit("" if name == "n/a" else name, scale)
        return units

    def missing_scales(self, inst: Instance, for_blanks: Sequence[str] = ()) -> Floats:
        volts = [volts_per_unit(fields[3]) for fields in self._channel_fields()]
        pairs = zip(volts, inst.info["chs"], strict=True)
        return np.array([true / channel["range"] if true else 1.0 for true, channel in pairs])

    def particulars(self, inst: Instance) -> dict[str, Any]:
        markers, comment = self._marker_fields(), self.header.content.partition(b"[Comment]")[2]
        return {
            "the channels' references": any(fields[1] for fields in self._channel_fields()),
            "the header's comment (amplifier, impedances)": re.search(rb"(?m)^[^;\s]", comment),
            "the channels of markers": any(fields[4] not in ("", "0") for fields in markers),
            "the dates of later segments": any(fields[5] for fields in markers[1:]),
        }

    def write_copy(self, path: Path, edit: Edit) -> None:
        header, markers = Text(self.header.content), Text(self.markers.content)
        name = path.name
        if {header.codepage, markers.codepage} != {"UTF-8"}:
            # Programs disagree on what other bytes than ASCII mean there. "ü" becomes "%C3%BC".
            name = quote(name, safe=string.printable)
        data_path, marker_path = (path.with_name(name).with_suffix(s) for s in (".eeg", ".vmrk"))
        header.set("DataFile", data_path.name)
        header.set("MarkerFile", marker_path.name)
        run = last_run(edit.cleaned.info).encode(header.encoding, "replace").decode(header.encoding)
        header.append([f"; {one_line(line)}" for line in run.splitlines()])
        markers.set("DataFile", data_path.name)
        # The old markers keep their numbers, because other sections may refer to them.
        old = markers.lines(r"Mk\d+")
        last = max((int(re.findall(rb"\d+", line[0])[0]) for line in old), default=0)
        entries = marker_entries(edit.marks, edit.cleaned)
        lines = [f"Mk{number}={entry}" for number, entry in enumerate(entries, last + 1)]
        if old:
            markers.insert(old[-1].end(), lines)
        else:
            has_section = b"[marker infos]" in markers.content.lower()
            markers.append(lines if has_section else ["[Marker Infos]", *lines])
        header.set("BinaryFormat", self._write_samples(data_path, edit))
        marker_path.write_bytes(markers.content)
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
