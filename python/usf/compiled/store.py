# SPDX-License-Identifier: GPL-3.0-or-later
"""The folder of machine code. A file is named after its content, and is whole or absent.

So any file may be deleted at any time, and processes need a lock only to spare each other work.
"""

import hashlib
import os
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

UNUSED_DAYS = 30  # after which a file is deleted
_PATIENCE = 300.0  # seconds; the holder of a lock may have been suspended
_POLL = 0.05
_SUFFIX = ".kernel"
_CHECKSUM = hashlib.sha256().digest_size


def usual_folder() -> Path | None:
    """The user's own, since an installation may be read-only. None if there is no home."""
    names = ("NUMBA_CACHE_DIR", "LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    chosen = next(filter(None, map(os.environ.get, names)), os.path.expanduser("~/.cache"))
    return None if chosen.startswith("~") else Path(chosen, "gr-usf")


def _spare_folder(create: bool) -> Path | None:
    """Loading a file runs it, so a folder that others can write to will not do."""
    user = os.getuid() if hasattr(os, "getuid") else None
    with suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"gr-usf-{user}")
        if create:
            folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if user is None or (status.st_uid == user and not status.st_mode & 0o077):
            return folder
    return None


def _folders(create: bool) -> Iterator[Path]:
    if usual := usual_folder():
        yield usual
    if spare := _spare_folder(create):
        yield spare


def writable_folder() -> Path | None:
    """Where new machine code goes: the usual folder, else a temporary one, else nowhere."""
    for folder in _folders(create=True):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            # Not tempfile's, which on Windows tries for ever in a folder that refuses it.
            probe = folder / f"{uuid.uuid4().hex}{_SUFFIX}.part"
            probe.touch()
            probe.unlink()
            return folder
    return None


def read(name: str) -> bytes | None:
    """What was written under `name`, unless it is absent or damaged."""
    for folder in _folders(create=False):
        path = folder / f"{name}{_SUFFIX}"
        with suppress(OSError):
            whole = path.read_bytes()
            if hashlib.sha256(content := whole[_CHECKSUM:]).digest() == whole[:_CHECKSUM]:
                with suppress(OSError):
                    os.utime(path)  # in use, so not to be pruned
                return content
    return None


def write(folder: Path, name: str, content: bytes) -> None:
    """Keep `content`. Raises OSError."""
    part = folder / f"{uuid.uuid4().hex}{_SUFFIX}.part"
    try:
        part.write_bytes(hashlib.sha256(content).digest() + content)
        part.replace(folder / f"{name}{_SUFFIX}")
    finally:
        part.unlink(missing_ok=True)


def prune(folder: Path) -> None:
    """Delete the machine code that no copy of gr-usf has loaded for a long time."""
    oldest = time.time() - UNUSED_DAYS * 86400
    for path in folder.glob(f"*{_SUFFIX}*"):
        with suppress(OSError):
            if path.stat().st_mtime < oldest:
                path.unlink()


@contextmanager
def turn(folder: Path, name: str) -> Iterator[None]:
    """Wait while another process makes `name`. The system frees the lock of one that dies."""
    path, deadline = folder / f"{name}{_SUFFIX}.lock", time.monotonic() + _PATIENCE
    with ExitStack() as stack:
        with suppress(OSError):  # not every file system has locks
            stack.callback(_remove, path)
            file = stack.enter_context(path.open("ab"))
            while not _try_lock(file) and time.monotonic() < deadline:
                time.sleep(_POLL)
        yield


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _try_lock(file: IO[bytes]) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            # Unlike flock, this is not handed on to a forked child.
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True
