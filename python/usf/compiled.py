# SPDX-License-Identifier: GPL-3.0-or-later
"""How functions become Numba kernels, and where their machine code is kept.

Numba's own cache notices a change to a function's file only. Here each module's kernels go in a
folder named after its source and all that it imports, so that a stale kernel cannot be found.
"""

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (.*)", re.MULTILINE)
# Not "nnan" or "ninf": NaN marks a missing sample, and infinity a converter that does not fold.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
}


def cache_root() -> Path:
    """The user's folder for machine code: an installation may be read-only."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen, "gr-usf")
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "gr-usf")


@cache
def _imported_by(source: Path) -> list[Path]:
    found = []
    for dots, module, names in _RELATIVE_IMPORT.findall(source.read_text(encoding="utf-8")):
        target = source.parents[len(dots) - 1].joinpath(*module.split("."))
        found += [target, *(target / name for name in re.findall(r"\w+", names))]
    return [path for stem in found if (path := stem.with_suffix(".py")).is_file()]


@cache
def _fingerprint(source: Path) -> str:
    sources, waiting = {source}, [source]
    while waiting:
        fresh = set(_imported_by(waiting.pop())) - sources
        sources |= fresh
        waiting += fresh
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).hexdigest()[:16]


def _compile(function: _Function, **options: Any) -> _Function:
    source, usual = Path(function.__code__.co_filename), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_root() / f"{source.stem}-{_fingerprint(source)}")
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    finally:
        numba.config.CACHE_DIR = usual


def kernel(function: _Function) -> _Function:
    """Compiled, and callable from Python and from other kernels."""
    return _compile(function)


def inner(function: _Function) -> _Function:
    """Compiled for other kernels alone, which takes less time. Python must not call it."""
    return _compile(function, no_cpython_wrapper=True)
