"""Replace some values in a MATLAB file of version 5 to 7, and keep the bytes of all others.

A round trip through SciPy would not do: it changes the classes of numbers, and cannot write
function handles or objects. A file is a header and a row of elements. A matrix is an element
that holds further ones: flags, shape, name and then its content.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, savemat

_HEADER_BYTES = 128
_INT8, _INT32, _UINT32, _MATRIX, _COMPRESSED = 1, 5, 6, 14, 15  # types of element
_UINT16 = 4  # MATLAB 6 stores text so, as UTF-16
_STRUCTURE, _TEXT = 2, 4  # classes of matrix, which the first byte of its flags gives
_SUBSYSTEM = slice(116, 124)  # the header's pointer to the nameless variable that backs objects

Matrix = bytes | memoryview  # the content of a matrix element


def _elements(content: Matrix) -> Iterator[tuple[int, memoryview]]:
    """Each element's type and content."""
    view, at = memoryview(content), 0
    while at < len(view):
        kind, size = struct.unpack_from("<II", view, at)
        if kind >> 16:  # up to four bytes share a word with their type and size
            yield kind & 0xFFFF, view[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            if at + 8 + size > len(view):
                raise EOFError("The file ends within a variable.")
            yield kind, view[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _element(kind: int, content: Matrix) -> bytes:
    if kind != _MATRIX and 0 < len(content) <= 4:
        return struct.pack("<HH4s", kind, len(content), bytes(content))
    return b"".join([struct.pack("<II", kind, len(content)), content, bytes(-len(content) % 8)])


def _name(matrix: Matrix) -> str:
    return next((bytes(text).decode() for kind, text in _elements(matrix) if kind == _INT8), "")


def version(path: Path) -> str | None:
    """Versions 5 to 7 are one format, which this module reads. 7.3 is another."""
    with path.open("rb") as file:
        return {b"\0\1IM": "7", b"\0\2IM": "7.3"}.get(file.read(_HEADER_BYTES)[-4:])


def read_variables(path: Path) -> dict[str, Matrix]:
    variables: dict[str, Matrix] = {}
    for kind, content in _elements(memoryview(path.read_bytes())[_HEADER_BYTES:]):
        if kind == _COMPRESSED:
            content = memoryview(zlib.decompress(content))[8:]
        variables[_name(content)] = content
    return variables


def _header() -> bytearray:
    savemat(file := io.BytesIO(), {})
    return bytearray(file.getvalue())


def write_variables(path: Path, variables: dict[str, Matrix]) -> None:
    header = _header()
    with path.open("wb") as file:
        file.write(header)
        for name, matrix in variables.items():
            if not name:
                header[_SUBSYSTEM] = struct.pack("<Q", file.tell())
            file.write(_element(_MATRIX, matrix if _name(matrix) == name else _named(matrix, name)))
        file.seek(0)
        file.write(header)


def _named(matrix: Matrix, name: str) -> bytes:
    parts: list[tuple[int, Matrix]] = list(_elements(matrix))
    parts[2] = (_INT8, name.encode())
    return b"".join(_element(*part) for part in parts)


def encode(value: Any) -> Matrix:
    savemat(file := io.BytesIO(), {"value": value})
    return _named(file.getbuffer()[_HEADER_BYTES + 8 :], "")


def decode(matrix: Matrix) -> Any:
    """Text, or an array in the shape and class that it has in MATLAB."""
    if not len(matrix):  # MATLAB's short form of []
        return np.zeros((0, 0))
    if is_wide_text(matrix):  # SciPy keeps the low byte of each letter, or fails on an emoji
        units = np.frombuffer(list(_elements(matrix))[3][1], "<u2")
        rows = units.reshape(shape(matrix)[0], -1, order="F")
        return "\n".join(row.tobytes().decode("utf-16-le", "replace") for row in rows)
    file = io.BytesIO(_header() + _element(_MATRIX, _named(matrix, "value")))
    value = loadmat(file, mat_dtype=True)["value"]
    return "\n".join(value.ravel()) if value.dtype.kind == "U" else value


def is_text(matrix: Matrix) -> bool:
    return bool(len(matrix)) and next(_elements(matrix))[1][0] == _TEXT


def is_wide_text(matrix: Matrix) -> bool:
    """Whether it is text in units of 16 bits."""
    content = list(_elements(matrix))[3:] if is_text(matrix) else []
    return any(kind == _UINT16 and len(units) for kind, units in content)


def shape(matrix: Matrix) -> tuple[int, ...]:
    parts = list(_elements(matrix))
    return tuple(np.frombuffer(parts[1][1], "<i4").tolist()) if parts else (0, 0)


def rows_of(matrix: Matrix) -> list[dict[str, Matrix]]:
    """An array of structures. Anything else has no rows, as EEGLAB has ``[]`` for no events."""
    if not len(matrix) or next(_elements(matrix))[1][0] != _STRUCTURE:
        return []
    _, _, _, width, names, *values = (content for _, content in _elements(matrix))
    (step,) = struct.unpack("<i", width)
    starts = range(0, len(names), step or 1)
    fields = [bytes(names[at : at + step]).split(b"\0")[0].decode() for at in starts]
    remaining = iter(values)
    return [{name: next(remaining) for name in fields} for _ in range(math.prod(shape(matrix)))]


def encode_rows(rows: list[dict[str, Matrix]]) -> Matrix:
    """An array of structures. The fullest row orders the fields; others get ``[]`` for any gap."""
    fields = list(dict.fromkeys(name for row in [max(rows, key=len), *rows] for name in row))
    step, empty = max(map(len, fields), default=0) + 1, encode(np.zeros((0, 0)))
    parts = [
        (_UINT32, struct.pack("<II", _STRUCTURE, 0)),
        (_INT32, struct.pack("<ii", 1, len(rows))),
        (_INT8, b""),
        (_INT32, struct.pack("<i", step)),
        (_INT8, b"".join(name.encode().ljust(step, b"\0") for name in fields)),
    ]
    values = [(_MATRIX, row.get(name, empty)) for row in rows for name in fields]
    return b"".join(_element(kind, content) for kind, content in [*parts, *values])
