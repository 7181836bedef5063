# SPDX-License-Identifier: GPL-3.0-or-later
"""The one thing that pyproject.toml cannot say: install these folders with all below them."""

from pathlib import Path

from setuptools import setup

FOLDERS = {"grc": "share/gnuradio/grc/blocks", "examples": "share/gnuradio/examples/usf"}

setup(
    data_files=[
        (Path(target, path.parent.relative_to(source)).as_posix(), [path.as_posix()])
        for source, target in FOLDERS.items()
        for path in sorted(Path(source).rglob("*.*"))
        # Not what Python or the Companion has generated there.
        if path.is_file() and not path.match("*.pyc") and not path.match("usf_*.py")
    ]
)
