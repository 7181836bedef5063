# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeping Python's state for a scheduler's thread from `start` to `stop`.

Otherwise it is made and freed, with its mapped stack, in each call: half of a fast block's time.
"""

import ctypes
import threading

_ensure = ctypes.PYFUNCTYPE(ctypes.c_int)(("PyGILState_Ensure", ctypes.pythonapi))
_release = ctypes.PYFUNCTYPE(None, ctypes.c_int)(("PyGILState_Release", ctypes.pythonapi))
_this_thread = threading.local()


def hold() -> None:
    """The caller has the interpreter lock already, so this only counts one more user."""
    if not hasattr(_this_thread, "token"):
        _this_thread.token = _ensure()


def let_go() -> None:
    """Undo this thread's `hold`, if there was one."""
    if hasattr(_this_thread, "token"):
        _release(vars(_this_thread).pop("token"))
