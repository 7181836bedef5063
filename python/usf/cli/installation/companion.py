# SPDX-License-Identifier: GPL-3.0-or-later
"""What GNU Radio Companion sees, asked of the Python that it starts."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from .locations import DEFINITIONS
from .remedies import Python

_QUESTIONS = """
import importlib.util, inspect, json, site, sys
import numpy
from gnuradio import gr
from gnuradio.grc.core.Config import Config

# conda-forge's builds ask for the prefix, and Debian's refuse it.
asks = "install_prefix" in inspect.signature(Config).parameters
config = Config(gr.version(), prefs=gr.prefs(), **({"install_prefix": gr.prefix()} if asks else {}))
package = error = None
try:
    from gnuradio import usf
    package = usf.__path__[0]
    usf.spectral_estimator
except Exception as fault:
    error = f"{type(fault).__name__}: {fault}"
try:
    import gi
    gi.require_version("Gtk", "3.0")
    has_gtk = True
except (ImportError, ValueError):
    has_gtk = False
print()
print(json.dumps(dict(
    version=gr.version(),
    numpy_version=numpy.__version__,
    user_site=site.getusersitepackages() if site.ENABLE_USER_SITE else None,
    user_blocks=config.hier_block_lib_dir,
    block_paths=config.block_paths,
    package=package,
    import_error=error,
    has_gtk=has_gtk,
    missing_modules=[name for name in sys.argv[1:] if not importlib.util.find_spec(name)],
)))
"""


@dataclass(frozen=True)
class Companion:
    """The Companion's view. `package` is the folder of the gnuradio.usf that it imports."""

    python: str
    version: str
    numpy_version: str
    user_site: str | None
    user_blocks: str
    block_paths: list[str]
    package: str | None
    import_error: str | None
    has_gtk: bool
    missing_modules: list[str]

    def imports(self, package: Path) -> bool:
        """Whether its gnuradio.usf is the one in `package`."""
        return self.package is not None and Path(self.package).resolve() == package

    def definitions(self) -> dict[str, Path]:
        """The definitions of ours that it loads, by file name. The last one found wins."""
        found = (path for folder in self.block_paths for path in Path(folder).rglob(DEFINITIONS))
        return {path.name: path for path in found if path.is_file()}

    def lacks(self, definitions: list[Path]) -> list[Path]:
        """Those of `definitions` that it does not load, or loads in another version."""
        loaded = self.definitions()
        return [
            path
            for path in definitions
            if path.name not in loaded or loaded[path.name].read_bytes() != path.read_bytes()
        ]


def companion_python() -> str:
    """The Python that the Companion's launcher names or lies beside; else this one."""
    launcher = shutil.which("gnuradio-companion") or shutil.which("grcc")
    if launcher is None:
        remedy = Python.ask(sys.executable).to_install("gnuradio")
        raise FileNotFoundError(f"GNU Radio Companion is not on PATH: {remedy}.")
    with open(launcher, "rb") as file:
        line = file.readline(4096)
    # On Windows the launcher is a program, in Scripts or Library/bin of its Python's folder.
    words = os.fsdecode(line[2:]).split() if line.startswith(b"#!") else []
    named = [shutil.which(word) for word in words if Path(word).name.startswith("python")]
    beside = [folder / "python.exe" for folder in Path(launcher).parents[:3]]
    return next(filter(None, [*named, *map(str, filter(Path.is_file, beside))]), sys.executable)


def ask_companion(*modules: str) -> Companion:
    """Start the Companion's Python afresh, and also ask which of `modules` it lacks."""
    python = companion_python()
    command = [python, "-B", "-c", _QUESTIONS, *modules]
    try:
        answer = subprocess.run(
            command, cwd=os.sep, capture_output=True, text=True, errors="replace", timeout=120
        )
    except subprocess.TimeoutExpired:
        raise OSError(f"{python} hangs on importing GNU Radio: reinstall GNU Radio.") from None
    if answer.returncode:
        reason = (answer.stderr.strip().splitlines() or ["it crashed"])[-1]
        if answer.stderr and "numpy" not in answer.stderr.lower():
            raise OSError(f"{python} cannot load the Companion ({reason}): reinstall GNU Radio.")
        raise OSError(
            f"{python} cannot import GNU Radio ({reason}): if pip has put another NumPy over the "
            f"distribution's, remove it with `{Python.ask(python).to_restore_numpy()}`."
        )
    return Companion(python, **json.loads(answer.stdout.splitlines()[-1]))
