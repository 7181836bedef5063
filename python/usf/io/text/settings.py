# SPDX-License-Identifier: GPL-3.0-or-later
"""What an instrument's settings say of its table: interval, start, units and scale."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from ..tables.columns import Column
from ..tables.timebase import STATED_TOLERANCE, Stated
from ..tables.units import parse_unit, split_label
from .dialect import Dialect

UNITS_KEY = re.compile(r"(vertical ?|[vy][ _]?)?units?(?:_label)?\b(.*)", re.IGNORECASE)

_INTERVAL = re.compile(
    r"(sampl(e|ing)|time|x)(interval|period|step)|(x|t)?inc(r|rement)?|dt|delta[tx]"
)
_RATE = re.compile(r"sampl(e|ing)(rate|frequency)|fs")
_START = re.compile(r"start|[tx]0|xorg")
_SIX_DECIMALS = re.compile(r"0[.,]\d{5}[1-9]")  # LabVIEW's and printf's, whatever the size
_SOURCE_KEY = re.compile("source", re.IGNORECASE)
_SCALE_KEY = re.compile("vertical scale", re.IGNORECASE)
_BESIDE = 4  # Tektronix: a key, its value, nothing, a time, and then the trace
_COUNTS_A_DIVISION = 25  # of GW Instek's scopes, from 0 V whatever the trace's position


def stated(lines: Sequence[str], dialect: Dialect) -> Stated:
    """The interval, by a setting such as Increment or Sample Rate, and the first sample's time."""
    found: dict[str, tuple[float, str]] = {}
    for key, text in _pairs(lines, dialect):
        name, key_unit = split_label(key)
        name = re.sub(r"[\W_]", "", name.lower())
        name = "interval" if _INTERVAL.fullmatch(name) else name
        name = "start" if _START.fullmatch(name) else name
        is_rate = _RATE.fullmatch(name)
        if is_rate or name in ("interval", "start", "horizontalposition", "memorylength"):
            value = _value(text, key_unit, dialect)
            if value is not None and (value > 1e-30 or not (is_rate or name == "interval")):
                found.setdefault(
                    *(("interval", (1 / value, "")) if is_rate else (name, (value, text)))
                )
    values = {name: value for name, (value, _) in found.items()}
    interval, start = values.get("interval"), values.get("start")
    if interval and {"horizontalposition", "memorylength"} <= set(values):  # GW Instek's centre
        start = values["horizontalposition"] - values["memorylength"] * interval / 2
    is_rounded = interval and _SIX_DECIMALS.fullmatch(found["interval"][1])
    return Stated(interval, 5e-7 / interval if interval and is_rounded else STATED_TOLERANCE, start)


def _value(text: str, key_unit: str, dialect: Dialect) -> float | None:
    for spelling in (dialect, dialect._replace(decimal=".")):
        value, unit = spelling.quantity(text) or (spelling.number(text), parse_unit(key_unit))
        if value is not None and math.isfinite(value):
            return value * (unit.scale if unit else 1.0)
    return None


def _pairs(lines: Sequence[str], dialect: Dialect) -> Iterator[tuple[str, str]]:
    """Keys with what may be their values: in the same cell, in the next, or underneath."""
    rows = [
        Dialect(",", ".").cells(line) if line.startswith(("#", "%")) else dialect.cells(line)
        for line in lines
    ]
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        for place, cell in enumerate(row):
            key, *rest = re.split("[=:]", cell, maxsplit=1)
            if key.lower() in ("increment", "start"):
                rest += below[place : place + 1]
            for text in rest + row[place + 1 : place + 2]:
                yield key, text.rpartition(":")[2].strip()  # Siglent writes CH1:0.000002


def _by_place(lines: Sequence[str], dialect: Dialect, key: re.Pattern[str]) -> dict[int, str]:
    """The values in the first line that begins with `key`, by their places."""
    for line in lines:
        cells = dialect.cells(line.lstrip("#% "))
        if key.match(cells[0]):
            values = (cell.rpartition(":")[2].strip("()[] ") for cell in cells)
            return {n: v for n, v in enumerate(values) if v and not key.match(cells[n])}
    return {}


def with_settings(
    columns: dict[int, Column],
    header: Sequence[str],
    beside: Sequence[str],
    dialect: Dialect,
    are_whole: bool,
) -> dict[int, Column]:
    """`columns` with the names, units and scales that only the settings give.

    `are_whole` says that the rows hold whole numbers only.
    """
    units, names = _by_place(header, dialect, UNITS_KEY), {}
    if is_gw_instek(header):
        names = _by_place(header, dialect, _SOURCE_KEY)
        if are_whole:  # its Fast mode; the Detail mode has times and volts
            scales = _by_place(header, dialect, _SCALE_KEY)
            return _counts(list(columns), scales, names, units, dialect)
    for line in beside:
        for place, (key, value) in enumerate(pairwise(dialect.cells(line))):
            if _SOURCE_KEY.fullmatch(key):
                names[place + _BESIDE] = value
            elif UNITS_KEY.match(key):
                units[place + _BESIDE] = value
    common = _common_volts(header, dialect)
    described = {}
    for place, column in columns.items():
        unit = units.get(place, "")
        if column.unit.lower() not in ("", "value") or column.is_time or unit == column.name:
            unit = column.unit
        described[place] = Column(names.get(place, column.name), unit, usual_unit=common)
    return described


def _common_volts(header: Sequence[str], dialect: Dialect) -> str:
    """The unit of a setting such as "Vertical Units,mV", if it is one for all channels."""
    for line in header:
        first, *others = dialect.cells(line.lstrip("#% "))
        if match := UNITS_KEY.match(first):
            spellings = (cell.rpartition(":")[2] for cell in (match[2], *others))
            units = {parse_unit(text): text for text in spellings}
            volts = [text for unit, text in units.items() if unit and unit.base == "V"]
            return volts[0].strip("()[] ") if len(volts) == 1 else ""
    return ""


def is_gw_instek(header: Sequence[str]) -> bool:
    """Whether these settings end as GW Instek's do."""
    keys = (line.lstrip('" ').lower() for line in reversed(header))
    is_marked = next(keys, "").startswith("waveform data")
    return is_marked and any(key.startswith(("vertical scale", "memory length")) for key in keys)


def _counts(
    places: Sequence[int],
    scales: dict[int, str],
    names: dict[int, str],
    units: dict[int, str],
    dialect: Dialect,
) -> dict[int, Column]:
    """Columns of counts, each with the settings that stand where its Vertical Scale does."""
    divisions = {at: value for at, text in scales.items() if (value := _value(text, "", dialect))}
    if len(divisions) != len(places):
        raise ValueError(
            "it holds a converter's counts, and not one Vertical Scale for each channel: "
            "save it again, in Detail mode."
        )
    return {
        place: Column(names.get(at, ""), units.get(at, ""), division / _COUNTS_A_DIVISION)
        for place, (at, division) in zip(places, divisions.items(), strict=True)
    }


def holds_envelope(lines: Sequence[str], dialect: Dialect) -> bool:
    """Whether Tektronix's settings say that the rows are minima and maxima in turn."""
    pairs = ((key.lower(), text.upper()) for key, text in _pairs(lines, dialect))
    return any(key in ("pt fmt", "point format") and text == "ENV" for key, text in pairs)
