# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV files. SciPy's reader is not used: it fails on one that a pipe or a crash left unfinished."""

import os
import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..capture import Capture
from ..limits import check_channels, check_values
from . import Progress

MAGIC = (b"RIFF", b"RIFX", b"RF64")

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WIDTHS = {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}
_MOST_CHUNKS = 1000


def recognises(start: bytes, suffix: str) -> bool:
    """Whether it is a RIFF file of sound."""
    return start.startswith(MAGIC) and start[8:12] == b"WAVE"


def read(path: Path, progress: Progress = None) -> Capture:
    """The capture in the file."""
    with open(path, "rb") as file:
        return read_wav(file)


def read_wav(file: BinaryIO) -> Capture:
    """The capture in a WAV file. Integers are scaled so that full scale is 1, as GNU Radio does."""
    order = ">" if file.read(12).startswith(b"RIFX") else "<"
    form, size = _find_samples(file, order)
    coding, channels, rate, _, frame_size, _ = struct.unpack_from(order + "HHIIHH", form)
    if coding == _EXTENSIBLE and len(form) >= 28:
        coding = struct.unpack_from(order + "I", form, 24)[0]
    width = frame_size / channels if channels else 0
    if width not in _WIDTHS.get(coding, ()):
        raise ValueError("its WAV coding is not known: save it as PCM or as floating point.")
    check_channels(channels)
    check_values(size / width)
    raw = np.fromfile(file, np.uint8, size - size % frame_size)
    if coding == _FLOAT:
        values = raw.view(f"{order}f{width:.0f}")
    else:
        values = _fractions(raw.reshape(-1, int(width)), order)
    samples = values.reshape(-1, channels).T.astype(float, order="C")
    # The header holds a whole number of hertz, rounded either way.
    return Capture(samples, rate or None, rate_tolerance=0.999 / max(rate, 1))


def _find_samples(file: BinaryIO, order: str) -> tuple[bytes, int]:
    """Move to the samples. Returns the format chunk, and how many bytes of samples there are."""
    form = b""
    for _ in range(_MOST_CHUNKS):
        chunk = file.read(8)
        if len(chunk) < 8:
            break
        name, size = struct.unpack(order + "4sI", chunk)
        start = file.tell()
        if name == b"data" and len(form) >= 16:
            left = os.fstat(file.fileno()).st_size - start
            return form, min(size, left) or left  # an unfinished header says 0 or 0xFFFFFFFF
        if name == b"fmt ":
            form = file.read(min(size, 40))
        file.seek(start + size + size % 2)
    raise ValueError("its WAV header is damaged or it holds no samples: export it again.")


def _fractions(octets: np.ndarray, order: str) -> np.ndarray:
    """Integers of 1 to 4 bytes, one a row, as fractions of full scale."""
    width = octets.shape[1]
    if width == 1:
        return octets[:, 0] / 128 - 1
    padded = np.zeros((len(octets), 4), np.uint8)
    padded[:, 4 - width :] = octets if order == "<" else octets[:, ::-1]
    return padded.view("<i4")[:, 0] / 2.0**31
