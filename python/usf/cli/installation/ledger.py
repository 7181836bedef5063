# SPDX-License-Identifier: GPL-3.0-or-later
"""Writing files into a user's folders, with a record that lets exactly those be removed."""

import contextlib
import hashlib
import json
import os
from pathlib import Path

VERSION = 1


def _ledger_file() -> Path:
    state = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
    return Path(state, "gr-usf", "registration.json")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _read() -> tuple[dict[Path, str], list[Path]]:
    ledger = _ledger_file()
    if not ledger.exists():
        return {}, []
    try:
        saved = json.loads(ledger.read_bytes())
        if saved["version"] == VERSION:
            files = {Path(name): digest for name, digest in saved["files"].items()}
            return files, [Path(name) for name in saved["folders"]]
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise ValueError(
        f"{ledger} is damaged or from a later release: delete it, then run `usf register`."
    )


def write(files: dict[Path, bytes]) -> None:
    """Write `files`, and record them with the folders made. Nothing else is overwritten."""
    for path, content in files.items():
        if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == content):
            raise FileExistsError(
                f"{path} is not as `usf register` would make it: move it away, then try again."
            )
    ledger = _ledger_file()
    digests, folders = _read()
    digests |= {path: _digest(content) for path, content in files.items()}
    made = {folder for path in (ledger, *files) for folder in path.parents if not folder.exists()}
    saved = {
        "version": VERSION,
        "files": {str(path): digest for path, digest in digests.items()},
        "folders": sorted(map(str, {*folders, *made})),
    }
    # The record comes first, so that an interrupted run can still be undone.
    for path, content in {ledger: json.dumps(saved, indent=2).encode(), **files}.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


def undo() -> tuple[list[Path], list[Path]]:
    """Remove what `write` made. Returns the files removed, and those kept for being edited."""
    digests, folders = _read()
    present = [path for path in digests if path.is_file()]
    edited = [path for path in present if _digest(path.read_bytes()) != digests[path]]
    removed = [path for path in present if path not in edited]
    for path in removed:
        path.unlink()
        if path.suffix == ".py":
            folders.append(path.parent / "__pycache__")
            for compiled in folders[-1].glob(f"{path.stem}.*.pyc"):
                compiled.unlink()
    _ledger_file().unlink(missing_ok=True)
    for folder in sorted(folders, reverse=True):
        with contextlib.suppress(OSError):  # it holds someone else's files by now
            folder.rmdir()
    return removed, edited
