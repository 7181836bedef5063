# SPDX-License-Identifier: GPL-3.0-or-later
"""A capture file that stands in for a device."""

import bisect
import os
import time

import numpy as np

from ..reading import read_capture
from .device import POLL_SECONDS, RESTART, Chunk, Device, Settings

_LONGEST_CHUNK = 1 << 16


class FileDevice(Device):
    """Plays a capture once. Closing and opening it keeps the place."""

    live = False

    def __init__(self, path: str, settings: Settings) -> None:
        super().__init__(path, settings)
        capture = read_capture(os.path.expanduser(path))
        try:
            if settings.channels:
                capture = capture.select(settings.channels)
            capture = capture.fitted_to(settings.front_end)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        for sentence in capture.notes:
            settings.warn(sentence)
        self.sample_rate = capture.sample_rate or self.sample_rate
        self._samples = capture.samples
        self._times_ns = {0: 0}
        self._restarts = set()
        for offset, _, key, value in capture.tags:
            match key, value:
                case "rx_time", [int() as seconds, float() | int() as fraction]:
                    self._times_ns[offset] = seconds * 10**9 + round(fraction * 1e9)
                case "usf_fault", {"kind": kind} if kind == RESTART:
                    self._restarts.add(offset)
        self._timed = sorted(self._times_ns)
        self._cuts = sorted({*self._timed, *self._restarts, self._samples.shape[1]})
        self._place = 0

    def open(self) -> None:
        self._began = time.monotonic() - self._place / self.sample_rate

    def read(self) -> list[Chunk] | None:
        first = self._place
        if first >= self._samples.shape[1]:
            return None
        end = min(first + _LONGEST_CHUNK, self._cuts[bisect.bisect(self._cuts, first)])
        if self.settings.paced:
            if self._due() < end:
                time.sleep(POLL_SECONDS)
            end = min(end, self._due())
        if end <= first:
            return []
        self._place = end
        timed = self._timed[bisect.bisect(self._timed, first) - 1]
        time_ns = self._times_ns[timed] + round((first - timed) * 1e9 / self.sample_rate)
        reason = "the recording has one here" if first in self._restarts else ""
        return [Chunk(_real_rows(self._samples[:, first:end]), restart=reason, time_ns=time_ns)]

    def _due(self) -> int:
        return int((time.monotonic() - self._began) * self.sample_rate) + 1

    def close(self) -> None:
        """The file was read whole, and is closed already."""


def _real_rows(samples: np.ndarray) -> np.ndarray:
    if np.iscomplexobj(samples):
        samples = np.stack([samples.real, samples.imag], axis=1).reshape(2 * len(samples), -1)
    with np.errstate(over="ignore"):
        return samples.astype(np.float32)
