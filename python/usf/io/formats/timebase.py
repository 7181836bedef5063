# SPDX-License-Identifier: GPL-3.0-or-later
"""The sample interval of a column of rounded times, and the check that no row is missing."""

from collections.abc import Callable

import numpy as np

STATED_TOLERANCE = 5e-6  # instruments print their interval to six or seven digits
_LEAST_TOLERANCE = 1e-7  # and hold it as a float32
_PROBED = 2000

Where = Callable[[int], str]


def is_ramp(values: np.ndarray) -> bool:
    """Whether an unlabelled column rises as times or row numbers do, give or take a gap."""
    steps = np.diff(values[:_PROBED])
    if len(steps) < 2 or not np.isfinite(steps).all() or np.sum(steps < 0) > 1:
        return False
    usual = np.median(steps)
    return bool(usual > 0 and np.mean((steps > 0.45 * usual) & (steps < 2.05 * usual)) >= 0.8)


def even_interval(times: np.ndarray, stated: float | None, where: Where) -> tuple[float, float]:
    """The interval of at least two `times`, and the share by which rounding may have moved it.

    `stated`, the interval by the file's settings, is preferred where the times allow it.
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
        if not _is_rounding(times, interval, odd, trusted=False):
            raise ValueError(_uneven(steps, usual, int(np.argmax(odd)), where))
    elapsed -= interval * rows
    scatter = float(np.ptp(elapsed))
    if not odd.any() and scatter > 0.75 * interval:
        row = int(np.argmax(np.abs(elapsed - elapsed[0])))
        raise ValueError(
            f"the times drift from an even spacing, most at {where(row)}: "
            "the samples must be taken at one steady rate."
        )
    tolerance = max(scatter / (interval * (len(times) - 1)), _LEAST_TOLERANCE)
    if stated and abs(stated / interval - 1) <= tolerance:
        return stated, min(tolerance, STATED_TOLERANCE)
    return interval, tolerance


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


def _uneven(steps: np.ndarray, usual: float, at: int, where: Where) -> str:
    place = where(at + 1)
    if steps[at] < 0:
        return f"the time goes back at {place}: keep one capture a file, in the order of time."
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
