# SPDX-License-Identifier: GPL-3.0-or-later
"""The saved form of a front end: versioned JSON."""

import dataclasses
import json
import math
import os
from collections.abc import Sequence
from typing import Any

from . import checks
from .array import Array

FORMAT = "gr-usf front end"
VERSION = 2
_UNBOUNDED = "inf"  # JSON has no such number
LARGEST_FILE = 1 << 20


def encode(arguments: dict[str, Any]) -> dict[str, Any]:
    """`FrontEnd`'s arguments as JSON's types, in the oldest version that holds them.

    A complex number becomes [I, Q].
    """
    text = json.dumps(arguments, default=lambda number: [number.real, number.imag])
    saved = json.loads(text, parse_constant=lambda _: _UNBOUNDED)
    for later in ("band", "imbalance"):
        if saved[later] is None:
            del saved[later]
    if saved["array"] and saved["array"]["responses"] is None:
        del saved["array"]["responses"]
    return {"format": FORMAT, "version": 1 if _fits_version_1(saved) else VERSION, **saved}


def _fits_version_1(saved: dict[str, Any]) -> bool:
    pairs = all(isinstance(threshold, float) for threshold in saved["thresholds"])
    array = saved["array"] or {}
    line = all(isinstance(position, float) for position in array.get("positions", ()))
    later = {"band", "imbalance", "responses"} & {*saved, *array}
    return pairs and line and saved["delay"] is not None and not later


def decode(saved: Any, fields: Sequence[dataclasses.Field[Any]]) -> dict[str, Any]:
    """The inverse of `encode`."""
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise ValueError(f'this is not a front-end file: it lacks "format": "{FORMAT}".')
    if checks.whole("version", saved.get("version"), 1) > VERSION:
        raise ValueError(
            f"front-end version {saved.get('version')!r} is unknown to this release, which reads "
            f"versions up to {VERSION}: upgrade gr-usf."
        )
    arguments = {key: value for key, value in saved.items() if key not in ("format", "version")}
    _check_keys("the front end", arguments, fields)
    if isinstance(arguments.get("array"), dict):
        _check_keys("array", arguments["array"], dataclasses.fields(Array))
        arguments["array"] = Array(**_with_complex(arguments["array"], "responses"))
    arguments["thresholds"] = _thresholds(arguments["thresholds"], depth=2)
    return _with_complex(arguments, "offsets")


def _thresholds(saved: Any, depth: int) -> Any:
    if isinstance(saved, list) and depth:
        return [_thresholds(value, depth - 1) for value in saved]
    return math.inf if saved == _UNBOUNDED else saved


def _with_complex(saved: dict[str, Any], key: str) -> dict[str, Any]:
    """`saved`, with each [I, Q] in the list under `key` as a complex number."""

    def number(value: Any) -> Any:
        if isinstance(value, list) and len(value) == 2:
            return complex(*(checks.finite(key, part) for part in value))
        return value

    listed = saved.get(key)
    return saved | {key: list(map(number, listed))} if isinstance(listed, list) else saved


def _check_keys(what: str, saved: dict[str, Any], fields: Sequence[dataclasses.Field[Any]]) -> None:
    names = [field.name for field in fields]
    for key in saved:
        if key not in names:
            raise ValueError(f"{what} has an unknown key {key!r}: use {', '.join(names)}.")
    for field in fields:
        if field.default is dataclasses.MISSING and field.name not in saved:
            raise ValueError(f"{what} lacks the key {field.name!r}.")


def dump(saved: dict[str, Any]) -> str:
    """JSON text with one key a line."""
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in saved.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def parse(text: str | bytes) -> Any:
    """JSON text, or its bytes in UTF-8, -16 or -32, with or without a byte-order mark."""
    try:
        return json.loads(text.lstrip("\ufeff") if isinstance(text, str) else text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"this is not a front-end file: it is not JSON ({error}).") from None


def read(path: str | os.PathLike[str]) -> bytes:
    """The bytes of a file small enough to be a front end."""
    with open(path, "rb") as file:
        content = file.read(LARGEST_FILE + 1)
    if len(content) > LARGEST_FILE:
        raise ValueError("this is not a front-end file: it is larger than 1 MiB.")
    return content
