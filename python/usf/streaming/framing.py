# SPDX-License-Identifier: GPL-3.0-or-later
"""Cutting a stream into frames, each with its place and time."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..model.record import RxTime, split_time
from .sample_buffer import SampleBuffer
from .timeline import Timeline


class Frame(NamedTuple):
    """`samples` is (rows, length). `flaw` says why they are not evenly spaced, if they are not."""

    samples: np.ndarray
    offset: int
    rx_time: RxTime
    sample_rate: float
    flaw: str | None


def even_runs(frames: list[Frame], hop: int) -> Iterator[list[Frame]]:
    """`frames` in runs that have one sample rate and lie `hop` samples apart."""
    first = 0
    for index, (before, frame) in enumerate(pairwise(frames), 1):
        if frame.offset != before.offset + hop or frame.sample_rate != before.sample_rate:
            yield frames[first:index]
            first = index
    yield frames[first:]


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

    def stack(self, run: list[Frame], hop: int) -> np.ndarray:
        """The samples of one of `even_runs` as (frames, rows, length), with no copy."""
        windows = sliding_window_view(self._buffer.held, run[0].samples.shape[1], axis=1)
        return windows[:, run[0].offset - self._buffer.start :: hop][:, : len(run)].swapaxes(0, 1)
