# SPDX-License-Identifier: GPL-3.0-or-later
"""What takes the place of hardware: a pseudo-terminal, and a C library for the PicoScope's."""

import ctypes
import fcntl
import math
import os
import re
import shutil
import struct
import subprocess
import tempfile
import time
import tty
import unittest
import zlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import numpy as np
from gnuradio import usf

PATIENCE = 60  # seconds after which a device counts as hung


def need_package(name):
    if find_spec(name) is None:
        raise unittest.SkipTest(f"the Python package {name} is not installed")


def need_program(name):
    if shutil.which(name) is None:
        raise unittest.SkipTest(f"the program {name} is not installed")


def wait_until(condition):
    """Poll state that offers no event, such as a C library's."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.002)


def take(acquisition, count):
    """The next chunks, until they hold at least `count` samples."""
    chunks, deadline = [], time.monotonic() + PATIENCE
    while count > 0:
        assert time.monotonic() < deadline, f"{count} samples never came"
        if chunk := acquisition.read():
            chunks.append(chunk)
            count -= chunk.length
    return chunks


def joined(chunks):
    """The samples of `chunks`, as (rows, N)."""
    return np.hstack([chunk.samples for chunk in chunks if chunk.length])


def faults_in(chunks):
    """(offset, key, count) for each fault and restart."""
    found, offset = [], 0
    for chunk in chunks:
        found += [(offset, "restart", 0)] * bool(chunk.restart)
        found += [(offset, chunk.fault, chunk.length)] * bool(chunk.fault)
        offset += chunk.length
    return found


# A board of each kind, and tones that it can measure.
BOARDS = {
    "one channel": (
        usf.FrontEnd(100e3, None, [[0.98]], 9, band=(0, 2e3)),
        (400.31, 700.77, 1001.13),
    ),
    "two of one threshold": (
        usf.FrontEnd(59, 45e-6, [[1.88], [1.88]], 9, band=(0, 1100)),
        (400.31, 700.77, 1001.13),
    ),
    "a pair and no delay": (
        usf.FrontEnd(877, None, (0.98, 1.88), 9, band=(4400, 4800)),
        (4450.3, 4580.7, 4733.1),
    ),
    "two that do not fold": (
        usf.FrontEnd(59, 200e-6, [[math.inf], [math.inf]], 9),
        (400.31, 700.77, 1001.13),
    ),
    "three": (usf.FrontEnd(59, 200e-6, [[0.98, 1.88], [1.88]], 9), (400.31, 700.77, 1001.13)),
}


def lines(samples, number="%.4f", separator=",", end="\r\n"):
    """(inputs, N) volts as a board prints them: a list of lines."""
    return [(separator.join(number % v for v in row) + end).encode() for row in samples.T]


def frame(counter, counts, step=1e-3, version=1):
    """(inputs, N) counts as one binary frame, built from the table in docs/hardware.md."""
    body = struct.pack("<BBIf", version, len(counts), counter % 2**32, step)
    body += np.asarray(counts, "<i2").T.tobytes()
    sent = bytes([0xA5, 0x5A]) + struct.pack("<HH", len(body), 0xFFFF - len(body)) + body
    return sent + struct.pack("<I", zlib.crc32(sent))


class Board:
    """The far end of a pseudo-terminal."""

    def __init__(self):
        need_package("serial")
        self._far, self._near = os.openpty()
        tty.setraw(self._near)
        self.device = f"serial:{os.ttyname(self._near)}"

    def send(self, *pieces):
        data = b"".join(pieces)
        while data:
            data = data[os.write(self._far, data) :]

    @property
    def is_free(self):
        """Whether another program could take the port."""
        try:
            fcntl.flock(self._near, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        fcntl.flock(self._near, fcntl.LOCK_UN)
        return True

    def unplug(self):
        if self._far is not None:
            os.close(self._far)
            os.close(self._near)
        self._far = None


class _ScopeState(ctypes.Structure):
    """The struct `scope` of ps3000a_stand_in.c."""

    _fields_ = [
        (name, ctypes.c_double * int(size) if size else ctypes.c_double)
        for name, size in re.findall(
            r"(\w+)(?:\[(\d)\])?",
            """absent two_channels usb_powered usb2_port interval_step samples last_status
            change_power_at spike_at flag_at hang delay[4] threshold[4] frequency[3] amplitude
            is_open is_streaming opened range[4] interval delivered hanging""",
        )
    ]


@cache
def _scope_library():
    """Compile the stand-in, and have the real picosdk load it."""
    source = Path(__file__).with_name("ps3000a_stand_in.c").read_text()
    wrapper = Path(find_spec("picosdk").origin).with_name("ps3000a.py").read_text()
    for symbol in set(re.findall(r'"(ps3000a[A-Z]\w+)"', wrapper)):
        if f" {symbol}(" not in source:  # bound by picosdk, and not to be called
            source += f"uint32_t {symbol}(void) {{ return BAD_PARAMETER; }}\n"
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "libps3000a.so")
        command = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", path, "-lm"]
        subprocess.run(command, input=source.encode(), check=True)
        # LD_LIBRARY_PATH counts only at start-up, and a real driver must not be the one found.
        with mock.patch("picosdk.library.find_library", return_value=path):
            import picosdk.ps3000a  # noqa: F401
        return ctypes.CDLL(path)


def picoscope(front_end, tones, amplitude=2.9, **behaviour):
    """The state of a scope that has just been plugged in behind `front_end`."""
    need_package("picosdk")
    need_program("cc")
    scope = _ScopeState.in_dll(_scope_library(), "scope")
    ctypes.memset(ctypes.addressof(scope), 0, ctypes.sizeof(scope))
    count, scope.frequency[:] = front_end.channels, tones
    scope.threshold[:count] = front_end.channel_thresholds
    scope.delay[:count] = front_end.tap_delays[front_end.channel_taps]
    usual = {"interval_step": 8e-9, "samples": 1000}
    for name, value in {"amplitude": amplitude, **usual, **behaviour}.items():
        getattr(scope, name)  # a misspelt name must not pass
        setattr(scope, name, value)
    return scope
