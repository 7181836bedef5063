# SPDX-License-Identifier: GPL-3.0-or-later
"""`read_capture`: tell a file's format from its content, and read it."""

import os

import numpy as np

from .capture import Capture


def read_capture(path: str | os.PathLike[str]) -> Capture:
    """Read a `.npy` array, or comma-separated text with a time column in PicoScope's layout."""
    if os.fspath(path).endswith(".npy"):
        return Capture(np.load(path))
    with open(path, encoding="utf-8") as file:
        file.readline()
        unit = {"(s)": 1.0, "(ms)": 1e-3, "(us)": 1e-6}[file.readline().split(",")[0]]
        times, *channels = np.loadtxt(file, delimiter=",", unpack=True)
    return Capture(np.array(channels), (len(times) - 1) / (unit * (times[-1] - times[0])))
