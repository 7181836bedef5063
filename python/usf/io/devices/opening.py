# SPDX-License-Identifier: GPL-3.0-or-later
"""From a device's name to its samples."""

from collections.abc import Callable

from .acquisition import Acquisition
from .device import Device, Settings
from .file import FileDevice
from .picoscope import PicoScope
from .serial_board import SerialBoard
from .sigrok import Sigrok

FORMS = '"picoscope", "serial:PORT", "sigrok:DRIVER" or "file:PATH"'

_BACK_ENDS: dict[str, Callable[[str, Settings], Device]] = {
    "picoscope": PicoScope,
    "serial": SerialBoard,
    "sigrok": Sigrok,
    "file": FileDevice,
}


def acquire(device: str, settings: Settings) -> Acquisition:
    """Open `device`, which has one of `FORMS`, and begin to read it."""
    kind, _, address = device.partition(":") if isinstance(device, str) else ("", "", "")
    kind = kind.strip().lower()
    if kind not in _BACK_ENDS or not (address or kind == "picoscope"):
        raise ValueError(f"device must be {FORMS}, not {device!r}.")
    return Acquisition(_BACK_ENDS[kind](address, settings))
