# SPDX-License-Identifier: GPL-3.0-or-later
"""Other people's recordings, which stay outside the repository."""

import os
import unittest
from pathlib import Path

_DEFAULT = Path(__file__).resolve().parents[2] / "shared" / "data"


def shared_file(name):
    """The path of a recording. Skips the test where it is absent."""
    path = Path(os.environ.get("USF_TEST_DATA", _DEFAULT)) / name
    if not path.exists():
        raise unittest.SkipTest(f"{name} not found: set USF_TEST_DATA to the folder of recordings")
    return path
