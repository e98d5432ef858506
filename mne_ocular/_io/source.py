"""Open a recording on disk without loading it."""

import os
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
from mne.utils import logger

from .._typing import Floats
from .edf import read_signal_headers
from .tiles import TiledRaw, tile_length

# MNE upsamples an EDF's slower signals by FFT, which rings at both ends of what is read. This
# many of their samples further in, under 1% of the step between the two ends is left.
_RINGING_SAMPLES = 64
_SMALL_VALUES = 2**24  # up to 128 MB are upsampled in one go, exactly as when preloading
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}  # of a format's further files
_BARE_NUMBERS = (".csv", ".tsv", ".mat", ".npy", ".xlsx")


@dataclass(frozen=True, eq=False)
class Source:
    raw: mne.io.BaseRaw
    files: list[Path]  # all that must not be written to
    units: dict[str, str]  # of the signals that MNE takes for volts though they are not


def open_source(source: Any) -> Source:
    """Open a file, or take a Raw, so that any stretch can be read by itself."""
    if isinstance(source, mne.io.BaseRaw):
        raw, named = source, []
    elif isinstance(source, str | os.PathLike):
        named = [Path(source).expanduser()]
        raw = _read(named[0])
    else:
        raise TypeError(f"Expected a file name or a Raw, got {type(source).__name__}.")
    files = [Path(name) for name in raw.filenames if name is not None]
    if not files or files[0].suffix.lower() not in (".edf", ".bdf") or not files[0].is_file():
        return Source(raw, named + files, {})
    record_s, signals = read_signal_headers(files[0])
    units = {
        signal.label: signal.unit
        for signal in signals
        if signal.unit and not signal.unit.lower().endswith("v")
    }
    record = round(record_s * raw.info["sfreq"])
    slowest = min(signal.n_samples for signal in signals)
    if slowest < record and not raw.preload:
        raw = _in_whole_records(raw, record, slowest)
    return Source(raw, named + files, units)


def _read(path: Path) -> mne.io.BaseRaw:
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    suffix = path.suffix.lower()
    if suffix in _HEADERS:
        for header in map(path.with_suffix, (_HEADERS[suffix], _HEADERS[suffix].upper())):
            if header.is_file():
                raise ValueError(f"{path.name} is only a part of the recording. Give {header}.")
    level = max(logger.getEffectiveLevel(), 30)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*does not conform to MNE naming conventions")
            if suffix == ".vhdr" and path.suffix != suffix:
                return _read_through_links(path, level)
            return mne.io.read_raw(path, verbose=level)
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # a damaged file can fail anywhere inside a reader
        if suffix in _BARE_NUMBERS:
            raise ValueError(
                f"MNE cannot read {path}: a {suffix} file has no fixed place for the rate and the "
                "units. In Python, make an mne.io.RawArray of it, in volts, and pass that to "
                "mne_ocular.clean_file or save it as FIF."
            ) from error
        reason = str(error) or type(error).__name__
        raise ValueError(f"MNE cannot read {path} as a continuous recording: {reason}") from error


def _read_through_links(header: Path, level: int) -> mne.io.BaseRaw:
    """MNE refuses ".VHDR", so it is shown the same folder with the header in lower case."""
    with tempfile.TemporaryDirectory() as folder:
        for path in header.absolute().parent.iterdir():
            if path.suffix.lower() != ".vhdr":
                Path(folder, path.name).symlink_to(path)
        (twin := Path(folder, f"{header.stem}.vhdr")).write_bytes(header.read_bytes())
        raw = mne.io.read_raw(twin, verbose=level)
        raw.filenames = [Path(name).resolve() for name in raw.filenames]
    return raw


def _in_whole_records(raw: mne.io.BaseRaw, record: int, slowest: int) -> mne.io.BaseRaw:
    """With mixed rates, MNE reads a stretch correctly only if it consists of whole records."""
    if len(raw.filenames) > 1 or raw.first_samp % record or raw.n_times % record:
        raise ValueError(
            "This Raw was cropped or joined, and its file mixes sampling rates, so it cannot be "
            "read in parts. Load it first, or give the name of the file."
        )
    logger.info("The file mixes sampling rates: all channels get %g Hz.", raw.info["sfreq"])
    margin = -(-_RINGING_SAMPLES // slowest) * record
    length = max(tile_length(raw) // record * record, margin)
    if raw.n_times * len(raw.ch_names) <= _SMALL_VALUES:
        length = raw.n_times

    def read(start: int, stop: int) -> Floats:
        first, last = max(start - margin, 0), min(stop + margin, raw.n_times)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Loading an EDF with mixed sampling frequencies")
            data = raw.get_data(None, first, last, verbose="error")
        return data[:, start - first : stop - first].copy()

    return TiledRaw(raw, length, read)
