# SPDX-License-Identifier: GPL-3.0-or-later
"""The numbers in a line that a program printed among words: "A:0.5,B:1.2" or "ADC: [0.5 1.2]".

Files and serial boards share it, so that a saved log reads as the live port did.
"""

import functools
import re
import unicodedata
from typing import NamedTuple

from ..tables.units import parse_unit
from .dialect import Dialect

# The text before and after each number in its cell, and the number's unit. Rows of one table
# share it, which tells them from a banner, and from a line that was damaged.
Form = tuple[tuple[str, str, str], ...]

PLAIN = Dialect(",", ".")  # in which the numbers of a `Reading` are spelled
BARE = ("", "", "")  # in a `Form`, a number with nothing beside it

_LONGEST_LINE = 4096
_ANY_WORDS = "…"  # stands for a cell with no number, such as a status, which may change
_DIGITS = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_SEPARATOR = r"\s*[,;|]\s*|\s+"
_BARE_ROW = re.compile(rf"{_DIGITS}(?:(?:{_SEPARATOR}){_DIGITS})*\s*[,;]?")
_CLOCK = r"\d\d?:\d\d:\d\d(?:[.:]\d+|,\d{3}(?=[\]\s]))?(?:\s?[AP]M\b|Z|[+-]\d\d:\d\d)?"
_YEAR = r"(?:19|20)\d\d"
_DATE = (
    rf"{_YEAR}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/](?:\d\d?|[A-Z][a-z]{{2}})[-/](?:{_YEAR}|\d\d)"
    rf"|[0-3]?\d\.[01]?\d\.{_YEAR}(?=[\s;,T])"
)
_STAMP = re.compile(rf"(?<![\w.:])\[?(?:(?:{_DATE})(?:[T ]{_CLOCK})?|{_CLOCK})\]?(?:\s*->)?(?!\d)")
_TOKEN = re.compile(
    rf"""(?P<cut>[,;|\t])
    | (?P<number>(?<![\d.]){_DIGITS}|[-+]?(?:∞|(?<!\w)(?:inf(?:inity)?|nan)(?![\w:=])))
      (?=\ ?(?P<unit>[^\W\d_]{{1,12}})(?![\w\[]|"?\s*[:=])|)
    | [^\W\d]+(?=\d+\.\d)                  # x0.5 is a name and a number,
    | [^\W\d]\w*(?:(?:\ \d+|\[\d+\])(?="?\s*[:=]))?  # but CH1, "Input 1:" and a[1]= are names""",
    re.VERBOSE | re.IGNORECASE,
)
_NO_DECIMAL_COMMA = re.compile(r"\d\.\d|\d,\d+,[-+\d]|\d,[-+]")
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_NAME = re.compile(r"""([^\W\d][^:={}"'<>]*?)["']?\s*[:=]$""")


class Reading(NamedTuple):
    """A line's numbers, each with its unit if it has one, and what surrounds them."""

    cells: tuple[str, ...]
    form: Form


def without_stamp(line: str) -> str:
    """`line` without the dates and times of day in it, such as a serial monitor adds."""
    return _STAMP.sub(" ", line).strip(" ")


def read_line(line: str) -> Reading:
    """The numbers in `line`."""
    if len(line) > _LONGEST_LINE:
        return Reading((), ())
    line = unicodedata.normalize("NFKC", line).strip()
    if "." in line and _BARE_ROW.fullmatch(line):
        cells = tuple(re.findall(_DIGITS, line))
        return Reading(cells, (BARE,) * len(cells))
    line = without_stamp(line)
    if "," in line and not _NO_DECIMAL_COMMA.search(line):
        # 12,34 alone is two numbers: a decimal comma needs another separator to show it.
        reading = _scan(_DECIMAL_COMMA.sub(".", line))
        if len(reading.cells) > 1:
            return reading
    return _scan(line)


def _scan(line: str) -> Reading:
    cells: list[str] = []
    form: list[tuple[str, str, str]] = []
    at, follows_number, words = 0, False, ""
    for token in _TOKEN.finditer(line + ","):
        if not (token["number"] or token["cut"]):
            continue
        text, at = line[at : token.start()].strip(' "'), token.end()
        if token["number"]:
            base = _base(token["unit"])
            at = token.end("unit" if base else "number")
            cells.append(line[token.start() : at])
            form.append((words + text, "", base))
            words = ""
        elif follows_number:
            form[-1] = (form[-1][0], text, form[-1][2])
        elif text:
            words += _ANY_WORDS
        follows_number = bool(token["number"])
    if form and words:
        form[-1] = (form[-1][0], form[-1][1] + words, form[-1][2])
    return Reading(tuple(cells), tuple(form))


@functools.lru_cache(maxsize=256)
def _base(spelling: str | None) -> str:
    unit = parse_unit(spelling) if spelling else None
    return unit.base if unit else ""


def names_in(form: Form) -> list[str]:
    """The name before each number, if each has its own, as in A:1,B:2 or x=1 y=2; else none."""
    names = [match[1] for before, _, _ in form if (match := _NAME.search(before))]
    return names if len(set(names)) == len(form) else []
