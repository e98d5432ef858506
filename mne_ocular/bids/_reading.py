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
from .._io.original import DamagedError, Original
from .._io.reading import open_original, read
from .._io.units import MICROVOLTS, Units
from .._recording.stored import declare_volts, stored_signals
from ._source import Source, parse
from ._text import read_json, read_tsv

_DURATION_SLACK_S = 1.0  # sidecars often round to whole seconds
_SIDECARS = ("channels", "events", "eeg", "meg", "scans", "electrodes")


@dataclass(frozen=True, eq=False)
class Opened:
    source: Source
    raw: mne.io.BaseRaw
    codes: dict[str, Any]
    events: Path | None
    channels: Path | None
    units: Units


def read_recording(source: Source, scratch: Path, encoding: str | None) -> Opened:
    """Load a recording, with the types and bad channels of its channels.tsv."""
    if not source.path.exists():
        raise FileNotFoundError(
            f"{source.path.name} is missing, spelled in another case, or a link that leads nowhere."
        )
    if (original := open_original(source.path)) is not None:
        original.check_whole()
    for sidecar in source.files(*_SIDECARS, "coordsystem"):
        if sidecar.suffix == ".json":
            read_json(sidecar)  # its error says where the fault is
    mirror = source.mirrored(scratch)
    path = bids_path(mirror.root, source.path.name)
    events, channels = (
        path.find_matching_sidecar(suffix, ".tsv", on_error="ignore")
        for suffix in ("events", "channels")
    )
    encoding = encoding if isinstance(original, EdfOriginal) else None  # others take none
    try:
        raw, codes = _read_raw(path, encoding)
    except MemoryError:
        raise
    except Exception as error:
        read(
            source.path, **({"encoding": encoding} if encoding else {})
        )  # raises if the data file itself is at fault
        suspects = _culprit(mirror, path, encoding) if mirror is not source else None
        raise ValueError(
            f"mne-bids cannot read {suspects or f'the sidecars of {source.name}'} "
            f"({type(error).__name__}: {error}). Correct it; the BIDS validator can say how."
        ) from error
    if channels is not None:
        listed = [row.get("name") for row in read_tsv(Path(channels))[1]]
        if sorted(map(str, listed)) != sorted(raw.ch_names):
            raise ValueError(
                f"{Path(channels).name} does not list the channels of the data file, so its types "
                "and bad channels cannot be trusted. Correct it."
            )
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
    if original is not None:
        scaled = _to_volts(raw, original, channels and Path(channels))
        units = original.units(raw) | dict.fromkeys(scaled, MICROVOLTS)
    return Opened(source, raw, codes, events and Path(events), channels and Path(channels), units)


def bids_path(root: Path, name: str) -> mne_bids.BIDSPath:
    entities = {
        key: label for key, label in mne_bids.get_entities_from_fname(name).items() if label
    }
    return mne_bids.BIDSPath(
        root=root,
        datatype=parse(name)[1],
        suffix=parse(name)[1],
        extension=Path(name).suffix,
        check=False,
        **entities,
    )


def _read_raw(
    path: mne_bids.BIDSPath, encoding: str | None
) -> tuple[mne.io.BaseRaw, dict[str, Any]]:
    options = {} if encoding is None else {"encoding": encoding}
    if path.find_matching_sidecar("events", ".tsv", on_error="ignore") is not None:
        return mne_bids.read_raw_bids(path, options, return_event_dict=True)
    raw = mne_bids.read_raw_bids(path, options)
    return raw, mne.events_from_annotations(raw)[1] if len(raw.annotations) else {}


def _culprit(mirror: Source, path: mne_bids.BIDSPath, encoding: str | None) -> str | None:
    """The errors of mne-bids name no file. Take sidecars out of the mirror until it can read."""
    for suffix in _SIDECARS:
        for sidecar in mirror.files(suffix):
            if sidecar.suffix not in (".tsv", ".json"):
                continue
            sidecar.unlink()
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    _read_raw(path, encoding)
            except Exception:
                continue
            partners = mirror.files("coordsystem") if suffix == "electrodes" else []
            return " or ".join(str(file) for file in [sidecar, *partners])
    return None


def _check_timing(raw: mne.io.BaseRaw, original: EdfOriginal) -> None:
    if len(original.pauses_s()):
        raise DamagedError(
            f"{original.path} is an EDF+D with pauses, which mne-bids reads as continuous, so its "
            "events would be misplaced. Store the parts as runs of their own."
        )
    sfreq = raw.info["sfreq"]
    if slower := [
        name for name, own in stored_signals(raw).items() if (own.sfreq or sfreq) < sfreq
    ]:
        warn(f"BrainVision has one rate for all channels, so {some(slower)} get {sfreq:g} Hz.")


def _to_volts(raw: mne.io.BaseRaw, original: Original, channels: Path | None) -> list[str]:
    """Scale and name the signals whose unit MNE does not know. channels.tsv may fill a blank."""
    rows = {row.get("name"): row for row in read_tsv(channels)[1]} if channels else {}
    listed = [rows.get(name, {}).get("units", "") for name in raw.ch_names]
    scaled = []
    for index, scale in enumerate(original.missing_scales(raw, listed)):
        if scale != 1:
            raw[index, :] = raw.get_data([index]) * scale
            scaled.append(raw.ch_names[index])
    declare_volts(raw, scaled)
    return scaled
