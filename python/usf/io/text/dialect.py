# SPDX-License-Identifier: GPL-3.0-or-later
"""How a text file separates its cells and spells its numbers."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ..tables.units import Unit, parse_unit

SPACES = " "
SEPARATORS = (",", ";", "\t", "|", SPACES)

_MISSING = re.compile(r"#?n/?a|null|none|-+|\*+|n\. ?def\.|[+-]?1\.#(ind|qnan)0*|#name\?|#num!")
# The last two are what ∞ becomes in a code page that lacks it, or that is not known.
_OVER_RANGE = re.compile(
    r"[+-]?(∞|infini[a-zé]*|unendlich|oneindig|1\.#inf0*|ovld|ol|over(load|flow|[ -]?range)"
    r"|\?|[\x80-\xff]{1,3})"
)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,' ’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.' ’]\d{3})+(,\d*)?"),
}
_FORTRAN = re.compile(r"[+-]?\d*[.,]\d+D[+-]\d+")
_WITH_UNIT = re.compile(r"(.*\d)([^\d(\[]+)")  # "1 (V)" is the name of a column
_LONGEST_NUMBER = 400


class Dialect(NamedTuple):
    """The separator of cells, and the decimal mark."""

    separator: str
    decimal: str

    def is_blank(self, line: str) -> bool:
        """Whether `line` holds only separators, spaces and quotes."""
        return not line.strip(self.separator + ' \t\f"')

    def cells(self, line: str) -> list[str]:
        """The cells of a line, without quotes and padding."""
        if self.separator == SPACES:
            line = " ".join(line.split())
        cells = line.split(self.separator)
        if '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
            if len(cells) == 1 and cells[0].count(self.separator) > 1:
                cells = cells[0].split(self.separator)  # a spreadsheet took the line for one cell
        return [cell.strip() for cell in cells]

    def plain_number(self, cell: str) -> float | None:
        """The value of a cell that holds digits, this decimal mark and perhaps an exponent."""
        if "_" in cell or (self.decimal == "," and "." in cell):
            return None
        try:
            return float(cell.replace(self.decimal, "."))
        except ValueError:
            return None

    def number(self, cell: str) -> float | None:
        """The value of a cell: NaN or ±inf for a mark, in SI if it has a unit. None for text."""
        value = self.plain_number(cell)
        if value is not None or not 0 < len(cell) < _LONGEST_NUMBER:
            return value
        if (usual := unicodedata.normalize("NFKC", cell)) != cell and cell[-1].isdigit():
            return self.plain_number(usual)  # full-width digits and signs
        if _GROUPED[self.decimal].fullmatch(cell):
            return self.plain_number(re.sub(rf"[^\d+\-{self.decimal}]", "", cell))
        if _FORTRAN.fullmatch(cell):
            return self.plain_number(cell.replace("D", "E"))
        if _MISSING.fullmatch(cell.lower()):
            return math.nan
        if _OVER_RANGE.fullmatch(cell.lower()):
            return -math.inf if cell[0] == "-" else math.inf
        quantity = self.quantity(cell)
        return quantity[0] * quantity[1].scale if quantity else None

    def quantity(self, cell: str) -> tuple[float, Unit] | None:
        """The number and the unit of a cell such as "130 µs"."""
        match = _WITH_UNIT.fullmatch(cell[:_LONGEST_NUMBER])
        value, unit = (self.plain_number(match[1]), parse_unit(match[2])) if match else (None, None)
        return (value, unit) if value is not None and unit else None


def sniff(lines: Sequence[str]) -> Dialect:
    """The dialect in which `lines` hold the most numbers and the least else."""
    text = "".join(lines)
    candidates = [
        Dialect(separator, decimal)
        for separator in SEPARATORS
        if separator in text or separator == SEPARATORS[0]
        for decimal in (".,"[: 1 + ("," in text)])
    ]
    return max(candidates, key=lambda dialect: sum(_score(dialect, line) for line in lines))


def _score(dialect: Dialect, line: str) -> float:
    cells = [cell for cell in dialect.cells(line) if cell]
    plain = [dialect.plain_number(cell) is not None for cell in cells]
    others = [dialect.number(cell) for cell, done in zip(cells, plain, strict=True) if not done]
    # 1,234 is a decimal fraction unless other cells show that it is a thousand.
    numbers = sum(plain) + 0.9 * (len(others) - others.count(None))
    # Spaces split whatever tabs do, and a title too, so they must do clearly better.
    weight = 0.9 if dialect.separator == SPACES else 1.0
    return weight * numbers * (numbers / max(len(cells), 1)) ** 2
