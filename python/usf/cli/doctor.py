# SPDX-License-Identifier: GPL-3.0-or-later
"""`usf doctor`: check the set-up, and name the remedy for each fault."""

import argparse
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..version import __version__
from .installation import locations
from .installation.companion import Companion, ask_companion

Finding = tuple[str, str]
OK, NOTE, FAULT = "ok", "note", "FAULT"

# Module: what needs it, and its package for pip and for apt.
_LIBRARIES = {
    "tqdm": ("progress bars", "tqdm", "python3-tqdm"),
    "matplotlib": ("--plot", "matplotlib", "python3-matplotlib"),
    "serial": ("serial boards", "pyserial", "python3-serial"),
    "picosdk": ("a PicoScope", "picosdk", None),
}
_DEBIAN_PACKAGES = {
    "scipy": "python3-scipy",
    "PyQt5": "python3-pyqt5",
    "pyqtgraph": "python3-pyqtgraph",
}


def add_parser(subparsers: Any) -> None:
    """Add the subcommand."""
    subparsers.add_parser(
        "doctor",
        help="diagnose a broken set-up",
        description="Check the library, GNU Radio and the Companion. Exits with 1 on a fault.",
    ).set_defaults(run=run)


def _library() -> Iterator[Finding]:
    yield OK, f"gr-usf {__version__} in {locations.PACKAGE}"
    yield OK, f"Python {platform.python_version()} at {sys.executable}, NumPy {np.__version__}"
    is_the_distributions = sys.prefix == "/usr"
    for module, (use, for_pip, for_apt) in _LIBRARIES.items():
        if find_spec(module) is not None:
            continue
        if is_the_distributions and for_apt:
            yield NOTE, f"For {use}: sudo apt install {for_apt}"
        else:
            yield NOTE, f"For {use}: {sys.executable} -m pip install {for_pip}"
    if shutil.which("sigrok-cli") is None:
        yield NOTE, "For sigrok devices: sudo apt install sigrok-cli"


def _blocks_here() -> Finding:
    if find_spec("gnuradio.gr") is None:
        return NOTE, (
            "This Python does not see GNU Radio, so it has the library and the command but no "
            "blocks. For those, make the environment from GNU Radio's Python, with "
            "--system-site-packages."
        )
    # In another process, since a GNU Radio on the wrong NumPy may crash.
    trial = subprocess.run(
        [sys.executable, "-c", "from gnuradio import gr, blocks"], capture_output=True, text=True
    )
    if trial.returncode == 0:
        return OK, "This Python imports GNU Radio"
    reason = (trial.stderr.strip().splitlines() or ["it crashed"])[-1]
    return FAULT, (
        f"GNU Radio fails to import here ({reason}). If pip has put NumPy {np.__version__} over "
        f"the distribution's: {sys.executable} -m pip uninstall numpy scipy"
    )


def _package_in(companion: Companion) -> Finding:
    if companion.package is None and "cannot import name 'usf'" in str(companion.import_error):
        return FAULT, "The Companion's Python does not find gr-usf: run `usf register`."
    if companion.import_error:
        return FAULT, f"The Companion's Python fails on gr-usf: {companion.import_error}"
    if not companion.imports(locations.PACKAGE):
        return FAULT, (
            f"The Companion's Python imports another gr-usf, from {companion.package}: "
            "run `usf register`."
        )
    return OK, "The Companion's Python imports this gr-usf"


def _definitions_in(companion: Companion) -> Finding:
    ours, loaded = locations.definitions(), companion.definitions()
    lacking = companion.lacks(ours)
    stale = sorted({str(loaded[path.name].parent) for path in lacking if path.name in loaded})
    if stale:
        return FAULT, (
            f"The Companion loads other versions of the blocks, from {' and '.join(stale)}: run "
            "`usf register`, and if that does not help, delete the usf_*.block.yml there."
        )
    if lacking:
        return FAULT, f"The Companion lacks {len(lacking)} of the blocks: run `usf register`."
    return OK, f"The Companion lists all {len(ours)} blocks; examples: {locations.examples()}"


def _companion() -> Iterator[Finding]:
    try:
        companion = ask_companion(*_DEBIAN_PACKAGES)
    except OSError as error:
        yield NOTE if isinstance(error, FileNotFoundError) else FAULT, str(error)
        return
    yield (
        OK,
        f"GNU Radio {companion.version} on {companion.python}, NumPy {companion.numpy_version}",
    )
    if not companion.has_gtk:
        yield FAULT, "The Companion's window needs GTK: sudo apt install python3-gi gir1.2-gtk-3.0"
    for module in companion.missing_modules:
        package = _DEBIAN_PACKAGES[module]
        yield FAULT, f"The Companion's Python lacks {module}: sudo apt install {package}"
    yield _package_in(companion)
    yield _definitions_in(companion)
    if sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        yield NOTE, "There is no screen (DISPLAY is unset): grcc works, windows do not."


def run(args: argparse.Namespace) -> int:
    """Print one line a finding."""
    findings = [*_library(), _blocks_here(), *_companion()]
    for verdict, text in findings:
        print(f"{verdict:<6}{text}")
    return int(any(verdict == FAULT for verdict, _ in findings))
