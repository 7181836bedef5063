# SPDX-License-Identifier: GPL-3.0-or-later
"""MAT files of version 4, which PicoScope writes."""

from pathlib import Path

from ..capture import Capture
from ..tables.variables import from_variables, refusing
from . import Progress


def recognises(start: bytes, suffix: str) -> bool:
    """There is no magic: it starts with a small type code, and so with zero bytes."""
    return suffix == ".mat" and 0 in start[:4]


def read(path: Path, progress: Progress = None) -> Capture:
    """The capture in the file."""
    from scipy.io import loadmat

    with open(path, "rb") as file, refusing("MAT"):
        variables = loadmat(file)
    return from_variables(variables)
