# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples that wait to be read, in bounded memory."""

import dataclasses
from collections import deque

from .device import OVERRUN, Chunk, missing

CAPACITY = 1 << 25  # bytes
_CHUNK_OVERHEAD = 400  # bytes of Python objects


class Backlog:
    """A queue that, once full, keeps only the count of what it is given."""

    def __init__(self, capacity: int = CAPACITY) -> None:
        self._chunks: deque[Chunk] = deque()
        self._capacity = capacity
        self._size = 0
        self.full = False

    def __bool__(self) -> bool:
        return bool(self._chunks)

    def put(self, chunk: Chunk, may_drop: bool = True) -> None:
        """Add `chunk`, or NaN samples in its place."""
        if self.full and may_drop:
            count = chunk.length
            if self._chunks[-1].fault == OVERRUN and not chunk.restart:
                chunk = self._chunks.pop()
                self._size -= _cost(chunk)
                count += chunk.length
            blank = missing(len(chunk.samples), count, OVERRUN)
            chunk = dataclasses.replace(chunk, samples=blank.samples, fault=OVERRUN)
        self._chunks.append(chunk)
        self._size += _cost(chunk)
        self.full |= self._size >= self._capacity

    def take(self) -> Chunk:
        """Remove the oldest chunk."""
        chunk = self._chunks.popleft()
        self._size -= _cost(chunk)
        # Waiting until it is half empty gives one long gap, not a hole in every frame.
        self.full &= self._size > self._capacity // 2
        return chunk


def _cost(chunk: Chunk) -> int:
    return _CHUNK_OVERHEAD + (0 if chunk.fault == OVERRUN else chunk.samples.nbytes)
