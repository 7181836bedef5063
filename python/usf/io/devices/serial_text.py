# SPDX-License-Identifier: GPL-3.0-or-later
"""A serial board's text: one sample a line, one number an input."""

import re
from collections import deque
from itertools import groupby

import numpy as np

from .device import GARBLED, Chunk, missing, restart

_NUMBER = rb"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_SEPARATOR = re.compile(rb"[ \t]*[,;][ \t]*|[ \t]+")
_ROW = re.compile(rb"%s(?:(?:%s)%s)*[ \t]*[,;]?" % (_NUMBER, _SEPARATOR.pattern, _NUMBER))
_LINE_END = re.compile(rb"[\r\n]+")
_BYTE_IN_LINE_END = re.compile(rb"\r[^\r\n]\n")
_PROSE = re.compile(rb"[A-Za-z]{4}|^[A-Za-z][^.]*$|^([-=*#_])\1\1")  # a word, names or a rule
_LONGEST_LINE = 4096
_ROWS_TO_BEGIN = 3
_ROWS_TO_REFUSE = 10  # a banner may hold a few lines of numbers too
_MOST_REMEMBERED = 64


def _fields(line: bytes) -> list[bytes]:
    """The numbers of a line; none unless it holds nothing else."""
    return _SEPARATOR.split(line.rstrip(b",; \t")) if _ROW.fullmatch(line) else []


def _is_prose(line: bytes) -> bool:
    """Whether a line looks like a banner's, as a damaged sample seldom does."""
    return _PROSE.search(line) is not None


class TextDecoder:
    """Turns bytes into samples, the same however they are cut.

    Args:
        widths: the counts of numbers a line that are expected. Another takes longer to believe.

    Attributes:
        columns: numbers a line; 0 until the samples have begun.
    """

    def __init__(self, widths: range) -> None:
        self.columns = 0
        self._widths = widths
        self._unfinished = b""
        self._running = False
        self._waiting: deque[bytes] = deque(maxlen=_MOST_REMEMBERED)
        self._banner: deque[bytes] = deque(maxlen=_MOST_REMEMBERED)
        self._damaged = self._previous = b""
        self._line_length = 0.0
        self._widest_number = 0
        self._found: list[list[bytes] | Chunk] = []

    def feed(self, data: bytes) -> list[Chunk]:
        """The samples that `data` completes."""
        text = _BYTE_IN_LINE_END.sub(b"\n", self._unfinished + data)
        *lines, unfinished = _LINE_END.split(text)
        # The last line end stays, since it may be half of one.
        self._unfinished = text[-len(unfinished) - 1 :][: _LONGEST_LINE + 1]
        for line in lines:
            if line := line[:_LONGEST_LINE].strip():
                (self._take if self._running else self._look_for_start)(line)
        found, self._found = self._found, []
        chunks: list[Chunk] = []
        for are_rows, group in groupby(found, key=lambda item: isinstance(item, list)):
            if are_rows:
                with np.errstate(over="ignore"):
                    chunks.append(Chunk(np.array(list(group), float).T.astype(np.float32)))
            else:
                chunks += group  # type: ignore[arg-type]
        return chunks

    def _look_for_start(self, line: bytes) -> None:
        if _is_prose(line):
            self._banner.append(line)
            self._waiting.clear()
            return
        self._waiting.append(line)
        columns = len(_fields(line))
        if not columns or self.columns not in (0, columns):
            return
        needed = _ROWS_TO_BEGIN if columns in self._widths else _ROWS_TO_REFUSE
        last = list(self._waiting)[-needed:]
        if len(last) == needed and all(len(_fields(row)) == columns for row in last):
            self.columns = columns
            self._begin(last)

    def _begin(self, rows: list[bytes]) -> None:
        """Go back to the first sample: a line that is garbled after it must still count."""
        self._line_length = sum(map(len, rows)) / len(rows)
        lines = list(self._waiting)
        self._waiting.clear()
        # Whole numbers above rows of decimals are a banner's: 1,2,3,4 or 59,200,6,4.
        decimals = all(b"." in row for row in rows[1:])
        while len(_fields(lines[0])) != self.columns or (
            decimals and b"." not in lines[0] and re.search(rb"[1-9]", lines[0])
        ):
            del lines[0]
        self._running = True
        for line in lines:
            self._take(line)

    def _take(self, line: bytes) -> None:
        fields = _fields(line)
        if len(fields) == self.columns:
            if self._damaged and self._were_one_line(self._damaged, line):
                self._damaged += line
                self._give_up()
                return
            self._give_up()
            self._found.append(fields)
            self._previous = line
            self._line_length += (len(line) - self._line_length) / 16
            self._widest_number = max(self._widest_number, _widest(fields))
        elif any(line.endswith(said) for said in self._banner if len(said) > 3):
            self._found.append(restart("the board printed its banner again, so it was reset"))
            self._running, self._damaged, self._previous = False, b"", b""
        else:
            self._take_damaged(line)

    def _take_damaged(self, line: bytes) -> None:
        """A stray line end makes two pieces of one sample, so a piece waits for the next line."""
        previous, self._previous = self._previous, b""
        if previous and self._were_one_line(previous, line):
            return
        if self._damaged and self._are_halves(self._damaged, line):
            self._damaged += line
            self._give_up()
        else:
            self._give_up()
            self._damaged = line

    def _were_one_line(self, head: bytes, tail: bytes) -> bool:
        fields = _fields(head + tail)
        return len(fields) == self.columns and _widest(fields) <= self._widest_number

    def _are_halves(self, head: bytes, tail: bytes) -> bool:
        both = head + tail
        separators = len(_SEPARATOR.findall(both.rstrip(b",;")))
        return (
            self.columns - 2 <= separators < self.columns
            and 0.6 < len(both) / self._line_length < 1.4
            and not _is_prose(both)
        )

    def _give_up(self) -> None:
        """Put NaN in the place of the damaged line, which may have swallowed line ends."""
        line, self._damaged = self._damaged, b""
        if not line:
            return
        by_length = len(line) / self._line_length
        by_separators, rest = divmod(len(_SEPARATOR.findall(line)), max(self.columns - 1, 1))
        if not re.search(rb"\d[.,;\t ]+-?\d", line):
            count = 1  # no trace of a sample, so its length says nothing
        elif not rest and 0.6 * by_separators < by_length < 1.4 * by_separators:
            count = by_separators
        else:
            count = max(1, int(by_length + 0.4))
        self._found.append(missing(self.columns, count, GARBLED))


def _widest(fields: list[bytes]) -> int:
    return max(len(field.lstrip(b"+-")) for field in fields)
