# SPDX-License-Identifier: GPL-3.0-or-later
"""`read_capture`: find a capture's files, tell their format from their content, and read them."""

import contextlib
import dataclasses
import os
import stat
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..model import checks
from ..model.front_end import FrontEnd
from . import joining, spooling
from .capture import Capture
from .formats import START, Progress, format_of, sigmf
from .limits import check_bytes, check_values

Name = str | os.PathLike[str]
Names = Name | Sequence[Name]

STANDARD_INPUT = "-"


def read_capture(path: Names, progress: Progress = None) -> Capture:
    """Read a scope's export, plain text, WAV, .npy, .npz, MAT, .sr or a SigMF recording.

    Args:
        path: a file, which may be compressed; "-" for standard input; or the files of one
            capture, as a list in the order of their channels or as their folder.
        progress: is called with each number of bytes read from a long text file.

    Raises:
        ValueError: the file cannot be read as a capture. One sentence says why.
        OSError: it cannot be opened.
    """
    names = _names(path)
    with _blaming(path):
        files, notes = _files(names)
    captures = []
    for file in files:
        with _blaming(file), np.errstate(all="ignore"):
            captures.append(_read(file, progress))
            if not captures[-1].samples.size:
                raise ValueError("it holds no samples: export the capture again.")
            if len(files) > 1:
                check_values(sum(capture.samples.size for capture in captures))
    capture = captures[0]
    if len(files) > 1:
        with _blaming(path):
            capture = joining.join(list(map(Path, files)), captures, listed=len(names) > 1)
    if len(stretches := capture.stretches()) > 1:
        notes.append(
            f"The recording is in {len(stretches)} parts, split by gaps, restarts or changes of "
            f"rate; the second starts at sample {stretches[1].start}."
        )
    return dataclasses.replace(capture, notes=(*capture.notes, *notes))


def read_fitted(
    path: Names, front_end: FrontEnd | None, channels: Sequence[int | str] | None
) -> Capture:
    """The chosen `channels` of a file, fitted to `front_end` or else to a recording's own."""
    capture = read_capture(path)
    with _blaming(path):
        if channels is not None and checks.sequence("channels", channels):
            capture = capture.select(channels)
        front_end = capture.front_end if front_end is None else front_end
        return capture if front_end is None else capture.fitted_to(front_end)


def name_of(path: Names) -> str:
    """What a message calls the capture."""
    first, *others = (os.fspath(name) for name in _names(path))
    first = "standard input" if first == STANDARD_INPUT else first
    return f"{first} and {len(others)} more" if others else first


def files_of(path: Names) -> list[Path]:
    """The files on disk that reading `path` would open, so that nothing overwrites them."""
    with _blaming(path):
        files = [Path(name).expanduser() for name in _files(_names(path))[0]]
    parts = (part for file in files for part in (file, *sigmf.file_pair(file)))
    return [part for part in dict.fromkeys(parts) if part.is_file()]


def _names(path: Names) -> list[Name]:
    names: list[Any] = list(path) if isinstance(path, list | tuple) else [path]
    if not names or not all(isinstance(name, str | os.PathLike) for name in names):
        raise ValueError(f"path must be a file's name, a folder's or a list of them, not {path!r}.")
    return names


def _files(names: list[Name]) -> tuple[list[Name], list[str]]:
    """The files that `names` stand for, and notes."""
    first = Path(names[0]).expanduser()
    if len(names) > 1 or names[0] == STANDARD_INPUT or _is_recording(first) or not first.is_dir():
        return names, []
    files, notes = joining.files_in(first)
    return [*files], notes


@contextlib.contextmanager
def _blaming(path: Names) -> Iterator[None]:
    try:
        yield
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{name_of(path)}: {error}") from error.__cause__


def _is_recording(path: Path) -> bool:
    is_part = path.suffix.lower() in (sigmf.META, sigmf.DATA) and path.exists()
    return is_part or (not path.is_file() and sigmf.file_pair(path)[0].exists())


def _read(name: Name, progress: Progress) -> Capture:
    if name == STANDARD_INPUT:
        with spooling.spooled(spooling.standard_input(), "") as copy:
            return _read_file(copy, None)
    path = Path(name).expanduser()
    if _is_recording(path):
        return sigmf.read_pair(path)
    mode = path.stat().st_mode
    if stat.S_ISFIFO(mode):
        with spooling.open_pipe(path) as pipe, spooling.spooled(pipe, path.suffix) as copy:
            return _read_file(copy, None)
    if stat.S_ISDIR(mode):
        raise ValueError("it is a folder: name either one folder, or files.")
    if not stat.S_ISREG(mode):
        raise ValueError("it is a device: record it with `usf record`, or save it to a file.")
    return _read_file(path, progress)


def _read_file(path: Path, progress: Progress, may_be_packed: bool = True) -> Capture:
    size = path.stat().st_size
    check_bytes(size)
    with open(path, "rb") as file:
        start = file.read(START)
    if not (packer := spooling.packer_of(start)):
        return format_of(start, path.suffix).read(path, progress)
    if not may_be_packed:
        raise ValueError("it is compressed twice: unpack it first.")
    with spooling.unpacked(path, packer) as copy:
        share = size / copy.stat().st_size  # progress counts the bytes of the file that was named
        scaled = None if progress is None else lambda count: progress(int(count * share))
        return _read_file(copy, scaled, may_be_packed=False)
