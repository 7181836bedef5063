# SPDX-License-Identifier: GPL-3.0-or-later
"""The time and the rate at each sample of a stream, exact at any offset."""

from bisect import bisect_right
from fractions import Fraction
from typing import NamedTuple

TIME_JUMPED = (
    "The stream's time jumps inside this frame, so samples were lost: lower the sample rate or "
    "the load on the computer."
)
RECONFIGURED = (
    "The flowgraph was unlocked inside this frame, which drops samples: wait for the next one."
)
RESTARTED = "The device restarted inside this frame: wait for the next one."
RATE_CHANGED = "The sample rate changed inside this frame: wait for the next one."


class _Epoch(NamedTuple):
    start: int
    time: Fraction
    rate: float
    flaw: str | None  # why it does not join on to the one before
    flaws: int = 0  # up to and with its own

    def time_at(self, index: int) -> Fraction:
        # time + (index - start) / rate, in whole numbers: each step in Fractions is slow.
        (ticks, seconds), time = self.rate.as_integer_ratio(), self.time
        later = (index - self.start) * seconds * time.denominator
        return Fraction(time.numerator * ticks + later, time.denominator * ticks)


class Timeline:
    """Time counts from 0 at sample 0 until it is set. Changes must come in the stream's order."""

    def __init__(self, sample_rate: float) -> None:
        self._epochs = [_Epoch(0, Fraction(0), sample_rate, None)]
        self._time_is_set = False

    def set_time(self, index: int, time: Fraction) -> None:
        """Sample `index` was taken at `time` seconds."""
        last = self._epochs[-1]
        jumped = self._time_is_set and abs(time - last.time_at(index)) * Fraction(last.rate) > 0.5
        self._begin(index, time, last.rate, TIME_JUMPED if jumped else None)
        self._time_is_set = True

    def set_rate(self, index: int, rate: float) -> None:
        """The stream runs at `rate` hertz from sample `index` on."""
        last = self._epochs[-1]
        if rate != last.rate:
            time = last.time_at(index).limit_denominator(1 << 80)
            self._begin(index, time, rate, RATE_CHANGED)

    def mark_flaw(self, index: int, flaw: str) -> None:
        """Sample `index` may not follow on from the one before, for the reason `flaw`."""
        last = self._epochs[-1]
        self._begin(index, last.time_at(index), last.rate, flaw)

    def describe(self, start: int, length: int) -> tuple[Fraction, float, str | None]:
        """A frame's time and rate, and what is wrong if its samples are not evenly spaced."""
        first, last = self._find(start), self._find(start + length - 1)
        flaws = (epoch.flaw for epoch in self._epochs[first + 1 : last + 1] if epoch.flaw)
        epoch = self._epochs[first]
        return epoch.time_at(start), epoch.rate, next(flaws, None)

    def flaws_up_to(self, index: int) -> int:
        """How often the stream has failed to join on, as far as sample `index`."""
        return self._epochs[self._find(index)].flaws

    def discard_before(self, index: int) -> None:
        """Forget what only earlier samples need."""
        del self._epochs[: self._find(index)]

    def _begin(self, index: int, time: Fraction, rate: float, flaw: str | None) -> None:
        self._epochs.append(_Epoch(index, time, rate, flaw, self._epochs[-1].flaws + bool(flaw)))

    def _find(self, index: int) -> int:
        if index >= self._epochs[-1].start:
            return len(self._epochs) - 1
        return max(bisect_right(self._epochs, index, key=lambda epoch: epoch.start) - 1, 0)
