# SPDX-License-Identifier: GPL-3.0-or-later
"""The layout of a log whose numbers are stuck to words, so that its cells are no numbers."""

import re
from collections import Counter
from collections.abc import Sequence

from ..tables.columns import Column
from ..tables.units import split_label
from .dialect import Dialect
from .header import describe_columns
from .layout import SNIFFED_LINES, TWO_COMMAS, Layout, is_comment
from .settings import stated
from .wording import BARE, PLAIN, Form, Reading, names_in, read_line, without_stamp

_STRAY_LETTERS = 5
_CELL = re.compile(r"[^,;|\t]+")
_COMMA_FRACTION = re.compile(r'[ "]*[-+]?\d+,\d+([eE][-+]?\d+)?[ "]*')
_POINT = re.compile(r"\d\.\d")
_FEWEST_ROWS = 3
_SHOWN = 60
_INDEXED = re.compile(r"\[\d+\]$")  # which is no unit
_UNIT = re.compile(r"[^\W\d_]+|[%°]\w?")


def worded_layout(head: Sequence[str], dialect: Dialect) -> Layout | None:
    """The layout, if reading the cells of `dialect` would lose numbers or their names."""
    filled = [n for n, line in enumerate(head) if line.strip() and not is_comment(line)]
    last = {n: read_line(head[n]) for n in filled[-SNIFFED_LINES:]}
    forms = Counter(reading.form for reading in last.values() if reading.cells)
    _check_turns(forms)
    form, count = forms.most_common(1)[0] if forms else ((), 0)
    if 2 * count <= forms.total():
        return None
    rows = {n: reading for n, reading in last.items() if reading.form == form}
    places = _varying(form, list(rows.values()))
    if not places or not _is_stuck([head[n] for n in rows], form, places, dialect):
        return None
    start = next(n for n in filled if read_line(head[n]).form == form)
    cells = [cell for row in rows.values() for cell in row.cells]
    if "-0" in cells and "." not in "".join(cells):
        raise ValueError(f"line {start + 1} {TWO_COMMAS}")
    is_split = (_holds_a_decimal_comma(head[n]) for n in rows)
    if all(is_split) and any(_POINT.search(without_stamp(head[n])) for n in rows):
        raise ValueError(
            f"line {start + 1} has both the point and the comma as its decimal mark: save it "
            "with one of them."
        )
    header = [without_stamp(line) for line in head[:start] if line.strip()]
    line, notes = head[start].strip(), []
    if header and 2 * len(read_line(header[-1]).cells) >= len(form) and _is_like(header[-1], line):
        notes.append(f"The line before line {start + 1} is a damaged row, and is left out.")
        header.pop()
    if without_stamp(line) != line:
        notes.append("The time of day in each line is the computer's, so it gives no sample rate.")
    names = names_in(tuple(form[place] for place in places))
    if not names and set(form) != {BARE}:
        notes.append(f"The numbers are taken from among words, as in {line[:_SHOWN]!r}.")
    labels = list(map(_named, names)) or _from_header(header, len(places))
    columns = {
        place: label._replace(unit=_unit(form[place]) or label.unit)
        for place, label in zip(places, labels, strict=True)
    }
    settings = stated(header, PLAIN)
    return Layout(PLAIN, start, len(form), columns, settings, tuple(notes), form=form)


def _holds_a_decimal_comma(line: str) -> bool:
    """Whether a comma stands within one of several cells, as in 1.5;0,25."""
    cells = re.split(r"[;|\t]", without_stamp(line).strip(";|\t "))
    return len(cells) > 1 and any(map(_COMMA_FRACTION.fullmatch, cells))


def _is_like(line: str, row: str) -> bool:
    """Whether `line` has no more letters than a damaged `row` would."""
    letters = [sum(map(str.isalpha, text)) for text in (line, without_stamp(row))]
    return letters[0] <= letters[1] + _STRAY_LETTERS


def _named(name: str) -> Column:
    return Column(name) if _INDEXED.search(name) else Column(*split_label(name))


def _from_header(header: Sequence[str], count: int) -> list[Column]:
    """Only a line with a cell for each number, and no more, can be matched with them."""
    fitting = [line for line in header if len(_CELL.findall(line)) == count]
    return describe_columns(fitting, PLAIN, range(count), count, counted=False)


def _check_turns(forms: Counter[Form]) -> None:
    """Lines that take turns to give a channel each would pass for one channel."""
    most = max(forms.values(), default=0)
    turns = [form for form, count in forms.items() if count >= max(most - 1, 3)]
    names = [form[0][0].strip(">:= ") for form in turns if re.search(r"[^\W\d]", form[0][0])]
    if len(set(names)) > 1 and 2 * most * len(names) > forms.total():
        raise ValueError(
            f"its lines hold {', '.join(names[:8])} in turn: print one sample of every channel "
            "on one line."
        )


def _varying(form: Form, rows: Sequence[Reading]) -> list[int]:
    """The numbers that are no part of a fixed text, as 7 is of "run 7"."""
    return [
        place
        for place, (before, _, _) in enumerate(form)
        if not re.search(r"[^\W\d][\[(#_-]?$", before)
        or not rows[0].cells[place].lstrip("-").isdigit()
        or len({row.cells[place] for row in rows}) > 1
    ]


def _is_stuck(lines: Sequence[str], form: Form, places: Sequence[int], dialect: Dialect) -> bool:
    if any(before.endswith("(") and after.startswith(")") for before, after, _ in form):
        return False  # an accountant's minus
    words = [[c for c in dialect.cells(line) if dialect.number(c) is None] for line in lines]
    hidden = sum(len(read_line(word).cells) for row in words for word in row)
    fixed = len(form) - len(places)
    # A table's rows are mostly numbers, so these would pass for its header.
    are_outnumbered = len(lines) >= _FEWEST_ROWS and all(
        sum(map(bool, row)) > len(dialect.cells(line)) - len(row) > 0
        for row, line in zip(words, lines, strict=True)
    )
    return bool(names_in(form)) or are_outnumbered or hidden > (fixed + 0.5) * len(lines)


def _unit(surroundings: tuple[str, str, str]) -> str:
    _, after, base = surroundings
    return base or (after if _UNIT.fullmatch(after) else "")
