# SPDX-License-Identifier: GPL-3.0-or-later
"""The rows of a text table as numbers: by NumPy where they are regular, else cell by cell."""

import math
import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from ..limits import MOST_CHANNELS, check_values
from .dialect import SPACES
from .layout import Layout, is_comment
from .wording import read_line

_LONGEST_FOOTER = 50
_LONGEST_LABEL = 200
_SHOWN = 40
_MOST_WATCHED = 16  # blank columns


class Rows:
    """Collects a table block by block, so that memory holds numbers and never the whole text.

    Attributes:
        labels: the first cell of the first lines, by line number.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self._dialect = layout, layout.dialect
        self.labels: dict[int, str] = {}
        self._places = list(layout.columns)
        self._blocks: list[np.ndarray] = []
        self._lines: list[np.ndarray] = []
        self._valueless: set[int] = set()
        self._next_line = layout.start + 1
        self._count = 0
        self._faults: list[tuple[int, str]] = []
        self._unread: dict[int, int] = {}  # the line of the first number in a blank column

    def add(self, lines: Sequence[str]) -> None:
        """Take the file's next lines."""
        numbers = np.arange(self._next_line, self._next_line + len(lines))
        self._next_line += len(lines)
        filled = [n for n, line in enumerate(lines) if not self._dialect.is_blank(line)]
        if not filled:
            return
        if len(filled) < len(lines):
            lines, numbers = [lines[n] for n in filled], numbers[filled]
        for number, line in islice(
            zip(numbers, lines, strict=True), MOST_CHANNELS - len(self.labels)
        ):
            self.labels[number] = self._dialect.cells(line[:_LONGEST_LABEL])[0]
        self._watch_blank_columns(lines, numbers)
        block = None if self._faults else self._regular(lines)
        if block is None:
            block, numbers = self._irregular(lines, numbers)
        self._count += block.size
        check_values(self._count)
        self._blocks.append(block)
        self._lines.append(numbers)

    def finish(self) -> tuple[np.ndarray, np.ndarray, list[str]]:
        """The table as (columns, rows), each row's line number, and notes."""
        lines = np.concatenate(self._lines)
        if self._faults and not len(lines):
            raise ValueError(self._faults[0][1])
        table = np.empty((len(self._places), len(lines)))
        stop = len(lines)
        while self._blocks:
            block = self._blocks.pop()
            table[:, stop - len(block) : stop] = block.T
            stop -= len(block)
        # Keysight pads the ends of a record with rows that have a time and no values.
        start, stop = 0, len(lines)
        while start < stop and lines[start] in self._valueless:
            start += 1
        while start < stop and lines[stop - 1] in self._valueless:
            stop -= 1
        notes = [
            f"The file ends with text or a broken row from line {line}, which is left out."
            for line, _ in self._faults[:1]
        ]
        notes += [
            f"The column {place + 1} holds no number before line {line}, and is left out."
            for place, line in self._unread.items()
            if not self._faults or line < self._faults[0][0]
        ]
        return table[:, start:stop], lines[start:stop], notes

    def _watch_blank_columns(self, lines: Sequence[str], numbers: np.ndarray) -> None:
        places = [place for place in self._layout.blank if place not in self._unread]
        text, mark = "\n".join(["", *lines]) if places else "", re.escape(self._dialect.separator)
        for place in places[:_MOST_WATCHED]:
            cells = f"[^{mark}\n]*{mark}" * place
            if found := re.search(rf'\n{cells}[-+." ]*\d', text):
                self._unread[place] = numbers[text.count("\n", 0, found.start())]

    def _regular(self, lines: Sequence[str]) -> np.ndarray | None:
        """The values, if every line has the usual cells and all are plain numbers."""
        separator, decimal = self._dialect
        if self._layout.form:
            return None
        text = "\n".join(lines).replace('"', "").replace("∞", "inf")
        if decimal == ",":
            if "." in text or separator == ",":
                return None
            text = text.replace(",", ".")
        cells = len(text.split()) if separator == SPACES else text.count(separator) + len(lines)
        if cells != len(lines) * self._layout.width or "#" in text or "_" in text:
            return None
        delimiter = None if separator == SPACES else separator
        try:
            block = np.loadtxt(text.split("\n"), delimiter=delimiter, usecols=self._places, ndmin=2)
        except (ValueError, IndexError):
            return None
        return block if len(block) == len(lines) else None

    def _irregular(
        self, lines: Sequence[str], numbers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        rows, kept = [], []
        for line, number in zip(lines, numbers.tolist(), strict=True):
            if is_comment(line):
                continue
            try:
                rows.append(self._row(line, number))
            except ValueError as error:
                # A footer or a row cut off by a crash is harmless, if no samples follow it.
                self._faults.append((number, str(error)))
                if len(self._faults) <= _LONGEST_FOOTER:
                    continue
            if self._faults:
                raise ValueError(self._faults[0][1])
            kept.append(number)
        return np.array(rows).reshape(-1, len(self._places)), np.array(kept, dtype=int)

    def _cells(self, line: str, number: int) -> Sequence[str]:
        if not self._layout.form:
            return self._dialect.cells(line)
        cells, form = read_line(line)
        if form != self._layout.form:
            raise ValueError(
                f"line {number} holds {line[:_SHOWN]!r}, whose words or count of numbers differ "
                "from the other rows': mend it, and write nan for a missing value."
            )
        return cells

    def _row(self, line: str, number: int) -> list[float]:
        dialect, width = self._dialect, self._layout.width
        cells = self._cells(line, number)
        row = []
        for place in self._places[: len(cells)]:
            cell = cells[place] if place < len(cells) else ""
            value = dialect.number(cell) if cell else math.nan
            if value is None:
                raise ValueError(
                    f"line {number} holds {cell[:_SHOWN]!r} in column {place + 1}, which is not a "
                    f"number with the decimal mark {dialect.decimal!r}: mend it, or write nan."
                )
            row.append(value)
        too_many = any(dialect.number(cell) is not None for cell in cells[width:])
        if too_many or len(cells) <= self._places[-1]:
            raise ValueError(
                f"line {number} has {len(cells)} cells where the other rows have {width}: "
                "mend it, and write nan for a missing value."
            )
        if len(row) > 1 and not any(cells[place] for place in self._places[1:]):
            self._valueless.add(number)
        return row
