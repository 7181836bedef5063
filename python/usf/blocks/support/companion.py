# SPDX-License-Identifier: GPL-3.0-or-later
"""How GNU Radio Companion evaluates the blocks while a flowgraph is being edited."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...estimation.request import shortest_frame
from ...model import checks
from ...model.array import Array
from ...model.front_end import FrontEnd

_ARGUMENTS = ("sample_rate", "delay", "thresholds", "peak", "bits", "noise", "offsets", "gains")


@dataclass(frozen=True)
class Ports:
    """Stands in for a refused front end, so that its blocks keep their ports and their wires."""

    iq: bool
    delays: tuple[Any, ...]
    taps: int
    channels: int

    def __str__(self) -> str:
        return "refused"


def front_end(parameters: Mapping[str, Any], variables: Mapping[str, Any]) -> FrontEnd | Ports:
    """The value of a Front End block with `parameters`, in a flowgraph with `variables`.

    The Companion evaluates a variable twice: to define it, and then to show its error. A failure
    the first time would cut the wires of every block that names it, so only the second raises.
    """
    try:
        return _build(parameters)
    except (ValueError, OSError):
        if parameters["id"] in variables:
            raise
    return _ports(parameters)


def _count(value: Any) -> int:
    return len(value) if checks.is_sequence(value) else 0


def _ports(parameters: Mapping[str, Any]) -> Ports:
    """The ports that the settings ask for, as far as they can be read."""
    delay, thresholds = parameters["delay"], parameters["thresholds"]
    delays = () if delay is None else tuple(delay) if _count(delay) else (delay,)
    taps = len(delays) + max(_count(parameters["positions"]), 1)
    listed = sum(map(_count, thresholds)) if checks.is_sequence(thresholds) else 0
    return Ports(parameters["iq"] == "True", delays, taps, listed or 2 * taps)


def _build(parameters: Mapping[str, Any]) -> FrontEnd:
    if parameters["source"] == "file":
        return FrontEnd.load(parameters["path"])
    positions, array = parameters["positions"], None
    if positions is not None and (_count(positions) or not checks.is_sequence(positions)):
        array = Array(
            positions, parameters["speed"], parameters["carrier"], parameters["responses"]
        )
    arguments = {name: parameters[name] for name in (*_ARGUMENTS, "band", "imbalance")}
    return FrontEnd(**arguments, iq=parameters["iq"] == "True", array=array)


def least_frame(front_end: Any, tones: int | None, method: str) -> int:
    """The shortest frame allowed; 0 while the front end has an error of its own to show."""
    return shortest_frame(front_end, tones, method) if isinstance(front_end, FrontEnd) else 0
