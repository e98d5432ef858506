"""BrainVision Core Data Format 1.0: a header, a marker file and multiplexed 32-bit floats."""

from pathlib import Path

import mne
import numpy as np
from mne.utils import warn

from .._recording.annotations import BLINK_LABELS, UNCODED
from .holding import is_voltage, one_line, warn_of_losses
from .tiles import tiles


def check(raw: mne.io.BaseRaw) -> None:
    warn_of_losses(raw, "BrainVision", {"the date", "the description"})
    if plain := sorted({str(label) for label in raw.annotations.description if "/" not in label}):
        warn(
            f"BrainVision markers have a type: MNE will read {plain[0]!r} back as "
            f"{'/'.join(_marker(plain[0], False))!r}, unless given ignore_marker_types=True."
        )


def write(raw: mne.io.BaseRaw, path: Path, units: dict[str, str]) -> None:
    if path.suffix != ".vhdr":
        warn(f"MNE will open {path.name} only if you rename it to end in .vhdr, in lower case.")
    data_path, marker_path = path.with_suffix(".eeg"), path.with_suffix(".vmrk")
    pairs = zip(raw.ch_names, is_voltage(raw), strict=True)
    written = [units.get(name, "µV" if in_volts else "n/a") for name, in_volts in pairs]
    scales = np.array([1e6 if unit == "µV" else 1.0 for unit in written])
    with data_path.open("wb") as file:
        for data in tiles(raw):
            file.write((data.T * scales).astype("<f4").tobytes())

    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={data_path.name}"]
    markers = ["Brain Vision Data Exchange Marker File, Version 1.0", *common, "", "[Marker Infos]"]
    markers += [f"Mk{number}={entry}" for number, entry in enumerate(_markers(raw), 1)]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *common,
        f"MarkerFile={marker_path.name}",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(raw.ch_names)}",
        f"SamplingInterval={1e6 / raw.info['sfreq']}",
        *("", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"),
        *(
            f"Ch{number}={_field(name)},,1,{_field(unit)}"
            for number, (name, unit) in enumerate(zip(raw.ch_names, written, strict=True), 1)
        ),
        *("", "[Comment]"),
        *(f"; {line}" for line in (raw.info["description"] or "").splitlines()),
    ]
    for target, lines in ((marker_path, markers), (path, header)):
        target.write_text("\n".join([*lines, ""]), encoding="utf-8")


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


def _markers(raw: mne.io.BaseRaw) -> list[str]:
    date, sfreq, marks = raw.info["meas_date"], raw.info["sfreq"], raw.annotations
    entries = ["New Segment,,1,1,0" + ("" if date is None else f",{date:%Y%m%d%H%M%S%f}")]
    have_types = any("/" in label for label in marks.description)
    for onset, duration, label in zip(marks.onset, marks.duration, marks.description, strict=True):
        kind, description = map(_field, _marker(str(label), have_types))
        position = round((onset - raw.first_time) * sfreq) + 1
        entries.append(
            f"{kind},{description},{position},{round(np.nan_to_num(duration) * sfreq)},0"
        )
    return entries
