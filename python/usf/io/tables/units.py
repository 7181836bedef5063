# SPDX-License-Identifier: GPL-3.0-or-later
"""Units of time, voltage and rate, as instruments and people spell them."""

import re
import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    """`scale` takes a value to the SI unit `base`: "s", "V" or "Hz"."""

    base: str
    scale: float


_PREFIXES = {
    1.0: "",
    1e9: "g giga",
    1e3: "k kilo к",
    1e-3: "m milli mili м",
    1e-6: "u μ micro mikro мк",
    1e-9: "n nano н",
    1e-12: "p pico piko п",
    1e-15: "f femto",
}
_BASES = {
    "s": "s sec secs second seconds sek sekunde sekunden seconde secondes "
    "segundo segundos secondi с сек 秒",
    "V": "v volt volts voltio voltios в 伏",
    "Hz": "hz hertz sa/s s/s sps samples/s",
}
_UNITS = {
    prefix + name: Unit(base, scale)
    for scale, prefixes in _PREFIXES.items()
    for prefix in prefixes.split() or [""]
    for base, names in _BASES.items()
    for name in names.split()
}
_UNITS |= {name: Unit("Hz", 1e6) for name in ("mhz", "msa/s", "ms/s", "msps")}
_UNITS |= {name: Unit("s", 60.0) for name in ("min", "minute", "minutes")}
_UNITS |= {"millis": _UNITS["ms"], "micros": _UNITS["us"], "毫秒": _UNITS["ms"]}
_UNITS |= {"微秒": _UNITS["us"], "毫伏": _UNITS["mv"]}

# µ is the only prefix outside ASCII, so it is what a wrong code page has garbled.
_GARBLED_MICRO = re.compile(r"^[?\x80-\xff\ufffd]{1,4}(?=[sSvV]$)")
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*")
_BRACKETS = re.compile(r"[(\[][^()\[\]]*[)\]]")
_SUFFIXED = re.compile(
    r"(.+?)(?:\s+in\s+|[-_/,.:\s]+|(?<=\d)(?=[mu]?V$)|(?<=[Tt]ime)(?=[A-Z])|(?=[MU]v$))"
    r"([^-_/,.:\s]+)[_.]*"  # R and MATLAB turn brackets into dots and underscores
)
_OTHER_BRACKETS = str.maketrans("（［【<{）］】>}", "((((()))))")
_COUPLING = re.compile(r"(?<=V) ?[AD]C$")
_LONGEST_LABEL = 200


def parse_unit(text: str) -> Unit | None:
    """The unit that is all of `text`, in brackets or not."""
    bare = _GARBLED_MICRO.sub("u", _COUPLING.sub("", text.strip("()[] \t")))
    cyrillic = bare.encode("latin-1", "replace").decode("cp1251", "replace")
    return _UNITS.get(unicodedata.normalize("NFKC", bare).casefold()) or _UNITS.get(
        cyrillic.lower()
    )


def split_label(label: str) -> tuple[str, str]:
    """A column's name and its unit, "" if it has none: from "Time (ms)", "t_us" or "CH1V"."""
    label = label[:_LONGEST_LABEL].strip().translate(_OTHER_BRACKETS)
    if match := _BRACKETED.fullmatch(label):
        unit = parse_unit(match[2])
        if match[1] == "V" and not (unit and unit.base == "V"):
            return label, "V"  # a circuit simulator's V(node)
        return match[1], match[2].strip()
    for match in _BRACKETS.finditer(label):
        if parse_unit(match[0]):
            return label.replace(match[0], "").strip(), match[0][1:-1]
    if parse_unit(label) and len(label) > 1:
        return "", label
    match = _SUFFIXED.fullmatch(label)
    if match and parse_unit(match[2]) and match[2] != "S":  # "Channel S" is no time
        return match[1], match[2]
    return label, ""
