# SPDX-License-Identifier: GPL-3.0-or-later
"""What may be asked of an estimator, and the samples that it may be given."""

import warnings
from typing import Any

import numpy as np

from ..model import checks
from ..model.front_end import FrontEnd, require_front_end

METHODS = ("ml", "exact", "robust")
LARGEST_FRAME = 1 << 20
MOST_TONES = 64
_SHORTEST_FIT = 8


def exponentials(front_end: FrontEnd, tones: int) -> int:
    """The paper's K: a real tone is two complex exponentials."""
    return tones if front_end.iq else 2 * tones


def shortest_frame(front_end: FrontEnd, tones: int | None, method: str = "ml") -> int:
    """Samples that each channel needs: Theorem 1's 2K+1, and more where noise is judged."""
    theorem = 2 * exponentials(front_end, tones or 1) + 1
    if method == "exact":
        return theorem
    return max(theorem + (method == "robust"), _SHORTEST_FIT)


def check_choices(front_end: FrontEnd, tones: int | None, method: str) -> int | None:
    """Refuse a wrong front end, tone count or method. Returns the count as an int, or None."""
    require_front_end(front_end)
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}.")
    if method != "ml" and not front_end.is_papers_kind:
        raise ValueError(
            f"method {method!r} needs the paper's kind of board, with a delay and two thresholds "
            "in every tap, since it takes the folds from each pair's difference: use method ml."
        )
    return None if tones is None else checks.whole("tones", tones, 1, MOST_TONES)


def check_request(
    front_end: FrontEnd, frame_length: int, tones: int | None = None, method: str = "ml"
) -> None:
    """Refuse settings that no data could satisfy, with the limit and a remedy."""
    tones = check_choices(front_end, tones, method)
    length = checks.whole("frame_length", frame_length, 0)
    shortest = shortest_frame(front_end, tones, method)
    if length < shortest:
        asked = f" for tones={tones}" if tones else ""
        remedy = " or ask for fewer tones" if tones and tones > 1 else ""
        raise ValueError(
            f"frame_length must be at least {shortest} samples{asked}, not {length}: "
            f"use a longer frame{remedy}."
        )
    if length > LARGEST_FRAME:
        raise ValueError(
            f"frame_length must be at most {LARGEST_FRAME} samples, not {length}: "
            "cut the samples into shorter frames."
        )


def as_frame(samples: Any, front_end: FrontEnd, unfolded: bool = False) -> np.ndarray:
    """`samples` as (channels, N), or as taps, if they fit `front_end`. One row may be flat."""
    require_front_end(front_end)
    rows = front_end.taps if unfolded else front_end.channels
    flat = rows == 1 and checks.is_sequence(samples)
    flat = flat and not (len(samples) and checks.is_sequence(samples[0]))
    axes = ("N",) if flat else ("channels", "N")
    frame = np.atleast_2d(as_volts("samples", samples, front_end, axes))
    check_rows("samples", len(frame), front_end, unfolded)
    return frame


def as_volts(name: str, given: object, front_end: FrontEnd, axes: tuple[str, ...]) -> np.ndarray:
    """`given` as an array with those `axes`, in which masked samples are NaN."""
    shape = f"({', '.join(axes)})"
    if isinstance(given, np.ma.MaskedArray):
        given = np.where(np.ma.getmaskarray(given), np.nan, given.data)
    try:
        volts = given if type(given) is np.ndarray else _as_array(given)
    except ValueError:
        volts = np.array(None)
    if volts.dtype.kind not in "iufc":
        raise ValueError(f"{name} must be an array of numbers, {shape}, with rows of one length.")
    if volts.ndim != len(axes):
        raise ValueError(f"{name} must have the shape {shape}, not {volts.shape}.")
    if np.iscomplexobj(volts) != front_end.iq:
        kind = "complex" if front_end.iq else "real"
        raise ValueError(
            f"{name} must be {kind} for a front end with iq={front_end.iq}: "
            f"pass {kind} samples, or set iq={not front_end.iq}."
        )
    return volts


def _as_array(given: object) -> np.ndarray:
    with warnings.catch_warnings():  # NumPy before 1.24 warns of ragged rows, and makes objects
        warnings.filterwarnings("ignore", "Creating an ndarray from ragged")
        return np.asarray(given)


def check_rows(name: str, rows: int, front_end: FrontEnd, unfolded: bool) -> None:
    """Refuse another number of rows than the front end has channels, or taps."""
    needed, what = (front_end.taps, "tap") if unfolded else (front_end.channels, "channel")
    if rows != needed:
        raise ValueError(
            f"{name} must hold {needed} {what}{'s' * (needed > 1)} for this front end, not {rows}: "
            f"give one row for each, as ({needed}, N), with time along the last axis."
        )
