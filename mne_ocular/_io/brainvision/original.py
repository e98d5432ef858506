"""A BrainVision recording on disk, and a copy of it with the cleaned samples."""

import re
import shutil
from pathlib import Path

import numpy as np

from ..._recording.reader import Instance
from ..._typing import Floats
from ..holding import is_voltage, one_line
from ..original import READ_WHAT_IS_THERE, DamagedError, Edit, Original, Unit
from ..tiles import TILE_VALUES, tile_length
from .write import MARKER_FILE, marker_entries

_TYPES = {"INT_16": "<i2", "INT_32": "<i4", "IEEE_FLOAT_32": "<f4"}


class _Text:
    """A header or marker file. It is edited as bytes, so that all else stays as it is."""

    def __init__(self, content: bytes) -> None:
        self.content = content
        self.newline = b"\r\n" if b"\r\n" in content else b"\n"
        self.encoding = "utf-8"
        if self.get("Codepage") == "ANSI":
            self.encoding = "cp1252"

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
            self.content = self.content[:start] + self._encode(value) + self.content[stop:]
        elif beside := self.lines("DataFile"):
            self.insert(beside[0].end(), [f"{key}={value}"])

    def insert(self, line_end: int, lines: list[str]) -> None:
        added = b"".join(self.newline + self._encode(line) for line in lines)
        self.content = self.content[:line_end] + added + self.content[line_end:]

    def append(self, lines: list[str]) -> None:
        self.insert(len(self.content.removesuffix(self.newline)), lines)

    def _encode(self, text: str) -> bytes:
        try:
            return text.encode(self.encoding)
        except UnicodeEncodeError:
            raise ValueError(
                f"The recording's code page, ANSI, cannot spell {text!r}. Use Latin letters."
            ) from None


class BrainVisionOriginal(Original):
    extension = ".vhdr"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.header = header = _Text(path.read_bytes())
        self.data_path = path.parent / header.get("DataFile")
        # After a renaming, the header often names a marker file that is gone. MNE looks beside it.
        named = header.get("MarkerFile")
        places = [path.parent / named, path.with_suffix(".vmrk")] if named else []
        marker_paths = [place for place in places if place.is_file()][:1]
        self.files += [self.data_path, *marker_paths]
        empty = f"{MARKER_FILE}\n\n[Common Infos]\nCodepage=UTF-8\nDataFile=\n\n[Marker Infos]\n"
        self.markers = _Text(marker_paths[0].read_bytes() if marker_paths else empty.encode())
        self.n_channels = int(header.get("NumberOfChannels"))
        self.is_binary = header.get("DataFormat") == "BINARY"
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
        if not self.is_binary or header.get("BinaryFormat") not in _TYPES:
            return
        frame_bytes = self.n_channels * np.dtype(_TYPES[header.get("BinaryFormat")]).itemsize
        n_times = self.data_path.stat().st_size / frame_bytes
        stated = int(header.get("DataPoints") or 0)
        if not n_times.is_integer() or not n_times or stated not in (0, n_times):
            raise DamagedError(
                f"{self.data_path} is truncated, or does not belong to {self.path.name}: it holds "
                f"{n_times:.10g} samples of {self.n_channels} channels, and not "
                f"{stated or 'a whole, positive number'}. {READ_WHAT_IS_THERE}"
            )

    def _channel_fields(self) -> list[list[str]]:
        """Name, reference, resolution and unit."""
        numbers = range(1, self.n_channels + 1)
        return [[*self.header.get(f"Ch{number}").split(","), "", "", ""] for number in numbers]

    def _marker_fields(self) -> list[list[str]]:
        """Type, description, position, length, channel and date."""
        return [[*entry.split(","), "", "", "", "", ""] for entry in self.markers.values(r"Mk\d+")]

    def remarks(self, inst: Instance) -> list[str]:
        positions = [int(f[2]) for f in self._marker_fields() if f[2].isdecimal()]
        if (beyond_s := (max(positions, default=0) - inst.n_times) / inst.info["sfreq"]) < 1:
            return []
        return [
            f"The markers of {self.path.name} go on for {beyond_s:.0f} s after the samples end. "
            f"Check that {self.data_path.name} is not truncated."
        ]

    def units(self, inst: Instance) -> dict[str, Unit]:
        channels = zip(inst.info["chs"], is_voltage(inst), self._channel_fields(), strict=True)
        return {
            channel["ch_name"]: Unit(fields[3], 1 / channel["range"])
            for channel, in_volts, fields in channels
            if not in_volts and fields[3] != "n/a"
        }

    def particulars(self, inst: Instance) -> list[str]:
        markers, comment = self._marker_fields(), self.header.content.partition(b"[Comment]")[2]
        present = {
            "the channels' references": any(fields[1] for fields in self._channel_fields()),
            "the header's comment (amplifier, impedances)": re.search(rb"(?m)^[^;\s]", comment),
            "the channels of markers": any(fields[4] not in ("", "0") for fields in markers),
            "the dates of later segments": any(fields[5] for fields in markers[1:]),
        }
        return [name for name, is_there in present.items() if is_there]

    def write_copy(self, path: Path, edit: Edit) -> None:
        data_path, marker_path = path.with_suffix(".eeg"), path.with_suffix(".vmrk")
        header, markers = _Text(self.header.content), _Text(self.markers.content)
        header.set("DataFile", data_path.name)
        header.set("MarkerFile", marker_path.name)
        provenance = one_line(edit.cleaned.info["description"].splitlines()[-1])
        header.append(
            [f"; {provenance.encode(header.encoding, 'replace').decode(header.encoding)}"]
        )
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

        shutil.copyfile(self.data_path, data_path)
        header.set("BinaryFormat", self._replace_samples(data_path, edit))
        marker_path.write_bytes(markers.content)
        path.write_bytes(header.content)

    def _replace_samples(self, path: Path, edit: Edit) -> str:
        """Clean a copy of the data file in place, and return its format, which may have changed."""
        raw, kind = edit.cleaned, self.header.get("BinaryFormat")
        channels = [raw.info["chs"][row] for row in edit.rows]
        steps = np.array([[channel["cal"] * channel["range"]] for channel in channels])
        for start in range(0, raw.n_times, tile_length(raw)):
            stop = min(start + tile_length(raw), raw.n_times)
            change = edit.change(start, stop) / steps
            if change.any() and not self._add(path, kind, edit, start, change):
                if kind != "INT_16":
                    raise ValueError(f"The cleaned samples do not fit {self.path}. Write FIF.")
                kind = "IEEE_FLOAT_32"  # which holds every 16-bit integer exactly
                _to_floats(path)
                self._add(path, kind, edit, start, change)
        return kind

    def _add(self, path: Path, kind: str, edit: Edit, start: int, change: Floats) -> bool:
        """Add to the cleaned channels from ``start`` on, unless the sums leave the type's range."""
        dtype, count = np.dtype(_TYPES[kind]), change.shape[1]
        is_vectorized = self.header.get("DataOrientation") == "VECTORIZED"  # channel after channel
        if is_vectorized:
            places = [row * edit.cleaned.n_times + start for row in range(self.n_channels)]
            length = count
        else:
            places, length = [start * self.n_channels], count * self.n_channels
        with path.open("r+b") as file:
            runs = np.empty((len(places), length), dtype)
            for place, run in zip(places, runs, strict=True):
                file.seek(place * dtype.itemsize)
                file.readinto(run)
            stored = runs if is_vectorized else runs.reshape(count, self.n_channels).T
            cleaned = stored[edit.rows] + change
            if dtype.kind == "i":
                cleaned = np.rint(cleaned)
                if cleaned.min() < np.iinfo(dtype).min or cleaned.max() > np.iinfo(dtype).max:
                    return False
            stored[edit.rows] = cleaned
            for place, run in zip(places, runs, strict=True):
                file.seek(place * dtype.itemsize)
                file.write(run)
        return True


def _to_floats(path: Path) -> None:
    wider = path.with_name(f"{path.name}.floats")
    with path.open("rb") as integers, wider.open("wb") as floats:
        while stored := integers.read(2 * TILE_VALUES):
            floats.write(np.frombuffer(stored, "<i2").astype("<f4").tobytes())
    wider.replace(path)
