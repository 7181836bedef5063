# SPDX-License-Identifier: GPL-3.0-or-later
"""Working on many frames at once, when they need different amounts of work."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, TypeVar, cast

import numpy as np

_Self = TypeVar("_Self", bound="PerFrame")
_Rows = TypeVar("_Rows", bound="np.ndarray | PerFrame")


def groups(keys: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each distinct whole number in `keys`, with the places that hold it."""
    if keys.size and keys.min() == keys.max():
        yield int(keys[0]), np.arange(keys.size)
        return
    for key in np.unique(keys):
        yield int(key), np.flatnonzero(keys == key)


def pieces(rows: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """`rows` in runs of `size`, or of one if that is less."""
    size = max(size, 1)
    return (rows[start : start + size] for start in range(0, len(rows), size))


def pick(array: _Rows, rows: np.ndarray) -> _Rows:
    """`array[rows]` for ascending `rows`, with no copy when they are all of them."""
    return array if len(rows) == len(array) else cast(_Rows, array[rows])


def _flat(values: np.ndarray) -> np.ndarray:
    numbers = as_real(values)
    return numbers.reshape(len(numbers), math.prod(numbers.shape[1:]))


def mean_square(values: np.ndarray) -> np.ndarray:
    """The mean square of each frame's real numbers; I and Q count separately."""
    flat = _flat(values)
    return np.einsum("fn,fn->f", flat, flat) / flat.shape[1]


def largest(values: np.ndarray) -> np.ndarray:
    """The largest magnitude among each frame's real numbers."""
    flat = _flat(values)
    return np.maximum(flat.max(axis=1), -flat.min(axis=1))


def as_real(values: np.ndarray) -> np.ndarray:
    """Complex samples as I and Q in turn along the last axis; real ones as they are."""
    if not np.iscomplexobj(values):
        return values
    return np.ascontiguousarray(values).view(values.real.dtype)


def power(values: np.ndarray) -> np.ndarray:
    """The squared magnitude, without a square root."""
    return values.real**2 + values.imag**2


@dataclasses.dataclass
class PerFrame:
    """Arrays whose first axis is the frame, indexed together."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self: _Self, rows: Any) -> _Self:
        return type(self)(**{name: array[rows] for name, array in vars(self).items()})

    def __setitem__(self: _Self, rows: Any, other: _Self) -> None:
        for name, array in vars(self).items():
            array[rows] = getattr(other, name)
