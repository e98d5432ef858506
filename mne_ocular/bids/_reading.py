"""Read a recording with mne-bids, and name the file that is at fault if that fails.

Its search for sidecars does not follow the inheritance principle, and it puts lock files beside
those that it reads. So all that it gets to see is a mirror: a dataset of one recording, with links
to the data, and a tidy copy of each sidecar that applies.
"""

import shutil
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain, count, product
from pathlib import Path
from typing import Any

import mne
import mne_bids
from mne.utils import warn

from .._io.contents import MICROVOLTS, Units, marks_of, some, unmarked_joins
from .._io.edf.original import EdfOriginal
from .._io.original import DamagedError, Original
from .._io.reading import open_original, read
from .._recording.annotations import UNCODED
from .._recording.spans import JOIN
from .._recording.stored import declare_volts, stored_signals
from ._source import Source
from ._text import MISSING, NO_VALUE, Row, Table, read_json, read_tsv, write

_DURATION_SLACK_S = 1.0  # sidecars often round to whole seconds
_MADE_UP_BY_MNE = "STI 014"  # mne-bids drops this trigger channel unless the table lists it
# Most datasets draw these from the readers, for their EOG. Cleaning needs no positions.
ROUTINE = "There are channels without locations|Not setting positions? of"
# One code for all recordings, far above those that a trigger cable of eight bits can send.
BLINK_CODE = 9999
PADDING = "BAD_ACQ_SKIP"
EDGE = "EDGE boundary"  # MNE filters across no such join, and gives it no event code

Event = tuple[float, float, str]  # onset, duration and label


@dataclass(frozen=True, eq=False)
class Opened:
    source: Source
    raw: mne.io.BaseRaw
    events: Table
    channels: Table
    joins: list[int]  # the first sample after each break that the data file marks
    units: Units

    def add_event(self, event: Event, cells: Row) -> None:
        """Its value is that of its label, or else that in ``cells``, or else the next free one."""
        (onset, duration, label), (columns, rows) = event, self.events
        label = " ".join(label.replace("\t", " ").splitlines())
        value = next((row["value"] for row in rows if row["trial_type"] == label), None)
        if value is None:
            taken = {row["value"] for row in rows} | {MISSING}
            codes = chain([cells.get("value", MISSING)], map(str, count(BLINK_CODE + 1)))
            value = next(code for code in codes if code not in taken)
        row = {name: text for name, text in cells.items() if name in columns}
        row |= {"onset": str(onset), "duration": str(duration), "trial_type": label, "value": value}
        rows.append(row | {"sample": str(round(onset * self.raw.info["sfreq"]))})

    def add_mark(self, event: Event, cells: Row) -> None:
        """Add an event to both the table and the recording."""
        self.add_event(event, cells)
        self.raw.annotations.append(event[0] + self.raw.first_time, *event[1:])


def read_recording(source: Source, mirror: Path, encoding: str | None) -> Opened:
    """Load a recording, with the types and bad channels of its channels.tsv."""
    if not source.path.exists():
        raise FileNotFoundError(
            f"{source.path.name} is missing, spelled in another case, or a link that leads nowhere."
        )
    if (original := open_original(source.path)) is not None:
        original.check_whole()
    _link_data(source, mirror, [] if original is None else original.files)
    is_edf = isinstance(original, EdfOriginal)  # other readers take no encoding
    options = {"encoding": encoding} if is_edf and encoding is not None else {}
    read_mirror = partial(_read_raw, mirror / source.name, options)
    try:  # the channels and the joins of the data file, while the mirror has no sidecars
        with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
            bare = read_mirror()[0]
    except Exception:
        if isinstance(read(source.path, **options)[0], mne.BaseEpochs):  # or it raises the cause
            raise ValueError(
                f"{source.path} holds epochs, and only continuous recordings are cleaned here. Use "
                "clean_file, or 'mne-ocular clean'."
            ) from None
        raise
    tables, joins = {}, unmarked_joins(bare)
    if paths := source.nearest("channels", ".tsv"):
        tables["channels"] = _in_order(paths[-1], bare.ch_names)
    if paths := source.nearest("events", ".tsv"):
        tables["events"] = read_events(paths[-1])
    origins = _copy_sidecars(source, mirror, tables)
    try:
        raw, codes = read_mirror()
    except MemoryError:
        raise
    except Exception as error:
        culprit = _culprit(origins, read_mirror) or f"the sidecars of {source.name}"
        raise ValueError(
            f"mne-bids cannot read {culprit} ({type(error).__name__}: {error}). "
            "Correct it; the BIDS validator can say how."
        ) from error
    stated_s = source.metadata(source.datatype).get("RecordingDuration")
    if isinstance(stated_s, int | float) and raw.duration < stated_s - _DURATION_SLACK_S:
        warn(
            f"The data last {raw.duration:g} s, but the sidecar says {stated_s:g} s. Check that "
            f"{source.path.name} was copied whole."
        )
    raw.load_data()
    if isinstance(original, EdfOriginal):
        _check_timing(raw, original)
    channels = tables.get("channels", Table([], [{"name": name} for name in raw.ch_names]))
    for row in channels.rows:
        row.setdefault("status", "bad" if row["name"] in raw.info["bads"] else "good")
    units = {} if original is None else _to_volts(raw, original, channels)
    events = _spelled_out(tables.get("events", Table(["onset", "duration"], [])), codes)
    opened = Opened(source, raw, events, channels, joins, units)
    _add_markers(opened, codes, has_table="events" in tables)
    return opened


def read_events(path: Path) -> Table:
    """An events.tsv whose times are numbers or n/a, as BIDS spells them."""
    columns, rows = read_tsv(path, "onset", "duration")
    for row, name in product(rows, ("onset", "duration")):
        if (text := row[name]).lower() in NO_VALUE:
            row[name] = MISSING
            continue
        row[name] = text.replace(",", ".")  # as mne-bids reads it
        try:
            float(row[name])
        except ValueError:
            raise ValueError(
                f"{path} has the {name} {text!r}. Give a number of seconds, or n/a."
            ) from None
    return Table(columns, rows)


def _spelled_out(events: Table, codes: dict[str, Any]) -> Table:
    """With a trial_type and a value in each row. ``codes`` are those that it is read with.

    Where another column stands in for those two, new rows would change how the old ones are read.
    """
    columns, rows = events
    filled = {name for row in rows for name, text in row.items() if text != MISSING}
    stand_in = next((name for name in ("trial_type", "stim_type", "value") if name in filled), "")
    for row in rows:
        row["trial_type"] = row.get(stand_in, "event")
        row.setdefault("value", str(codes.get(row["trial_type"], MISSING)))
    return Table(list(dict.fromkeys([*columns, "trial_type", "value"])), rows)


def annotations_of(raw: mne.io.BaseRaw) -> Counter[Event]:
    """To the microsecond."""
    return Counter((round(m.onset_s, 6), round(m.duration_s, 6), m.label) for m in marks_of(raw))


def _add_markers(opened: Opened, codes: dict[str, Any], has_table: bool) -> None:
    """The data file's own markers give way to a table, but for the padding and the breaks."""
    raw, sfreq = opened.raw, opened.raw.info["sfreq"]
    lacks_padding = all(row["trial_type"] != PADDING for row in opened.events.rows)
    for event in annotations_of(raw).elements():
        if not has_table or (event[2] == PADDING and lacks_padding):
            opened.add_event(event, {"value": str(codes.get(event[2], MISSING))})
    listed = [mark.onset_s * sfreq for mark in marks_of(raw) if JOIN.search(mark.label)]
    for sample in opened.joins:
        if not any(abs(sample - other) <= 1 for other in listed):
            opened.add_mark((sample / sfreq, 0.0, EDGE), {})


def read_channels(path: Path) -> Table:
    table = read_tsv(path, "name")
    for row in table.rows:  # mne-bids would take a slip of the pen for "good"
        if (status := row.get("status", MISSING)).lower() not in ("good", "bad", *NO_VALUE):
            raise ValueError(
                f"{path} gives {row['name']} the status {status!r}. Write good, bad or n/a."
            )
    return table


def _in_order(path: Path, ch_names: list[str]) -> Table:
    """BIDS allows the rows any order, and mne-bids only that of the data file."""
    columns, rows = read_channels(path)
    by_name = {row["name"]: row for row in rows}
    ch_names = [name for name in ch_names if name in by_name or name != _MADE_UP_BY_MNE]
    if (odd := sorted(set(by_name) ^ set(ch_names))) or len(rows) != len(ch_names):
        raise ValueError(
            f"{path} does not list each channel of the data file once"
            + (f" ({some(odd)} are in only one of the two)" if odd else "")
            + ", so its types and bad channels cannot be trusted. Correct it."
        )
    return Table(columns, [by_name[name] for name in ch_names])


def _link_data(source: Source, mirror: Path, parts: Sequence[Path]) -> None:
    """``parts`` are the files that the header names."""
    own = [x for x in source.files(source.datatype) if x.suffix != ".json"]
    (folder := (mirror / source.name).parent).mkdir(parents=True)
    for path in {source.path, *own, *parts}:
        if path.parent == source.path.parent and path.exists():
            try:
                (folder / path.name).symlink_to(path)
            except OSError:  # a system without symbolic links
                copy = shutil.copytree if path.is_dir() else shutil.copyfile
                copy(path, folder / path.name)
    # Nothing depends on the participants' table, so a fault in it must not stop the reading.
    write(mirror / "participants.tsv", f"participant_id\n{source.name.partition('/')[0]}\n")


def _copy_sidecars(
    source: Source, mirror: Path, tables: dict[str, Table]
) -> dict[Path, list[Path]]:
    """Return for each copy the files that it is from."""
    stem, origins = (mirror / source.name).with_name(source.stem), {}
    for suffix, (columns, rows) in tables.items():  # HED strings need not be parsed
        write(copy := Path(f"{stem}_{suffix}.tsv"), Table([x for x in columns if x != "HED"], rows))
        origins[copy] = source.nearest(suffix, ".tsv")[-1:]
    if merged := [path for path in source.files(source.datatype) if path.suffix == ".json"]:
        write(copy := Path(f"{stem}_{source.datatype}.json"), source.metadata(source.datatype))
        origins[copy] = merged
    systems = source.nearest("coordsystem", ".json")
    for path in source.nearest("scans", ".tsv") + source.nearest("electrodes", ".tsv") + systems:
        copy = mirror / path.relative_to(source.root)
        write(copy, read_json(path) if path in systems else read_tsv(path))
        origins[copy] = [path, *systems] if path.name.endswith("_electrodes.tsv") else [path]
    return origins


def _read_raw(file: Path, options: dict[str, str]) -> tuple[mne.io.BaseRaw, dict[str, Any]]:
    """The recording, and the codes of its events."""
    path = mne_bids.get_bids_path_from_fname(file, check=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ROUTINE)
        if path.find_matching_sidecar("events", ".tsv", on_error="ignore") is not None:
            return mne_bids.read_raw_bids(path, dict(options), return_event_dict=True)
        raw = mne_bids.read_raw_bids(path, dict(options))
    has_codes = not all(map(UNCODED.match, raw.annotations.description))
    return raw, mne.events_from_annotations(raw)[1] if has_codes else {}


def _culprit(origins: dict[Path, list[Path]], read_mirror: Callable[[], Any]) -> str:
    """The errors of mne-bids name no file. Take sidecars out of the mirror until it can read."""
    for copy, paths in origins.items():
        copy.unlink()
        with suppress(Exception):
            read_mirror()
            return " or ".join(map(str, paths))
    return ""


def _check_timing(raw: mne.io.BaseRaw, original: EdfOriginal) -> None:
    if len(original.pauses_s()):
        raise DamagedError(
            f"{original.path} is an EDF+D with pauses, which mne-bids reads as continuous, so its "
            "events would be misplaced. Store the parts as runs of their own."
        )
    sfreq = raw.info["sfreq"]
    rates = {name: signal.sfreq or sfreq for name, signal in stored_signals(raw).items()}
    if slower := [name for name, rate in rates.items() if rate < sfreq]:
        warn(f"BrainVision has one rate for all channels, so {some(slower)} get {sfreq:g} Hz.")


def _to_volts(raw: mne.io.BaseRaw, original: Original, channels: Table) -> Units:
    """Scale the signals whose unit MNE does not know. channels.tsv may fill a blank."""
    scales = original.missing_scales(raw, [row.get("units", "") for row in channels.rows])
    scaled = {name: scale for name, scale in zip(raw.ch_names, scales, strict=True) if scale != 1}
    for name, scale in scaled.items():
        raw[name] = raw.get_data([name]) * scale
    declare_volts(raw, scaled)
    return original.units(raw) | dict.fromkeys(scaled, MICROVOLTS)
