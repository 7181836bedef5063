# SPDX-License-Identifier: GPL-3.0-or-later
"""Cutting a stream into frames, each with its place and time."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .record import RxTime, split_time
from .sample_buffer import SampleBuffer
from .timeline import Timeline


class Frame(NamedTuple):
    """`samples` is (rows, length). `flaw` says why they are not evenly spaced, if they are not."""

    samples: np.ndarray
    offset: int
    rx_time: RxTime
    sample_rate: float
    flaw: str | None


class Framer:
    """Frames of a stream whose first sample has the index `start`."""

    def __init__(self, rows: int, dtype: type, sample_rate: float, start: int = 0) -> None:
        self.timeline = Timeline(sample_rate)
        self._buffer = SampleBuffer(rows, dtype, start)
        self.restarts_since_frame = 0
        self._next = start
        self._restarts: deque[int] = deque()

    @property
    def received(self) -> int:
        """The index of the next sample to be pushed."""
        return self._buffer.end

    def push(self, rows: Sequence[np.ndarray] | np.ndarray) -> None:
        """Take more samples. The samples of earlier frames are not valid after this."""
        needed = min(self._next, self.received, *self._restarts)
        self._buffer.discard_before(needed)
        self.timeline.discard_before(needed)
        self._buffer.append(rows)

    def restart(self, index: int) -> None:
        """Begin a frame at sample `index`, and drop any that would reach across it."""
        self._restarts.append(index)

    def ready(self, length: int, hop: int) -> int:
        """How many frames are complete. Restarts further on may change the number."""
        while self._restarts and self._restarts[0] < self._next + length:
            self._next = self._restarts.popleft()
            self.restarts_since_frame += 1
        return max((self.received - self._next - length) // hop + 1, 0)

    def take(self, length: int, hop: int, most: int) -> list[Frame]:
        """Up to `most` complete frames, each `hop` samples after the one before."""
        frames: list[Frame] = []
        held = self._buffer.held
        while len(frames) < most and self.ready(length, hop):
            time, rate, flaw = self.timeline.describe(self._next, length)
            first = self._next - self._buffer.start
            samples = held[:, first : first + length]
            frames.append(Frame(samples, self._next, split_time(time), rate, flaw))
            self._next += hop
            self.restarts_since_frame = 0
        return frames
