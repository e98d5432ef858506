"""The saved-model format: NumPy arrays and one JSON header in a zip, and no pickle."""

import dataclasses
import json
import math
import types
import typing
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._files import check_target, replacing
from .._version import __version__
from .formats import FORMAT_VERSION, migrated

FORMAT = "mne-ocular model"
_HEADER = "header"
# Unpacked. The largest default, SSA, takes 60 MB for 512 channels.
MAX_BYTES = 2_000_000_000
# NaN in positions means that none are known, and the others only describe a fit.
_MAY_HOLD_NAN = {"geometry", "index", "channel_index", "errors"}


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    """JSON for a value; its arrays go into ``arrays``."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        arrays[name := f"array_{len(arrays)}"] = value
        return {"array": name}
    if isinstance(value, np.ndarray | np.generic):
        return _encode(value.tolist(), arrays)
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return _encode(fields, arrays)
    if isinstance(value, dict):
        return {"fields": {name: _encode(item, arrays) for name, item in value.items()}}
    if isinstance(value, slice):
        return {"slice": _encode([value.start, value.stop, value.step], arrays)}
    if isinstance(value, tuple):
        return {"tuple": _encode(list(value), arrays)}
    if isinstance(value, list | range):
        return [_encode(item, arrays) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(
        f"A {type(value).__name__} cannot be saved. Give the cleaner's options as numbers, "
        "strings or arrays, and fit again."
    )


def _decode(value: Any, arrays: Mapping[str, Any]) -> Any:
    if isinstance(value, list):
        return [_decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    if tag == "array":
        return arrays[content]
    if tag == "fields":
        return {name: _decode(item, arrays) for name, item in content.items()}
    items = _decode(content, arrays)
    return {"slice": lambda: slice(*items), "tuple": lambda: tuple(items)}[tag]()


def rebuild(value: Any, hint: Any, generic: Any = None) -> Any:
    """Turn dicts back into the dataclasses that ``hint`` names; ``generic`` fills its TypeVar.

    The types come from the code alone, so a file cannot choose what gets constructed.
    """
    options = typing.get_args(hint)
    if isinstance(hint, typing.TypeVar):
        return rebuild(value, generic)
    if isinstance(value, dict) and typing.get_origin(hint) in (typing.Union, types.UnionType):
        for option in options:
            try:
                return rebuild(value, option, generic)
            except TypeError:
                continue
        raise TypeError(f"fields {sorted(value)} are unknown")
    if isinstance(value, dict):
        if not (isinstance(hint, type) and dataclasses.is_dataclass(hint)):
            raise TypeError(f"fields {sorted(value)} are unknown")
        hints = typing.get_type_hints(hint)
        return hint(
            **{name: rebuild(item, hints.get(name), generic) for name, item in value.items()}
        )
    if isinstance(value, list | tuple) and options:
        return type(value)(rebuild(item, options[0], generic) for item in value)
    return value


def write_model(
    fname: str | Path, method: str, params: dict[str, Any], fits: Any, overwrite: bool
) -> None:
    path = check_target(fname, overwrite)
    if path.suffix.lower() != ".npz":
        raise ValueError(f"A cleaner's file name must end in .npz; got {path.name!r}.")
    arrays: dict[str, Any] = {}
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "method": method,
        "params": _encode(params, arrays),
        "fits": _encode(fits, arrays),
    }
    arrays[_HEADER] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    _check_size(sum(array.nbytes for array in arrays.values()))
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, **arrays)


def _check_size(n_bytes: int) -> None:
    if n_bytes > MAX_BYTES:
        raise ValueError(
            f"The cleaner's arrays take {n_bytes / 1e9:.3g} GB, and a saved one may hold at most "
            f"{MAX_BYTES / 1e9:g} GB."
        )


def _read_arrays(archive: zipfile.ZipFile) -> dict[str, Any]:
    """The arrays by name. Their sizes are checked before any memory is taken for them."""
    n_bytes = 0
    for entry in archive.infolist():
        with archive.open(entry) as file:
            np.lib.format.read_magic(file)
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        n_bytes += abs(math.prod(shape)) * dtype.itemsize
    _check_size(n_bytes)
    arrays = {}
    for name in archive.namelist():
        with archive.open(name) as file:
            arrays[name.removesuffix(".npy")] = np.lib.format.read_array(file, allow_pickle=False)
    return arrays


def _check_finite(value: Any, name: str = "fits") -> None:
    """Refuse learned numbers that would turn the cleaned data into NaN, or stop all cleaning."""
    if isinstance(value, dict):
        for field in value.keys() - _MAY_HOLD_NAN:
            _check_finite(value[field], field)
    elif isinstance(value, list | tuple):
        for item in value:
            _check_finite(item, name)
    elif isinstance(value, np.ndarray | float) and not np.isfinite(value).all():
        raise ValueError(f"NaN or infinity in its {name}")


def damaged(path: Path, error: Exception) -> ValueError:
    return ValueError(
        f"{path} is damaged, or is not a cleaner saved by mne-ocular ({error}). Restore the "
        "file, or fit and save the cleaner again."
    )


def read_model(path: Path) -> tuple[str, dict[str, Any], Any]:
    """The method's name, its options, and its fits as nested dicts."""
    with path.open("rb") as file:
        try:
            if not zipfile.is_zipfile(file):
                raise ValueError("not a complete .npz archive")
            with zipfile.ZipFile(file) as archive:
                arrays = _read_arrays(archive)
            header = json.loads(arrays[_HEADER].tobytes())
            if header["format"] != FORMAT:
                raise ValueError("another format")
            if header["format_version"] <= FORMAT_VERSION:
                params, fits = (_decode(header[part], arrays) for part in ("params", "fits"))
                fits = migrated(fits, header["format_version"])
                _check_finite(fits)
                return header["method"], params, fits
        except (
            ValueError,
            KeyError,
            OverflowError,
            TypeError,
            EOFError,
            OSError,
            RuntimeError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise damaged(path, error) from error
    raise ValueError(
        f"{path} has format version {header['format_version']}, and this mne-ocular reads up to "
        f"version {FORMAT_VERSION}. Upgrade mne-ocular."
    )
