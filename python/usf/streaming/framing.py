# SPDX-License-Identifier: GPL-3.0-or-later
"""Cutting a stream into frames, each with its place and time."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..model.record import RxTime, split_time
from .sample_buffer import SampleBuffer
from .timeline import RESTARTED, Timeline

NO_HOP = 1 << 80  # so long that only a mark begins the next frame


class Frame(NamedTuple):
    """`samples` is (rows, length). `flaw` says why they are not evenly spaced, if they are not.

    Frames share a `chain` while no gap lies within or between them. `since_mark` counts the
    samples from the last mark, where there are marks.
    """

    samples: np.ndarray
    offset: int
    rx_time: RxTime
    sample_rate: float
    flaw: str | None
    chain: int = 0
    since_mark: int | None = None


def even_runs(frames: list[Frame], hop: int) -> Iterator[list[Frame]]:
    """`frames` in runs of one `chain`, and so of one sample rate, that lie `hop` samples apart."""
    first = 0
    for index, (before, frame) in enumerate(pairwise(frames), 1):
        if frame.offset != before.offset + hop or frame.chain != before.chain:
            yield frames[first:index]
            first = index
    yield frames[first:]


class Framer:
    """Frames of a stream whose first sample has the index `start`.

    With `marked`, none begins before the first `mark`, nor between a restart and the next one.
    """

    def __init__(
        self, rows: int, dtype: type, sample_rate: float, start: int = 0, marked: bool = False
    ) -> None:
        self.timeline = Timeline(sample_rate)
        self._buffer = SampleBuffer(rows, dtype, start)
        self.restarts_since_frame = 0
        self._marked, self._last_mark = marked, start
        self._next = start + NO_HOP * marked
        self._restarts: deque[tuple[int, int]] = deque()  # where, and the next frame's start

    @property
    def received(self) -> int:
        """The index of the next sample to be pushed."""
        return self._buffer.end

    def push(self, rows: Sequence[np.ndarray] | np.ndarray) -> None:
        """Take more samples. The samples of earlier frames are not valid after this."""
        needed = min(self._next, self.received, *(at for at, _ in islice(self._restarts, 1)))
        self._buffer.discard_before(needed)
        self.timeline.discard_before(needed)
        self._buffer.append(rows)

    def restart(self, index: int) -> None:
        """A gap lies before sample `index`: begin a frame there, and drop any across it."""
        self.timeline.mark_flaw(index, RESTARTED)
        if not self._restarts or self._restarts[-1][0] != index:
            self._restarts.append((index, index + NO_HOP * self._marked))

    def mark(self, index: int) -> None:
        """Begin a frame at sample `index`, and drop any that would reach across it."""
        if self._restarts and self._restarts[-1][0] == index:
            self._restarts.pop()
        self._restarts.append((index, index))

    def ready(self, length: int, hop: int) -> int:
        """About how many frames are complete, counting one a restart. It is 0 only if none is."""
        while self._restarts and self._restarts[0][0] < self._next + length:
            self._last_mark, self._next = self._restarts.popleft()
            self.restarts_since_frame += self._next == self._last_mark
        complete = (self.received - self._next - length) // hop + 1
        return complete + len(self._restarts) if complete > 0 else 0

    def take(self, length: int, hop: int, most: int) -> list[Frame]:
        """Up to `most` complete frames, each `hop` samples after the one before."""
        frames: list[Frame] = []
        held, flaws_up_to = self._buffer.held, self.timeline.flaws_up_to
        while len(frames) < most and self.ready(length, hop):
            time, rate, flaw = self.timeline.describe(self._next, length)
            first = self._next - self._buffer.start
            samples = held[:, first : first + length]
            chain = flaws_up_to(self._next) + flaws_up_to(self._next + length - 1)
            since = self._next - self._last_mark if self._marked else None
            frames.append(Frame(samples, self._next, split_time(time), rate, flaw, chain, since))
            self._next += hop
            self.restarts_since_frame = 0
        return frames

    def stack(self, run: list[Frame], hop: int) -> np.ndarray:
        """The samples of one of `even_runs` as (frames, rows, length), with no copy."""
        windows = sliding_window_view(self._buffer.held, run[0].samples.shape[1], axis=1)
        first, last = (frame.offset - self._buffer.start for frame in (run[0], run[-1]))
        return windows[:, first : last + 1 : hop if len(run) > 1 else 1].swapaxes(0, 1)
