# SPDX-License-Identifier: GPL-3.0-or-later
"""The layout of a log whose numbers are stuck to words, so that its cells are no numbers."""

import dataclasses
import re
from collections import Counter
from collections.abc import Sequence

from ..tables.columns import Column
from ..tables.units import split_label
from .dialect import Dialect
from .header import describe_columns
from .layout import SNIFFED_LINES, Layout, is_comment
from .settings import stated
from .wording import BARE, PLAIN, Form, Reading, names_in, read_line, without_stamp

_LONGEST_LINE = 4096
_SHOWN = 60
_INDEXED = re.compile(r"\[\d+\]$")  # which is no unit
_UNIT = re.compile(r"[^\W\d_]+|[%°]\w?")


def worded_layout(head: Sequence[str], dialect: Dialect) -> Layout | None:
    """The layout, if reading the cells of `dialect` would lose numbers or their names."""
    filled = [n for n, line in enumerate(head) if line.strip() and not is_comment(line)]
    last = {n: read_line(head[n][:_LONGEST_LINE]) for n in filled[-SNIFFED_LINES:]}
    forms = Counter(reading.form for reading in last.values() if reading.cells)
    _check_turns(forms)
    form, count = forms.most_common(1)[0] if forms else ((), 0)
    if 2 * count <= forms.total() or len(head[filled[-1]]) > _LONGEST_LINE:
        return None
    rows = {n: reading for n, reading in last.items() if reading.form == form}
    places = _varying(form, list(rows.values()))
    if not places or not _is_stuck([head[n] for n in rows], form, places, dialect):
        return None
    start = next(n for n in filled if read_line(head[n][:_LONGEST_LINE]).form == form)
    header = [without_stamp(line) for line in head[:start] if line.strip()]
    names = names_in(tuple(form[place] for place in places))
    columns = [
        Column(name) if _INDEXED.search(name) else Column(*split_label(name)) for name in names
    ]
    if not names and header:
        every = range(len(places))
        columns = describe_columns(header[-1:], PLAIN, every, len(places), counted=False)
    by_place = {
        place: column._replace(unit=_unit(form[place]) or column.unit)
        for place, column in zip(places, columns or [Column()] * len(places), strict=True)
    }
    line, notes = head[start].strip(), []
    if without_stamp(line) != line:
        notes.append("The time of day in each line is the computer's, so it gives no sample rate.")
    if not names and set(form) != {BARE}:
        notes.append(f"The numbers are taken from among words, as in {line[:_SHOWN]!r}.")
    layout = Layout(PLAIN, start, len(form), by_place, stated(header, PLAIN), tuple(notes))
    return dataclasses.replace(layout, form=form)


def _check_turns(forms: Counter[Form]) -> None:
    """Such lines would pass for one channel."""
    labels = [form[0][0] for form, count in forms.items() if count > 2 and len(form) == 1]
    names = [label.rstrip(":= ") for label in labels if re.search(r"\w", label)]
    if len(set(names)) > 1:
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
    return bool(names_in(form)) or hidden > (fixed + 0.5) * len(lines)


def _unit(surroundings: tuple[str, str, str]) -> str:
    _, after, base = surroundings
    return base or (after if _UNIT.fullmatch(after) else "")
