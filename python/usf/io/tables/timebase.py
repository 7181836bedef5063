# SPDX-License-Identifier: GPL-3.0-or-later
"""The sample interval of a column of rounded times, and the check that no row is missing."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

STATED_TOLERANCE = 5e-6  # instruments print their interval to six or seven digits
_LEAST_TOLERANCE = 1e-7  # and hold it as a float32
_PROBED = 2000
_SHORTEST_RISE = 8  # rows: noise rises through so many once in 40,000 times
_FEWEST_PAIRS = 4
_TILTS = 4
_COMMON = 0.1  # the share of odd steps from which they are the rule, and no accident

ENVELOPE = (
    "are pairs of a minimum and a maximum, as a scope's peak-detect mode saves them, and no "
    "samples: capture again in its normal mode."
)

Where = Callable[[int], str]


class Stated(NamedTuple):
    """What a file's settings say: the interval, its relative rounding, and the first time."""

    interval: float | None = None
    tolerance: float = STATED_TOLERANCE
    start: float | None = None


def is_rising(values: np.ndarray) -> bool:
    """Whether a column only rises, as times do even where they are uneven or rounded."""
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < _SHORTEST_RISE - 1 or np.sum(steps < 0) > len(steps) // 100:
        return False
    return bool(np.sum(steps > 0) >= min(len(steps) // 2, _SHORTEST_RISE))


def holds_pairs(times: np.ndarray, channels: np.ndarray) -> bool:
    """Whether each time stands twice, and one of its two rows is always the larger."""
    for first in (0, 1):
        steps, changes = np.diff(times[first:_PROBED]), np.diff(channels[:, first:_PROBED].real)
        within = changes[:, 0::2]
        if within.shape[1] >= _FEWEST_PAIRS and not steps[0::2].any() and (steps[1::2] > 0).all():
            return bool(within.any()) and not ((within < 0).any(1) & (within > 0).any(1)).any()
    return False


def is_ramp(values: np.ndarray) -> bool:
    """Whether an unlabelled column rises as times or row numbers do, give or take a gap."""
    steps = np.diff(values[:_PROBED])
    if len(steps) < 2 or not np.isfinite(steps).all() or np.sum(steps < 0) > 1:
        return False
    usual = np.median(steps)
    return bool(usual > 0 and np.mean((steps > 0.45 * usual) & (steps < 2.05 * usual)) >= 0.8)


def even_interval(
    times: np.ndarray, stated: float | None, where: Where, may_be_coarse: bool = True
) -> tuple[float, float]:
    """The interval of at least two `times`, and the share by which rounding may have moved it.

    `stated`, the interval by the file's settings, is preferred where the times allow it.
    `may_be_coarse` allows that no time at all has digits enough to show each step.
    """
    if not np.isfinite(times).all():
        row = int(np.argmin(np.isfinite(times)))
        raise ValueError(f"{where(row)} has no time: mend it, or remove the time column.")
    rows = np.arange(len(times)) - (len(times) - 1) / 2
    elapsed = times - times[0]
    # A line through all rows averages their rounding; the two ends alone would keep theirs.
    interval = float(rows @ elapsed / (rows @ rows))
    steps = np.diff(elapsed)
    usual = float(np.partition(steps, (len(steps) - 1) // 2)[(len(steps) - 1) // 2])
    odd = ~(np.abs(steps - usual) < 0.501 * usual)
    if odd.any():
        if stated and _is_rounding(times, stated, odd, trusted=True):
            return stated, STATED_TOLERANCE
        is_common = may_be_coarse and odd.sum() >= max(_COMMON * len(odd), _FEWEST_PAIRS)
        if not _is_rounding(times, interval, odd, trusted=is_common):
            raise ValueError(_uneven(times, usual, int(np.argmax(odd)), where))
    elapsed -= interval * rows
    scatter = float(np.ptp(elapsed))
    if not odd.any() and scatter > 0.75 * interval:
        row = int(np.argmax(np.abs(elapsed - elapsed[0])))
        raise ValueError(
            f"the times drift from an even spacing, most at {where(row)}: "
            "the samples must be taken at one steady rate."
        )
    tolerance = max(scatter / (interval * (len(times) - 1)), _LEAST_TOLERANCE)
    if odd.any():
        room = _room_in_rounding(elapsed, _quantum(times) / 2) / interval
        tolerance = min(tolerance, max(room, _LEAST_TOLERANCE))
    if stated and abs(stated / interval - 1) <= tolerance:
        return stated, min(tolerance, STATED_TOLERANCE)
    return interval, tolerance


def _room_in_rounding(errors: np.ndarray, half: np.ndarray) -> float:
    """How far a line's slope can move from that of the one which leaves these `errors`.

    Any early time and any late one bound it. Each round tilts the line to the bound so far,
    and takes the two that then stand out most.
    """
    middle, rows, rooms = len(errors) // 2, np.arange(len(errors)), []
    for signed in (errors, -errors):
        slope = 0.0
        for _ in range(_TILTS):
            tilted = signed - slope * rows
            early = int(np.argmax((tilted - half)[:middle]))
            late = middle + int(np.argmin((tilted + half)[middle:]))
            slope = (signed[late] + half[late] - signed[early] + half[early]) / (late - early)
        rooms.append(abs(slope))
    return max(rooms)


def is_truncated(times: np.ndarray, stated: float) -> bool:
    """Whether `times` add up the `stated` interval cut to their last place, as sigrok's do."""
    steps, quantum = np.diff(times), min(float(_quantum(times).min()), 1.0)
    places, wanted = round(steps[0] / quantum), stated / quantum
    is_even = np.ptp(steps) < 0.01 * quantum
    return bool(is_even and -0.5 < wanted - places < 1 - 1e-6 and abs(wanted / places - 1) > 1e-6)


def hides_missing_rows(times: np.ndarray, interval: float) -> bool:
    """Whether the times are so rounded that a missing row may pass for rounding."""
    return bool(np.ptp(np.diff(times)) > 0.501 * interval)


def _is_rounding(times: np.ndarray, interval: float, odd: np.ndarray, trusted: bool) -> bool:
    """Whether too few printed digits explain the `odd` steps."""
    quantum = _quantum(times)
    if not interval > 0 or not (trusted or quantum.min() < interval / 4):
        return False  # with no finely printed rows, rounding and missing rows look alike
    quantum[np.isclose(quantum, interval, rtol=1e-9, atol=0)] = 0  # these print exactly
    room = np.maximum(quantum[1:], quantum[:-1]) + 0.1 * interval
    drift = times - times[0] - interval * np.arange(len(times))
    slack = quantum / 2 + interval / 4
    each_step = np.all(np.abs(np.diff(times) - interval)[odd] <= room[odd])
    return bool(each_step and np.max(drift - slack) <= np.min(drift + slack))


def _quantum(times: np.ndarray) -> np.ndarray:
    """The last printed place of each time, for fixed decimals and for fixed digits alike."""
    picks = np.random.default_rng(0).integers(len(times), size=_PROBED)
    digits, finest = 1, np.inf
    for time in np.concatenate([times[:_PROBED], times[picks]]):
        if time:
            mantissa, exponent = f"{abs(time):.14e}".split("e")
            count = len(mantissa.replace(".", "").rstrip("0"))
            digits, finest = max(digits, count), min(finest, int(exponent) - count + 1)
    with np.errstate(divide="ignore"):
        places = np.floor(np.log10(np.abs(times))) - digits + 1
    return 10.0 ** np.maximum(places, finest if np.isfinite(finest) else 0)


def _varies(times: np.ndarray, usual: float) -> bool:
    """Whether there are steps that neither missing rows, repeated rows nor rounding explain."""
    if usual <= 0:
        return False
    steps, quantum = np.diff(times), _quantum(times)
    off = np.abs(steps - usual * np.maximum(np.round(steps / usual), 1))
    room = np.maximum(quantum[1:], quantum[:-1]) * (1 + 1e-6)
    unexplained = steps[(steps > 0) & (off > np.maximum(room, usual / 4))]
    # A simulator may shorten one step alone. A mistyped time makes a long one beside it.
    return len(unexplained) > 2 or bool(len(unexplained) and (unexplained < usual).all())


def _uneven(times: np.ndarray, usual: float, at: int, where: Where) -> str:
    steps, place = np.diff(times), where(at + 1)
    if steps[at] < 0:
        return f"the time goes back at {place}: keep one capture a file, in the order of time."
    if _varies(times, usual):
        return (
            f"the time step varies from {steps[steps > 0].min():.3g} to {steps.max():.3g}, first "
            f"at {place}, as a simulator's or a computer's clock does: export the samples at one "
            "fixed step, or remove the time column if they were taken so."
        )
    if steps[at] < usual or usual <= 0:
        return (
            f"the time hardly moves at {place}, so a row is repeated or the times have too few "
            "digits: export the capture again."
        )
    count = steps[at] / usual - 1
    missing = "1 row is" if count < 1.5 else f"{count:.0f} rows are"
    return (
        f"{missing} missing before {place}, where the time jumps: export the capture again, "
        "or put in rows with a time and empty values."
    )
