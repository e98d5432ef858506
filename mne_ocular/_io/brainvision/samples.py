"""Replace the cleaned channels' samples in a binary data file."""

from pathlib import Path

import numpy as np

from ..._typing import Floats
from ..original import Edit
from ..tiles import TILE_VALUES, tile_length
from .text import Text

TYPES = {"INT_16": "<i2", "INT_32": "<i4", "IEEE_FLOAT_32": "<f4"}


def replace_samples(path: Path, header: Text, edit: Edit, steps_v: Floats) -> str:
    """Clean a copy of the data file in place, and return its format, which may have changed.

    ``steps_v`` says for each channel how many volts the number 1 stands for.
    """
    raw, kind = edit.cleaned, header.get("BinaryFormat")
    is_vectorized = header.get("DataOrientation") == "VECTORIZED"  # channel after channel
    for start in range(0, raw.n_times, tile_length(raw)):
        stop = min(start + tile_length(raw), raw.n_times)
        change = edit.change(start, stop) / steps_v[edit.rows, None]
        if change.any() and not _add(path, kind, is_vectorized, edit, start, change):
            if kind != "INT_16":
                raise ValueError(f"The cleaned samples do not fit the format {kind}. Write FIF.")
            kind = "IEEE_FLOAT_32"  # which holds every 16-bit integer exactly
            _to_floats(path)
            _add(path, kind, is_vectorized, edit, start, change)
    return kind


def _add(
    path: Path, kind: str, is_vectorized: bool, edit: Edit, start: int, change: Floats
) -> bool:
    """Add to the cleaned channels from ``start`` on, unless the sums leave the type's range."""
    dtype, count, n_channels = np.dtype(TYPES[kind]), change.shape[1], len(edit.cleaned.ch_names)
    if is_vectorized:
        places = [row * edit.cleaned.n_times + start for row in range(n_channels)]
        length = count
    else:
        places, length = [start * n_channels], count * n_channels
    with path.open("r+b") as file:
        runs = np.empty((len(places), length), dtype)
        for place, run in zip(places, runs, strict=True):
            file.seek(place * dtype.itemsize)
            file.readinto(run)
        stored = runs if is_vectorized else runs.reshape(count, n_channels).T
        cleaned = stored[edit.rows] + change
        if dtype.kind == "i":
            cleaned = np.rint(cleaned)
            if cleaned.min() < np.iinfo(dtype).min or cleaned.max() > np.iinfo(dtype).max:
                return False
        stored[edit.rows] = cleaned
        for place, run in zip(places, runs, strict=True):
            file.seek(place * dtype.itemsize)
            file.write(run)
    return True


def _to_floats(path: Path) -> None:
    wider = path.with_name(f"{path.name}.floats")
    with path.open("rb") as integers, wider.open("wb") as floats:
        while stored := integers.read(2 * TILE_VALUES):
            floats.write(np.frombuffer(stored, "<i2").astype("<f4").tobytes())
    wider.replace(path)
