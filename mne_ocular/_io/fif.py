"""FIF, which holds nearly all that MNE knows of a recording. MNE writes it buffer by buffer."""

import gzip
import re
import struct
import warnings
from collections.abc import Iterator
from datetime import datetime, timezone
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF

from .._recording.annotations import as_in_fif
from .._recording.reader import Instance
from .contents import Units, misread_channels, some
from .original import READ_WHAT_IS_THERE, DamagedError

SPLIT_SIZE = "2GB"  # the format's limit
# Dates are seconds from 1970, in 32 bits.
_EARLIEST = datetime(1901, 12, 14, tzinfo=timezone.utc)
_LATEST = datetime(2038, 1, 19, tzinfo=timezone.utc)


def read(path: Path, **options: str) -> Instance:
    _check_whole(path)
    if mne.what(path) == "epochs":
        return mne.read_epochs(path, proj=False, verbose="warning", **options)
    raw = mne.io.read_raw(path, verbose="warning", **options)
    for part in raw.filenames[1:]:
        _check_whole(Path(part))
    return raw


def _check_whole(path: Path) -> None:
    """MNE reads a FIF as far as it goes. In a whole one, each block that begins also ends."""
    depth = 0
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        while len(tag := file.read(16)) == 16:
            kind, _, size, following = struct.unpack(">iiIi", tag)
            depth += {FIFF.FIFF_BLOCK_START: 1, FIFF.FIFF_BLOCK_END: -1}.get(kind, 0)
            if following == FIFF.FIFFV_NEXT_NONE:
                return
            file.seek(max(following, file.tell() + size))
    if depth > 0:
        raise DamagedError(f"{path} is truncated: it lacks the end of a FIF. {READ_WHAT_IS_THERE}")


def check(inst: Instance, path: Path, units: Units) -> Iterator[str]:
    info, marks = inst.info, inst.annotations
    if names := [name for name in inst.ch_names if not name.isascii()]:
        raise ValueError(
            f"FIF cannot hold the channel name {names[0]!r}: it allows only ASCII characters. "
            "Write BrainVision (.vhdr) or EEGLAB (.set), or rename the channel."
        )
    if info["meas_date"] is not None and not _EARLIEST <= info["meas_date"] <= _LATEST:
        raise ValueError(
            f"FIF cannot hold the date {info['meas_date'].date()}: its dates run from "
            f"{_EARLIEST.date()} to {_LATEST.date()}. Write BrainVision (.vhdr), or read the "
            "recording in Python and call set_meas_date."
        )
    texts = [info["description"], info["experimenter"], *(info["subject_info"] or {}).values()]
    texts += [*getattr(inst, "event_id", ()), *(() if marks is None else marks.description)]
    if garbled := sorted({t for t in texts if isinstance(t, str) and as_in_fif(t) != t}):
        yield (
            f"FIF holds only Latin-1 letters, so {some(garbled)} will be respelled, the first as "
            f"{as_in_fif(garbled[0])!r}. That can renumber event codes."
        )
    if isinstance(inst, mne.io.BaseRaw):
        sfreq = info["sfreq"]
        error_s = float(np.spacing(np.float32(inst.last_samp / sfreq))) / 2
        if error_s * sfreq >= 0.5:
            rounded = marks.onset.astype("f4").astype(float)
            n_moved = np.count_nonzero(np.rint(rounded * sfreq) != np.rint(marks.onset * sfreq))
            yield (
                f"FIF holds onsets in 32 bits, so late annotations move by up to "
                f"{error_s * 1e3:.2g} ms"
                + (f": {n_moved} of yours land on another sample." if n_moved else ".")
            )
    if hasattr(marks, "hed_string"):
        yield "The HED strings will be in the annotations' extras, under 'HED'."
    if other := misread_channels(inst, units):
        yield f"The units of {some(other)} are no known voltage, and are lost. Their numbers stay."


def prepare(cleaned: Instance, source: Instance) -> None:
    """Choose the precision, and respell the labels now, so that the blinks' sorts after them."""
    cleaned.orig_format = _precision(source)
    if cleaned.annotations is not None:
        labels = set(map(str, cleaned.annotations.description))
        if garbled := {label: as_in_fif(label) for label in labels if as_in_fif(label) != label}:
            cleaned.annotations.rename(garbled)


def _precision(inst: Instance) -> str:
    """Doubles only if the source is a FIF whose samples do not fit into single precision."""
    if isinstance(inst, mne.io.Raw):
        # MNE writes floats with each channel's range multiplied in, which would round them.
        has_ranges = any(channel["range"] != 1 for channel in inst.info["chs"])
        return "double" if has_ranges or inst.orig_format in ("double", "int") else "single"
    if isinstance(inst, mne.BaseEpochs) and ".fif" in str(inst.filename).lower():
        scales = [[channel["cal"] * channel.get("scale", 1.0)] for channel in inst.info["chs"]]
        stored = inst.get_data(item=0)[0] / scales
        fits = np.allclose(stored, stored.astype("f4"), rtol=1e-12, atol=0, equal_nan=True)
        return "single" if fits else "double"
    return "single"


def write(inst: Instance, path: Path, units: Units) -> None:
    if hasattr(marks := inst.annotations, "hed_string"):
        pairs = zip(marks.extras, marks.hed_string, strict=True)
        marks.extras = [{**extras, "HED": str(tags)} for extras, tags in pairs]
    name = re.sub(r"(?i)\.fif(\.gz)?$", lambda found: found[0].lower(), path.name)
    spelled = path.with_name(name)  # MNE refuses ".FIF"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*does not conform to MNE naming conventions")
        inst.save(spelled, fmt=inst.orig_format, split_size=SPLIT_SIZE, verbose="warning")
    spelled.replace(path)
