# SPDX-License-Identifier: GPL-3.0-or-later
"""A front end's taps, read from a stream at another rate. Nothing is filtered, so tones alias."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..model import checks
from ..model.front_end import FrontEnd
from ..streaming.sample_buffer import SampleBuffer
from .interpolation import EVIDENCE, REACH, interpolate, predict

LONGEST_DELAY = 1 << 24  # input samples
LARGEST_RATIO = 1e12
_SPAN = 4096  # outputs between exactly computed positions
_PAD = REACH + 2  # rounding may move a position on to the next sample


def sensors(front_end: FrontEnd) -> int:
    """How many signals enter the front end."""
    return front_end.taps - len(front_end.delays)


def tap_responses(front_end: FrontEnd) -> np.ndarray:
    """What each tap's sensor multiplies its input by."""
    responses = front_end.array.sensor_responses if front_end.array else np.ones(1)
    if not front_end.iq and responses.imag.any():
        raise ValueError(
            "responses must be real to sample a real stream, whose phase cannot be turned: "
            "leave them out of the array, or use simulated_source."
        )
    return (responses if front_end.iq else responses.real)[front_end.tap_sensors]


def check_input_rate(input_rate: float, front_end: FrontEnd) -> float:
    """`input_rate` as a float, if a stream at that rate can be resampled for `front_end`."""
    rate = checks.positive("input_rate", input_rate)
    if front_end.tap_delays.max() * rate > LONGEST_DELAY:
        raise ValueError(
            f"delay must be at most {LONGEST_DELAY} input samples, {LONGEST_DELAY / rate:g} s "
            "at this input_rate: shorten it or lower input_rate."
        )
    if not 1 / LARGEST_RATIO <= rate / front_end.sample_rate <= LARGEST_RATIO:
        raise ValueError(f"input_rate must be within a factor {LARGEST_RATIO:g} of sample_rate.")
    return rate


def _as_meant(value: Fraction) -> Fraction:
    """The simple ratio that `value` misses only by rounding, such as 400 / (400 / 59)."""
    simple = value.limit_denominator(100_000)
    return simple if abs(simple - value) <= value * Fraction(1, 2**51) else value


@dataclass(frozen=True)
class Grid:
    """Where the outputs lie among the input samples: output `first` lies at `origin`."""

    input_rate: float
    front_end: FrontEnd
    first: int = 0
    origin: Fraction = Fraction(0)

    @cached_property
    def step(self) -> Fraction:
        """Input samples from one output to the next."""
        return _as_meant(Fraction(self.input_rate) / Fraction(self.front_end.sample_rate))

    @cached_property
    def leads(self) -> list[Fraction]:
        """Input samples by which each tap is ahead."""
        rate = Fraction(self.input_rate)
        return [_as_meant(rate * Fraction(delay)) for delay in self.front_end.tap_delays]

    def position(self, output: int) -> Fraction:
        """The place of one output."""
        return self.origin + (output - self.first) * self.step

    def first_from(self, position: Fraction | int) -> int:
        """The first output at or after `position`."""
        return self.first + math.ceil((position - self.origin) / self.step)

    def positions(self, start: int, count: int, lead: Fraction) -> tuple[np.ndarray, np.ndarray]:
        """Whole and fractional places of `count` outputs. Each depends on its index alone."""
        first, skipped = divmod(start, _SPAN)
        spans, within = np.divmod(skipped + np.arange(count), _SPAN)
        anchors = [self.position((first + span) * _SPAN) + lead for span in range(spans[-1] + 1)]
        rest = np.array([float(anchor % 1) for anchor in anchors])[spans]
        carry, fraction = np.divmod(rest + float(self.step % 1) * within, 1)
        whole = np.array([anchor // 1 for anchor in anchors])[spans] + self.step // 1 * within
        return whole + carry.astype(np.int64), fraction


class Resampler:
    """Output n of each tap is the input at n / sample_rate + the tap's delay.

    The input has one row a sensor. The output is the same however the input is cut, and holds
    every sample whose taps all lie within the input's duration.
    """

    def __init__(self, input_rate: float, front_end: FrontEnd, start: int = 0) -> None:
        self.grid = Grid(check_input_rate(input_rate, front_end), front_end)
        self.produced = self.grid.first_from(start)
        self.received = self._start = start
        self.finished = False
        self._sensors = front_end.tap_sensors
        self._buffer = SampleBuffer(
            sensors(front_end), complex if front_end.iq else float, start - _PAD
        )
        self._buffer.append(np.zeros((sensors(front_end), _PAD)))
        self._past_predicted = False
        self._changes: deque[tuple[int, float, FrontEnd]] = deque()

    def push(self, rows: Sequence[np.ndarray] | np.ndarray) -> None:
        """Take more input."""
        needed = [self.grid.position(self.produced) // 1, self.received - EVIDENCE]
        self._buffer.discard_before(min(needed + [change[0] for change in self._changes]) - _PAD)
        self._buffer.append(rows)
        self.received += len(rows[0])
        if self.received - self._start >= EVIDENCE:
            self._predict_past()

    def change(self, index: int, input_rate: float, front_end: FrontEnd) -> None:
        """Use other rates and delays from input sample `index` on, which is yet to be pushed."""
        self._changes.append((index, check_input_rate(input_rate, front_end), front_end))

    def finish(self) -> None:
        """The input has ended: make the last outputs ready."""
        self._predict_past()
        given = self._buffer.held[:, max(self._start - self._buffer.start, 0) :]
        self._buffer.append([predict(row, _PAD) for row in given])
        self.finished = True

    def ready(self) -> int:
        """How many outputs `pull` can give now, all of them on `grid`."""
        while self._changes and self.grid.position(self.produced) >= self._changes[0][0]:
            index, rate, front_end = self._changes.popleft()
            ahead = (self.grid.position(self.produced) - index) / Fraction(self.grid.input_rate)
            origin = index + (ahead * Fraction(rate)).limit_denominator(1 << 40)
            self.grid = Grid(rate, front_end, self.produced, origin)
        if not self._past_predicted:
            return 0
        limit = self.received - max(self.grid.leads) - (0 if self.finished else _PAD)
        if self._changes:
            limit = min(limit, Fraction(self._changes[0][0]))
        return max(self.grid.first_from(limit) - self.produced, 0)

    def pull(self, count: int) -> np.ndarray:
        """The next `count` outputs, from 1 to `ready()` of them, as (taps, count)."""
        taps = []
        for sensor, lead in zip(self._sensors, self.grid.leads, strict=True):
            whole, fraction = self.grid.positions(self.produced, count, lead - self._buffer.start)
            taps.append(interpolate(self._buffer.held[sensor], whole, fraction))
        self.produced += count
        return np.array(taps) * tap_responses(self.grid.front_end)[:, None]

    def _predict_past(self) -> None:
        if not self._past_predicted:
            for row in self._buffer.held:
                row[:_PAD] = predict(row[_PAD : _PAD + EVIDENCE][::-1], _PAD)[::-1]
            self._past_predicted = True
