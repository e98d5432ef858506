"""Read a recording with mne-bids, and name the file that is at fault if that fails.

Its search for sidecars does not follow the inheritance principle, and it puts lock files beside
those that it reads. So all that it gets to see is a mirror: a dataset of one recording, with links
to the data, and a tidy copy of each sidecar that applies.
"""

import shutil
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import mne
import mne_bids
from mne.utils import warn

from .._io.edf.original import EdfOriginal
from .._io.holding import some
from .._io.marks import unmarked_joins
from .._io.original import DamagedError, Original
from .._io.reading import open_original, read
from .._io.units import MICROVOLTS, Units
from .._recording.annotations import UNCODED
from .._recording.stored import declare_volts, stored_signals
from ._events import add_joins, read_events, source_events
from ._source import Source
from ._text import MISSING, NO_VALUE, Table, as_json, as_tsv, read_json, read_tsv, write

_DURATION_SLACK_S = 1.0  # sidecars often round to whole seconds
_MADE_UP_BY_MNE = "STI 014"  # mne-bids drops this trigger channel unless the table lists it
# Most datasets draw these from the readers, for their EOG. Cleaning needs no positions.
ROUTINE = "There are channels without locations|Not setting positions? of"


@dataclass(frozen=True, eq=False)
class Opened:
    source: Source
    raw: mne.io.BaseRaw
    events: Table
    channels: Table
    joins: list[int]  # the first sample after each break that the data file marks
    units: Units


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
        bare = _quietly(read_mirror)
    except Exception:
        if isinstance(read(source.path, **options)[0], mne.BaseEpochs):  # or it raises the cause
            raise ValueError(
                f"{source.path} holds epochs, and only continuous recordings are cleaned here. Use "
                "clean_file, or 'mne-ocular clean'."
            ) from None
        raise
    events = channels = None
    if paths := source.nearest("events", ".tsv"):
        events = read_events(paths[-1])
    if paths := source.nearest("channels", ".tsv"):
        channels = _in_order(paths[-1], bare.ch_names)
    origins = _copy_sidecars(source, mirror, {"channels": channels, "events": events})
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
    units: Units = {}
    if isinstance(original, EdfOriginal):
        _check_timing(raw, original)
    channels = channels or Table([], [{"name": name} for name in raw.ch_names])
    for row in channels.rows:
        row.setdefault("status", "bad" if row["name"] in raw.info["bads"] else "good")
    if original is not None:
        scaled = _to_volts(raw, original, [row.get("units", "") for row in channels.rows])
        units = original.units(raw) | dict.fromkeys(scaled, MICROVOLTS)
    events = source_events(events, raw, codes)
    add_joins(events, raw, joins := unmarked_joins(bare))
    return Opened(source, raw, events, channels, joins, units)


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
    source: Source, mirror: Path, tables: dict[str, Table | None]
) -> dict[Path, list[Path]]:
    """Return for each copy the files that it is from."""
    stem, origins = (mirror / source.name).with_name(source.stem), {}
    for suffix, table in tables.items():
        if table is not None:  # HED strings stay in the tables, and need not be parsed
            text = as_tsv(Table([x for x in table.columns if x != "HED"], table.rows))
            write(copy := Path(f"{stem}_{suffix}.tsv"), text)
            origins[copy] = source.nearest(suffix, ".tsv")[-1:]
    if merged := [path for path in source.files(source.datatype) if path.suffix == ".json"]:
        copy = Path(f"{stem}_{source.datatype}.json")
        write(copy, as_json(source.metadata(source.datatype)))
        origins[copy] = merged
    systems = source.nearest("coordsystem", ".json")
    for path in source.nearest("scans", ".tsv") + source.nearest("electrodes", ".tsv") + systems:
        text = as_json(read_json(path)) if path in systems else as_tsv(read_tsv(path))
        write(copy := mirror / path.relative_to(source.root), text)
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


def _quietly(read_mirror: Callable[[], Any]) -> mne.io.BaseRaw:
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")
        return read_mirror()[0]


def _culprit(origins: dict[Path, list[Path]], read_mirror: Callable[[], Any]) -> str:
    """The errors of mne-bids name no file. Take sidecars out of the mirror until it can read."""
    for copy, paths in origins.items():
        copy.unlink()
        with suppress(Exception):
            _quietly(read_mirror)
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


def _to_volts(raw: mne.io.BaseRaw, original: Original, listed: list[str]) -> list[str]:
    """Scale and name the signals whose unit MNE does not know. channels.tsv may fill a blank."""
    scaled = []
    for index, scale in enumerate(original.missing_scales(raw, listed)):
        if scale != 1:
            raw[index, :] = raw.get_data([index]) * scale
            scaled.append(raw.ch_names[index])
    declare_volts(raw, scaled)
    return scaled
