"""Write BrainVision Core Data Format 1.0 anew, with multiplexed 32-bit floats."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import mne
import numpy as np

from ..._recording.annotations import BLINK_LABELS, UNCODED
from ..holding import one_line, some, start_of
from ..marks import Mark, marks_of, unmarked_joins
from ..tiles import write_floats
from ..units import NO_UNIT, Units, misread_channels, written_units

HOLDS = {"the date", "the description"}
MARKER_FILE = "Brain Vision Data Exchange Marker File, Version 1.0"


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
    data_path, marker_path = path.with_suffix(".eeg"), path.with_suffix(".vmrk")
    written = written_units(raw, units)
    write_floats(raw, data_path, [unit.scale for unit in written])

    start = start_of(raw)
    date = "" if start is None else f",{start.year:04}{start:%m%d%H%M%S%f}"
    joins = [f"New Segment,,{sample + 1},1,0" for sample in unmarked_joins(raw, "New Segment/")]
    entries = [f"New Segment,,1,1,0{date}", *joins, *marker_entries(marks_of(raw), raw)]
    entries.sort(key=lambda entry: int(entry.split(",")[2]))
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={data_path.name}"]
    markers = [MARKER_FILE, *common, "", "[Marker Infos]"]
    markers += [f"Mk{number}={entry}" for number, entry in enumerate(entries, 1)]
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
            f"Ch{number}={_field(name)},,1,{_field(unit.name) or 'n/a'}"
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


def marker_entries(marks: Sequence[Mark], raw: mne.io.BaseRaw) -> list[str]:
    """What follows ``Mk1=`` and so on, for some annotations of ``raw``."""
    have_types = any("/" in label for label in raw.annotations.description)
    entries, sfreq = [], raw.info["sfreq"]
    for onset_s, duration_s, label, _ in marks:
        kind, description = map(_field, _marker(label, have_types))
        position, length = round(onset_s * sfreq) + 1, round(duration_s * sfreq)
        entries.append(f"{kind},{description},{position},{length},0")
    return entries
