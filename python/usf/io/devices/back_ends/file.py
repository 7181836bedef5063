# SPDX-License-Identifier: GPL-3.0-or-later
"""A capture file that stands in for a device."""

import time
from bisect import bisect

import numpy as np

from ....model.record import check_time, join_time
from ...capture import TIME_TAG
from ...reading import read_fitted
from ..device import POLL_SECONDS, Chunk, Device, Settings

_LONGEST_CHUNK = 1 << 16


class FileDevice(Device):
    """Plays a capture once. Closing and opening it keeps the place."""

    form = "file:PATH"
    live = False

    def __init__(self, path: str, settings: Settings) -> None:
        super().__init__(path, settings)
        capture = read_fitted(path, settings.front_end, settings.channels)
        for sentence in capture.notes:
            settings.warn(sentence)
        self.sample_rate = capture.sample_rate or self.sample_rate
        self._samples = capture.samples
        self._rates = {start: rate for start, _, rate in capture.stretches() if rate}
        self._times_ns = {
            tag.offset: round(join_time(check_time(tag.value)) * 10**9)
            for tag in capture.tags
            if tag.key == TIME_TAG
        }
        self._cuts = sorted({*self._rates, *self._times_ns, self._samples.shape[1]})
        self.rewind()

    def rewind(self) -> None:
        self._place, self._seconds, self._origin_ns = 0, 0.0, 0

    def open(self) -> None:
        self._began, self._seconds_before = time.monotonic(), self._seconds

    def read(self) -> list[Chunk] | None:
        first = self._place
        if first >= self._samples.shape[1]:
            return None
        self.sample_rate = self._rates.get(first, self.sample_rate)
        count = self._due(min(self._cuts[bisect(self._cuts, first)] - first, _LONGEST_CHUNK))
        if not count:
            return []
        played_ns = round(self._seconds * 1e9)
        if first in self._times_ns:
            self._origin_ns = self._times_ns[first] - played_ns
        self._place += count
        self._seconds += count / self.sample_rate
        reason = "the recording has one here" if first and first in self._rates else ""
        samples = _real_rows(self._samples[:, first : first + count])
        return [Chunk(samples, restart=reason, time_ns=self._origin_ns + played_ns)]

    def _due(self, count: int) -> int:
        """How many of the next `count` samples may go out now."""
        if not self.settings.paced:
            return count
        ahead = time.monotonic() - self._began - (self._seconds - self._seconds_before)
        due = min(max(round(ahead * self.sample_rate), 0), count)
        if not due:
            time.sleep(POLL_SECONDS)
        return due

    def close(self) -> None:
        """The file was read whole, and is closed already."""


def _real_rows(samples: np.ndarray) -> np.ndarray:
    if np.iscomplexobj(samples):
        samples = np.stack([samples.real, samples.imag], axis=1).reshape(2 * len(samples), -1)
    with np.errstate(over="ignore"):
        return samples.astype(np.float32)
