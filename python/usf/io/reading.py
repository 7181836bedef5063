# SPDX-License-Identifier: GPL-3.0-or-later
"""`read_capture`: tell a file's format from its content, and read it."""

import dataclasses
import os
import stat
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..model import checks
from ..model.front_end import FrontEnd
from .capture import Capture
from .formats import arrays, sigmf, wav
from .formats.limits import check_bytes
from .formats.text import read_text

_COMPRESSED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_TAR_MAGIC_AT = 257


def read_capture(
    path: str | os.PathLike[str], progress: Callable[[int], object] | None = None
) -> Capture:
    """Read a scope's export, plain text, WAV, .npy, .npz, MAT or a SigMF recording.

    `progress` is called with each number of bytes read from a long text file.

    Raises:
        ValueError: the file cannot be read as a capture. One sentence says why.
        OSError: it cannot be opened.
    """
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a file's name, not {path!r}.")
    try:
        with np.errstate(all="ignore"):
            capture = _read(Path(path).expanduser(), progress)
        if not capture.samples.size:
            raise ValueError("it holds no samples: export the capture again.")
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from error.__cause__
    if len(stretches := capture.stretches()) == 1:
        return capture
    note = (
        f"The recording is in {len(stretches)} parts, split by restarts or changes of rate; "
        f"the second starts at sample {stretches[1].start}."
    )
    return dataclasses.replace(capture, notes=(*capture.notes, note))


def read_fitted(
    path: str | os.PathLike[str], front_end: FrontEnd | None, channels: Sequence[int | str] | None
) -> Capture:
    """The chosen `channels` of a file, fitted to `front_end` or else to a recording's own."""
    capture = read_capture(path)
    try:
        if channels is not None and checks.sequence("channels", channels):
            capture = capture.select(channels)
        front_end = capture.front_end if front_end is None else front_end
        return capture if front_end is None else capture.fitted_to(front_end)
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def _read(path: Path, progress: Callable[[int], object] | None) -> Capture:
    is_part = path.suffix.lower() in (sigmf.META, sigmf.DATA) and path.exists()
    if is_part or (not path.is_file() and sigmf.file_pair(path)[0].exists()):
        return sigmf.read_pair(path)
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise ValueError("it is a folder: name one capture file in it.")
    if not stat.S_ISREG(status.st_mode):
        raise ValueError("it is a pipe or a device: save the capture to a file first.")
    check_bytes(status.st_size)
    with open(path, "rb") as file:
        start = file.read(512)
        file.seek(0)
        if start.startswith(wav.MAGIC) and start[8:12] == b"WAVE":
            return wav.read_wav(file)
        if start.startswith(b"\x93NUMPY"):
            return arrays.read_npy(path)
        if start.startswith(b"PK\x03\x04"):
            return arrays.read_npz(path)
        if _is_mat(start, path):
            return arrays.read_mat(path)
        if start.startswith(b"ustar", _TAR_MAGIC_AT):
            return sigmf.read_archive(path)
        if start.startswith(_COMPRESSED):
            raise ValueError("it is compressed: unpack it first.")
        if start.startswith(_OLD_WORKBOOK):
            raise ValueError("it is a workbook: save the sheet as CSV.")
        return read_text(file, progress)


def _is_mat(start: bytes, path: Path) -> bool:
    """Version 4 has no magic: it starts with a small type code, and so with zero bytes."""
    is_version_5 = start[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM")
    return is_version_5 or (path.suffix.lower() == ".mat" and 0 in start[:4])
