# SPDX-License-Identifier: GPL-3.0-or-later
"""What the lines above a table say: names, units and the sample interval."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

from .columns import Column
from .dialect import SEPARATORS, SPACES, Dialect
from .units import parse_unit, split_label

_INTERVAL = re.compile(
    r"(sampl(e|ing)|time|x)(interval|period|step)|(x|t)?inc(r|rement)?|dt|deltat"
)
_RATE = re.compile(r"sampl(e|ing)(rate|frequency)|fs")
_UNITS_SETTING = re.compile(r"(vertical ?|[vy] ?)?units?\b(.*)", re.IGNORECASE)
_TIME_UNITS_SETTING = re.compile(r"(horizontal|[hx]) ?units?\b", re.IGNORECASE)
_LABEL = re.compile(
    r"(?:(?:channel|kanal|canal|ch)\s)?\S+(?:\s[(\[][^)\]]{0,20}[)\]])?", re.IGNORECASE
)
_LABEL_LINES, _SEARCHED_LINES = 3, 30


def describe_columns(
    header: Sequence[str], dialect: Dialect, used: Sequence[int], width: int, counted: bool
) -> list[Column]:
    """The name and the unit of each of a table's `width` columns.

    `used` hold numbers, and `counted` says that the first row begins with the number 1.
    """
    worded = [line for line in header[-_SEARCHED_LINES:] if re.search(r"\w", line)]
    rows = [_label_cells(line, dialect, width, counted) for line in worded]
    rows = [row for row in rows if not _TIME_UNITS_SETTING.match(row[0])]
    rows = [row for row in rows if _most(bool(row[i]) for i in used)][-_LABEL_LINES:]
    if rows and _UNITS_SETTING.match(rows[-1][0]):
        rows[-1][0] = ""  # it is the unit of the channels, not of this column
    rows = [row for row in rows if not _UNITS_SETTING.match(row[0])]
    unit_rows = [row for row in rows if _most(_is_unit(row[i]) for i in used)]
    name_rows = sorted((row for row in rows if row not in unit_rows), key=_names_a_quantity)
    names, units = (found[-1] if found else [""] * width for found in (name_rows, unit_rows))
    columns = []
    for label, unit in zip(names, units, strict=True):
        name, own_unit = split_label(label)
        if unit and not _is_unit(unit) and not name:
            name, own_unit = split_label(unit)  # one row mixes names and units: "Time,Volt"
        elif unit:
            own_unit = unit.strip("()[] ")
        columns.append(Column(name, own_unit))
    return columns


def _most(votes: Iterable[bool]) -> bool:
    cast = list(votes)
    return 2 * sum(cast) >= len(cast)


def _names_a_quantity(row: Sequence[str]) -> bool:
    labelled = [Column(*split_label(cell)) for cell in row]
    return labelled[0].is_time or all(column.is_volts for column in labelled[1:3])


def _is_unit(cell: str) -> bool:
    bracketed = cell[:1] + cell[-1:] in ("()", "[]")
    return bracketed or parse_unit(cell) is not None or cell.lower() == "sequence"


def _label_cells(line: str, dialect: Dialect, width: int, counted: bool) -> list[str]:
    line = line.strip(" ")
    if line[:1] in "#%" and line[1:2] not in SEPARATORS[:-1]:
        line = line.lstrip("#% ")
    cells = dialect.cells(line)
    if len(cells) == width - 1 and line.count('"') == 2 * len(cells) and counted:
        cells = ["", *cells]  # R gives its column of row numbers no name
    elif dialect.separator == SPACES and len(cells) != width:
        splits = (re.split(r"\s{2,}|\t", line), _LABEL.findall(" ".join(cells)), line.split(","))
        cells = next((split for split in splits if len(split) == width), [])
    elif len(cells) == 1:
        cells = max((Dialect(other, ".").cells(line) for other in SEPARATORS[:-1]), key=len)
    return [cell.strip() for cell in cells[:width]] + [""] * (width - len(cells))


def trace_names(beside: Sequence[str], dialect: Dialect) -> dict[int, str]:
    """Names by column from Tektronix's settings: Source, the name, nothing, a time, a value."""
    return {
        place + 4: name
        for line in beside
        for place, (key, name) in enumerate(pairwise(dialect.cells(line)))
        if key.lower() == "source"
    }


def stated_volts(header: Sequence[str], dialect: Dialect) -> str:
    """The unit of a setting such as "Vertical Units,mV", if it is one for all channels."""
    for line in header:
        first, *others = dialect.cells(line.lstrip("#% "))
        if match := _UNITS_SETTING.match(first):
            spellings = (cell.rpartition(":")[2] for cell in (match[2], *others))
            units = {parse_unit(text): text for text in spellings}
            volts = [text for unit, text in units.items() if unit and unit.base == "V"]
            return volts[0].strip("()[] ") if len(volts) == 1 else ""
    return ""


def stated_interval(lines: Sequence[str], dialect: Dialect) -> float | None:
    """Seconds between samples, by a setting such as Increment, tInc or Sample Rate."""
    for key, text in _settings(lines, dialect):
        name, key_unit = split_label(key)
        name = re.sub(r"[\W_]", "", name.lower())
        is_rate = _RATE.fullmatch(name)
        if not (is_rate or _INTERVAL.fullmatch(name)):
            continue
        for spelling in (dialect, dialect._replace(decimal=".")):
            value, unit = spelling.quantity(text) or (spelling.number(text), parse_unit(key_unit))
            if value is not None and 1e-30 < value < math.inf:
                value *= unit.scale if unit else 1.0
                return 1 / value if is_rate else value
    return None


def _settings(lines: Sequence[str], dialect: Dialect) -> Iterator[tuple[str, str]]:
    """Keys with what may be their values: in the same cell, in the next, or underneath."""
    rows = [
        Dialect(",", ".").cells(line) if line.startswith(("#", "%")) else dialect.cells(line)
        for line in lines
    ]
    for row, below in zip(rows, [*rows[1:], []], strict=False):
        for place, cell in enumerate(row):
            key, *rest = re.split("[=:]", cell, maxsplit=1)
            if key.lower() == "increment":
                rest += below[place : place + 1]
            for text in rest + row[place + 1 : place + 2]:
                yield key, text.rpartition(":")[2].strip()  # Siglent writes CH1:0.000002
