# SPDX-License-Identifier: GPL-3.0-or-later
"""From a device's name to its samples."""

import pkgutil
from importlib import import_module
from typing import Any

from . import back_ends
from .acquisition import Acquisition
from .device import Device, Settings


def _find_back_ends() -> dict[str, Any]:
    for module in pkgutil.iter_modules(back_ends.__path__):
        import_module(f".{module.name}", back_ends.__name__)
    return {kind.form.partition(":")[0]: kind for kind in Device.__subclasses__() if kind.form}


_BACK_ENDS = _find_back_ends()
FORMS = " or ".join(", ".join(f'"{kind.form}"' for kind in _BACK_ENDS.values()).rsplit(", ", 1))


def acquire(device: str, settings: Settings) -> Acquisition:
    """Open `device`, which has one of `FORMS`, and begin to read it."""
    name, _, address = device.partition(":") if isinstance(device, str) else ("", "", "")
    kind = _BACK_ENDS.get(name.strip().lower())
    if kind is None or (":" in kind.form and not address):
        raise ValueError(f"device must be {FORMS}, not {device!r}.")
    return Acquisition(kind(address, settings))
