# SPDX-License-Identifier: GPL-3.0-or-later
"""What setup.cfg cannot say: the version, the files, and dependencies that spare an old NumPy."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import setuptools

FOLDERS = {"grc": "share/gnuradio/grc/blocks", "examples": "share/gnuradio/examples/usf"}
# The bounds stay low: pip must never replace the NumPy that GNU Radio was built against.
# Numba 0.58.0 tells pip that it takes NumPy 1.21, and refuses it on import.
DEPENDENCIES = ["numpy>=1.21", "scipy>=1.8", "numba>=0.55,!=0.58.0", "tqdm>=4.60"]
FOR_NUMPY_1_21 = ['numpy<1.22; python_version<"3.11"', 'numba<0.58; python_version<"3.11"']


def has_numpy_1_21() -> bool:
    """pip would replace it for the sake of the newest Numba. The build's own path hides it."""
    question = "import numpy, sys; sys.exit(not numpy.__version__.startswith('1.21.'))"
    hiding = ("PYTHONPATH", "PYTHONNOUSERSITE")
    plain = {name: value for name, value in os.environ.items() if name not in hiding}
    command = [sys.executable, "-c", question]
    return subprocess.run(command, env=plain, capture_output=True).returncode == 0


# An old pip takes `develop` for an editable install: it would succeed and leave nothing to import.
if int(setuptools.__version__.partition(".")[0]) < 59 or "develop" in sys.argv:
    sys.exit(
        f"These tools are too old for this build (setuptools {setuptools.__version__}): run "
        f"`{sys.executable} -m pip install --upgrade pip setuptools`, then try again."
    )

setuptools.setup(
    version=runpy.run_path("python/usf/version.py")["__version__"],
    install_requires=DEPENDENCIES + FOR_NUMPY_1_21 * has_numpy_1_21(),
    # Patterns, never lists of files: a file left off a list would break only the installed module.
    packages=[
        ".".join(("gnuradio", *folder.parts[1:]))
        for folder in sorted({path.parent for path in Path("python/usf").rglob("*.py")})
    ],
    data_files=[
        (Path(target, path.parent.relative_to(source)).as_posix(), [path.as_posix()])
        for source, target in FOLDERS.items()
        for path in sorted(Path(source).rglob("*.*"))
        # Not what Python or the Companion has generated there.
        if path.is_file() and not path.match("*.pyc") and not path.match("usf_*.py")
    ],
)
