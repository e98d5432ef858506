"""A BrainVision recording on disk, and a copy of it with the cleaned samples."""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._recording.reader import Instance
from ..._recording.stored import volts_per_unit
from ..._typing import Floats
from ..holding import one_line
from ..original import READ_WHAT_IS_THERE, DamagedError, Edit, Original
from ..units import MICROVOLTS, Unit, Units
from .samples import TYPES, replace_samples
from .text import Text
from .write import MARKER_FILE, marker_entries


class BrainVisionOriginal(Original):
    extension = ".vhdr"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.header = header = Text(path.read_bytes())
        self.data_path = path.parent / header.get("DataFile")
        # After a renaming, the header often names a marker file that is gone. MNE looks beside it.
        named = header.get("MarkerFile")
        places = [path.parent / named, path.with_suffix(".vmrk")] if named else []
        marker_paths = [place for place in places if place.is_file()][:1]
        self.files += [self.data_path, *marker_paths]
        empty = f"{MARKER_FILE}\n\n[Common Infos]\nCodepage=UTF-8\nDataFile=\n\n[Marker Infos]\n"
        self.markers = Text(marker_paths[0].read_bytes() if marker_paths else empty.encode())
        self.encoding = self.markers.encoding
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
        if not self.is_binary or header.get("BinaryFormat") not in TYPES:
            return
        frame_bytes = self.n_channels * np.dtype(TYPES[header.get("BinaryFormat")]).itemsize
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
        header, markers = Text(self.header.content), Text(self.markers.content)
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
        steps = [channel["cal"] * channel["range"] for channel in edit.cleaned.info["chs"]]
        steps_v = self.missing_scales(edit.cleaned) * steps
        header.set("BinaryFormat", replace_samples(data_path, header, edit, steps_v))
        marker_path.write_bytes(markers.content)
        path.write_bytes(header.content)
