# SPDX-License-Identifier: GPL-3.0-or-later
"""Argument checks whose messages name the argument and the limit."""

import math
import numbers
import sys
from typing import Any

import numpy as np


def finite(name: str, value: Any) -> float:
    """`value` as a float, if it is one real, finite number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and abs(value) <= sys.float_info.max):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """`value` as a float, if it is finite and above zero."""
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be above 0, not {number:g}.")
    return number


def not_negative(name: str, value: Any) -> float:
    """`value` as a float, if it is finite and at least zero."""
    number = finite(name, value)
    if number < 0:
        raise ValueError(f"{name} must be at least 0, not {number:g}.")
    return number


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """`value` as an int, if it is a whole number from `least` to `most`."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and value % 1 == 0 and least <= value <= most):
        limit = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be a whole number {limit}, not {value!r}.")
    return int(value)


def is_sequence(value: Any) -> bool:
    """Whether `value` holds several values: a list, tuple, range or array."""
    return isinstance(value, list | tuple | range) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def sequence(name: str, value: Any) -> tuple[Any, ...]:
    """`value` as a tuple, if it is a list, tuple, range or array."""
    if not is_sequence(value):
        raise ValueError(f"{name} must be a sequence of numbers, not {value!r}.")
    return tuple(value)
