"""Read a recording with mne-bids, and name the file that is at fault if that fails."""

import warnings
from dataclasses import dataclass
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
from ._channels import in_order, with_status
from ._events import add_joins, read_events, source_events
from ._mirror import Mirror
from ._source import Source
from ._text import Table

_DURATION_SLACK_S = 1.0  # sidecars often round to whole seconds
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


def read_recording(source: Source, scratch: Path, encoding: str | None) -> Opened:
    """Load a recording, with the types and bad channels of its channels.tsv."""
    if not source.path.exists():
        raise FileNotFoundError(
            f"{source.path.name} is missing, spelled in another case, or a link that leads nowhere."
        )
    if (original := open_original(source.path)) is not None:
        original.check_whole()
    mirror = Mirror(source, scratch, [] if original is None else original.files)
    is_edf = isinstance(original, EdfOriginal)  # other readers take no encoding
    options = {"encoding": encoding} if is_edf and encoding is not None else {}
    ch_names, joins = _survey(mirror, options)
    events = channels = None
    if paths := source.nearest("events", ".tsv"):
        events = read_events(paths[-1])
    if paths := source.nearest("channels", ".tsv"):
        channels = in_order(paths[-1], ch_names)
    mirror.add_sidecars(channels, events)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ROUTINE)
            raw, codes = _read_raw(mirror.path, options)
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(
            f"mne-bids cannot read {_culprit(mirror, options)} ({type(error).__name__}: {error}). "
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
    channels = with_status(channels, raw)
    if original is not None:
        scaled = _to_volts(raw, original, [row.get("units", "") for row in channels.rows])
        units = original.units(raw) | dict.fromkeys(scaled, MICROVOLTS)
    events = source_events(events, raw, codes)
    add_joins(events, raw, joins)
    return Opened(source, raw, events, channels, joins, units)


def _survey(mirror: Mirror, options: dict[str, str]) -> tuple[list[str], list[int]]:
    """The channels and the joins of the data file, while the mirror has no sidecars."""
    path = mirror.source.path
    try:
        raw = _read_quietly(mirror.path, options)
    except Exception:
        if isinstance(read(path, **options)[0], mne.BaseEpochs):  # raises if it knows the cause
            raise ValueError(
                f"{path} holds epochs, and only continuous recordings are cleaned here. Use "
                "clean_file, or 'mne-ocular clean'."
            ) from None
        raise
    return raw.ch_names, unmarked_joins(raw)


def _read_raw(
    path: mne_bids.BIDSPath, options: dict[str, str]
) -> tuple[mne.io.BaseRaw, dict[str, Any]]:
    if path.find_matching_sidecar("events", ".tsv", on_error="ignore") is not None:
        return mne_bids.read_raw_bids(path, dict(options), return_event_dict=True)
    raw = mne_bids.read_raw_bids(path, dict(options))
    has_codes = not all(map(UNCODED.match, raw.annotations.description))
    return raw, mne.events_from_annotations(raw)[1] if has_codes else {}


def _read_quietly(path: mne_bids.BIDSPath, options: dict[str, str]) -> mne.io.BaseRaw:
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")
        return _read_raw(path, options)[0]


def _culprit(mirror: Mirror, options: dict[str, str]) -> str:
    """The errors of mne-bids name no file. Take sidecars out of the mirror until it can read."""
    for sidecar, origins in mirror.origins.items():
        sidecar.unlink()
        try:
            _read_quietly(mirror.path, options)
        except Exception:
            continue
        if sidecar.name.endswith("_electrodes.tsv"):
            origins = origins + mirror.source.nearest("coordsystem", ".json")
        return " or ".join(map(str, origins))
    return f"the sidecars of {mirror.source.name}"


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
