# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's buffers as arrays.

Its own way defines a class for each port in each call, which takes longer than a kernel's work.
"""

import ctypes
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_Memory: Any = ctypes.c_char * (sys.maxsize // 2)  # for any length; nothing is allocated


def as_arrays(capsules: list[Any], signature: Any, counts: Iterable[int]) -> list[np.ndarray]:
    """Views of the first `counts` items of the ports that the scheduler hands over."""
    types = signature.port_types(len(capsules))
    return [
        np.frombuffer(_Memory.from_address(_address(capsule, None)), dtype, count)
        for capsule, dtype, count in zip(capsules, types, counts, strict=False)
    ]
