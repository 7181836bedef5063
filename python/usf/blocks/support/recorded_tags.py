# SPDX-License-Identifier: GPL-3.0-or-later
"""A stream tag's value as a recording holds it, and back."""

from typing import Any

import pmt

from . import messages


def to_recorded(key: messages.Pmt, value: messages.Pmt) -> Any:
    """`value` in Python's types. Raises ValueError if it does not suit `key`."""
    if pmt.eq(key, messages.RX_TIME):
        return messages.decode_time(value)
    if pmt.eq(key, messages.RX_RATE):
        return messages.decode_rate(value)
    if pmt.eq(key, messages.FAULT):
        messages.decode_fault(value)
    return messages.to_python(value)


def from_recorded(key: messages.Pmt, value: Any) -> messages.Pmt:
    """The inverse of `to_recorded`. Raises ValueError if no PMT can hold `value`."""
    try:
        if pmt.eq(key, messages.RX_TIME):
            return messages.encode_time(value)
        return pmt.to_pmt(value)
    except (TypeError, RuntimeError, OverflowError) as error:
        raise ValueError("it holds a value that a tag cannot carry.") from error
