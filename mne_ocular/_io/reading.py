"""Read a file with MNE, without loading it, or say why that cannot be done."""

import codecs
import os
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import mne

from .._recording.reader import Instance
from . import fif
from .brainvision import BrainVisionOriginal
from .edf.original import EdfOriginal
from .eeglab import EeglabOriginal
from .original import DamagedError, Original

HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}  # of a format's further files
_EDF, _BRAINVISION_DATA = (".edf", ".bdf"), (".eeg", ".dat", ".seg")
_BARE_NUMBERS = (".csv", ".tsv", ".txt", ".mat", ".npy", ".xlsx")


def header_beside(path: Path) -> Path | None:
    """The file to open, if ``path`` is one of a recording's further files."""
    if (suffix := HEADERS.get(path.suffix.lower())) is None:
        return None
    return next(filter(Path.is_file, map(path.with_suffix, (suffix, suffix.upper()))), None)


def data_files(inst: Any) -> list[Path]:
    """Those that a Raw or Epochs was read from. Anything else has none."""
    is_raw, is_epochs = isinstance(inst, mne.io.BaseRaw), isinstance(inst, mne.BaseEpochs)
    names = inst.filenames if is_raw else [inst.filename] if is_epochs else []
    return [Path(name) for name in names if isinstance(name, str | os.PathLike)]


def traced(inst: Any, encoding: str | None = None) -> tuple[list[Path], list[Original | None]]:
    """Those files with their headers and markers, and the originals that they make up."""
    files, originals = data_files(inst), []
    for header in dict.fromkeys(map(_header_of, filter(Path.is_file, data_files(inst)))):
        original = None
        with suppress(DamagedError):  # since it was read
            original = open_original(header, encoding)
        files += [header] if original is None else original.files
        originals.append(original)
    return files, originals


def _header_of(data_path: Path) -> Path:
    """The file that was opened to get a Raw with this data file, whose name may be another."""
    if (beside := header_beside(data_path)) or data_path.suffix.lower() not in _BRAINVISION_DATA:
        return beside or data_path
    originals = filter(None, map(open_original, sorted(data_path.parent.glob("*.vhdr"))))
    return next((each.path for each in originals if data_path in each.files), data_path)


def open_original(path: Path, encoding: str | None = None) -> Original | None:
    """None for a format that we do not copy, and for a header that makes no sense."""
    suffix = path.suffix.lower()
    try:
        if suffix in _EDF:
            return EdfOriginal(path, encoding)
        if suffix == ".vhdr":
            return BrainVisionOriginal(path)
        return EeglabOriginal(path) if suffix == ".set" else None
    except DamagedError:
        raise
    except (ValueError, ArithmeticError, LookupError):
        return None


def check_encoding(encoding: str | None) -> None:
    try:
        codecs.lookup("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError):
        raise ValueError(
            f"There is no encoding {encoding!r}. Give one such as 'latin1' or 'cp1251'."
        ) from None


def read(path: Path, **options: str) -> tuple[Instance, list[str]]:
    """The recording, and what MNE warned of. The options are those of its reader."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", RuntimeWarning)
            warnings.filterwarnings("ignore", ".*does not conform to MNE naming conventions")
            inst = _read(path, options)
            # Most readers notice a missing end only when asked for it. An EDF's is checked already.
            if isinstance(inst, mne.io.BaseRaw) and path.suffix.lower() not in _EDF:
                inst.get_data(start=inst.n_times - 1)
    except (MemoryError, PermissionError, DamagedError):
        raise
    except Exception as error:  # a damaged file can fail anywhere inside a reader
        raise ValueError(_explained(path, error, options.get("encoding"))) from error
    return inst, list(dict.fromkeys(" ".join(str(each.message).split()) for each in caught))


def holds_continuous_data(path: Path) -> bool:
    try:
        return path.is_file() and isinstance(read(header_beside(path) or path)[0], mne.io.BaseRaw)
    except ValueError:
        return False


def _read(path: Path, options: dict[str, str]) -> Instance:
    if path.suffix.lower() == ".vhdr" and path.suffix != ".vhdr":
        return _read_through_links(path, options)
    if path.name.lower().endswith((".fif", ".fif.gz")):
        return fif.read(path, **options)
    try:
        return mne.io.read_raw(path, verbose="warning", **options)
    except TypeError:  # how MNE refuses EEGLAB's epochs, which the name does not tell
        if path.suffix.lower() != ".set":
            raise
        return mne.read_epochs_eeglab(path, verbose="warning", **options)


def _read_through_links(header: Path, options: dict[str, str]) -> mne.io.BaseRaw:
    """MNE refuses ".VHDR", so it is shown the same files with the header in lower case."""
    with tempfile.TemporaryDirectory() as folder:
        for path in BrainVisionOriginal(header).files[1:]:
            Path(folder, path.name).symlink_to(path.absolute())
        (twin := Path(folder, f"{header.stem}.vhdr")).write_bytes(header.read_bytes())
        raw = mne.io.read_raw(twin, verbose="warning", **options)
        raw.filenames = [Path(name).resolve() for name in raw.filenames]
    return raw


def _explained(path: Path, error: Exception, encoding: str | None) -> str:
    suffix, reason = path.suffix.lower(), str(error).rstrip(".") or type(error).__name__
    if suffix in _BARE_NUMBERS:
        return (
            f"MNE cannot read {path}: a {path.suffix} file, such as a Muse's or an OpenBCI's, has "
            "no fixed place for the rate and the units. In Python, make an mne.io.RawArray of it, "
            "in volts, and pass that to mne_ocular.clean_file. The manual's tutorial 'A headset "
            "with one to four channels' has the few lines that it takes."
        )
    if isinstance(error, TypeError) and encoding is not None and suffix not in _EDF:
        return f"MNE's reader for {path} takes no encoding; those of EDF and BDF do. Leave it out."
    if isinstance(error.__cause__, UnicodeDecodeError) and suffix in _EDF:
        return (
            f"The annotations of {path} are not in {encoding or 'UTF-8'}. Say which encoding they "
            "have, such as encoding='latin1', or --encoding latin1 on the command line."
        )
    if isinstance(error, UnicodeDecodeError) and suffix == ".vhdr":
        return (
            f"MNE cannot read the markers of {path}, which are not in {error.encoding}. Save the "
            ".vmrk as UTF-8 in a text editor, and set its line Codepage=UTF-8."
        )
    if isinstance(error, NotImplementedError | ImportError):
        return f"MNE cannot read this kind of file, {path}: {reason}."
    return f"MNE cannot read {path}: {reason}. Check that it was copied whole, or export it again."
