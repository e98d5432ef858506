"""Read a file with MNE, without loading it, or say why that cannot be done."""

import codecs
import re
import tempfile
import warnings
from pathlib import Path

import mne
from mne.utils import logger

from .._recording.reader import Instance
from .brainvision.original import BrainVisionOriginal
from .edf.original import EdfOriginal
from .eeglab.original import EeglabOriginal
from .original import DamagedError, Original

HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}  # of a format's further files
_BARE_NUMBERS = (".csv", ".tsv", ".txt", ".mat", ".npy", ".xlsx")


def header_beside(path: Path) -> Path | None:
    """The file to open, if ``path`` is one of a recording's further files."""
    if (suffix := HEADERS.get(path.suffix.lower())) is None:
        return None
    return next(filter(Path.is_file, map(path.with_suffix, (suffix, suffix.upper()))), None)


def open_original(path: Path, encoding: str | None = None) -> Original | None:
    """None for a format that we do not copy, and for a header that makes no sense."""
    suffix = path.suffix.lower()
    try:
        if suffix in (".edf", ".bdf"):
            return EdfOriginal(path, encoding)
        if suffix == ".vhdr":
            return BrainVisionOriginal(path)
        return EeglabOriginal(path) if suffix == ".set" else None
    except DamagedError:
        raise
    except (ValueError, ArithmeticError):
        return None


def check_encoding(encoding: str | None) -> None:
    if encoding is None:
        return
    try:
        codecs.lookup(encoding)
    except (LookupError, TypeError):
        raise ValueError(
            f"There is no encoding {encoding!r}. Give one such as 'latin1' or 'cp1251'."
        ) from None


def read(path: Path, encoding: str | None = None) -> tuple[Instance, list[str]]:
    """The recording, and what MNE warned of."""
    level = max(logger.getEffectiveLevel(), 30)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", RuntimeWarning)
            warnings.filterwarnings("ignore", ".*does not conform to MNE naming conventions")
            inst = _read(path, level, {} if encoding is None else {"encoding": encoding})
    except (MemoryError, PermissionError):
        raise
    except Exception as error:  # a damaged file can fail anywhere inside a reader
        raise ValueError(_explained(path, error, encoding)) from error
    remarks = [" ".join(str(warning.message).split()) for warning in caught]
    # MNE reads a FIF as far as its tags are whole, and fails only when asked for the rest.
    if any(remark.startswith("Invalid tag") for remark in remarks):
        raise DamagedError(f"{path} is truncated: it ends within its data. Copy it again.")
    return inst, list(dict.fromkeys(remarks))


def _read(path: Path, level: int, options: dict[str, str]) -> Instance:
    if path.suffix.lower() == ".vhdr" and path.suffix != ".vhdr":
        return _read_through_links(path, level, options)
    try:
        return mne.io.read_raw(path, verbose=level, **options)
    except (TypeError, ValueError) as error:  # the name does not tell a file of epochs
        if "number of trials" in str(error):
            return mne.read_epochs_eeglab(path, verbose=level)
        if "No raw data" in str(error):
            return mne.read_epochs(path, proj=False, verbose=level)
        raise


def _read_through_links(header: Path, level: int, options: dict[str, str]) -> mne.io.BaseRaw:
    """MNE refuses ".VHDR", so it is shown the same folder with the header in lower case."""
    with tempfile.TemporaryDirectory() as folder:
        for path in header.absolute().parent.iterdir():
            if path.suffix.lower() != ".vhdr":
                Path(folder, path.name).symlink_to(path)
        (twin := Path(folder, f"{header.stem}.vhdr")).write_bytes(header.read_bytes())
        raw = mne.io.read_raw(twin, verbose=level, **options)
        raw.filenames = [Path(name).resolve() for name in raw.filenames]
    return raw


def _explained(path: Path, error: Exception, encoding: str | None) -> str:
    reason = str(error) or type(error).__name__
    if path.suffix.lower() in _BARE_NUMBERS:
        return (
            f"MNE cannot read {path}: a {path.suffix} file, such as a Muse's or an OpenBCI's, has "
            "no fixed place for the rate and the units. In Python, make an mne.io.RawArray of it, "
            "in volts, and pass that to mne_ocular.clean_file. The manual's tutorial 'A headset "
            "with one to four channels' has the few lines that it takes."
        )
    if isinstance(error, TypeError) and "'encoding'" in reason:
        return f"MNE's reader for {path} takes no encoding; those of EDF and BDF do. Leave it out."
    if isinstance(error.__cause__, UnicodeDecodeError) and re.search("encoding", reason):
        return (
            f"The annotations of {path} are not in {encoding or 'UTF-8'}. Say which encoding they "
            "have, such as encoding='latin1', or --encoding latin1 on the command line."
        )
    return (
        f"MNE cannot read {path}: {reason.rstrip('.')}. If the file is truncated or damaged, copy "
        "or export it again."
    )
