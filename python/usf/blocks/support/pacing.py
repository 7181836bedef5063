# SPDX-License-Identifier: GPL-3.0-or-later
"""Holding a source to a rate, in short waits that let the flowgraph stop."""

import time
from collections.abc import Callable

_TICK = 0.02  # seconds
_LONGEST_WAIT = 0.25  # as long as GNU Radio leaves a source alone that gave nothing
_LONGEST_ARREARS = 1.0  # seconds that are made up for after a stall


class Pacer:
    """Counts the samples that have fallen due."""

    def __init__(
        self,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._clock, self._sleep = clock, sleep
        self._due, self._counted_at = 0.0, clock()

    def allow(self, wanted: int, rate: float | None) -> int:
        """How many of `wanted` samples may go out at `rate` a second. None sets no limit."""
        if rate is None:
            return wanted
        if self._count(rate) < wanted:
            self._sleep(min((wanted - self._due) / rate, max(_TICK, min(1 / rate, _LONGEST_WAIT))))
        allowed = int(min(self._count(rate), wanted))
        self._due -= allowed
        return allowed

    def _count(self, rate: float) -> float:
        before, self._counted_at = self._counted_at, self._clock()
        self._due += (self._counted_at - before) * rate
        self._due = min(self._due, 1 + _LONGEST_ARREARS * rate)
        return self._due
