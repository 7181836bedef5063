# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables of text: every scope's CSV, and plain columns of numbers."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np

from ..capture import Capture
from .columns import Column, to_capture
from .decoding import blocks_of_lines
from .layout import Layout, find_layout
from .limits import check_channels
from .rows import Rows
from .units import split_label

_HEAD_LINES = 1000  # that hold anything
_HEAD_CHARACTERS = 1 << 18
_MOST_EMPTY_LINES = 100_000
_WIDEST_SHORT_TABLE = 9  # a time and eight channels


def read_text(file: BinaryIO, progress: Callable[[int], object] | None = None) -> Capture:
    """The capture in a text file. `progress` is given each number of bytes read."""
    blocks = blocks_of_lines(file)
    head, rest = _head(blocks)
    layout = find_layout(head)
    rows = Rows(layout)
    rows.add(head[layout.start :])
    rows.add(rest)
    read = 0
    for lines in blocks:
        rows.add(lines)
        if progress:
            progress(file.tell() - read)
            read = file.tell()
    table, line_numbers, notes = rows.finish()
    notes += [f"The column {name!r} holds text, and is left out." for name in layout.ignored]
    capture = _interpret(layout, table, line_numbers, rows.labels, notes)
    return dataclasses.replace(capture, notes=(*notes, *capture.notes))


def _head(blocks: Iterator[list[str]]) -> tuple[list[str], list[str]]:
    """The lines that decide the layout, and the rest of the block in which they end."""
    head: list[str] = []
    filled = characters = 0
    for lines in blocks:
        for n, line in enumerate(lines):
            is_enough = filled >= _HEAD_LINES or (characters > _HEAD_CHARACTERS and filled > 2)
            if is_enough or len(head) > _MOST_EMPTY_LINES:
                return head, lines[n:]
            head.append(line)
            filled += bool(line.strip())
            characters += len(line)
    if not filled:
        raise ValueError("it is empty: export the capture again.")
    return head, []


def _interpret(
    layout: Layout, table: np.ndarray, lines: np.ndarray, labels: dict[int, str], notes: list[str]
) -> Capture:
    columns = list(layout.columns.values())
    if len(columns) > max(len(lines), _WIDEST_SHORT_TABLE) and not any(map(any, columns)):
        # One channel a line, as numpy.savetxt saves samples, perhaps behind its name.
        check_channels(len(lines))
        names = ["" if 0 in layout.columns else labels.get(line, "") for line in lines]
        columns = [Column(*split_label(name)) for name in names]
        return to_capture(columns, table.T, lambda n: f"column {n + 1}", layout.interval)
    empty = [n for n, values in enumerate(table) if len(values) and np.isnan(values).all()]
    unused = [n for n in empty if columns[n].name and not columns[n].is_time]
    if unused:
        notes += [f"The column {columns[n].name!r} is empty, and is left out." for n in unused]
        columns = [column for n, column in enumerate(columns) if n not in unused]
        table = np.delete(table, unused, axis=0)
    return to_capture(columns, table, lambda n: f"line {lines[n]}", layout.interval, layout.volts)
