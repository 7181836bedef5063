# SPDX-License-Identifier: GPL-3.0-or-later
"""A serial board's text: one sample a line, one number an input, as a text file holds them."""

import re
from collections import deque
from itertools import groupby

import numpy as np

from ...text.decoding import tidy
from ...text.wording import BARE, PLAIN, Form, Reading, names_in, read_line
from ..device import GARBLED, Chunk, missing, restart

_SEPARATOR = re.compile(rb"[ \t]*[,;|][ \t]*|[ \t]+")
_LINE_END = re.compile(rb"[\r\n]+")
_BYTE_IN_LINE_END = re.compile(rb"\r[^\r\n]\n")
_PROSE = re.compile(rb"[A-Za-z]{4}|^[A-Za-z][^.]*$|^([-=*#_])\1\1")  # a word, names or a rule
_LONGEST_LINE = 4096
_ROWS_TO_BEGIN = 3
_ROWS_IN_DOUBT = 10  # a banner may hold a few lines of numbers too
_MOST_REMEMBERED = 64


def _read(line: bytes) -> Reading:
    return read_line(tidy(line.decode(errors="surrogateescape")))


def _is_prose(line: bytes) -> bool:
    """Whether a line looks like a banner's, as a damaged sample seldom does."""
    return _PROSE.search(line) is not None


class TextDecoder:
    """Turns bytes into samples, the same however they are cut.

    Args:
        widths: the counts of numbers a line that are expected. Another takes longer to believe.

    Attributes:
        columns: numbers a line; 0 until the samples have begun.
        names: of the columns, if the lines give them.
    """

    def __init__(self, widths: range) -> None:
        self.columns = 0
        self.names: list[str] = []
        self._widths = widths
        self._form: Form = ()
        self._unfinished = b""
        self._running = False
        self._waiting: deque[tuple[bytes, Form]] = deque(maxlen=_MOST_REMEMBERED)
        self._banner: deque[bytes] = deque(maxlen=_MOST_REMEMBERED)
        self._damaged = self._previous = b""
        self._line_length = 0.0
        self._widest_number = self._separators = 0
        self._found: list[list[float | None] | Chunk] = []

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
        form = _read(line).form
        self._waiting.append((line, form))
        if _is_prose(line):
            self._banner.append(line)
        if not form or self._form not in ((), form):
            return
        # Words, a lone number and a count that was not expected are all likelier in a banner.
        is_usual = len(form) in self._widths and len(form) > 1 and set(form) == {BARE}
        needed = _ROWS_TO_BEGIN if is_usual else _ROWS_IN_DOUBT
        last = list(self._waiting)[-needed:]
        if len(last) == needed and all(other == form for _, other in last):
            self._form, self.columns, self.names = form, len(form), names_in(form)
            self._begin([row for row, _ in last[-_ROWS_TO_BEGIN:]])

    def _begin(self, rows: list[bytes]) -> None:
        """Go back to the first sample: a line that is garbled after it must still count."""
        self._line_length = sum(map(len, rows)) / len(rows)
        self._separators = _count_separators(rows[-1])
        waiting = list(self._waiting)
        self._waiting.clear()
        said = [line for line in self._banner if _read(line).form != self._form]
        self._banner = deque(said, maxlen=_MOST_REMEMBERED)
        del waiting[
            : max((n + 1 for n, (line, _) in enumerate(waiting) if line in said), default=0)
        ]
        # Whole numbers above rows of decimals are a banner's: 1,2,3,4 or 59,200,6,4.
        decimals = not any(map(_is_whole, rows[1:])) and "." in "".join(_read(rows[-1]).cells)
        while waiting[0][1] != self._form or (decimals and _is_whole(waiting[0][0])):
            del waiting[0]
        self._running = True
        for line, _ in waiting:
            self._take(line)

    def _take(self, line: bytes) -> None:
        cells, form = _read(line)
        if form == self._form:
            if self._damaged and self._were_one_line(self._damaged, line):
                self._damaged += line
                self._give_up()
                return
            self._give_up()
            self._found.append([PLAIN.number(cell) for cell in cells])
            self._previous = line
            self._line_length += (len(line) - self._line_length) / 16
            self._widest_number = max(self._widest_number, _widest(cells))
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
        cells, form = _read(head + tail)
        return form == self._form and _widest(cells) <= self._widest_number

    def _are_halves(self, head: bytes, tail: bytes) -> bool:
        both = head + tail
        return (
            self._separators - 1 <= _count_separators(both) <= self._separators
            and 0.6 < len(both) / self._line_length < 1.4
            and (not _is_prose(both) or set(self._form) != {BARE})
        )

    def _give_up(self) -> None:
        """Put NaN in the place of the damaged line, which may have swallowed line ends."""
        line, self._damaged = self._damaged, b""
        if not line:
            return
        by_length = len(line) / self._line_length
        by_separators, rest = divmod(len(_SEPARATOR.findall(line)), max(self._separators, 1))
        if not re.search(rb"\d[.,;|\t ]+-?\d", line):
            count = 1  # no trace of a sample, so its length says nothing
        elif not rest and 0.6 * by_separators < by_length < 1.4 * by_separators:
            count = by_separators
        else:
            count = max(1, int(by_length + 0.4))
        self._found.append(missing(self.columns, count, GARBLED))


def _count_separators(line: bytes) -> int:
    return len(_SEPARATOR.findall(line.rstrip(b",;")))


def _is_whole(line: bytes) -> bool:
    """Whether a line holds whole numbers only. Zeros show nothing: %g prints them so."""
    digits = "".join(_read(line).cells)
    return "." not in digits and bool(re.search("[1-9]", digits))


def _widest(cells: tuple[str, ...]) -> int:
    return max(len(cell.lstrip("+-")) for cell in cells)
