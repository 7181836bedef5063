# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the table of numbers lies in a text file, judged from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .columns import Column
from .dialect import Dialect, sniff
from .header import describe_columns, stated_interval, stated_volts, trace_names

_SNIFFED_LINES = 60
_SETTINGS_BESIDE = 20  # rows in which Tektronix puts settings beside the samples
_NUMBER_LIKE = re.compile(r"\W*\d[\d\W]*")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_INTEGER = re.compile(r"[+-]?\d+")


@dataclass(frozen=True)
class Layout:
    """A table's place and form.

    Attributes:
        start: index of the first line of samples.
        width: cells in a row.
        columns: those that hold numbers, by place.
        ignored: names of the columns that hold text.
        interval: seconds between samples, where a setting states it.
        volts: the channels' unit, where a setting states it.
    """

    dialect: Dialect
    start: int
    width: int
    columns: dict[int, Column]
    ignored: tuple[str, ...]
    interval: float | None
    volts: str


class _Line(NamedTuple):
    place: int
    cells: list[str]
    numbers: frozenset[int]
    words: frozenset[int]


def is_comment(line: str) -> bool:
    """Whether `line` is a remark, and not a row that starts with a spreadsheet's #N/A."""
    return line.lstrip().startswith(("#", "%", "//")) and not _SPREADSHEET_ERROR.match(line)


def find_layout(head: Sequence[str]) -> Layout:
    """The layout of the file that starts with the lines `head`."""
    filled = [line for line in head if line.strip() and not is_comment(line)]
    dialect = sniff(filled[-_SNIFFED_LINES:])
    lines = [_parse(n, line, dialect) for n, line in enumerate(head) if not dialect.is_blank(line)]
    rows = [line for line in lines if line.numbers and not is_comment(head[line.place])]
    if all(len(row.words) > len(row.numbers) for row in rows):
        raise ValueError("it holds no rows of numbers: export the samples as a table.")
    typical = _typical(rows)
    first = _first_row([line for line in lines if not is_comment(head[line.place])], typical)
    body = [row for row in rows if row.place >= first.place]
    width = Counter(len(row.cells) for row in body if row.numbers >= typical).most_common(1)[0][0]
    used = typical.union(*(row.numbers for row in body if not row.words))
    header = [head[line.place] for line in lines if line.place < first.place]
    _check_commas(header, body, dialect)
    described = describe_columns(header, dialect, sorted(typical), width, first.cells[0] == "1")
    columns = {
        place: _with_cell_unit(column, first.cells[place : place + 1], dialect)
        for place, column in enumerate(described)
        if place in used
        or (column.is_volts and place < len(first.cells) and not first.cells[place])
    }
    ignored = tuple(described[p].name for p in sorted(first.words) if p < width and p not in used)
    beside = [head[row.place] for row in body[:_SETTINGS_BESIDE] if row.words]
    for place, name in trace_names(beside, dialect).items():
        if place in columns:
            columns[place] = columns[place]._replace(name=name)
    interval, volts = stated_interval(header + beside, dialect), stated_volts(header, dialect)
    return Layout(
        dialect, first.place, width, columns, tuple(filter(None, ignored)), interval, volts
    )


def _parse(place: int, line: str, dialect: Dialect) -> _Line:
    cells = dialect.cells(line)
    numbers = frozenset(n for n, cell in enumerate(cells) if dialect.number(cell) is not None)
    words = frozenset(n for n, cell in enumerate(cells) if cell) - numbers
    if not re.search(r"[\w∞?]", line):  # a rule under the names is no row of missing values
        numbers, words = frozenset(), numbers | words
    return _Line(place, cells, numbers, words)


def _typical(rows: Sequence[_Line]) -> frozenset[int]:
    """The columns in which most rows hold numbers. Rows with no words count for more."""
    votes: Counter[frozenset[int]] = Counter()
    for row in rows:
        votes[row.numbers] += len(row.numbers) ** 2 * (1 if row.words else 8)
    return votes.most_common(1)[0][0]


def _first_row(lines: Sequence[_Line], typical: frozenset[int]) -> _Line:
    """From a line that is surely samples, go back to where such lines begin."""
    full = [n for n, line in enumerate(lines) if line.numbers >= typical]
    at = next((n for n in full if not lines[n].words), full[0])
    while at and _is_row(lines[at - 1], typical):
        at -= 1
    if at < full[-1] and _counts_columns(lines[at], lines[at + 1]):
        at += 1
    return lines[at]


def _is_row(line: _Line, typical: frozenset[int]) -> bool:
    """Garbled rows count too: they must be refused by their line, not skipped as a header."""
    numbers = [line.cells[place] for place in line.numbers & typical]
    words = [line.cells[place] for place in line.words & typical]
    if len(line.cells) <= max(typical) or any(word.endswith((":", "=")) for word in words):
        return False
    if all(_NUMBER_LIKE.fullmatch(word) for word in words):
        return bool(numbers or words)
    are_samples = min(typical) in line.numbers or not all(map(_INTEGER.fullmatch, numbers))
    return are_samples and 2 * len(numbers) > len(typical)


def _counts_columns(line: _Line, below: _Line) -> bool:
    """Whether `line` is 0,1,2,... or 1,2,3,... above fractions: names, as pandas writes them."""
    cells = [cell for cell in line.cells if cell]
    counts = any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))
    fractions = sum(not _INTEGER.fullmatch(cell) for cell in below.cells if cell)
    return counts and fractions >= len(cells) > 2


def _check_commas(header: Sequence[str], body: Sequence[_Line], dialect: Dialect) -> None:
    cells = [cell for row in body for cell in row.cells if cell]
    if dialect.separator != "," or not all(map(_INTEGER.fullmatch, cells)):
        return
    count = len(body[0].numbers)
    labels = sum(map(bool, dialect.cells(header[-1]))) if header else 0
    fractions = [cell for row in body for cell in row.cells[1::2] if cell]
    unsigned = count % 2 == 0 and all(cell.isdigit() for cell in fractions)
    padded = any(len(cell) > 1 and cell[0] == "0" for cell in fractions)
    if unsigned and (padded or 2 < 2 * labels == count or "-0" in cells):
        raise ValueError(
            f"line {body[0].place + 1} uses the comma both between cells and as the decimal mark: "
            "save it with decimal points, or with semicolons between the cells."
        )


def _with_cell_unit(column: Column, cells: Sequence[str], dialect: Dialect) -> Column:
    """Cells that carry their own units are read in SI, whatever the header says."""
    quantity = dialect.quantity(cells[0]) if cells else None
    return column._replace(unit=quantity[1].base) if quantity else column
