# SPDX-License-Identifier: GPL-3.0-or-later
"""What the lines above a table say: the names and the units of its columns."""

import re
from collections.abc import Iterable, Sequence

from ..tables.columns import Column
from ..tables.units import parse_unit, split_label
from .dialect import SEPARATORS, SPACES, Dialect
from .settings import UNITS_KEY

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
    if rows and UNITS_KEY.match(rows[-1][0]):
        rows[-1][0] = ""  # it is the unit of the channels, not of this column
    rows = [row for row in rows if not UNITS_KEY.match(row[0])]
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
