# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the table of numbers lies in a text file, judged from its first lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..tables.columns import Column
from ..tables.timebase import ENVELOPE, Stated
from .dialect import Dialect, sniff
from .header import describe_columns
from .settings import holds_envelope, is_gw_instek, stated, with_settings
from .wording import Form

SNIFFED_LINES = 60
TWO_COMMAS = (
    "uses the comma both between cells and as the decimal mark: save it with decimal points, "
    "or with semicolons between the cells."
)

_SHOWN = 40
_SETTINGS_BESIDE = 20  # rows in which Tektronix puts settings beside the samples
_NUMBER_LIKE = re.compile(r"\W*\d[\d\W]*")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_DOTLESS = re.compile(r"[+-]?\d+([eE][+-]\d+)?")
_INTEGER = re.compile(r"[+-]?\d+")


@dataclass(frozen=True)
class Layout:
    """A table's place and form.

    Attributes:
        start: index of the first line of samples.
        width: cells in a row.
        columns: those that hold numbers, by place.
        stated: what the settings say of the times.
        notes: on the columns that are left out.
        blank: the places that hold nothing in the first rows.
        form: of every row, if its numbers stand among words; `dialect` is then theirs alone.
    """

    dialect: Dialect
    start: int
    width: int
    columns: dict[int, Column]
    stated: Stated
    notes: tuple[str, ...] = ()
    blank: tuple[int, ...] = ()
    form: Form = ()


class _Line(NamedTuple):
    place: int
    cells: list[str]
    numbers: frozenset[int]
    words: frozenset[int]


def is_comment(line: str) -> bool:
    """Whether `line` is a remark, and not a row that starts with a spreadsheet's #N/A."""
    return line.lstrip().startswith(("#", "%", "//")) and not _SPREADSHEET_ERROR.match(line)


def find_dialect(head: Sequence[str]) -> Dialect:
    """The dialect of the table in which `head` ends."""
    filled = [line for line in head if line.strip() and not is_comment(line)]
    return sniff(filled[-SNIFFED_LINES:])


def find_layout(head: Sequence[str], dialect: Dialect, skipped: int = 0) -> Layout | None:
    """The layout of the table in a file's first lines, if one begins after `skipped` of them."""
    filled = [n for n, line in enumerate(head) if not dialect.is_blank(line)]
    marked = (n + 1 for n in filled if is_gw_instek(head[max(n - SNIFFED_LINES, 0) : n + 1]))
    skipped = next(marked, skipped)  # GW Instek's settings hold as many numbers as its rows
    lines = [_parse(n, head[n], dialect) for n in filled if n >= skipped]
    lines = [line for line in lines if not is_comment(head[line.place])]
    rows = [line for line in lines if line.numbers]
    if all(len(row.words) > len(row.numbers) for row in rows):
        return None
    typical = _typical(rows)
    first = _first_row(lines, typical)
    body = [row for row in rows if row.place >= first.place]
    width = Counter(len(row.cells) for row in body if row.numbers >= typical).most_common(1)[0][0]
    used = typical.union(*(row.numbers for row in body if not row.words))
    header = [head[n] for n in filled if n < first.place]
    labels = [] if is_gw_instek(header) else header
    if labels is header:
        _check_commas(header, body, dialect)
    described = describe_columns(labels, dialect, sorted(typical), width, first.cells[0] == "1")
    columns = {
        place: _with_cell_unit(column, first.cells[place : place + 1], dialect)
        for place, column in enumerate(described)
        if place in used
        or (column.is_volts and place < len(first.cells) and not first.cells[place])
    }
    beside = [head[row.place] for row in body[:_SETTINGS_BESIDE] if row.words]
    if holds_envelope(header + beside, dialect):
        raise ValueError(f"its rows {ENVELOPE}")
    settings = stated(header + beside, dialect)
    others = [place for place in range(width) if place not in columns]
    filled_places = frozenset().union(*(row.numbers | row.words for row in body))
    # Settings that stand beside the first rows are no columns.
    has_settings = stated(beside, dialect).interval is not None
    notes = _left_out(others, described, body[_SETTINGS_BESIDE:] if has_settings else body)
    blank = tuple(place for place in others if place not in filled_places)
    are_whole = all(_INTEGER.fullmatch(row.cells[n]) for row in body for n in row.numbers)
    columns = with_settings(columns, header, beside, dialect, are_whole)
    return Layout(dialect, first.place, width, columns, settings, notes, blank)


def _left_out(
    places: Sequence[int], described: Sequence[Column], rows: Sequence[_Line]
) -> tuple[str, ...]:
    notes = []
    for place in places:
        cells = (row.cells[place] for row in rows if place in row.words or place in row.numbers)
        if cell := next(cells, None):
            name = repr(described[place].name) if described[place].name else place + 1
            notes.append(f"The column {name} holds text, as {cell[:_SHOWN]!r}, and is left out.")
    return tuple(notes)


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
    if dialect.separator != "," or not all(map(_DOTLESS.fullmatch, cells)):
        return
    count = len(body[0].numbers)
    labels = sum(map(bool, dialect.cells(header[-1]))) if header else 0
    fractions = [cell for row in body for cell in row.cells[1::2] if cell]
    unsigned = count % 2 == 0 and all(cell[0].isdigit() for cell in fractions)
    padded = any(cell[0] == "0" and cell[1:2].isdigit() for cell in fractions)
    if unsigned and (padded or 2 < 2 * labels == count or "-0" in cells):
        raise ValueError(f"line {body[0].place + 1} {TWO_COMMAS}")


def _with_cell_unit(column: Column, cells: Sequence[str], dialect: Dialect) -> Column:
    """Cells that carry their own units are read in SI, whatever the header says."""
    quantity = dialect.quantity(cells[0]) if cells else None
    return column._replace(unit=quantity[1].base) if quantity else column
