# SPDX-License-Identifier: GPL-3.0-or-later
"""From labelled columns of numbers to a capture: which is time, which are channels."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..capture import Capture
from .limits import check_channels
from .timebase import STATED_TOLERANCE, Where, even_interval, is_ramp
from .units import parse_unit

INDEX_NAMES = re.compile(
    r"#|index|idx|sequence|seq|samples?|sample.?(no|number|index)|n[or]\.?|row"
)
TIME_NAMES = re.compile(
    r"t|x-axis|(.*[\s_])?time(s|stamp|[\s_].*)?|zeit|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間"
)
_NO_UNIT = ("", "value")
_LABELLED = re.compile(r"(.*?)(\d{1,9}|(?<![^\s_])[a-h])")
_COARSE = 1e-4
_COMPARED = 100  # rows
_SCPI_INFINITY = 9e37  # instruments print 9.9e37 for a value out of range


class Column(NamedTuple):
    """A column's name and unit as the file spells them; "" where it has none."""

    name: str = ""
    unit: str = ""

    @property
    def is_volts(self) -> bool:
        """Whether the unit is a voltage."""
        unit = parse_unit(self.unit)
        return unit is not None and unit.base == "V"

    @property
    def is_index(self) -> bool:
        """Whether the label says that the column counts rows."""
        return not self.is_volts and bool(INDEX_NAMES.fullmatch(self.unit.lower()))

    @property
    def is_time(self) -> bool:
        """Whether the label says that the column holds times."""
        if unit := parse_unit(self.unit):
            return unit.base == "s"
        return not self.is_index and bool(TIME_NAMES.fullmatch(self.name.lower()))


def to_capture(
    columns: Sequence[Column],
    table: np.ndarray,
    where: Where,
    interval: float | None = None,
    volts: str = "",
) -> Capture:
    """The capture in `table`, (columns, rows), which is changed in place.

    `where` words a row's place for a refusal. `interval` and `volts` are the file's settings.
    """
    check_channels(len(columns))
    indices, times = _clocks(columns, table)
    channels = [n for n in range(len(columns)) if n not in indices + times]
    if not channels or not table.shape[1]:
        raise ValueError("it holds no samples beside its times: export the channels too.")
    notes: list[str] = []
    tolerance = STATED_TOLERANCE if interval else 0.0
    if table.shape[1] > 1:
        for n in indices:
            step, _ = even_interval(table[n].real, None, where)
            interval = interval * step if interval else None
        if times:
            clocks = [(columns[n], table[n].real) for n in times]
            interval, tolerance = _interval(clocks, interval, where, notes)
    channels = _in_label_order(channels, columns, notes)
    for n in channels:
        _to_volts(table[n], columns[n].unit or volts, notes)
    names = tuple(columns[n].name for n in channels)
    is_run = channels == list(range(channels[0], channels[-1] + 1))
    return Capture(
        table[channels[0] : channels[-1] + 1] if is_run else table[channels],
        float(f"{1 / interval:.13g}") if interval else None,
        names=names if all(names) and len(set(names)) == len(names) else (),
        rate_tolerance=tolerance,
        notes=tuple(dict.fromkeys(notes)),
    )


def _clocks(columns: Sequence[Column], table: np.ndarray) -> tuple[list[int], list[int]]:
    """The columns that count rows, and those that hold times."""
    indices = [n for n, column in enumerate(columns) if column.is_index]
    times = [n for n, column in enumerate(columns) if column.is_time]
    for n, column in enumerate(columns):
        if n in indices + times or column.is_volts or not is_ramp(table[n].real):
            continue
        start = table[n, :_COMPARED].real
        step = np.median(np.diff(start))
        # Unlabelled ramps in the first column and in the last are a test signal.
        may_lead = {*indices, *times} >= set(range(n)) and (
            n < len(columns) - 1 and (any(column) or not is_ramp(table[-1].real))
        )
        if INDEX_NAMES.fullmatch(column.name.lower()):
            indices.append(n)
        elif times and np.allclose(start, table[times[0], :_COMPARED], rtol=0, atol=step):
            times.append(n)  # Tektronix repeats the time beside each trace
        elif may_lead and step == 1 and start[0] % 1 == 0:
            indices.append(n)
        elif may_lead and not times:
            times.append(n)
    return indices, times


def _interval(
    clocks: Sequence[tuple[Column, np.ndarray]],
    stated: float | None,
    where: Where,
    notes: list[str],
) -> tuple[float, float]:
    found = []
    for column, times in clocks:
        unit = parse_unit(column.unit or "s")
        if unit is None or unit.base != "s":
            raise ValueError(
                f"the time column's unit {column.unit!r} is not known: write s, ms, us or ns."
            )
        step, tolerance = even_interval(times, stated / unit.scale if stated else None, where)
        found.append((step * unit.scale, tolerance, times[0] * unit.scale))
    interval, tolerance, start = found[0]
    for other, other_tolerance, other_start in found[1:]:
        if (
            abs(other / interval - 1) > tolerance + other_tolerance
            or abs(other_start - start) > interval
        ):
            raise ValueError("its time columns differ: export traces of one acquisition only.")
    if stated and abs(stated / interval - 1) > 0.01:
        notes.append(
            f"The times are {interval:.6g} s apart and the settings say {stated:.6g} s: "
            "the times are used."
        )
    elif not stated and not clocks[0][0].unit:
        notes.append("The time column has no unit, and is read as seconds.")
    if tolerance > _COARSE:
        notes.append(
            f"The times are so rounded that the rate, and each frequency with it, may be off by "
            f"{100 * tolerance:.2g}%: give the exact rate if you know it."
        )
    return interval, tolerance


def _in_label_order(channels: list[int], columns: Sequence[Column], notes: list[str]) -> list[int]:
    """A, B, C or CH1, CH2, CH3 name the scope's inputs, wherever their columns stand."""
    matches = {n: _LABELLED.fullmatch(columns[n].name.lower()) for n in channels}
    labels = {n: (match[1], match[2].zfill(9)) for n, match in matches.items() if match}
    stems = {stem for stem, _ in labels.values()}
    if len(set(labels.values())) < len(channels) or len(stems) > 1:
        return channels
    ordered = sorted(channels, key=labels.__getitem__)
    if ordered != channels:
        listed = ", ".join(columns[n].name for n in ordered)
        notes.append(f"The channels are taken in the order of their names: {listed}.")
    return ordered


def _to_volts(values: np.ndarray, spelling: str, notes: list[str]) -> None:
    if not np.iscomplexobj(values):
        values[np.abs(values) > _SCPI_INFINITY] *= np.inf
    unit = parse_unit(spelling)
    if unit and unit.base == "V":
        values *= unit.scale
    elif spelling.lower() not in _NO_UNIT:
        notes.append(f"Values in {spelling!r}, which is not a voltage, are read as volts.")
