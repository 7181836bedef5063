# SPDX-License-Identifier: GPL-3.0-or-later
"""sigrok's session file, .sr: a ZIP of settings and of each channel's samples in pieces."""

import configparser
import re
import zipfile
from pathlib import Path

import numpy as np

from ..capture import Capture
from ..limits import check_bytes, check_channels, check_values
from ..tables.units import parse_unit
from ..tables.variables import refusing
from . import Progress

_FIRST_MEMBER = re.compile(
    rb"PK\x03\x04.{26}(version|metadata|(analog|logic)-1)(?![^\0]{0,255}\.npy)", re.DOTALL
)
_PIECE = re.compile(r"analog-1-(\d{1,9})(?:-(\d{1,9}))?")
_SAMPLE = np.dtype("<f4")
_NEWEST_VERSION = 2
_LARGEST_SETTINGS = 1 << 20


def recognises(start: bytes, suffix: str) -> bool:
    """By the name of the archive's first member."""
    return bool(_FIRST_MEMBER.match(start))


def read(path: Path, progress: Progress = None) -> Capture:
    """The analogue channels of a session."""
    with refusing("sigrok"):
        archive = zipfile.ZipFile(path)
    with archive:
        settings = _settings(archive)
        pieces = _pieces(archive)
        sizes = [sum(piece.file_size for piece in channel) for channel in pieces.values()]
        check_channels(len(sizes))
        check_bytes(sum(sizes))
        check_values(sum(sizes) / _SAMPLE.itemsize)
        samples = np.empty((len(sizes), min(sizes) // _SAMPLE.itemsize))
        with refusing("sigrok"):
            for row, channel in zip(samples, pieces.values(), strict=True):
                row[:] = np.frombuffer(b"".join(map(archive.read, channel)), _SAMPLE)[: len(row)]
    notes = []
    if logic := [name for key, name in settings.items() if re.fullmatch(r"probe\d+", key)]:
        notes.append(f"The logic channels are left out: {', '.join(logic)}.")
    if min(sizes) < max(sizes):
        notes.append(f"The channels differ in length, and are cut to {samples.shape[1]} samples.")
    names = tuple(settings.get(f"analog{number}", str(number)) for number in pieces)
    return Capture(samples, _rate(settings.get("samplerate")), names=names, notes=tuple(notes))


def _settings(archive: zipfile.ZipFile) -> dict[str, str]:
    parser = configparser.ConfigParser(interpolation=None, strict=False)
    with refusing("sigrok"), archive.open("version") as number, archive.open("metadata") as text:
        version = int(number.read(_LARGEST_SETTINGS))
        parser.read_string(text.read(_LARGEST_SETTINGS).decode(errors="replace"))
        settings = dict(parser["device 1"])
    if version > _NEWEST_VERSION:
        raise ValueError(f"sigrok's file version {version} is unknown: export it as CSV or WAV.")
    return settings


def _pieces(archive: zipfile.ZipFile) -> dict[int, list[zipfile.ZipInfo]]:
    """The members that hold each analogue channel, in order, by the channel's number."""
    found: dict[int, dict[int, zipfile.ZipInfo]] = {}
    for member in archive.infolist():
        if match := _PIECE.fullmatch(member.filename):
            found.setdefault(int(match[1]), {})[int(match[2] or 1)] = member
    if not found:
        raise ValueError("it holds no analogue channel: enable them, and capture again.")
    if any(sorted(pieces) != list(range(1, len(pieces) + 1)) for pieces in found.values()):
        raise ValueError("a piece of one of its channels is missing: save it again.")
    return {number: [found[number][n] for n in sorted(found[number])] for number in sorted(found)}


def _rate(text: str | None) -> float | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?([kMG]?)(?:Hz)?", text)
    unit = parse_unit(f"{match[2]}Hz") if match else None
    if not match or not unit:
        raise ValueError(f"its samplerate {text!r} is not a rate: save it again.")
    return round(float(match[1]) * unit.scale) or None  # sigrok counts whole hertz
