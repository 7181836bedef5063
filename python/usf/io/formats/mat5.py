# SPDX-License-Identifier: GPL-3.0-or-later
"""The numeric arrays of a MAT file of versions 5 to 7.

SciPy's reader is not used: one damaged byte can make it crash the process.
"""

import struct
import zlib
from collections.abc import Iterator

import numpy as np

from .limits import LARGEST_FILE

HEADER = 128  # bytes; the last two give the byte order

_MATRIX, _COMPRESSED = 14, 15
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_NUMERIC_CLASSES = range(6, 16)
_IS_COMPLEX = 0x800


def load(content: bytes) -> dict[str, np.ndarray]:
    """The arrays by name. A damaged file raises whatever it trips over."""
    order = "<" if content[HEADER - 2 : HEADER] == b"IM" else ">"
    arrays, room = {}, LARGEST_FILE
    for kind, data in _elements(memoryview(content)[HEADER:], order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(data, room + 1)
            if (room := room - len(unpacked)) < 0:
                raise MemoryError
            kind, data = next(_elements(memoryview(unpacked), order))
        if kind != _MATRIX:
            raise ValueError(f"an element has the type {kind}.")
        if found := _matrix(_elements(data, order), order):
            arrays[found[0]] = found[1]
    return arrays


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Each element's type and content."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # up to four bytes share a word with their type and size
            kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        else:
            start, at = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > len(data):
            raise ValueError("an element is cut off.")
        yield kind, data[start : start + size]


def _matrix(parts: Iterator[tuple[int, memoryview]], order: str) -> tuple[str, np.ndarray] | None:
    def numbers() -> np.ndarray:
        kind, data = next(parts)
        return np.frombuffer(data, order + _TYPES[kind])

    flags = int(numbers()[0])
    if flags & 0xFF not in _NUMERIC_CLASSES:
        return None
    shape, name, values = numbers(), bytes(next(parts)[1]).decode("latin-1"), numbers()
    if flags & _IS_COMPLEX:
        values = values.astype(complex)
        values.imag = numbers()
    # MATLAB keeps its objects' innards in an array with no name.
    return (name, values.reshape(shape, order="F")) if name else None
