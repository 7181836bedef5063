# SPDX-License-Identifier: GPL-3.0-or-later
"""The recent part of a stream, addressed by absolute sample index."""

from collections.abc import Sequence

import numpy as np


class SampleBuffer:
    """Samples `start` to `end` of several rows. Appending costs the same however much is held."""

    def __init__(self, rows: int, dtype: type, start: int = 0) -> None:
        self.start = self.end = start
        self._store: np.ndarray = np.empty((rows, 0), dtype)
        self._origin = start  # the index of the store's first column

    @property
    def held(self) -> np.ndarray:
        """A view of all that is held, valid until the next `append`."""
        return self._store[:, self.start - self._origin : self.end - self._origin]

    def append(self, rows: Sequence[np.ndarray] | np.ndarray) -> None:
        """Add equally many samples to each row."""
        count = len(rows[0])
        if self.end + count - self._origin > self._store.shape[1]:
            self._make_room(count)
        first = self.end - self._origin
        for stored, row in zip(self._store, rows, strict=True):
            stored[first : first + count] = row
        self.end += count

    def discard_before(self, index: int) -> None:
        """Forget the samples before `index`."""
        self.start = max(self.start, min(index, self.end))

    def _make_room(self, count: int) -> None:
        held = self.held
        size = 2 * held.shape[1] + count
        if not size <= self._store.shape[1] <= max(4 * size, 1 << 18):
            self._store = np.empty((len(held), size), held.dtype)
        self._store[:, : held.shape[1]] = held
        self._origin = self.start
