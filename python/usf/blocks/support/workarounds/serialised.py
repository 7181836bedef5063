# SPDX-License-Identifier: GPL-3.0-or-later
"""Values as `pmt.serialize_str` writes them, by the tags of pmt/pmt_serial_tags.h.

Reading a whole message from these bytes costs one call into C++. Building it costs forty.
"""

import struct
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np

_TRUE, _FALSE, _SYMBOL, _INT32, _DOUBLE, _COMPLEX, _NULL, _PAIR = range(8)
_VECTOR, _DICT, _UNIFORM_VECTOR, _UINT64, _TUPLE, _INT64 = range(8, 14)
_F64, _C64 = 9, 11  # the kinds of uniform vector
_LONGEST_SYMBOL = 0xFFFF // 4  # characters, of up to four bytes each

_BOOLEANS = bytes([_FALSE]), bytes([_TRUE])

double = partial(struct.Struct(">Bd").pack, _DOUBLE)
uint64 = partial(struct.Struct(">BQ").pack, _UINT64)
_uniform_head = partial(struct.Struct(">BBIBx").pack, _UNIFORM_VECTOR)


def boolean(value: bool) -> bytes:
    return _BOOLEANS[value]


def integer(value: int) -> bytes:
    if abs(value) < 2**31:
        return struct.pack(">Bi", _INT32, value)
    return struct.pack(">Bq", _INT64, value)


def number(value: complex) -> bytes:
    if isinstance(value, complex):
        return struct.pack(">Bdd", _COMPLEX, value.real, value.imag)
    return double(value)


def symbol(text: str) -> bytes:
    encoded = text[:_LONGEST_SYMBOL].encode()
    return struct.pack(">BH", _SYMBOL, len(encoded)) + encoded


@lru_cache(maxsize=256)
def _f64vector_packer(length: int) -> Callable[..., bytes]:
    return partial(struct.Struct(f">8s{length}d").pack, _uniform_head(_F64, length, 1))


def f64vector(values: np.ndarray) -> bytes:
    return _f64vector_packer(len(values))(*np.asarray(values).tolist())


def c64vector(values: np.ndarray) -> bytes:
    return _uniform_head(_C64, values.size, 1) + values.astype(">c16").tobytes()


def vector(items: list[bytes]) -> bytes:
    return struct.pack(">BI", _VECTOR, len(items)) + b"".join(items)


def tuple_of(*items: bytes) -> bytes:
    return struct.pack(">BI", _TUPLE, len(items)) + b"".join(items)


class DictionaryWriter(dict[str, tuple[bytes, Callable[[Any], bytes]]]):
    """Writes each key's value with its own function, and any other as an f64vector."""

    def __init__(self, functions: Mapping[str, Callable[[Any], bytes]]) -> None:
        self._functions = functions

    def __missing__(self, key: str) -> tuple[bytes, Callable[[Any], bytes]]:
        self[key] = bytes([_DICT, _PAIR]) + symbol(key), self._functions.get(key, f64vector)
        return self[key]

    def write(self, values: Mapping[str, Any]) -> bytes:
        parts: list[bytes] = []
        for key, value in values.items():
            head, function = self[key]
            parts += head, function(value)
        parts.append(bytes([_NULL]))
        return b"".join(parts)
